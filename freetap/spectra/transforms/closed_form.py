"""The equation that defines R, and R, R⁻¹ and ∫R in closed form where they are elementary.

Factors and branches are never taken in the order found. Each candidate is evaluated near 0 and
held against the series from the cumulants, which come by another route: the moments.
"""

import math
from collections.abc import Iterable

import sympy as sp
from flint import arb

from freetap.algebra.ring import Quotient, Ring
from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import coefficients_in, factors_of, fraction_in, polynomial_of, tidy
from freetap.errors import LimitError
from freetap.formulas.vocabulary import R, X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import compiled
from freetap.numerics.generic import total
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Law
from freetap.spectra.transforms.cauchy import Cut, explicit

_ORDER = 20
_STEP_BITS = 40  # each term of the series is this much smaller than the one before
_BITS = 6 * _ORDER * _STEP_BITS
_MOST_ROOTS = 3
_TANH = sp.Dummy("tanh")


@remembered
def _near_zero(law: Law) -> list[dict[str, arb]]:
    """x, R, the centred R and its integral, at a tiny x of each sign."""
    numeric = law.twin[1] if law.twin else law
    with working_bits(_BITS):
        c = numeric.cumulants(_ORDER, (_ORDER + 4) * _STEP_BITS)
        scale = max(log2_size(term) / k for k, term in enumerate(c[1:], 2))
        points = []
        for sign in (1, -1):
            x = arb((sign, -math.ceil(scale) - _STEP_BITS))
            centred = total([term * x**k for k, term in enumerate(c[1:], 1)])
            integral = total([term * x**k / k for k, term in enumerate(c[1:], 2)])
            points.append({"x": x, "R": c[0] + centred, "centred": centred, "integral": integral})
        return points


def maps(law: Law, expr: sp.Expr, argument: str, result: str) -> bool:
    """Whether `expr`, a function of x, takes one quantity of `_near_zero` to another."""
    function = compiled(expr.xreplace(law.twin[0]) if law.twin else expr, X)
    with working_bits(_BITS):
        return all(
            abs(function(p[argument]) - p[result])
            < abs(p["centred" if result == "R" else result]) * arb((1, (4 - _ORDER) * _STEP_BITS))
            for p in _near_zero(law)
        )


def _vanishes(law: Law, equation: sp.Expr) -> bool:
    """Whether the equation holds far better on R than it does a small step away."""
    function = compiled(equation.xreplace(law.twin[0]) if law.twin else equation, X, R)
    with working_bits(_BITS):
        p = _near_zero(law)[0]
        step = p["centred"] * arb((1, (5 - _ORDER) * _STEP_BITS))
        return bool(abs(function(p["x"], p["R"])) * 2**20 < abs(function(p["x"], p["R"] + step)))


def _first(law: Law, candidates: Iterable[sp.Expr], argument: str, result: str) -> sp.Expr | None:
    return next((c for c in candidates if maps(law, c, argument, result)), None)


def _polynomial_factor(law: Law, relation: sp.Expr) -> sp.Expr | None:
    """The factor on which R lies, of the relation cleared of roots and denominators."""
    plain = relation.replace(Cut, lambda z, a, b: sp.sqrt(tidy((z - a) * (z - b) * X**2)) / X)
    roots = {p.base for p in plain.atoms(sp.Pow) if p.has(X, R) and not p.exp.is_Integer}
    if len(roots) > _MOST_ROOTS:
        return None
    ring = Ring([plain])
    cleared = Quotient(ring, ring.without_roots(ring.lift(plain).numerator, X, R))
    for factor, _ in cleared.factors():
        if factor.has(R) and factor.is_polynomial(X, R) and _vanishes(law, factor):
            return factor
    return None


@remembered
def r_equation(law: Law) -> sp.Expr | None:
    """P(x, R) for an algebraic law; else G(R + 1/x) − x where G is elementary; else None."""
    try:
        relation = law.relation()
        if relation is None:
            return None
        algebraic = all(isinstance(f, Cut) or not f.has(X, R) for f in relation.atoms(sp.Function))
        if algebraic and (factor := _polynomial_factor(law, relation)) is not None:
            rows = fraction_in(factor, R)[0]
            sign = -1 if rows[-1].could_extract_minus_sign() else 1
            return polynomial_of([tidy(sign * row) for row in rows], R)
    except (LimitError, ZeroDivisionError):
        return None
    return explicit(relation) if _vanishes(law, relation) else None


def _solutions(polynomial: sp.Expr, unknown: sp.Symbol, variable: sp.Symbol) -> list[sp.Expr]:
    """The roots of a linear or quadratic equation, with squares taken out of the radical."""
    c = fraction_in(polynomial, unknown)[0]
    if len(c) == 2:
        return [tidy(-c[0] / c[1])]
    if len(c) != 3:
        return []
    (inside, _), *factors = factors_of(c[1] ** 2 - 4 * c[0] * c[2])
    outside = sp.Mul(*(factor ** (power // 2) for factor, power in factors))
    inside *= sp.Mul(*(factor ** (power % 2) for factor, power in factors))
    # Scaling the radical to 1 at the origin makes the form hold for parameters of either sign.
    start = factors_of(inside.xreplace({variable: 0}) or sp.S.One)
    square = sp.Mul(*(factor ** (power // 2) for factor, power in start[1:]))
    number, inside = sp.expand(inside).as_content_primitive()
    whole, surd = sp.sqrt(number).as_coeff_Mul()
    root = outside * square * whole * sp.sqrt(sp.expand(surd**2 * inside) / square**2)
    return [_reduced(s * root - tidy(c[1]), tidy(2 * c[2])) for s in (1, -1)]


def _reduced(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    sign = -1 if bottom.could_extract_minus_sign() else 1
    return sp.factor_terms(sign * top, clear=True) / (sign * bottom)


def _coth_solutions(law: Law) -> list[sp.Expr]:
    """Candidates for R if G = c·log(rational), as on flat pieces.

    Then exp(x/c) is rational in z, and in tanh(x/2c).
    """
    form = law.cauchy_form()
    logs = [node for node in sp.ordered(form.atoms(sp.log)) if node.has(Z)] if form else []
    if form is None or not 0 < len(logs) <= 2:
        return []
    weights = [form.coeff(node) for node in logs]
    flat = tidy(form - sp.Add(*(w * node for w, node in zip(weights, logs, strict=True)))) == 0
    if not flat or weights[0].has(Z) or any(tidy(w - weights[0]) != 0 for w in weights):
        return []
    rational = sp.Mul(*(node.args[0] for node in logs))
    polynomial = polynomial_of(fraction_in(rational - (1 + _TANH) / (1 - _TANH), Z)[0], Z)
    half = X * tidy(1 / (2 * weights[0]))
    solutions = _solutions(polynomial, Z, _TANH)
    if len(solutions) == 1:
        pole, *middle = coefficients_in(solutions[0] * _TANH, _TANH)
        return [sum(middle) + pole * sp.coth(half) - 1 / X]
    return [z.xreplace({_TANH: sp.tanh(half)}) - 1 / X for z in solutions]


@remembered
def r_closed_form(law: Law) -> sp.Expr | None:
    """R(x) in elementary functions, or None."""
    try:
        if (known := law.closed_r()) is not None and maps(law, known, "x", "R"):
            return known
        if (equation := r_equation(law)) is None:
            return None
        if not equation.is_polynomial(X, R):
            return _first(law, _coth_solutions(law), "x", "R")
        mean = exact_mean(law)
        centred = _solutions(equation.xreplace({R: R + mean}), R, X)
        forms = (mean + r for r in centred)
        forms = (min(f, tidy(f), key=sp.count_ops) if len(centred) == 1 else f for f in forms)
        return _first(law, forms, "x", "R")
    except LimitError:
        return None


def exact_mean(law: Law) -> sp.Expr:
    """c₁ of a law that has an equation for R, and so exact moments."""
    moments = law.exact_moments(1)
    if moments is None:
        raise LimitError("The mean is too long to write down.", "Give the parameters values.")
    return moments[1]


@remembered
def inverse_closed_form(law: Law) -> sp.Expr | None:
    """The inverse of the centred R in elementary functions, or None."""
    equation = r_equation(law)
    if equation is None or not equation.is_polynomial(X, R):
        return None
    try:
        solutions = _solutions(equation.xreplace({R: R + exact_mean(law)}), X, R)
    except LimitError:
        return None
    return _first(law, (s.xreplace({R: X}) for s in solutions), "centred", "x")


@remembered
def rational_inverse(law: Law) -> tuple[list[sp.Expr], list[sp.Expr]] | None:
    """If the centred R has the inverse x·P(x)/Q(x), the coefficients of P and Q, with Q(0) = 1."""
    inverse = inverse_closed_form(law)
    if inverse is None or not inverse.is_rational_function(X):
        return None
    top, bottom = fraction_in(inverse / X, X)
    return [tidy(c / bottom[0]) for c in top], [tidy(c / bottom[0]) for c in bottom]


def r_antiderivative(law: Law) -> sp.Expr | None:
    """∫₀ˣ (R − c₁), checked against its series; None if no elementary form is found."""
    closed = r_closed_form(law)
    if closed is None:
        return None
    centred, fraction = closed - exact_mean(law), rational_inverse(law)
    if fraction and len(fraction[0]) == 1 and len(fraction[1]) <= 3:
        r = tidy(centred) if centred.is_rational_function(X) else centred
        found = _by_parts(fraction[0][0], fraction[1], r, Signs(law.twin[0] if law.twin else None))
    else:
        found = sp.Add(*map(_term_integral, sp.Add.make_args(sp.expand_mul(centred))))
    return found if not found.has(sp.nan) and maps(law, found, "x", "integral") else None


def _term_integral(term: sp.Expr) -> sp.Expr:
    """∫₀ˣ of a power of x, or of coth less the pole that it cancels; nan for any other term."""
    number, rest = term.as_independent(X, as_Add=False)
    if isinstance(rest, sp.coth):
        u = rest.args[0]
        return number / u.diff(X) * sp.log(sp.sinh(u) / u)
    if rest == 1 / X or term == 0:
        return sp.S.Zero
    return term * X / (sp.degree(rest, X) + 1) if rest.is_polynomial(X) else sp.nan


def _by_parts(p: sp.Expr, q: list[sp.Expr], r: sp.Expr, signs: Signs) -> sp.Expr:
    """∫ R dx = x·R − ∫ f dR, for f = p·R/(1 + aR + bR²). The denominator equals p·R/x."""
    _, a, b = [*q, sp.S.Zero, sp.S.Zero][:3]
    if b == 0:
        if a == 0:
            return X**2 / (2 * p)
        return -X / a - p / a**2 * sp.log(tidy(1 - a * X / p))
    discriminant = tidy(a * a - 4 * b)
    ratio = r / (2 + a * r)
    if a == 0 or discriminant == 0:
        angle = tidy(a * p / b) * ratio
    else:
        sign = signs.peek(discriminant)
        root = signs.sqrt(sign * discriminant)
        argument = min(root * ratio, tidy(root * ratio), key=sp.count_ops)
        angle = tidy(a * p / (b * root)) * (sp.atanh if sign > 0 else sp.atan)(argument)
    return X * r - tidy(p / (2 * b)) * sp.log(p * r / X) + angle
