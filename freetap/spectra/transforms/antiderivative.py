"""∫₀ˣ R in closed form, for the free Meixner laws and the flat one."""

import sympy as sp

from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import tidy
from freetap.formulas.vocabulary import X
from freetap.spectra.law import Law
from freetap.spectra.transforms.closed_form import exact_mean, maps, r_closed_form, rational_inverse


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
