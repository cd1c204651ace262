"""A symmetric polynomial p as a small symmetric matrix that is linear in its letters.

Let u and v be empty, or run over a basis of the endings of p's words. With

    b[u, v] = p's coefficient of ūv,    aₓ[u, v] = p's coefficient of ūxv,

where ū is u reversed, and with (z − p's constant, 0, 0, …) as the first row and column of b,
1/(z − p) is the first entry of (b − Σ aₓx)⁻¹. No smaller matrix does this.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np
import sympy as sp
from flint import arb

from freetap.errors import LimitError
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.numerics.stacks import Stack, as_balls, inverse

Letter = TypeVar("Letter", bound=Hashable)

MAX_SIZE = 16
_MOST_ENDINGS = 400
_BITS = 512  # half of them tell a coefficient that cancels from one that is small


def _too_large() -> LimitError:
    return LimitError(
        f"The polynomial needs a linearisation of over {MAX_SIZE} rows, so it gives coefficients "
        "but no values of R or G.",
        "Lower its degree, or make an ensemble of a part of it and use that as one matrix.",
    )


def _basis(matrix: Stack) -> list[int]:
    """Columns that span those of a matrix of real balls, by elimination with full pivoting."""
    columns: list[int] = []
    while matrix.size:
        sizes = np.abs(matrix.astype(float))
        i, j = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[i, j] < 2.0 ** (-_BITS / 2):
            break
        if len(columns) == MAX_SIZE:
            raise _too_large()
        columns.append(int(j))
        matrix = matrix - np.outer(matrix[:, j], matrix[i] / matrix[i, j])
    return sorted(columns)


class Linearisation(Generic[Letter]):
    """`groups` lists the letters of each matrix. Coefficients should be of order 1 at most."""

    def __init__(
        self, words: Mapping[tuple[Letter, ...], sp.Expr], groups: Sequence[Sequence[Letter]]
    ) -> None:
        self._words, self._groups = words, groups
        endings = list(dict.fromkeys(word[k:] for word in words for k in range(1, len(word))))
        if len(endings) > _MOST_ENDINGS:
            raise _too_large()
        with working_bits(_BITS):
            self._rows = [(), *(endings[j] for j in _basis(self._table(endings, ())))]
            self._columns = [_basis(np.hstack(self._tables(group))) for group in groups]

    def _table(self, rows: Sequence[tuple[Letter, ...]], middle: tuple[Letter, ...]) -> Stack:
        values, zero = {word: constant(c).mid() for word, c in self._words.items()}, arb(0)
        return np.array(
            [[values.get(u[::-1] + middle + v, zero) for v in rows] for u in rows], object
        )

    def _tables(self, letters: Sequence[Letter]) -> list[Stack]:
        return [self._table(self._rows, (letter,)) for letter in letters]

    def base(self) -> Stack:
        """b at z = 0, at the working precision."""
        b = self._table(self._rows, ())
        b[0, 0], b[0, 1:], b[1:, 0] = -b[0, 0], arb(0), arb(0)
        return as_balls(b)

    def factors(self, k: int) -> tuple[Stack, Stack]:
        """U, of full rank, and for each letter of matrix k the D with a = U·D·Uᵀ."""
        tables = self._tables(self._groups[k])
        u = as_balls(np.hstack(tables)[:, self._columns[k]])
        u = u / np.array([max(abs(entry).mid() for entry in column) for column in u.T])
        left = inverse((u.T @ u)[None])[0] @ u.T
        return u, as_balls([left @ table @ left.T for table in tables])
