"""The spectra of A + B and of √A·B·√A, for A and B in general position (freely independent)."""

import itertools
from functools import cached_property

import sympy as sp
from flint import arb, ctx

from freetap._types import Floats
from freetap.algebra.ring import Quotient, Ring
from freetap.algebra.symbolic import column_sums, exactly
from freetap.errors import InputError
from freetap.formulas.vocabulary import R, X
from freetap.numerics.generic import Number
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.bracketed import bracketed_root, first_bracket
from freetap.numerics.series import compose, multiply, revert
from freetap.spectra.law import Law, RPoint, Rule, Shape
from freetap.spectra.laws.from_r import RFormula
from freetap.spectra.laws.known_by_r import KnownByR
from freetap.spectra.subordination.equations import Subordination
from freetap.spectra.subordination.scatterers import scatterer_of
from freetap.spectra.subordination.signed_root import SignedRoot
from freetap.spectra.subordination.subordinated import Subordinated
from freetap.spectra.transforms.closed_form import r_closed_form, r_equation
from freetap.spectra.transforms.inversion import edge_point, mean_of

_OTHER = sp.Dummy("t")
_MOST_DEGREE = 24

_Change = dict[sp.Symbol, sp.Expr]


def _resultant(a: Law, on_a: _Change, b: Law, on_b: _Change) -> sp.Expr | None:
    """The resultant of the two laws' equations for R, after a substitution in each; or None."""
    first, second = r_equation(a), r_equation(b)
    if first is None or second is None or not (first * second).is_polynomial(X, R):
        return None
    if sp.degree(first, R) * sp.degree(second, R) > _MOST_DEGREE:
        return None
    equations = first.xreplace(on_a), second.xreplace(on_b)
    ring = Ring(equations)
    p, q = (ring.lift(equation).numerator for equation in equations)
    return ring.expression(Quotient(ring, p.resultant(q, ring.generators.index(_OTHER))).numerator)


class _Convolution(Subordinated, KnownByR):
    """Its distribution comes from G(x + i0), or from moments if the G of a part is slow."""

    def shape(self) -> Shape:
        return super().shape() if self.quick_cauchy else KnownByR.shape(self)

    def pdf(self, x: Floats) -> Floats:
        return super().pdf(x) if self.quick_cauchy else KnownByR.pdf(self, x)

    def point_masses(self) -> list[tuple[float, float]]:
        return super().point_masses() if self.quick_cauchy else KnownByR.point_masses(self)


class FreeSum(_Convolution):
    """R-transforms add."""

    def __init__(self, first: Law, second: Law) -> None:
        self._laws = first, second
        self.inherit(first, second)

    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        first, second = (law.exact_cumulants(n) for law in self._laws)
        return None if first is None or second is None else column_sums([first, second])

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return [a + b for a, b in zip(*(law.cumulants(n, bits) for law in self._laws), strict=True)]

    def _equations(self) -> Subordination:
        scatterers = [scatterer_of(k, law) for k, law in enumerate(self._laws)]
        return Subordination({(0,): sp.S.One, (1,): sp.S.One}, scatterers)

    def formula(self, x: arb) -> RPoint:
        a, b = (law.r(x) for law in self._laws)
        rule: Rule | None = "edge" if "edge" in (a.rule, b.rule) else None
        return RPoint(a.value + b.value, a.slope + b.slope, rule)

    def closed_r_integral(self, x: arb) -> arb | None:
        first, second = (law.closed_r_integral(x) for law in self._laws)
        return None if first is None or second is None else first + second

    def closed_r(self) -> sp.Expr | None:
        first, second = (r_closed_form(law) for law in self._laws)
        return None if first is None or second is None else first + second

    def relation(self) -> sp.Expr | None:
        a, b = self._laws
        if (resultant := _resultant(a, {R: _OTHER}, b, {R: R - _OTHER})) is not None:
            return resultant
        for explicit, implicit in ((a, b), (b, a)):
            known, equation = r_closed_form(explicit), r_equation(implicit)
            if known is not None and equation is not None:
                return equation.xreplace({R: R - known})
        return None


def _product_cumulants(values: list[Number]) -> list[Number]:
    """The cumulants of a free product, from those of A followed by those of B.

    With y = x·R(x), which also equals v·R_A(v) and u·R_B(u), S-transforms give x·y = u·v.
    """
    n = len(values) // 2
    a, b = values[:n], values[n:]
    s_of_u = compose(revert(a, n), b, n)  # x = u·s(u)
    u_over_x = revert(s_of_u, n)
    return multiply(compose(b, u_over_x, n), u_over_x, n)


class FreeProduct(_Convolution):
    """R(x) = R_A(v)·R_B(u), where u = x·R_A(v) and v = x·R_B(u). A is the positive factor."""

    def __init__(self, first: Law, second: Law) -> None:
        self.inherit(first, second)
        with working_bits(64):
            for a, b in ((first, second), (second, first)):
                if not (a.twin[1] if a.twin else a).edge(-1) < -1e-13:
                    self._laws = a, b
                    return
        raise InputError(
            "Both spectra have negative eigenvalues, so their product need not have real ones.",
            "Shift one of them until it lies in [0, ∞).",
        )

    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        first, second = (law.exact_cumulants(n) for law in self._laws)
        return (
            None if first is None or second is None else exactly(_product_cumulants, first + second)
        )

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return _product_cumulants([c for law in self._laws for c in law.cumulants(n, bits)])

    def relation(self) -> sp.Expr | None:
        a, b = self._laws
        on_b = {X: X * _OTHER, R: R / _OTHER}
        return _resultant(a, {X: X * R / _OTHER, R: _OTHER}, b, on_b)

    def _equations(self) -> Subordination:
        scatterers = (
            scatterer_of(0, SignedRoot(self._laws[0])),
            scatterer_of(1, self._laws[1]),
        )
        return Subordination({(0, 1, 0): sp.S.One}, scatterers)

    @cached_property
    def _closed(self) -> RFormula | None:
        closed = r_closed_form(self)
        return None if closed is None else RFormula(closed)

    def formula(self, x: arb) -> RPoint | None:
        if self._closed:
            return self._closed.formula(x)
        with extra_bits(32):
            mean_a, mean_b = (mean_of(law, ctx.prec, ctx.prec) for law in self._laws)

            def chain(v: arb) -> tuple[RPoint, RPoint]:
                a = _r_with_edge_rule(self._laws[0], v.mid(), mean_a)
                return a, _r_with_edge_rule(self._laws[1], (x * (mean_a + a.value)).mid(), mean_b)

            def mismatch(v: arb) -> arb:
                return v - x * (mean_b + chain(v)[1].value)

            # The map v → x·R_B(x·R_A(v)) is increasing and bounded: walk to its first fixed point.
            start = mismatch(arb(0))
            walk = ((-start * arb(1.25) ** k).mid() for k in itertools.count())
            bracket = first_bracket(lambda v: not mismatch(v) * start > 0, arb(0), walk)
            assert bracket is not None, "the walk has no end"
            a, b = chain(bracketed_root(mismatch, *bracket, 44 if self.ceiling else ctx.prec - 24))
            whole_a, whole_b = mean_a + a.value, mean_b + b.value
            gain = 1 - x * x * a.slope * b.slope
            slope = a.slope * whole_b**2 + b.slope * whole_a**2
            slope += 2 * x * a.slope * b.slope * whole_a * whole_b
            value = a.value * whole_b + mean_a * b.value
            return RPoint(value, slope / gain if gain > 1e-25 else 2 / (x * x), "edge")


def _r_with_edge_rule(law: Law, x: arb, mean: arb) -> RPoint:
    """R with the edge rule in place of any continuation, which keeps it monotone and bounded."""
    point = law.r(x)
    return edge_point(law.edge(1 if x > 0 else -1), mean, x, "edge") if point.rule else point
