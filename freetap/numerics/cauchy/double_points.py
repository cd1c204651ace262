"""The Cauchy transform of many points that are known only as doubles."""

import math

import numpy as np
from flint import arb, arb_poly

from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.points import Points
from freetap.numerics.precision import working_bits

# A series serves half an octave of distances, within which its terms fall by 5 or more.
_TERMS = 26
# Keeps the seams between series, where they differ by round-off, off round numbers.
_OFF_GRID = 0.4567
_DOUBLE_OCTAVES = 900
_MOMENT_BITS = 320


class DoublePoints(Points):
    """G to the accuracy of doubles, yet smooth at any precision, so that its roots settle.

    With c the mean and u = z − c, G = m₀/u + K/u², where K = Σ w (x − c)²/(z − x). Only K is
    rounded, so R = z − 1/G keeps its digits far from the points.
    """

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        mass, mean = self._mass_and_mean()
        side = 1 if z > mean else -1
        gap = side * (z - self._end(side))
        if not (gap > 0 and abs(octave := log2_size(gap)) < _DOUBLE_OCTAVES):
            return super().cauchy(z, bits)
        centre, series, derivative = self._series(side, round(2 * octave - _OFF_GRID))
        t, u = 1 - gap / centre, z - mean
        k, k_slope = side * series(t) / centre, -derivative(t) / centre / centre
        return (mass + k / u) / u, (k_slope - mass - 2 * k / u) / (u * u)

    @remembered
    def _mass_and_mean(self) -> tuple[arb, arb]:
        with working_bits(_MOMENT_BITS):
            mass, first = self.moments(1)
            return mass.mid(), (first / mass).mid()

    @remembered
    def _end(self, side: int) -> float:
        return side * float((side * self.doubles()[0]).max())

    @remembered
    def _series(self, side: int, cell: int) -> tuple[float, arb_poly, arb_poly]:
        """A gap g₀ past the end, and g₀|K| and its derivative as series in 1 − gap/g₀."""
        (nodes, weights), mean = self.doubles(), self._mass_and_mean()[1]
        centre = math.exp2((cell + _OFF_GRID) / 2)
        ratios = centre / (centre + np.abs(nodes - self._end(side)))
        with working_bits(_MOMENT_BITS):
            terms = weights * (nodes - float(mean) - float(mean - float(mean))) ** 2
            series = arb_poly([float((terms := terms * ratios).sum()) for _ in range(_TERMS)])
            return centre, series, series.derivative()
