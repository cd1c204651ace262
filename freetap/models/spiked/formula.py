"""φ(λ) = |1 − θ⟨x²⟩G(λ + i0)|² on the support of the noise, in closed form."""

import sympy as sp

from freetap.formulas.vocabulary import X, Z
from freetap.spectra.law import Law
from freetap.spectra.spectrum import Spectrum, law_of
from freetap.spectra.transforms.cauchy import Cut


def phi_formula(noise: Spectrum, strength: sp.Expr, digits: int | None) -> sp.Expr | None:
    """φ as a rational function of x, or None unless G solves a quadratic equation.

    On the support G and its conjugate are the two roots, so φ = 1 − θ·sum + θ²·product. Moments
    that have no exact form are given to these digits.
    """
    if (roots := _from_potential(noise, digits) or _from_cut(law_of(noise))) is None:
        return None
    total, product = (each.xreplace({Z: X}) for each in roots)
    phi = 1 - strength * total + strength**2 * product
    return sp.collect(sp.expand(phi), X) if phi.is_polynomial(X) else phi


def _from_potential(noise: Spectrum, digits: int | None) -> tuple[sp.Expr, sp.Expr] | None:
    """2 Re G = V′(x) and |G|² = ⟨(V′(x) − V′(λ))/(x − λ)⟩, if V is a known polynomial."""
    potential = law_of(noise).potential()
    if potential is None or not potential.is_polynomial(X):
        return None
    slope = sp.Poly(potential.diff(X), X)
    moments = [1, *noise.moments(slope.degree(), digits=digits)]
    terms = (c * moments[k] * X ** (n - 1 - k) for (n,), c in slope.terms() for k in range(n))
    return slope.as_expr(), sp.Add(*terms)


def _from_cut(law: Law) -> tuple[sp.Expr, sp.Expr] | None:
    """2 Re G and |G|² on the support, where G = A + B·√((z − a)(z − b)) with rational A and B."""
    form = law.cauchy_form()
    if form is None or len(cuts := form.atoms(Cut)) != 1:
        return None
    (cut,), root = cuts, sp.Dummy()
    form = form.xreplace({cut: root})
    real, factor = form.xreplace({root: sp.S.Zero}), form.diff(root)
    if factor.has(root) or not (real.is_rational_function(Z) and factor.is_rational_function(Z)):
        return None
    _, low, high = cut.args
    return sp.cancel(2 * real), sp.cancel(real**2 - factor**2 * (Z - low) * (Z - high))
