"""The one probability law among the solutions of a polynomial equation."""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, ctx

from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import factors_of, fraction_in, polynomial_of, tidy
from freetap.errors import InputError, LimitError
from freetap.formulas.vocabulary import R, X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float, sign_of
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.spectra.equation.branches import ContinuedRoot
from freetap.spectra.equation.curve import AlgebraicCurve, lost_root
from freetap.spectra.equation.measure import AlgebraicMeasure, NotALawError
from freetap.spectra.equation.series import G, MomentSeries, moment_series
from freetap.spectra.law import Law, RPoint
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.transforms.inversion import edge_point, mean_of, series_point

MAX_DEGREE = 24
_MOST_CRITICAL_POINTS = 400
_MOMENTS_SHOWN = 4


class EquationLaw(Mixture):
    """R is a root of a polynomial too. It is followed along the real axis, and past G(edge)."""

    def __init__(self, polynomial: sp.Expr, measure: AlgebraicMeasure) -> None:
        super().__init__([(sp.S.One, measure)])
        self._polynomial = polynomial

    def mass(self, bits: int) -> arb:
        return arb(1)

    def relation(self) -> sp.Expr:
        return tidy(self._polynomial.xreplace({Z: R + 1 / X, G: X}))

    def cauchy_form(self) -> sp.Expr | None:
        c = fraction_in(self._polynomial, G)[0]
        return tidy(-c[0] / c[1]) if len(c) == 2 else None

    def closed_r_integral(self, x: arb) -> None:
        return None

    @remembered
    def _log2_extent(self) -> float:
        with working_bits(256):
            return log2_size(self.edge(1) - self.edge(-1))

    @remembered
    def _r_curve(self) -> AlgebraicCurve:
        (polynomial,) = (f for f, _ in factors_of(self.relation()) if f.has(R))
        return AlgebraicCurve(polynomial, X, R)

    @remembered
    def _r_branch(self, side: int) -> ContinuedRoot:
        curve = self._r_curve()
        with working_bits(256):
            sizes = [log2_size(abs(x)) for x in curve.critical_points() if not x.is_zero()]
            x = arb((side, math.floor(min([-self._log2_extent(), *sizes])) - 10))
            guess = series_point(self, x).value + mean_of(self, 256, 256)
            if (start := curve.near(acb(x), acb(guess.mid()))) is None:
                raise lost_root(acb(x))
        with working_bits(128):
            return ContinuedRoot(curve, start)

    def _continued(self, x: arb) -> RPoint:
        """R from its own equation, for an x before its first singular point."""
        with working_bits(64):
            offset = log2_size(abs(self.edge(1)) + abs(self.edge(-1)))
        # R − c₁ cancels when x is small, or when the spectrum is far from 0.
        lost = offset - self._log2_extent() + max(-log2_size(x) - self._log2_extent(), 0)
        with extra_bits(32 * math.ceil((lost + 16) / 32)):
            value, slope = self._r_branch(1 if x > 0 else -1)(x)
            return RPoint((value - mean_of(self, ctx.prec, ctx.prec)).mid(), slope)

    @remembered
    def _edge_argument(self, side: int) -> arb:
        """|G| at an edge, to about 40 bits, or a little less."""
        if self.diverges_at_edge(side):
            return arb.pos_inf()
        with working_bits(320):
            gap = arb((side, math.floor(self._log2_extent()) - 128))
            return abs(self.cauchy((self.edge(side) + gap).mid(), 320)[0]).mid()

    def regular_edge(self, side: int) -> arb | None:
        return self._turn(side, ctx.prec)

    @remembered
    def _turn(self, side: int, _working: int) -> arb | None:
        """|x| where z = R + 1/x turns, as it does at a square root. None at any other edge."""
        rough = self._edge_argument(side)
        if not rough.is_finite():
            return rough
        low, high = ((rough * (1 + arb((sign, -24)))).mid() for sign in (-1, 1))

        def z_slope(size: arb) -> arb:
            return size * size * self._continued(side * size).slope - 1

        with extra_bits(32):
            if high < self._r_branch(side).end() and z_slope(low) < 0 < z_slope(high):
                return bracketed_root(z_slope, low, high)
        return None

    def r(self, x: arb) -> RPoint:
        if log2_size(x) + self._log2_extent() < -ctx.prec / 10 - 2:
            return series_point(self, x)
        side = 1 if x > 0 else -1
        if not abs(x) < self._r_branch(side).end():
            return edge_point(self.edge(side), mean_of(self, ctx.prec, ctx.prec), x, "edge")
        point, is_past = self._continued(x), abs(x) > self._edge_argument(side) * (1 + 2.0**-40)
        return RPoint(point.value, point.slope, "continued" if is_past else None)


def g_equation_law(signs: Signs, coefficients: Sequence[sp.Expr], branch: sp.Expr) -> Law:
    """The law that solves Σ coefficients[k]·Gᵏ = 0, in which x stands for z."""
    return _law(polynomial_of(coefficients, G).xreplace({X: Z}), int(branch), signs)


def r_equation_law(signs: Signs, coefficients: Sequence[sp.Expr], branch: sp.Expr) -> Law:
    """The law that solves Σ coefficients[k]·Rᵏ = 0."""
    return _law(polynomial_of(coefficients, R).xreplace({X: G, R: Z - 1 / G}), int(branch), signs)


def _law(equation: sp.Expr, branch: int, signs: Signs) -> Law:
    """The law with this number among those that solve the equation; with 0, the only one."""
    laws, faults = [], []
    for factor, power in factors_of(equation):
        if power < 0 or not (factor.has(G) and factor.has(Z)):
            continue
        for series in moment_series(factor, signs):
            try:
                measure = _measure(signs.at_sample(factor), series, signs)
            except NotALawError as error:
                faults.append(str(error))
            else:
                laws.append((_leading(series.at(signs.sample)), EquationLaw(factor, measure)))
    laws.sort(key=lambda pair: pair[0])
    if not laws:
        raise _no_law(faults)
    if branch > len(laws) or (branch == 0 and len(laws) > 1):
        listed = "; ".join(
            f"{k}) {', '.join(f'{m:.6g}' for m in moments[:_MOMENTS_SHOWN])}"
            for k, (moments, _) in enumerate(laws, 1)
        )
        count = f"{len(laws)} probability laws solve" if laws[1:] else "Only one law solves"
        raise InputError(
            f"{count} the equation. The first moments are: {listed}.",
            "Choose one by its number, as in branch=1.",
        )
    if signs.sample:
        signs.assumptions.append("this solution of the equation is a probability law")
    return laws[max(branch, 1) - 1][1]


def _leading(series: MomentSeries) -> list[float]:
    """Enough moments, from the mean on, to tell a solution from the others."""
    with working_bits(256):
        moments = series.balls(len(series.first) + 2 * _MOMENTS_SHOWN)[1:]
        return [0.0 if moment.contains(0) else float(moment) for moment in moments]


def _measure(polynomial: sp.Expr, series: MomentSeries, signs: Signs) -> AlgebraicMeasure:
    degrees = [len(fraction_in(polynomial, symbol)[0]) - 1 for symbol in (Z, G)]
    if max(degrees) > MAX_DEGREE or degrees[0] * (degrees[1] - 1) * 2 > _MOST_CRITICAL_POINTS:
        raise LimitError(
            f"The equation has the degrees {degrees[0]} in z and {degrees[1]} in G.",
            f"Keep each under {MAX_DEGREE + 1}, and their product under "
            f"{_MOST_CRITICAL_POINTS // 2}.",
        )
    numeric = series.at(signs.sample)
    _, mean, second = numeric.exact(2)
    if sign_of(second - mean**2) != 1:
        raise NotALawError(f"its variance is {as_float(second - mean**2):.4g}")
    return AlgebraicMeasure(series, numeric, AlgebraicCurve(polynomial, Z, G))


def _no_law(faults: list[str]) -> InputError:
    if not faults:
        return InputError(
            "No probability law of bounded support solves the equation: no solution is a real "
            "series G = 1/z + m₁/z² + …, for which R is finite at x = 0.",
            "Check the signs, and that G(z) is ∫ dP(λ)/(z − λ) and not its negative.",
        )
    which = "the solution" if len(faults) == 1 else f"the {len(faults)} solutions"
    return InputError(
        f"No probability law solves the equation. For {which} with G ~ 1/z, "
        f"{'; '.join(dict.fromkeys(faults))}.",
        "Check the coefficients and their signs.",
    )
