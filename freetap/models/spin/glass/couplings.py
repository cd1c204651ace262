"""R, R′ and G = ½∫R of a centred spectrum, for x ≥ 0.

Past the edge, x > G(top), they follow R = top − 1/x. That is what a large matrix has there, and the
analytic continuation is not.
"""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb
from numpy.polynomial import Chebyshev, Polynomial

from freetap._types import Floats
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.r_integral import r_integral
from freetap.theory.model.values import DOUBLE_BITS
from freetap.theory.statics.edge import edge_argument

Number = Any  # a double or a ball

_DEGREE = 19
_MOST_HALVINGS = 6
# A singular edge is approached in ever shorter pieces, up to this share of G(top).
_NEAREST = 1e-6


class CouplingTransforms:
    """The transforms in balls, at the working precision. `edge` is G(top), and may be +∞."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.edge: Number = edge_argument(law)

    def r(self, x: Number) -> tuple[Number, Number]:
        """R(x) and R′(x)."""
        return self.r_past_edge(x) if x >= self.edge else self._r_inside(x)

    def r_past_edge(self, x: Number) -> tuple[Number, Number]:
        """R(x) and R′(x) by the rule that holds past the edge."""
        return self._top() - 1 / x, 1 / (x * x)

    def g(self, x: Number) -> Number:
        """G(x)."""
        return self.g_past_edge(x) if x >= self.edge else self._g_inside(x)

    def g_past_edge(self, x: Number) -> Number:
        """G(x) by the rule that holds past the edge."""
        return self._g_at_edge() + (self._top() * (x - self.edge) - np.log(x / self.edge)) / 2

    def _r_inside(self, x: Number) -> tuple[Number, Number]:
        point = self.law.r(x.mid())
        return point.value.mid(), point.slope.mid()

    def _g_inside(self, x: Number) -> Number:
        return r_integral(self.law, x.mid()) / 2

    def _g_at_edge(self) -> Number:
        return self._g_inside(self.edge)

    def _top(self) -> Number:
        return (self.law.edge(1) - in_balls(self.law, 1, list, [1])[0]).mid()


class DoubleTransforms(CouplingTransforms):
    """The transforms in doubles, from polynomials for R′ that are fitted as x first reaches them.

    R and G are the integrals of those, so the three stay consistent, as a minimiser needs.
    """

    def __init__(self, law: Law) -> None:
        with working_bits(DOUBLE_BITS):
            self._balls = CouplingTransforms(law)
            self.law, self.edge = law, float(self._balls.edge)
            self.width = float(law.edge(1) - law.edge(-1))
            self.deviation = float(in_balls(law, 2, list, [1, 2])[1].sqrt())
            self._top_value = float(self._balls._top())
            self.has_regular_edge = self.edge == math.inf or law.regular_edge(1) is not None
        self._edge_value: float | None = None
        # For each piece its ends, and the coefficients of R′, R and 2G, the highest first.
        self._pieces: list[tuple[float, float, list[list[float]]]] = []

    def _r_inside(self, x: float) -> tuple[float, float]:
        return self._integral(x, 1), self._integral(x, 0)

    def _g_inside(self, x: float) -> float:
        return self._integral(x, 2) / 2

    def _g_at_edge(self) -> float:
        if self._edge_value is None:
            with working_bits(DOUBLE_BITS):
                self._edge_value = float(self._balls._g_at_edge())
        return self._edge_value

    def _top(self) -> float:
        return self._top_value

    def _integral(self, x: float, times: int) -> float:
        """R′, integrated this many times from 0 to x. NaN where a search has strayed."""
        if not 0 <= x * self.width < 1e15:
            return math.nan
        if not self._pieces or self._pieces[-1][1] < x:
            with working_bits(DOUBLE_BITS):  # its lock keeps the pieces in order
                while not self._pieces or self._pieces[-1][1] < x:
                    self._pieces.append(self._next_piece())
        low, high, rows = self._pieces[bisect_left(self._pieces, x, key=lambda piece: piece[1])]
        t, total = (float(x) - low) / (high - low), 0.0
        for coefficient in rows[times]:
            total = total * t + coefficient
        return total

    def _next_piece(self) -> tuple[float, float, list[list[float]]]:
        low = self._pieces[-1][1] if self._pieces else 0.0
        room = self.edge - low
        is_last = room < _NEAREST * self.edge
        length = min(
            low or 0.5 / self.width, room if is_last or self.has_regular_edge else room / 2
        )
        for halvings in range(_MOST_HALVINGS + 1):
            high = min(low + length / 2**halvings, self.edge)
            fit = Chebyshev.interpolate(self._slopes, 1 if is_last else _DEGREE, (low, high))
            sizes = np.abs(np.array(fit.coef, dtype=float))
            error = sizes[-2:].max() / sizes[0]
            if is_last or error < (1e-9 if self.law.ceiling else 1e-13):
                break
        rows = [fit.convert(kind=Polynomial, domain=(low, high), window=(0, 1))]
        for times in (1, 2):
            start = self._integral(low, times) if low else 0.0
            rows.append(rows[-1].integ(k=start, lbnd=low))
        return low, high, [row.coef[::-1].tolist() for row in rows]

    def _slopes(self, places: Floats) -> Floats:
        return np.array([float(self.law.r(arb(x)).slope) for x in places.tolist()])


@lru_cache(maxsize=8)
def double_couplings(law: Law) -> DoubleTransforms:
    """The transforms in doubles, shared by all temperatures and fields."""
    return DoubleTransforms(law)
