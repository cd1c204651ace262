"""Exact results for a potential with a rational V′ = N/D.

Then D·G² − N·G + Q = 0, with a polynomial Q that the first deg N − 1 moments fix (the loop
equation). Those come from symmetry, or from edges that have a formula in radicals.
"""

import math
from dataclasses import dataclass

import sympy as sp
from flint import arb

from freetap.algebra.ring import Ring
from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import coefficients_in, factors_of, fraction_in, polynomial_of, tidy
from freetap.algebra.zeros import radical_zeros
from freetap.errors import LimitError
from freetap.formulas.vocabulary import X, Z
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.spectra.equation.series import G
from freetap.spectra.potential.equilibrium import Equilibrium
from freetap.spectra.transforms.cauchy import Cut

# One cut is [c − 2√s, c + 2√s].
_C, _S = sp.Dummy("c"), sp.Dummy("s")
_MOST_DEGREE_WITHOUT_SYMMETRY = 6


@dataclass(frozen=True)
class ExactSolution:
    """The loop equation in `Z` and `G`, and G itself where its edges have a formula."""

    equation: sp.Expr
    cauchy_form: sp.Expr | None = None
    states_its_range: bool = False  # whether the recorded signs say in full where it holds


@dataclass(frozen=True)
class _OneCut:
    """ρ = M(x)·√(4s − (x − c)²)/2π, for a polynomial V′."""

    slope: sp.Expr
    c: sp.Expr
    s: sp.Expr

    def factor(self, y: sp.Expr) -> sp.Expr:
        """M at x = c + y: the polynomial part of V′/√(y² − 4s)."""
        about_centre = coefficients_in(self.slope.xreplace({X: X + self.c}), X)
        return sp.Add(
            *(
                v * math.comb(2 * k, k) * self.s**k * y ** (j - 1 - 2 * k)
                for j, v in enumerate(about_centre)
                for k in range((j + 1) // 2)
            )
        )

    def moment(self, n: int) -> sp.Expr:
        """mₙ, from the moments of the semicircle."""
        even = coefficients_in((X + self.c) ** n * self.factor(X), X)[::2]
        terms = (v * sp.catalan(k) * self.s ** (k + 1) for k, v in enumerate(even))
        return tidy(sp.Add(*terms))

    def edges(self, signs: Signs) -> tuple[sp.Expr, sp.Expr]:
        """The bottom and the top."""
        radius = 2 * (signs.sqrt(self.s) if self.s.is_number else sp.sqrt(self.s))
        return self.c - radius, self.c + radius


def exact_solution(
    v: sp.Expr, numeric: Equilibrium, signs: Signs, *, any_phase: bool
) -> ExactSolution | None:
    """The solution that equals the numeric one at the sample; None if no exact one is found.

    With `any_phase`, that of a symmetric quartic in free parameters covers one cut and two.
    """
    slope = v.diff(X)
    if not slope.is_rational_function(X):
        return None
    try:
        with working_bits(128):
            if slope.is_polynomial(X):
                edges = [edge for band in numeric.bands() for edge in (band.low, band.high)]
                return _polynomial_solution(slope, edges, signs, any_phase)
        unknown = len(fraction_in(slope, X)[0]) - 2
        if unknown < 1 or (unknown == 1 and _is_odd(slope) and _is_centred(numeric)):
            return ExactSolution(_loop_equation(slope, [sp.S.One, sp.S.Zero]))
    except (UndecidedError, LimitError, ZeroDivisionError):
        pass
    return None


def _is_odd(slope: sp.Expr) -> bool:
    return bool(tidy(slope + slope.xreplace({X: -X})) == 0)


def _is_centred(numeric: Equilibrium) -> bool:
    """Whether the support is its own mirror image. With log(x) in V, an odd V′ does not say so."""
    with working_bits(64):
        bands = numeric.bands()
        return bool(abs(bands[0].low / bands[-1].high + 1) < 1e-12)


def _loop_equation(slope: sp.Expr, moments: list[sp.Expr]) -> sp.Expr:
    top, bottom = fraction_in(slope, X)
    m = [*moments, *[sp.S.Zero] * (len(top) + len(bottom))]
    squared = [sp.Add(*(m[i] * m[k - i] for i in range(k + 1))) for k in range(len(bottom))]
    # Q is the polynomial part of N·G − D·G², where G = Σ mₙ/zⁿ⁺¹.
    q = [
        sp.Add(*(n * m[k] for k, n in enumerate(top[i + 1 :])))
        - sp.Add(*(d * squared[k] for k, d in enumerate(bottom[i + 2 :])))
        for i in range(len(top) + len(bottom))
    ]
    return polynomial_of(bottom, Z) * G**2 - polynomial_of(top, Z) * G + polynomial_of(q, Z)


def _polynomial_solution(
    slope: sp.Expr, edges: list[arb], signs: Signs, any_phase: bool
) -> ExactSolution | None:
    v = coefficients_in(slope, X)
    centre = tidy(-v[-2] / ((len(v) - 1) * v[-1]))
    centred = slope.xreplace({X: X + centre})
    is_symmetric = _is_odd(centred)
    is_quartic = is_symmetric and len(v) == 4
    if is_quartic and signs.sample:
        _, a, _, b = coefficients_in(centred, X)
        signs.sign(b)
        if not a.xreplace({s: sp.Dummy(real=True) for s in a.free_symbols}).is_nonnegative:
            margin = a + 2 * signs.sqrt(b)  # negative for two cuts
            if any_phase and margin.free_symbols:
                moments = _shifted([sp.S.One, _quartic_variance(a, b, margin)], centre)
                return ExactSolution(_loop_equation(slope, moments), None, True)
            signs.sign(margin)
    if len(edges) == 2 and (is_symmetric or len(v) <= _MOST_DEGREE_WITHOUT_SYMMETRY):
        cut = _one_cut(slope, centre if is_symmetric else None, *edges, signs)
        moments = [cut.moment(n) for n in range(len(v) - 1)]
        root = cut.factor(Z - cut.c) * Cut(Z, *cut.edges(signs))
    elif len(edges) == 4 and is_symmetric:
        # (x − centre)² then has one cut, in a potential whose slope is V′/(x − centre).
        middle = constant(signs.at_sample(centre))
        halved = polynomial_of(coefficients_in(centred, X)[1::2], X)
        cut = _one_cut(halved, None, *((edge - middle) ** 2 for edge in edges[2:]), signs)
        moments = _shifted([cut.moment(n) for n in range(len(v) // 2)], centre)
        inner, outer = (sp.sqrt(edge) for edge in cut.edges(signs))
        root = (Z - centre) * cut.factor((Z - centre) ** 2 - cut.c)
        root *= Cut(Z, centre - outer, centre - inner) * Cut(Z, centre + inner, centre + outer)
    else:
        return None
    form = (slope.xreplace({X: Z}) - root) / 2
    return ExactSolution(_loop_equation(slope, moments), form, is_quartic or len(v) == 2)


def _quartic_variance(a: sp.Expr, b: sp.Expr, margin: sp.Expr) -> sp.Expr:
    """The variance for V′ = ax + bx³, which has two cuts where the margin is negative."""
    s = (sp.sqrt(tidy(a**2 + 12 * b)) - a) / (6 * b)
    one_cut = _OneCut(a * X + b * X**3, sp.S.Zero, s).moment(2)
    return sp.Piecewise((tidy(-a / b), margin < 0), (one_cut, True))


def _shifted(even: list[sp.Expr], centre: sp.Expr) -> list[sp.Expr]:
    """The moments of a law that is symmetric about a centre, from its even central ones."""
    return [
        tidy(sum(math.comb(n, 2 * k) * even[k] * centre ** (n - 2 * k) for k in range(n // 2 + 1)))
        for n in range(2 * len(even) - 1)
    ]


def _one_cut(slope: sp.Expr, c: sp.Expr | None, low: arb, high: arb, signs: Signs) -> _OneCut:
    """The exact cut that is [low, high] at the sample. Its centre c may be known."""
    # Over x = c + 2√s·cos θ, the mean of V′ is 0 and that of (x − c)V′/2 is 1.
    v = coefficients_in(slope.xreplace({X: X + _C}), X)
    mean = sp.Add(*(a * math.comb(2 * k, k) * _S**k for k, a in enumerate(v[::2])))
    mass = sp.Add(*(a * math.comb(2 * k, k) * _S**k for k, a in enumerate(v[1::2], 1))) / 2 - 1
    if c is None:
        ring = Ring([mean, mass])
        first, second = (ring.lift(equation).numerator for equation in (mean, mass))
        eliminated = ring.expression(first.resultant(second, ring.generators.index(_S)))
        c = _zero_near(eliminated, _C, (low + high) / 2, high - low, signs)
    size = (high - low) ** 2 / 16
    in_s = tidy(mean.xreplace({_C: c})) or mass.xreplace({_C: c})
    return _OneCut(slope, c, _zero_near(in_s, _S, size, size, signs))


def _zero_near(
    polynomial: sp.Expr, unknown: sp.Symbol, value: arb, scale: arb, signs: Signs
) -> sp.Expr:
    """The zero that has this value at the sample."""
    for factor, _ in factors_of(polynomial):
        trial = Signs(signs.sample)
        for zero in radical_zeros(factor, unknown, trial) if factor.has(unknown) else []:
            if abs(constant(signs.at_sample(zero)) - value) < scale * 1e-25:
                signs.conditions += [c for c in trial.conditions if c not in signs.conditions]
                return zero
    raise UndecidedError
