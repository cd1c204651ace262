"""A density formula on one interval, inside which it is analytic."""

import math
from functools import cached_property

import numpy as np
import sympy as sp
from flint import acb, arb

from freetap._types import Complexes, Floats
from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import column_sums
from freetap.algebra.zeros import RootBetween
from freetap.errors import LimitError, PrecisionError
from freetap.formulas.vocabulary import X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.cauchy.arc import ArcIntegrals
from freetap.numerics.convert import log2_size
from freetap.numerics.density_quadrature import QuadraturePanels
from freetap.numerics.evaluate import accurately, as_float, compiled, constant, constants
from freetap.numerics.points import Points
from freetap.numerics.precision import working_bits
from freetap.spectra.exact.classical import Term
from freetap.spectra.exact.terms import exact_terms
from freetap.spectra.law import Measure, Shape, heavy_tail
from freetap.spectra.transforms.cauchy import FormValue, double_panels, holds_on_both_sides
from freetap.spectra.transforms.quantiles import shape_of_rule

_LEAST_STEP = 1e-6  # of the mean height
_CHECK_BITS = 56
_FAR = (2**16, 2**7)  # the tail is read at x = 2 to these powers: cosh overflows at the first
_NODES_FOR_A_SHAPE = 500
_MOST_ROOT_SUMS = 3


class Piece(Measure):
    """Exact results are used only after they agree with quadrature, at sample parameters."""

    def __init__(
        self,
        density: sp.Expr,
        low: sp.Expr,
        high: sp.Expr,
        signs: Signs | None = None,
        *,
        exact: bool = True,
    ) -> None:
        self.density, self.low, self.high = density, low, high
        self._signs = signs or Signs()
        self._exact: list[sp.Expr] = []
        self._try_exact = exact
        formula, *ends = (self._signs.at_sample(e) for e in (density, low, high))
        self._value, self._ends = compiled(formula, X), ends
        self._panels = QuadraturePanels(formula, X, *ends)
        self.compact = not (low.is_infinite or high.is_infinite)
        if not self.compact:
            self.known_order = self._highest_moment(1 if high.is_infinite else -1)
        self.rule(_CHECK_BITS, 0)  # refuses a density that is negative, complex or not integrable

    def _highest_moment(self, side: int) -> int | None:
        power = 0.0
        for far in _FAR:
            with working_bits(64):
                tail = accurately(self._value, arb((side, far))).abs_upper()
            if tail.is_finite():
                power = max(log2_size(tail), -(2**30)) / far
                break
        order = math.floor(-power - 1.002)
        if order < 2:
            raise heavy_tail(order)
        return order if order < 5_000 else None

    @remembered
    def rule(self, bits: int, degree: int, depths: tuple[int, int] = (0, 0)) -> Points:
        """A quadrature rule with the density in its weights."""
        centre = None
        if degree:
            with working_bits(256):
                mass, first = self.rule(_CHECK_BITS, 0).moments(1)
                centre = (first / mass).mid()
        return self._panels.rule(bits, degree, centre, depths)

    @cached_property
    def _terms(self) -> list[Term] | None:
        if not self._try_exact or sp.Tuple(self.low, self.high).has(RootBetween):
            return None
        try:
            terms = exact_terms(self.density, self.low, self.high, self._signs)
            n = min(3, self.known_order or 3)
            self._exact = _summed(terms, n)
            exact = [self._signs.at_sample(moment) for moment in self._exact]
        except (UndecidedError, LimitError, ZeroDivisionError):
            return None
        with working_bits(128):
            rule = self.rule(_CHECK_BITS, 0 if self.compact else n)
            reach = rule.moments(2)
            sizes = [reach[0] * (reach[2] / reach[0]).sqrt() ** k for k in range(n + 1)]
            pairs = zip(exact, rule.moments(n), sizes, strict=True)
            agrees = all(abs(constant(e) - m) < size * 1e-11 for e, m, size in pairs)
        return terms if agrees else None

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        if self._terms is None:
            return None
        try:
            if n >= len(self._exact):
                self._exact = _summed(self._terms, n)
        except LimitError:
            return None
        return self._exact[: n + 1]

    def moments(self, n: int, bits: int) -> list[arb]:
        first, order = self.exact_moments(2), 40 if len(self._terms or []) <= 2 else 3
        cheap = first and (n <= order or all(m.is_Rational for m in first) or self._is_simple)
        if cheap and (exact := self.exact_moments(max(n, 2))):
            return constants(exact[: n + 1])
        return self.rule(bits, min(8 * math.ceil(n / 8), self.known_order or 10**6)).moments(n)

    @cached_property
    def _is_simple(self) -> bool:
        """Whether exact moments of high order stay cheaper than quadrature."""
        return all(m.count_ops() < 12 for n in (3, 12) for m in self.exact_moments(n) or [])

    @remembered
    def cauchy_form(self) -> sp.Expr | None:
        try:
            forms = [term.cauchy_form() for term in self._terms or []]
        except (UndecidedError, LimitError, ZeroDivisionError):
            return None
        if not forms or any(form is None for form in forms):
            return None
        form = sp.Add(*forms)
        if len(form.atoms(sp.RootSum)) > _MOST_ROOT_SUMS:
            return None
        with working_bits(128):
            z = ((self.edge(1) - self.edge(-1)) * 1000.3 + abs(self.edge(1))).mid()
            value = accurately(compiled(self._signs.at_sample(form), Z), z)
            return (
                form
                if abs(value / self.rule(_CHECK_BITS, 0).cauchy(z, 64)[0] - 1) < 1e-12
                else None
            )

    @cached_property
    def _form_value(self) -> FormValue | None:
        form = self.cauchy_form()
        return FormValue(form) if form is not None and holds_on_both_sides(form) else None

    def edge(self, side: int) -> arb:
        return constant(self._ends[side > 0])

    @remembered
    def diverges_at_edge(self, side: int) -> bool:
        """Whether the density ends in a step, and one high enough for its logarithm to show."""
        with working_bits(128):
            width = self.edge(1) - self.edge(-1)
            height = self._value(self.edge(side) + width * arb(0, 1e-20))
            return bool(height * width > _LEAST_STEP * self.rule(_CHECK_BITS, 0).moments(0)[0])

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        if self._form_value:
            return self._form_value(z)
        return self._rule_for(z, bits).cauchy(z, bits)

    @cached_property
    def _arc(self) -> ArcIntegrals:
        return ArcIntegrals(self._value, lambda: (self.edge(-1), self.edge(1)))

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        width = self.edge(1) - self.edge(-1)
        if self._form_value:
            return self._form_value.above(z, width)
        if abs(z - self.edge(-1)) + abs(z - self.edge(1)) > 2.2 * width:
            return self.rule(bits, 0).complex_cauchy(z)
        mass = self.rule(_CHECK_BITS, 0).moments(0)[0]
        value, slope, found = self._arc.cauchy(z, bits, width / mass)
        if abs(found / mass - 1) > 1e-12 + 2.0 ** (8 - bits):
            raise PrecisionError("The density has too narrow a peak.", "Split its support there.")
        return value, slope

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return double_panels(self)(z)

    def log_potential(self, z: arb, bits: int) -> arb:
        return self._rule_for(z, bits).log_potential(z)

    def _rule_for(self, z: arb, bits: int) -> Points:
        """A rule that is graded towards the end beyond which z lies."""
        side = 1 if z > self.edge(-1) else -1
        nearness = log2_size(self.edge(1) - self.edge(-1)) - log2_size(z - self.edge(side)) + 1
        step = 4 if nearness < 8 else 16
        depth = step * math.ceil(min(max(nearness, 0), 4 * bits) / step)
        return self.rule(bits, 0, (0, depth) if side > 0 else (depth, 0))

    @remembered
    def shape(self) -> Shape:
        rule = self._panels.rule(40, depths=(12, 12), density_of_nodes=_NODES_FOR_A_SHAPE)
        return shape_of_rule(rule, *map(as_float, self._ends))

    def pdf(self, x: Floats) -> Floats:
        low, high = map(as_float, self._ends)
        values, within = np.zeros_like(x), (low < x) & (x < high)
        with working_bits(53):
            values[within] = [float(accurately(self._value, arb(v))) for v in x[within].tolist()]
        return values


def _summed(terms: list[Term], n: int) -> list[sp.Expr]:
    return column_sums([term.moments(n) for term in terms])
