"""The law of f(t), for a density of t on an interval inside which f is analytic and monotone."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import tidy
from freetap.algebra.zeros import RootBetween
from freetap.errors import LimitError, PrecisionError
from freetap.formulas.vocabulary import X
from freetap.numerics.cache import remembered
from freetap.numerics.cauchy.arc import ArcIntegrals
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import accurately, as_float, compiled, constant
from freetap.numerics.points import Points
from freetap.numerics.precision import is_trial, working_bits
from freetap.spectra.exact.terms import exact_terms
from freetap.spectra.law import Measure, Shape
from freetap.spectra.transforms.cauchy import double_panels

SAMPLED_DIGITS = 10
SAMPLED_NOTE = (
    "A function was applied to a density that is known in double precision only, "
    f"which leaves at most {SAMPLED_DIGITS} digits."
)
_CELLS_IN_A_SHAPE = 3_000
_DEPTH_STEP = 16  # octaves of the distance from an edge that one rule serves
_MOST_EXACT_ORDER = 40


class Curve(Measure):
    """`values` are f's limits at the ends."""

    def __init__(
        self,
        density: sp.Expr,
        function: sp.Expr,
        ends: tuple[sp.Expr, sp.Expr],
        values: tuple[sp.Expr, sp.Expr],
        signs: Signs,
    ) -> None:
        self._density, self.function, self.ends, self._signs = density, function, ends, signs
        self.source: sp.Expr | Measure = density  # what gives the density of t
        self._limits = [signs.at_sample(value) for value in values]
        self._rising = signs.peek(values[1] - values[0]) >= 0
        numeric, (a, b) = signs.at_sample(function), map(signs.at_sample, ends)
        self._position, self._slope = compiled(numeric, X), compiled(numeric.diff(X), X)
        self._low, self._high = as_float(a), as_float(b)
        self._weight = compiled(signs.at_sample(density), X)
        self._arc = ArcIntegrals(
            self._weight, lambda: (constant(a), constant(b)), self._position, self._slope
        )

    @remembered
    def exact_mean(self, function: sp.Expr) -> sp.Expr | None:
        """∫ function(t)ρ(t)dt, if it can be had exactly and agrees with quadrature."""
        if self.ceiling or sp.Tuple(*self.ends).has(RootBetween):
            return None
        try:
            terms = exact_terms(self._density * function, *self.ends, self._signs)
            mean = tidy(sp.Add(*(term.moments(0)[0] for term in terms)))
        except (UndecidedError, LimitError, ZeroDivisionError):
            return None
        value = compiled(self._signs.at_sample(function), X)
        with working_bits(64):
            found, size = self._arc.integrate(
                lambda t, _, weight: [v := value(t).mid() * weight, abs(v)], [arb(0), arb.pos_inf()]
            )
            return (
                mean if abs(constant(self._signs.at_sample(mean)) - found) < 1e-12 * size else None
            )

    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        moments = []
        for k in range(n + 1):
            if n > _MOST_EXACT_ORDER or (mean := self.exact_mean(self.function**k)) is None:
                return None
            moments.append(mean)
        return moments

    def even_rule(self, bits: int) -> Points:
        """A rule for any function that is analytic well around the interval."""
        return self._arc.even_rule(bits)

    @remembered
    def _rule(self, bits: int, degree: int, side: int, depth: int) -> Points:
        """A rule for moments up to `degree`, and for a pole 2^−depth of the width past an edge."""
        with working_bits(64):
            offset = max(0, log2_size(self.edge(1)) - log2_size(self._width()))
        with working_bits(32 * math.ceil((max(bits, 53) + depth + offset) / 32) + 32):
            centre, width = (self.edge(1) + self.edge(-1)).mid() / 2, self._width()
            gap = side * width * arb((1, -depth))
            pole = (self.edge(side) + gap).mid()

            def terms(_: arb, y: arb, weight: arb) -> list[arb]:
                near = width / (pole - y)
                power = ((y - centre) * 2 / width) ** degree
                return [weight, weight * near, weight * near * near, weight * power]

            mass, _, _, moment = self._arc.integrate(terms, [arb.pos_inf()] * 4)
            sizes = mass, mass, mass * arb((1, depth)), abs(moment)
            errors = [size.mid() * arb((1, -bits)) for size in sizes]
            return self._arc.rule(
                terms, errors, (side > 0) == self._rising, max(depth - _DEPTH_STEP, 0)
            )

    def _width(self) -> arb:
        """The range of f, or 1 if f is constant."""
        width = abs(constant(self._limits[1] - self._limits[0])).mid()
        return width if self.function.has(X) else arb(1)

    def moments(self, n: int, bits: int) -> list[arb]:
        return self._rule(16 * math.ceil(bits / 16), 8 * math.ceil(n / 8), 1, 0).moments(n)

    def edge(self, side: int) -> arb:
        return constant(self._limits[(side > 0) == self._rising])

    @remembered
    def diverges_at_edge(self, side: int) -> bool:
        other, end = self.ends if (side > 0) == self._rising else self.ends[::-1]
        with working_bits(1024):
            places = [constant(end) + constant(other - end) * arb((1, -k)) for k in (100, 200)]
            near, nearer = (abs(self._weight(t) / self._slope(t)) for t in places)
            return not self.ceiling and bool(nearer > near * 0.999)

    def _rule_for(self, z: arb, bits: int) -> Points:
        side = 1 if z > self.edge(-1) else -1
        nearness = log2_size(self._width()) - log2_size(z - self.edge(side))
        step = 4 if nearness < 8 else _DEPTH_STEP
        depth = step * math.ceil(min(max(nearness, 1), 6 * bits) / step)
        return self._rule(16 * math.ceil(bits / 16), 0, side, depth)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        return self._rule_for(z, bits).cauchy(z, bits)

    def log_potential(self, z: arb, bits: int) -> arb:
        return self._rule_for(z, bits).log_potential(z)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        if not self.edge(-1) <= z.real <= self.edge(1):
            return self._rule_for(z.real, bits).complex_cauchy(z)
        mass = self.moments(0, 56)[0]
        return self._arc.cauchy(z, bits, self._width() / mass)[:2]

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return double_panels(self)(z)

    def _values(self, function: Callable[[arb], arb], t: Floats) -> Floats:
        with working_bits(53):
            return np.array([float(accurately(function, arb(place))) for place in t.tolist()])

    def _densities(self, places: list[arb]) -> Floats:
        return np.array([float(accurately(self._weight, t)) for t in places])

    def _masses(self, t: Floats) -> Floats:
        """The mass between each two neighbouring values of t."""
        with working_bits(53):
            middles = list(map(arb, ((t[1:] + t[:-1]) / 2).tolist()))
            masses = np.nan_to_num(self._densities(middles)) * np.abs(np.diff(t))
            mass = float(self.moments(0, 56)[0])
        if abs(masses.sum() / mass - 1) > 0.01:
            raise PrecisionError("The density has too narrow a peak.", "Split its support there.")
        return masses * mass / masses.sum()

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Values of t, which crowd towards both ends, and of f. Those of f rise."""
        share = np.sin(np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, _CELLS_IN_A_SHAPE)) ** 2) ** 2
        t = np.unique(self._low + (self._high - self._low) * share)
        first, last = map(as_float, self._limits)
        y, order = (
            np.r_[first, self._values(self._position, t[1:-1]), last],
            1 if self._rising else -1,
        )
        return t[::order], np.maximum.accumulate(y[::order])

    @remembered
    def shape(self) -> Shape:
        t, y = self._table
        return Shape(pieces=[(y, np.r_[0, np.cumsum(self._masses(t))])])

    def pdf(self, x: Floats) -> Floats:
        (t, y), values = self._table, np.zeros_like(x)
        within = (y[0] < x) & (x < y[-1])
        cells = np.searchsorted(y, x[within])
        with working_bits(96):
            roots = [
                self._inverse(*cell) for cell in zip(x[within], t[cells - 1], t[cells], strict=True)
            ]
            slopes = np.array([float(abs(self._slope(root))) for root in roots])
            values[within] = np.nan_to_num(self._densities(roots) / slopes)
        return values

    def _inverse(self, y: float, below: float, above: float) -> arb:
        """The t with f(t) = y, by Newton's method inside a cell of the table."""
        low, high = arb(below), arb(above)
        t = (low + high) / 2
        for _ in range(4 * ctx.prec):
            excess = self._position(t) - float(y)
            low, high = (low, t) if excess > 0 else (t, high)
            step = (excess / self._slope(t)).mid()
            if abs(step) <= min(abs(t - self._low), abs(t - self._high)) * 1e-10:
                return (t - step).mid()
            t = (t - step if (t - step - low) * (t - step - high) < 0 else (low + high) / 2).mid()
        return t


class SampledCurve(Curve):
    """The same for a measure that gives its density in doubles only.

    The trial resolution has fewer nodes, and stops further from the ends, so it shows the error.
    """

    ceiling = SAMPLED_DIGITS

    def __init__(
        self,
        measure: Measure,
        function: sp.Expr,
        ends: tuple[sp.Expr, sp.Expr],
        values: tuple[sp.Expr, sp.Expr],
        signs: Signs,
    ) -> None:
        super().__init__(sp.S.One, function, ends, values, signs)
        self.source = self._measure = measure
        self.notes = (SAMPLED_NOTE,)

    @remembered
    def _sampled_rule(self) -> Points:
        step, nearest = (1 / 48, 1e-9) if is_trial() else (1 / 80, 1e-12)
        s = np.arange(-3, 3, step)
        share = 1 / (1 + np.exp(np.pi * np.sinh(s)))
        weights = step * np.pi * np.cosh(s) * share * (1 - share) * (self._high - self._low)
        kept = share * (1 - share) > nearest
        t = self._low + (self._high - self._low) * share[kept]
        masses = weights[kept] * self._measure.pdf(t)
        return Points(
            *([arb(v) for v in a.tolist()] for a in (self._values(self._position, t), masses))
        )

    def _rule(self, bits: int, degree: int, side: int, depth: int) -> Points:
        return self._sampled_rule()

    def even_rule(self, bits: int) -> Points:
        return self._sampled_rule()

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        if not self.edge(-1) <= z.real <= self.edge(1):
            return self._sampled_rule().complex_cauchy(z)
        value, slope = self.double_cauchy(np.array(complex(z)))
        return acb(complex(value)), acb(complex(slope))

    def _densities(self, places: list[arb]) -> Floats:
        return self._measure.pdf(np.array(places, float))

    def _masses(self, t: Floats) -> Floats:
        below = [np.interp(t, x, own, left=0) for x, own in self._measure.shape().pieces]
        return np.abs(np.diff(np.sum(below, axis=0))) if below else super()._masses(t)
