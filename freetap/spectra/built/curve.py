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
from freetap.numerics.cauchy.arc import Arc
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import accurately, as_float, compiled, constant
from freetap.numerics.points import Points
from freetap.numerics.precision import is_trial, working_bits
from freetap.spectra.exact.terms import exact_terms
from freetap.spectra.law import Measure, Shape
from freetap.spectra.transforms.cauchy import double_panels

SAMPLED_DIGITS = 8
_SAMPLED_BITS = {True: 27, False: 32}  # of a trial, and of the real run
_CELLS_IN_A_SHAPE = 3_000
_MOST_EXACT_ORDER = 40

Density = sp.Expr | Callable[[Floats], Floats]


class Curve(Measure):
    """The density is a formula, or a function in doubles. `values` are f's limits at the ends."""

    def __init__(
        self,
        density: Density,
        function: sp.Expr,
        ends: tuple[sp.Expr, sp.Expr],
        values: tuple[sp.Expr, sp.Expr],
        signs: Signs,
    ) -> None:
        self.density, self.function, self.ends, self._signs = density, function, ends, signs
        self._limits = [signs.at_sample(value) for value in values]
        self._rising = signs.peek(values[1] - values[0]) >= 0
        numeric, (a, b) = signs.at_sample(function), map(signs.at_sample, ends)
        self._position, self._slope = compiled(numeric, X), compiled(numeric.diff(X), X)
        self._low, self._high = as_float(a), as_float(b)
        if isinstance(density, sp.Expr):
            self._weight = compiled(signs.at_sample(density), X)
        else:
            self.ceiling = SAMPLED_DIGITS
            self._weight = lambda t: arb(float(density(np.array([float(t.real)]))[0]))
        self.arc = Arc(
            self._weight, lambda: (constant(a), constant(b)), self._position, self._slope
        )

    @remembered
    def exact_mean(self, function: sp.Expr) -> sp.Expr | None:
        """∫ function(t)ρ(t)dt, if it can be had exactly and agrees with quadrature."""
        if not isinstance(self.density, sp.Expr) or sp.Tuple(*self.ends).has(RootBetween):
            return None
        try:
            terms = exact_terms(self.density * function, *self.ends, self._signs)
            mean = tidy(sp.Add(*(term.moments(0)[0] for term in terms)))
        except (UndecidedError, LimitError, ZeroDivisionError):
            return None
        value = compiled(self._signs.at_sample(function), X)
        with working_bits(64):
            found, size = self.arc.integrate(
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

    def resolution(self, bits: int) -> int:
        return _SAMPLED_BITS[is_trial()] if self.ceiling else 16 * math.ceil(bits / 16)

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

            rough = self.arc.integrate(terms, [arb.pos_inf()] * 4)
            return self.arc.rule(terms, [abs(size).mid() * arb((1, -bits)) for size in rough])

    def _width(self) -> arb:
        """The range of f, or 1 if f is constant."""
        width = abs(constant(self._limits[1] - self._limits[0])).mid()
        return width if self.function.has(X) else arb(1)

    def moments(self, n: int, bits: int) -> list[arb]:
        return self._rule(self.resolution(bits), 8 * math.ceil(n / 8), 1, 0).moments(n)

    def edge(self, side: int) -> arb:
        return constant(self._limits[(side > 0) == self._rising])

    def _rule_for(self, z: arb, bits: int) -> Points:
        side = 1 if z > self.edge(-1) else -1
        nearness = log2_size(self._width()) - log2_size(z - self.edge(side))
        depth = 2 ** math.ceil(math.log2(min(max(nearness, 2), 4 * bits)))
        return self._rule(self.resolution(bits), 0, side, min(depth, 40) if self.ceiling else depth)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        return self._rule_for(z, bits).cauchy(z, bits)

    def log_potential(self, z: arb, bits: int) -> arb:
        return self._rule_for(z, bits).log_potential(z)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        if self.ceiling:
            value, slope = self.double_cauchy(np.array(complex(z)))
            return acb(complex(value)), acb(complex(slope))
        if not self.edge(-1) <= z.real <= self.edge(1):
            return self._rule_for(z.real, bits).complex_cauchy(z)
        mass = self.moments(0, 56)[0]
        return self.arc.cauchy(z, bits, self._width() / mass)[:2]

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return double_panels(self)(z)

    def _values(self, function: Callable[[arb], arb], t: Floats) -> Floats:
        with working_bits(53):
            return np.array([float(accurately(function, arb(place))) for place in t.tolist()])

    def _densities(self, t: Floats) -> Floats:
        exact = isinstance(self.density, sp.Expr)
        return self._values(self._weight, t) if exact else self.density(t)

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
        masses = np.nan_to_num(self._densities((t[1:] + t[:-1]) / 2)) * np.abs(np.diff(t))
        with working_bits(64):
            mass = float(self.moments(0, 56)[0])
        if abs(masses.sum() / mass - 1) > 0.01:
            raise PrecisionError("The density has too narrow a peak.", "Split its support there.")
        return Shape(pieces=[(y, np.r_[0, np.cumsum(masses)] * mass / masses.sum())])

    def pdf(self, x: Floats) -> Floats:
        (t, y), values = self._table, np.zeros_like(x)
        within = (y[0] < x) & (x < y[-1])
        cells = np.searchsorted(y, x[within])
        with working_bits(96):
            roots = [
                self._inverse(*cell) for cell in zip(x[within], t[cells - 1], t[cells], strict=True)
            ]
            slopes = np.array([float(abs(self._slope(root))) for root in roots])
            if isinstance(self.density, sp.Expr):
                densities = np.array([float(self._weight(root)) for root in roots])
            else:
                densities = self.density(np.array(roots, float))
        values[within] = np.nan_to_num(densities / slopes)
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
