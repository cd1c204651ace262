"""The probability measure of one solution of P(z, G) = 0, if it has one.

G belongs to a probability measure exactly if it is analytic above the real axis, where Im G < 0.
A root of P can be singular only at a critical point, and can turn real only at one. So it is
enough to look at each critical point, and at one point between each two on the real axis.
"""

import math
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits
from freetap.spectra.equation.branches import CauchyBranch
from freetap.spectra.equation.curve import AlgebraicCurve
from freetap.spectra.equation.series import MomentSeries
from freetap.spectra.law import Measure, Shape

_BITS = 192
_DEPTHS = (48, 72)  # G is read this many bits above a pole of the equation
_NODES = 192  # of a shape, before it is interpolated
_FINE_NODES = 16_384


class NotALawError(ArithmeticError):
    """The solution is not the Cauchy transform of a probability measure. The argument says why."""


class AlgebraicMeasure(Measure):
    """The measure with this moment series. With free parameters, `numeric` is it at the sample."""

    def __init__(self, series: MomentSeries, numeric: MomentSeries, curve: AlgebraicCurve) -> None:
        self._series, self._numeric, self._curve = series, numeric, curve
        self._g = CauchyBranch(curve, numeric.balls)
        with working_bits(_BITS):
            self._require_analytic()
            points = self._real_points()
            # The indices, among the real critical points, at which an interval of density starts.
            self._starts = [k for k, pair in enumerate(pairwise(points)) if self._is_filled(*pair)]
            self._weights = {k: self._pole(x) for k, x in enumerate(points) if curve.is_pole(x)}
        self._atoms = [k for k, weight in self._weights.items() if weight]

    def _real_points(self) -> list[arb]:
        return sorted(z.real for z in self._curve.critical_points() if z.imag.is_zero())

    def _require_analytic(self) -> None:
        points = self._curve.critical_points()
        for z in sorted((z for z in points if z.imag > 0), key=lambda z: -z.imag):
            arm = min(abs(z - other).mid() for other in points if other is not z) / 4
            if not self._curve.is_regular(self._g.rough((z + acb(0, arm)).mid()), z):
                raise NotALawError(f"G is singular off the real axis, at z = {complex(z):.4g}")

    def _is_filled(self, low: arb, high: arb) -> bool:
        x = (low + (high - low) * 0.4375).mid()
        value, _ = self._g(acb(x))
        noise = (abs(value) + 1 / self._g.radius) * arb((1, 32 - _BITS))
        if value.imag > noise:
            raise NotALawError(f"the density is negative at {float(x):.4g}")
        return bool(value.imag < -noise)

    def _pole(self, x: arb) -> float | None:
        """The weight of an atom at x; 0 if G is infinite without one; None if G is finite."""
        others = (abs(z - x).mid() for z in self._curve.critical_points())
        unit = min((d for d in others if not d.is_zero()), default=self._g.radius)
        steps = [acb(0, unit * arb((1, -depth))) for depth in _DEPTHS]
        near, nearer = (self._g((x + step).mid())[0] * step for step in steps)
        # (z − x)G changes by this power of 2: by 0 at an atom, and by −24 where G is finite.
        change = log2_size(abs(nearer)) - log2_size(abs(near))
        if change > 0.1 or (change > -0.1 and not nearer.real > 0):
            raise NotALawError(f"it has a negative or an infinite mass at {float(x):.4g}")
        if change > -0.1:
            return float(nearer.real)
        return 0.0 if change > _DEPTHS[0] - _DEPTHS[1] + 0.1 else None

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        try:
            return self._series.exact(n) if self._series.is_explicit() else None
        except LimitError:
            if self._series != self._numeric:
                raise
            return None

    def moments(self, n: int, bits: int) -> list[arb]:
        return self._numeric.balls(n)

    def _edge_index(self, side: int) -> int:
        ends = [*self._starts, *(k + 1 for k in self._starts), *self._atoms]
        return max(ends) if side > 0 else min(ends)

    def edge(self, side: int) -> arb:
        return self._real_points()[self._edge_index(side)]

    def diverges_at_edge(self, side: int) -> bool:
        return self._weights.get(self._edge_index(side)) is not None

    def intervals(self) -> list[tuple[arb, arb]]:
        points = self._real_points()
        return [(points[k], points[k + 1]) for k in self._starts]

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        value, slope = self._g(acb(z.mid()))
        return value.real, slope.real

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        value, slope = self._g(z.mid())
        if z.imag.is_zero() and not any(low <= z.real <= high for low, high in self.intervals()):
            return acb(value.real), acb(slope.real)
        return value, slope

    def point_masses(self) -> list[tuple[float, float]]:
        with working_bits(_BITS):
            return [(float(self._real_points()[k]), self._weights[k] or 0.0) for k in self._atoms]

    def pdf(self, x: Floats) -> Floats:
        values = np.zeros_like(x)
        with working_bits(56):
            for low, high in self.intervals():
                inside = (float(low) < x) & (x < float(high))
                values[inside] = [float(self._density(arb(t))) for t in x[inside].tolist()]
        return values

    def _density(self, x: arb) -> arb:
        return -self._g(acb(x))[0].imag / arb.pi()

    @remembered
    def shape(self) -> Shape:
        atoms = np.array(self.point_masses()).reshape(-1, 2)
        with working_bits(_BITS):
            pieces = [self._distribution(k) for k in self._starts]
        return Shape([(atoms[:, 0], atoms[:, 1])] if self._atoms else [], pieces)

    def _distribution(self, index: int) -> tuple[Floats, Floats]:
        """Points of one interval, and the mass below each.

        In the variable t of the tanh–sinh rule the density falls to 0 at both ends, whatever its
        powers there, so Fourier's series interpolates it.
        """
        low, high = self._real_points()[index : index + 2]
        is_singular = any(self._weights.get(k) is not None for k in (index, index + 1))
        reach = math.asinh((ctx.prec - 64 if is_singular else 24) * math.log(2) / math.pi)
        heights = []
        for t in np.linspace(-reach, reach, _NODES, endpoint=False).tolist():
            share = 1 / (1 + arb(-math.pi * math.sinh(t)).exp())
            stretch = (high - low) * share * (1 - share) * math.pi * math.cosh(t)
            heights.append(float(self._density((low + (high - low) * share).mid()) * stretch))
        fine = np.fft.irfft(np.fft.rfft(heights), _FINE_NODES).clip(0) * 2 * reach / _NODES
        t = np.linspace(-reach, reach, _FINE_NODES, endpoint=False)
        x = float(low) + float(high - low) / (1 + np.exp(-np.pi * np.sinh(t)))
        return x, np.cumsum(fine) - fine / 2
