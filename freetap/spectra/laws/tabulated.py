"""A tabulated density: straight lines between its points."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.formulas.vocabulary import X
from freetap.numerics.cache import remembered
from freetap.numerics.convert import to_arb, to_rational
from freetap.numerics.density_quadrature import negative_density
from freetap.numerics.points import Points
from freetap.numerics.precision import extra_bits
from freetap.spectra.law import MOST_QUICK_POINTS, Measure, Shape

_Pairs = Sequence[tuple[Any, Any]]


def _cauchy(z: Any, kinks: _Pairs, ends: _Pairs, log: Callable[[Any], Any]) -> tuple[Any, Any]:
    """G and G′ in the arithmetic of z, from the changes of slope and the heights of the ends."""
    value = slope = 0 * z
    for point, change in kinks:
        term = change * log(z - point)
        value, slope = value + term * (z - point), slope + term
    for end, height in ends:
        value, slope = value - height * (log(z - end) + 1), slope - height / (z - end)
    return value, slope


class Tabulated(Measure):
    """Integrating twice by parts leaves a sum over the changes of slope, and the two ends."""

    def __init__(self, x: Floats, density: Floats) -> None:
        if density.min() < 0:
            raise negative_density(x[density.argmin()])
        positive = np.flatnonzero(density)
        kept = slice(max(positive[0] - 1, 0), positive[-1] + 2) if len(positive) else slice(None)
        self._x, self._density = x[kept], density[kept]
        self.quick_cauchy = len(self._x) <= MOST_QUICK_POINTS
        self._exact = [[to_rational(v) for v in a.tolist()] for a in (self._x, self._density)]

    @remembered
    def _kinks(self, _working: int) -> tuple[list[arb], list[arb], list[tuple[arb, arb]]]:
        x, y = ([to_arb(value) for value in column] for column in self._exact)
        slopes = [(y[i + 1] - y[i]) / (x[i + 1] - x[i]) for i in range(len(x) - 1)]
        slope_changes = [b - a for a, b in pairwise([arb(0), *slopes, arb(0)])]
        return x, slope_changes, [(x[0], -y[0]), (x[-1], y[-1])]

    def moments(self, n: int, bits: int) -> list[arb]:
        with extra_bits(128):
            x, slope_changes, ends = self._kinks(ctx.prec)
            sums = Points(x, slope_changes).moments(n + 2)
            return [
                (sums[k + 2] / (k + 2) + sum(y * end ** (k + 1) for end, y in ends)) / (k + 1)
                for k in range(n + 1)
            ]

    def edge(self, side: int) -> arb:
        return to_arb(self._exact[0][-1 if side > 0 else 0])

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        with extra_bits(128 + bits):
            x, slope_changes, ends = self._kinks(ctx.prec)
            kinks = list(zip(x, slope_changes, strict=True))
            return _cauchy(z, kinks, ends, lambda distance: abs(distance).log())

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        with extra_bits(128 + bits):
            x, slope_changes, ends = self._kinks(ctx.prec)
            z += acb(0, (x[-1] - x[0]).mid() * arb((1, 64 - ctx.prec)))  # off the kinks
            return _cauchy(z, list(zip(x, slope_changes, strict=True)), ends, acb.log)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        slope_changes = np.diff(np.r_[0, np.diff(self._density) / np.diff(self._x), 0])
        ends = [(self._x[0], -self._density[0]), (self._x[-1], self._density[-1])]
        return _cauchy(z + 1e-300j, list(zip(self._x, slope_changes, strict=True)), ends, np.log)

    def lines(self) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """The formula of each straight line that is not 0, and its ends."""
        for (a, left), (b, right) in pairwise(zip(*self._exact, strict=True)):
            if left or right:
                yield left + (right - left) * (X - a) / (b - a), a, b

    def intervals(self) -> list[tuple[arb, arb]]:
        return [(to_arb(low), to_arb(high)) for _, low, high in self.lines()]

    def log_potential(self, z: arb, bits: int) -> arb:
        with extra_bits(128 + bits):
            x, slope_changes, ends = self._kinks(ctx.prec)
            total = arb(0)
            for point, change in zip(x, slope_changes, strict=True):
                total += change * (z - point) * (z - point) * (abs(z - point).log() - 1.5) / 2
            for end, height in ends:
                total -= height * (z - end) * (abs(z - end).log() - 1)
            return total

    def shape(self) -> Shape:
        x = np.union1d(self._x, np.linspace(self._x[0], self._x[-1], 20_001))
        y = np.interp(x, self._x, self._density)
        return Shape(pieces=[(x, np.r_[0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])])

    def pdf(self, x: Floats) -> Floats:
        return np.interp(x, self._x, self._density, left=0, right=0)
