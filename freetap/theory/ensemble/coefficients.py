"""The memory coefficients aₙ and the coefficients of A(x, y), from free cumulants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from freetap.errors import LimitError, whole_number
from freetap.numerics.generic import Number
from freetap.numerics.series import revert, reverted_ratio
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import MAX_ORDER, MAX_SYMBOLIC_ORDER, from_series
from freetap.spectra.transforms.growth import forecasts

MAX_BLOCK = 200
_MOST_DEFAULT_TERMS = 15_000  # deriving and printing these takes about four seconds


def memory_from(cumulants: Sequence[Number]) -> list[Number]:
    """a₁…aₙ from c₁…cₙ₊₁. The mean c₁ plays no part."""
    return revert(cumulants[1:], len(cumulants) - 1)


class CovarianceSum:
    """Y(t, s) = Σ A[t+1−l, s+1−m] X(l, m) for a symmetric X, a row at a time (section 4.6).

    Since A = xy/(g₀ − xy Σ g[i+j+2] xⁱyʲ), g₀ Y(t, s) = X(t, s) + H(t, s), with
    H(t, s) = Σ g[t+s−a−b] Y(a, b) over a < t and b < s. Neighbours on an antidiagonal of H differ
    by one row and one column of Y, so an entry costs O(T) and all of them O(T³).
    Numbers may be of any field; `rows` rows need g₀…g[2·rows − 2].
    """

    def __init__(self, g: Sequence[Any], rows: int) -> None:
        kind = float if isinstance(g[0], float) else object
        self._zero = g[0] * 0
        self._g = np.array(g, dtype=kind)
        self._y = np.full((rows, rows), self._zero, dtype=kind)
        self._antidiagonals = np.full(2 * rows, self._zero, dtype=kind)
        self._h = self._y[0, :0]

    def add_row(self, x: Sequence[Any]) -> Any:
        """Given X(t, 0…t) for the next t, return Y(t, 0…t)."""
        g, y, t = self._g, self._y, len(self._h)
        h = np.full(t + 1, self._zero, dtype=y.dtype)
        if t >= 3:
            h[1 : t - 1] = self._h[2:t] - g[t:1:-1] @ y[: t - 1, 1 : t - 1]
            h[1 : t - 1] += [g[s + 1 : 1 : -1] @ y[t - 1, :s] for s in range(1, t - 1)]
        if t >= 1:
            sums = self._antidiagonals[: 2 * t - 1]
            h[t] = g[2 * t : 1 : -1] @ sums
            if t >= 2:
                h[t - 1] = g[2 * t - 1 : 0 : -1] @ sums - g[t:0:-1] @ y[:t, t - 1]
        row = (np.array(x, dtype=y.dtype) + h) * (1 / g[0])
        y[t, : t + 1] = y[: t + 1, t] = row
        self._antidiagonals[t : 2 * t] += row[:t] * 2
        self._antidiagonals[2 * t] += row[t]
        self._h = h
        return row


def _covariance_from(cumulants: Sequence[Number]) -> list[Number]:
    """The lower triangle of A's coefficients, row by row: the sum's response to an impulse."""
    g, n = reverted_ratio(cumulants[1:], len(cumulants) - 1), len(cumulants) // 2
    total, zero = CovarianceSum(g, n), g[0] * 0
    return [y for t in range(n) for y in total.add_row([zero] * (t + 1) if t else [zero + 1])]


def default_block(law: Law, order: int) -> int:
    """The size of A's block when none is asked for: `order`, halved until it is quick to write."""
    block = order
    while law.twin and block > 1 and not _is_quick(law, block):
        block = (block + 1) // 2
    return block


def _is_quick(law: Law, block: int) -> bool:
    if 2 * block > MAX_SYMBOLIC_ORDER:
        return False
    total = 0.0
    try:
        for estimate in forecasts(law, _covariance_from, 2 * block):
            total = estimate.total
            if total > 20 * _MOST_DEFAULT_TERMS:
                break
    except LimitError:
        return False
    return total <= _MOST_DEFAULT_TERMS


def memory_coefficients(law: Law, beta: sp.Expr, n: int, digits: int | None) -> list[sp.Expr]:
    """a₁…aₙ. β scales out: aₙ(β) = aₙ(1)/βⁿ⁺¹."""
    n = whole_number("order", n, 1, MAX_ORDER)
    return from_series(law, n + 1, memory_from, range(-2, -n - 2, -1), digits, beta)


def covariance_coefficients(law: Law, beta: sp.Expr, n: int, digits: int | None) -> sp.Matrix:
    """The n × n block of A. β scales out: Aₙₖ(β) = Aₙₖ(1)/βⁿ⁺ᵏ."""
    n = whole_number("the order of A", n, 1, MAX_BLOCK)
    places = [(i, j) for i in range(n) for j in range(i + 1)]
    values = from_series(
        law, 2 * n, _covariance_from, [-i - j - 2 for i, j in places], digits, beta
    )
    entries = dict(zip(places, values, strict=True))
    return sp.Matrix([[entries[max(i, j), min(i, j)] for j in range(n)] for i in range(n)])
