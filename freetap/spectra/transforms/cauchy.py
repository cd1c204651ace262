"""Closed forms of the Cauchy transform G(z), and their values."""

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes
from freetap.algebra.symbolic import tidy
from freetap.formulas.vocabulary import Z
from freetap.numerics.cache import remembered
from freetap.numerics.cauchy.panels import CauchyPanels
from freetap.numerics.evaluate import Ball, BallFunction, Compiled, accurately, compiled
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.law import Measure


class Cut(BallFunction):
    """Cut(z, a, b) = √((z − a)(z − b)), on the branch that behaves as z on both sides."""

    def ball(self) -> tuple[Compiled, tuple[sp.Expr, ...]]:
        def value(z: Ball, a: arb, b: arb) -> Ball:
            if isinstance(z, acb):
                return (z - a).sqrt() * (z - b).sqrt()
            return ((z - a) * (z - b)).sqrt() * (2 * z - a - b).sgn()

        return value, self.args

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        z, a, b = self.args
        return (z - (a + b) / 2) * z.diff(symbol) / self


def explicit(form: sp.Expr) -> sp.Expr:
    """The form with plain square roots, which holds above the support."""

    def root(z: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        quadratic = z**2 - tidy(a + b) * z + tidy(a * b)
        # At an edge it must vanish as it stands, or rounding would make G complex there.
        vanishes = all(quadratic.xreplace({z: end}) == 0 for end in (a, b)) or z != Z
        return sp.sqrt(quadratic if vanishes else (z - a) * (z - b))

    return form.replace(Cut, root)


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

    def above(self, z: acb, width: arb) -> tuple[acb, acb]:
        """G and G′ for Im z ≥ 0. A real z is lifted by far less than the precision can tell."""
        bits = ctx.prec
        if z.imag.is_zero():
            z = acb(z.real, width.mid() * arb((1, -2 * bits)))
        added = 32
        while True:
            with extra_bits(added):
                value, slope = (acb(function(z)) for function in self._functions)
            if (
                min(value.rel_accuracy_bits(), slope.rel_accuracy_bits()) >= bits
                or added > 30 * bits
            ):
                return value, slope
            added = 2 * added + 2 * bits


def anywhere(measure: Measure, z: acb, bits: int) -> tuple[acb, acb]:
    """G and G′ in either half-plane."""
    if not z.imag < 0:
        return measure.complex_cauchy(z, bits)
    value, slope = measure.complex_cauchy(z.conjugate(), bits)
    return value.conjugate(), slope.conjugate()


def double_anywhere(measure: Measure, z: Complexes) -> tuple[Complexes, Complexes]:
    """`anywhere` in doubles, for an array."""
    value, slope = measure.double_cauchy(z.real + 1j * np.abs(z.imag))
    return np.where(z.imag < 0, value.conj(), value), np.where(z.imag < 0, slope.conj(), slope)


@remembered
def double_panels(measure: Measure) -> CauchyPanels:
    """G and G′ in doubles, from the density of a measure that has one interval and no atoms."""
    with working_bits(64):
        low, high, mass = map(float, (measure.edge(-1), measure.edge(1), measure.moments(0, 56)[0]))
    return CauchyPanels(measure.pdf, low, high, mass)
