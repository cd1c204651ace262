"""Response and correlation matrices as users give them."""

import numbers
from typing import Any, Literal, TypeAlias

import mpmath
import numpy as np
import sympy as sp

from freetap.algebra.ring import MAX_TERMS
from freetap.errors import InputError, LimitError, whole_number
from freetap.numerics.convert import to_rational
from freetap.numerics.evaluate import sign_of
from freetap.numerics.precision import working_bits

MAX_TIMES = 200
MAX_GENERIC = 7

Library = Literal["numpy", "mpmath", "sympy"]
MatrixEntry: TypeAlias = int | float | mpmath.mpf | sp.Expr
Rows = list[list[MatrixEntry]]

_KINDS: tuple[Library, ...] = ("numpy", "mpmath", "sympy")
_REMEDY = "Give a square NumPy, mpmath or SymPy matrix of finite real entries."


def generic(size: object) -> tuple[sp.Matrix, sp.Matrix]:
    """A response and a correlation whose entries are the symbols G_t_s and C_t_s."""
    n = whole_number("the size of a matrix of generic symbols", size, 1, MAX_GENERIC)
    return (
        sp.Matrix(n, n, lambda t, s: sp.Symbol(f"G_{t}_{s}") if s < t else 0),
        sp.Matrix(n, n, lambda t, s: sp.Symbol(f"C_{max(t, s)}_{min(t, s)}")),
    )


def read(response: object, *correlation: object) -> tuple[list[Rows], Library]:
    """The checked entries of a response and, if given, a correlation; and their most exact kind."""
    found = [_entries(response, "response"), *(_entries(c, "correlation") for c in correlation)]
    matrices = [rows for rows, _ in found]
    _require_causal(matrices[0])
    if correlation:
        _require_symmetric(matrices[1], len(matrices[0]))
    return matrices, max((kind for _, kind in found), key=_KINDS.index)


def require_few_terms(response: Rows, factors: int) -> None:
    """Refuse at once a product of `factors` series in so many symbols that it cannot be written."""
    seen, chains = set(), [1] * len(response)
    # Each chain G(t, a) G(a, b)⋯ of distinct symbols is a term of its own.
    for t, row in enumerate(response):
        for s, value in enumerate(row[:t]):
            if isinstance(value, sp.Symbol) and value not in seen:
                seen.add(value)
                chains[t] += chains[s]
    if max(chains) ** factors > MAX_TERMS:
        raise LimitError(
            f"An entry of the result could have over {MAX_TERMS:,} terms.",
            "Give fewer times, or give some of the symbols values.",
        )


def _entries(matrix: Any, name: str) -> tuple[Rows, Library]:
    shape: tuple[int, ...]
    if isinstance(matrix, sp.MatrixBase | mpmath.matrix):
        shape = (matrix.rows, matrix.cols)
    else:
        try:
            shape = np.shape(matrix)
        except ValueError:
            shape = (0, 0)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"The {name} is not a square matrix.", _REMEDY)
    if shape[0] > MAX_TIMES:
        raise LimitError(f"The {name} has over {MAX_TIMES} rows.", "Give fewer times.")
    given = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    rows = [[_entry(value, name) for value in row] for row in given]
    values = [value for row in rows for value in row]
    if any(isinstance(value, sp.Expr) for value in values):
        return rows, "sympy"
    return rows, "mpmath" if any(isinstance(value, mpmath.mpf) for value in values) else "numpy"


def _entry(value: object, name: str) -> MatrixEntry:
    if isinstance(value, sp.Expr):
        finite = not value.has(sp.nan, sp.oo, -sp.oo, sp.zoo)
        if finite and (value.free_symbols or not value.is_number or sign_of(value) is not None):
            return value
    elif isinstance(value, numbers.Rational):
        return int(value) if isinstance(value, numbers.Integral) else to_rational(value)
    elif isinstance(value, numbers.Real) and mpmath.isfinite(value):
        return value if isinstance(value, mpmath.mpf) else float(value)
    raise InputError(f"The {name} holds {str(value)[:40]!r}, not a finite real number.", _REMEDY)


def _require_causal(rows: Rows) -> None:
    for t, row in enumerate(rows):
        for s in range(t, len(rows)):
            if row[s] != 0 and not sp.S(row[s]).is_zero:
                raise InputError(
                    f"response[{t}, {s}] is not zero, but m(t) responds only to earlier fields.",
                    "Give a strictly lower triangular matrix, with ∂m(t)/∂φ(s) in row t.",
                )


def _require_symmetric(rows: Rows, size: int) -> None:
    if len(rows) != size:
        raise InputError(
            f"The response has {size} rows and the correlation {len(rows)}.",
            "Give both over the same times.",
        )
    with working_bits(64):
        for t in range(size):
            for s in range(t):
                if not _close(rows[t][s], rows[s][t], rows[t][t] * rows[s][s]):
                    raise InputError(
                        f"correlation[{t}, {s}] and correlation[{s}, {t}] differ.",
                        "Give the whole symmetric matrix C(t, s) = ⟨m(t) m(s)⟩.",
                    )


def _close(a: MatrixEntry, b: MatrixEntry, square: MatrixEntry) -> bool:
    """Whether two entries are equal, up to the rounding of a product with the diagonal `square`."""
    difference = a - b
    if not isinstance(difference, sp.Expr):
        return bool(abs(difference) <= 1e-12 * max(abs(a), _root(square)))
    if difference.is_Float:
        return bool(abs(difference) <= 1e-12 * abs(a))
    return bool(difference == 0 or sp.simplify(difference) == 0)


def _root(square: MatrixEntry) -> MatrixEntry:
    return 0 if isinstance(square, sp.Expr) else abs(square) ** 0.5
