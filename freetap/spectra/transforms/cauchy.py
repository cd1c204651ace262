"""Closed forms of the Cauchy transform G(z), and their values."""

import sympy as sp
from flint import arb, ctx

from freetap.algebra.symbolic import tidy
from freetap.formulas.vocabulary import Z
from freetap.numerics.evaluate import BallFunction, Compiled, accurately, compiled
from freetap.numerics.precision import extra_bits


class Cut(BallFunction):
    """Cut(z, a, b) = √((z − a)(z − b)), on the branch that behaves as z on both sides."""

    def ball(self) -> tuple[Compiled, tuple[sp.Expr, ...]]:
        return lambda z, a, b: ((z - a) * (z - b)).sqrt() * (2 * z - a - b).sgn(), self.args

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        z, a, b = self.args
        return (z - (a + b) / 2) * z.diff(symbol) / self


def explicit(form: sp.Expr) -> sp.Expr:
    """The form with plain square roots, which holds above the support."""
    return form.replace(Cut, lambda z, a, b: sp.sqrt(z**2 - tidy(a + b) * z + tidy(a * b)))


def is_algebraic(form: sp.Expr) -> bool:
    """Whether z appears only in rational functions and cuts."""
    return all(isinstance(node, Cut) for node in form.atoms(sp.Function) if node.has(Z))


def holds_on_both_sides(form: sp.Expr) -> bool:
    """Whether the form is G for all real z off the support, and not only for large z."""
    return all(node.exp.is_Integer for node in form.atoms(sp.Pow) if node.has(Z))


def stretched(form: sp.Expr, scale: sp.Expr, shift: sp.Expr) -> sp.Expr:
    """G of the law of scale·λ + shift."""
    cuts = {
        cut: Cut(Z, *(tidy(scale * end + shift) for end in cut.args[1:])) / scale
        for cut in form.atoms(Cut)
    }
    return form.xreplace(cuts | {Z: (Z - shift) / scale}) / scale


class FormValue:
    """G and G′ from a closed form, at the working precision."""

    def __init__(self, form: sp.Expr) -> None:
        self._functions = compiled(form, Z), compiled(form.diff(Z), Z)

    def __call__(self, z: arb) -> tuple[arb, arb]:
        value, slope = (accurately(function, z.mid()) for function in self._functions)
        if value.is_finite() and slope.is_finite():
            return value, slope
        with extra_bits(ctx.prec):  # z has hit a pole that cancels
            beside = (z.mid() + (abs(z) + 1) * arb((1, 8 - ctx.prec))).mid()
        return accurately(self._functions[0], beside), accurately(self._functions[1], beside)
