"""Split a density into terms, and hand each to the class of integrals that it belongs to."""

from collections import defaultdict
from dataclasses import dataclass, field

import sympy as sp

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import coefficients_in, factors_of, tidy
from freetap.formulas.vocabulary import X
from freetap.spectra.exact.algebraic import AlgebraicTerm
from freetap.spectra.exact.classical import (
    Term,
    beta_term,
    exponential_term,
    gamma_term,
    power_term,
)

_MOST_TERMS = 100
_AS_EXPONENTIALS = (sp.sin, sp.cos, sp.sinh, sp.cosh)


@dataclass
class _Kernel:
    """factor · Π baseᵉ · exp(exponent) · Π logᵐ, with irreducible bases that are positive."""

    factor: sp.Expr = sp.S.One
    powers: dict[sp.Expr, sp.Expr] = field(default_factory=dict)
    exponent: sp.Expr = sp.S.Zero
    logs: list[sp.Expr] = field(default_factory=list)


def inside(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A generic point of an interval that has at most one infinite end."""
    share = sp.Rational(37, 83)
    if low.is_infinite or high.is_infinite:
        return high - share if low.is_infinite else low + share
    return low + (high - low) * share


def _expanded(expr: sp.Expr) -> list[list[sp.Expr]]:
    """A sum of products, whose factors are rational functions or cannot be split."""
    if expr.is_rational_function(X):
        return [[expr]]
    if isinstance(expr, _AS_EXPONENTIALS):
        return _expanded(expr.rewrite(sp.exp, deep=False))
    if expr.is_Add:
        return [product for term in expr.args for product in _expanded(term)]
    if expr.is_Pow and expr.exp.is_Integer and 1 < expr.exp < 8:
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Mul:
        factors = list(expr.args)
    else:
        return [[expr]]
    products: list[list[sp.Expr]] = [[]]
    for factor in factors:
        products = [a + b for b in _expanded(factor) for a in products]
        if len(products) > 3 * _MOST_TERMS:
            raise UndecidedError
    return products


def _kernel(factors: list[sp.Expr], point: sp.Expr, signs: Signs) -> _Kernel:
    kernel = _Kernel()
    for factor in factors:
        base, exponent = factor.as_base_exp()
        if factor.is_rational_function(X):
            kernel.factor *= factor
        elif not base.has(X):
            kernel.exponent += exponent * sp.log(base)
        elif isinstance(factor, sp.log):
            kernel.logs.append(factor.args[0])
        elif base.is_rational_function(X) and not exponent.has(X):
            scale = sp.S.One
            for part, power in factors_of(base):
                if part.has(X):
                    sign = signs.peek(part.xreplace({X: point}))
                    kernel.powers[sign * part] = (
                        kernel.powers.get(sign * part, 0) + power * exponent
                    )
                    part = sp.Integer(sign)
                scale *= part**power
            half = (2 * exponent).is_Integer
            kernel.factor *= signs.sqrt(scale) ** (2 * exponent) if half else scale**exponent
        else:
            raise UndecidedError
    for base, exponent in list(kernel.powers.items()):
        if exponent.is_Integer:
            kernel.factor *= base ** kernel.powers.pop(base)
    return kernel


def exact_terms(density: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs) -> list[Term]:
    """Terms whose moments add up to those of the density. Raises `UndecidedError` if none fit."""
    if signs.sample:
        density, low, high = (signs.without_squares(e, X) for e in (density, low, high))
    groups: dict[tuple, list[_Kernel]] = defaultdict(list)
    for product in _expanded(density):
        k = _kernel(product, inside(low, high), signs)
        groups[frozenset(k.powers.items()), sp.expand(k.exponent), tuple(k.logs)].append(k)
    if len(groups) > _MOST_TERMS:
        raise UndecidedError
    return [
        _classified(tidy(sp.Add(*(k.factor for k in group))), group[0], low, high, signs)
        for group in groups.values()
    ]


def _classified(factor: sp.Expr, k: _Kernel, low: sp.Expr, high: sp.Expr, signs: Signs) -> Term:
    bounded = not (low.is_infinite or high.is_infinite)
    halves = all((2 * exponent).is_Integer for exponent in k.powers.values())
    if bounded and halves and k.exponent == 0 and not k.logs:
        under_root = sp.Mul(*k.powers)
        if sp.degree(under_root, X) <= 2:
            whole = sp.Mul(*(base ** (e + sp.S.Half) for base, e in k.powers.items()))
            return AlgebraicTerm(factor * whole, under_root, low, high, signs)
    if k.exponent != 0 and not k.powers and not k.logs and factor.is_polynomial(X):
        c = coefficients_in(k.exponent, X) if k.exponent.is_polynomial(X) else []
        if len(c) in (2, 3):
            return exponential_term(factor, c, low, high, signs)
    if k.exponent != 0:
        if bounded or k.logs:
            raise UndecidedError
        return gamma_term(factor, k.powers, k.exponent, low, high, signs)
    if len({*k.powers, *k.logs}) == 1 and bounded:
        (base,) = {*k.powers, *k.logs}
        if base.is_polynomial(X) and sp.degree(base, X) == 1:
            return power_term(factor, base, k.powers.get(base, 0), len(k.logs), low, high)
    if k.logs or not bounded:
        raise UndecidedError
    return beta_term(factor, k.powers, low, high, signs)
