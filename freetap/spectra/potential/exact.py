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
from freetap.numerics.evaluate import compiled, constant
from freetap.numerics.precision import working_bits
from freetap.spectra.equation.series import G
from freetap.spectra.potential.equilibrium import Equilibrium, edges_of_bands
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
        if n == 0:
            return sp.S.One
        even = coefficients_in((X + self.c) ** n * self.factor(X), X)[::2]
        terms = (v * sp.catalan(k) * self.s ** (k + 1) for k, v in enumerate(even))
        return tidy(sp.Add(*terms))

    def edges(self, signs: Signs) -> tuple[sp.Expr, sp.Expr]:
        """The bottom and the top."""
        radius = 2 * (signs.sqrt(self.s) if self.s.is_number else sp.sqrt(self.s))
        return self.c - radius, self.c + radius


def rational_slope(v: sp.Expr) -> sp.Expr | None:
    """V′, if it is a rational function. That of log|u| is u′/u."""
    plain = {f: sp.log(f.args[0].args[0]) for f in v.atoms(sp.log) if f.args[0].func is sp.Abs}
    slope = v.xreplace(plain).diff(X)
    is_rational = not any(f.has(X) for f in slope.atoms(sp.Function, sp.Derivative))
    return slope if is_rational and slope.is_rational_function(X) else None


def exact_solution(
    slope: sp.Expr, numeric: Equilibrium, signs: Signs, *, any_phase: bool
) -> ExactSolution | None:
    """The solution that equals the numeric one at the sample; None if no exact one is found.

    With `any_phase`, that of a symmetric quartic in free parameters covers one cut and two.
    """
    try:
        with working_bits(128):
            if slope.is_polynomial(X):
                edges = edges_of_bands(numeric.bands())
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
                moments = [sp.S.One, centre, centre**2 + _quartic_variance(a, b, margin)]
                return ExactSolution(_loop_equation(slope, moments), None, True)
            signs.sign(margin)
    if len(edges) == 2 and (is_symmetric or len(v) <= _MOST_DEGREE_WITHOUT_SYMMETRY):
        cut = _one_cut(slope, centre if is_symmetric else None, edges[0], edges[1], signs)
        moments = [cut.moment(n) for n in range(len(v) - 1)]
        root = cut.factor(Z - cut.c) * Cut(Z, *cut.edges(signs))
        form = (slope.xreplace({X: Z}) - root) / 2
    elif len(edges) > 2 and (parts := _decomposed(slope, len(edges) // 2)):
        moments, form = _pulled_back(slope, *parts, edges, signs)
    else:
        return None
    return ExactSolution(_loop_equation(slope, moments), form, is_quartic or len(v) == 2)


def _decomposed(slope: sp.Expr, degree: int) -> tuple[sp.Expr, sp.Expr] | None:
    """A monic q of this degree and W′, such that V = W(q); None if there are none."""
    v = [c / k for k, c in enumerate(coefficients_in(slope, X), 1)][::-1]
    power, rest = divmod(len(v), degree)
    if rest:
        return None
    # q is the polynomial part of V^(1/power), without its constant.
    q = X**degree
    for k in range(1, degree):
        known = coefficients_in(q**power, X)[-1 - k]
        q += tidy((v[k] / v[0] - known) / power) * X ** (degree - k)
    left, w = slope, sp.S.Zero
    for k in range(power - 1, -1, -1):
        c = [*coefficients_in(left, X), *[sp.S.Zero] * len(v)][degree * (k + 1) - 1] / degree
        left, w = left - c * q**k * q.diff(X), w + c * X**k
    return (q, w) if tidy(left) == 0 else None


def _pulled_back(
    slope: sp.Expr, q: sp.Expr, w: sp.Expr, edges: list[arb], signs: Signs
) -> tuple[list[sp.Expr], sp.Expr | None]:
    """The first moments, and G for two cuts, if V′ = q′·w(q) and each cut is one branch of q⁻¹.

    Then y = q(x) has one cut, in a potential with the slope d·w(y), where d is the degree of q.
    """
    c = coefficients_in(q, X)[::-1]
    d, images = len(c) - 1, sorted(map(compiled(signs.at_sample(q), X), edges), key=arb.mid)
    low, high = images[0], images[-1]
    if not (images[d - 1] - low) + (high - images[d]) < (high - low) * 1e-25:
        raise UndecidedError
    cut = _one_cut(d * w, None, low, high, signs)
    # Newton's identities give the sums of powers of the roots of q = y. Here X stands for y.
    c[d], sums = -X, [sp.Integer(d)]
    for n in range(1, len(coefficients_in(slope, X)) - 1):
        terms = (c[k] * (n if k == n else sums[n - k]) for k in range(1, min(n, d) + 1))
        sums.append(sp.expand(-sp.Add(*terms)))
    moments = [
        tidy(sum(a * cut.moment(k) for k, a in enumerate(coefficients_in(total, X))) / d)
        for total in sums
    ]
    if d > 2:
        return moments, None
    centre = -c[1] / 2
    inner, outer = (sp.sqrt(edge + tidy(centre**2)) for edge in cut.edges(signs))
    root = (Z - centre) * cut.factor(q.xreplace({X: Z}) - cut.c)
    root *= Cut(Z, centre - outer, centre - inner) * Cut(Z, centre + inner, centre + outer)
    return moments, (slope.xreplace({X: Z}) - root) / 2


def _quartic_variance(a: sp.Expr, b: sp.Expr, margin: sp.Expr) -> sp.Expr:
    """The variance for V′ = ax + bx³, which has two cuts where the margin is negative."""
    s = (sp.sqrt(tidy(a**2 + 12 * b)) - a) / (6 * b)
    one_cut = _OneCut(a * X + b * X**3, sp.S.Zero, s).moment(2)
    return sp.Piecewise((tidy(-a / b), margin < 0), (one_cut, True))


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
