"""The model's R, R⁻¹, G and A: those of the spectrum, centred and scaled by β."""

import math
from collections.abc import Callable

import sympy as sp
from flint import arb, ctx

from freetap.algebra.symbolic import fraction_in, polynomial_of, tidy
from freetap.errors import InputError
from freetap.formulas.vocabulary import R, X
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import accurately, compiled, constant
from freetap.numerics.generic import Number
from freetap.numerics.roots.bracketed import bracketed_root, first_bracket
from freetap.spectra.law import Law, Rule
from freetap.spectra.spectrum import Spectrum, compact_law, law_of
from freetap.spectra.transforms.closed_form import (
    exact_mean,
    inverse_closed_form,
    r_antiderivative,
    r_closed_form,
    r_equation,
)
from freetap.spectra.transforms.cumulant_series import from_series, log2_width
from freetap.spectra.transforms.r_integral import r_integral
from freetap.spectra.transforms.transform import Transform, unused_symbol
from freetap.theory.ensemble.coefficients import memory_coefficients

_Value = tuple[arb, Rule | None]


def _transform(
    spectrum: Spectrum,
    beta: sp.Expr,
    name: str,
    expression: sp.Expr | None,
    change: Callable[[sp.Expr], dict[sp.Expr, sp.Expr]] | None,
    coefficients: Callable[[int, int | None], list[sp.Expr]],
    value: Callable[[Law, arb, arb], _Value],
) -> Transform:
    """A named function, whose equation is the spectrum's equation for R after `change`."""
    law, symbols = law_of(spectrum), {*spectrum.parameters, *beta.free_symbols}
    symbol, equation = unused_symbol(name, symbols), None
    if change and (relation := r_equation(law)) is not None:
        changed = relation.xreplace({R: R + exact_mean(law)}).xreplace(change(symbol))
        if relation.is_polynomial(X, R):
            changed = polynomial_of([tidy(c) for c in fraction_in(changed, symbol)[0]], symbol)
        equation = sp.Eq(changed, 0, evaluate=False)

    def evaluate(x: arb) -> _Value:
        return value(compact_law(spectrum), constant(beta), x)

    return Transform(
        symbol, expression, equation, coefficients, None if symbols else evaluate, law.ceiling
    )


def _neat(expr: sp.Expr) -> sp.Expr:
    if expr.is_rational_function(X):
        return tidy(expr)
    return sp.expand_mul(expr, deep=False) if expr.has(sp.coth) else expr


def r_transform(spectrum: Spectrum, beta: sp.Expr) -> Transform:
    """R(x) = β(R̃(βx) − c̃₁)."""
    law = law_of(spectrum)
    closed = r_closed_form(law)
    if closed is not None:
        closed = _neat(beta * (closed - exact_mean(law)).xreplace({X: beta * X}))

    def coefficients(n: int, digits: int | None) -> list[sp.Expr]:
        return [sp.S.Zero, *from_series(law, n, lambda c: c[1:], range(2, n + 1), digits, beta)]

    def value(law: Law, beta: arb, x: arb) -> _Value:
        point = law.r((beta * x).mid())
        return beta * point.value, point.rule

    return _transform(
        spectrum, beta, "R", closed, lambda r: {X: beta * X, R: r / beta}, coefficients, value
    )


def _inverse(law: Law, beta: sp.Expr) -> sp.Expr | None:
    closed = inverse_closed_form(law)
    return None if closed is None else _neat(closed.xreplace({X: X / beta}) / beta)


def inverse_r_transform(spectrum: Spectrum, beta: sp.Expr) -> Transform:
    """f(x) = f̃(x/β)/β, where f̃ inverts the centred R̃."""
    law = law_of(spectrum)
    closed = _inverse(law, beta)

    def value(law: Law, beta: arb, y: arb) -> _Value:
        if closed is not None and (result := accurately(compiled(closed, X), y)).is_finite():
            back = law.r((beta * result).mid())  # the formula goes on beyond the values of R
            if abs(beta * back.value - y) <= abs(y) * 1e-12:
                return result, None
        x = _solve(law, (y / beta).mid())
        return x / beta, law.r(x).rule

    return _transform(
        spectrum,
        beta,
        "f",
        closed,
        lambda f: {X: beta * f, R: X / beta},
        lambda n, digits: [sp.S.Zero, *memory_coefficients(law, beta, n - 1, digits)],
        value,
    )


def _solve(law: Law, y: arb) -> arb:
    """The x nearest to 0 at which the centred R equals y."""
    if y.is_zero():
        return y
    width = log2_width(law)
    first = y * arb((1, -2 * round(width) - 4))
    octaves = math.ceil(ctx.prec - width - log2_size(first))
    walk = ((first * 2**k).mid() for k in range(octaves))
    if bracket := first_bracket(lambda x: law.r(x).value / y >= 1, arb(0), walk):
        x = bracketed_root(lambda t: law.r(t).value - y, *bracket)
        if abs(law.r(x).value - y) < abs(y) * 1e-6:  # and not a jump between two rules
            return x
    raise InputError(
        "R does not take this value, so R⁻¹ is not defined there.", "Give a smaller x."
    )


def generating_function(spectrum: Spectrum, beta: sp.Expr) -> Transform:
    """G(x) = ½ ∫₀ˣ R."""
    law = law_of(spectrum)
    closed = r_antiderivative(law)

    def coefficients(n: int, digits: int | None) -> list[sp.Expr]:
        def halved(c: list[Number]) -> list[Number]:
            return [term / (2 * k) for k, term in enumerate(c[1:], 2)]

        order = max(n - 1, 2)
        return [sp.S.Zero] * 2 + from_series(law, order, halved, range(2, order + 1), digits, beta)

    def value(law: Law, beta: arb, x: arb) -> _Value:
        integral, rule = r_integral(law, (beta * x).mid()), law.r((beta * x).mid()).rule
        return integral / 2, rule

    expression = None if closed is None else closed.xreplace({X: beta * X}) / 2
    return _transform(spectrum, beta, "G", expression, None, coefficients, value)


def covariance_function(spectrum: Spectrum, beta: sp.Expr) -> sp.Expr:
    """A(x, y) = (y − x)/(1/f(x) − 1/f(y))."""
    symbols = {*spectrum.parameters, *beta.free_symbols}
    y, closed = unused_symbol("y", symbols), _inverse(law_of(spectrum), beta)
    f = sp.Function(unused_symbol("f", symbols).name)(X) if closed is None else closed
    function = (y - X) / (1 / f - 1 / f.xreplace({X: y}))
    return tidy(function) if f.is_rational_function(X) else function
