"""φ(λ) = |1 − θ⟨x²⟩G(λ + i0)|² on the support of the noise, in closed form."""

import sympy as sp

from freetap.formulas.vocabulary import X, Z
from freetap.spectra.law import Law
from freetap.spectra.transforms.cauchy import Cut


def phi_formula(law: Law, strength: sp.Expr) -> sp.Expr | None:
    """φ as a rational function of x, or None unless G solves a quadratic equation.

    On the support G and its conjugate are the two roots, so φ = 1 − θ·sum + θ²·product. For a
    potential V, the sum is V′.
    """
    if (roots := _sum_and_product(law)) is None:
        return None
    total, product = (_tidied(each.xreplace({Z: X})) for each in roots)
    phi = 1 - strength * total + strength**2 * product
    return sp.collect(sp.expand(phi), X) if phi.is_polynomial(X) else phi


def _sum_and_product(law: Law) -> tuple[sp.Expr, sp.Expr] | None:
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
    return 2 * real, real**2 - factor**2 * sp.expand((Z - low) * (Z - high))


def _tidied(form: sp.Expr) -> sp.Expr:
    return sp.cancel(sp.together(form))
