"""The Taylor series of a formula at 0, where parts of it may have poles that cancel.

`sympy.series` is far too slow at high order, and gets the sign of an Abs wrong.
"""

from collections.abc import Callable
from typing import Generic

import sympy as sp
from flint import arb

from freetap.algebra.ring import Quotient, Ring
from freetap.algebra.signs import Signs
from freetap.errors import InputError
from freetap.numerics.convert import to_fmpq, to_rational
from freetap.numerics.evaluate import compiled, constant
from freetap.numerics.generic import FieldElement, Number, total
from freetap.numerics.series import compose, multiply, padded, reciprocal

_T = sp.Dummy("t")
_SPARE_TERMS = 8
_RATIOS = {
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.cot: lambda u: sp.cos(u) / sp.sin(u),
    sp.sec: lambda u: 1 / sp.cos(u),
    sp.csc: lambda u: 1 / sp.sin(u),
    sp.tanh: lambda u: sp.sinh(u) / sp.cosh(u),
    sp.coth: lambda u: sp.cosh(u) / sp.sinh(u),
    sp.sech: lambda u: 1 / sp.cosh(u),
    sp.csch: lambda u: 1 / sp.sinh(u),
}
_CYCLIC = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)
_BY_DERIVATIVE = (sp.log, sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh, sp.erf, sp.erfc)

# The power of the first coefficient, and all the coefficients that are known.
Laurent = tuple[int, list[Number]]


class _UnknownConstantError(Exception):
    """The field of coefficients lacks this constant."""


def _not_analytic(expr: sp.Expr) -> InputError:
    return InputError(
        f"{expr} has no power series at x = 0.",
        "An R-transform must be analytic at 0, with R(0) the mean and R′(0) the variance.",
    )


class _Expansion(Generic[Number]):
    """Series in x to n terms. `lift` takes a constant into the field of the coefficients."""

    def __init__(self, x: sp.Symbol, n: int, lift: Callable[[sp.Expr], Number]) -> None:
        self.x, self.n = x, n
        self.lift: Callable[[sp.Expr], Number] = lift

    def value(self, function: sp.Expr, at: Number) -> Number:
        """A function of t, at a coefficient."""
        if isinstance(at, arb):
            return compiled(function, _T)(at) + arb(0)
        value = function.xreplace({_T: _exact(at)})
        if value.has(sp.zoo, sp.nan, sp.oo, sp.I):
            raise _not_analytic(function.xreplace({_T: sp.Symbol("…")}))
        return self.lift(value)

    def of(self, expr: sp.Expr) -> Laurent[Number]:
        if expr == self.x:
            return 1, padded([self.lift(sp.S.One)], self.n)
        if not expr.has(self.x):
            return 0, padded([self.lift(expr)], self.n)
        if expr.is_Add:
            parts = [self.of(term) for term in expr.args]
            low, end = min(p for p, _ in parts), min(p + len(c) for p, c in parts)
            return _trimmed(
                low, [total([c[k - p] for p, c in parts if k >= p]) for k in range(low, end)]
            )
        if expr.is_Mul:
            (p, a), (q, b) = self.of(expr.args[0]), self.of(sp.Mul(*expr.args[1:]))
            return p + q, multiply(a, b, min(len(a), len(b)))
        if expr.is_Pow and expr.exp.has(self.x):
            return self.of(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if expr.is_Pow:
            return self.power(expr)
        if expr.func in _RATIOS:
            return self.of(_RATIOS[expr.func](expr.args[0]))
        inner = self.regular(expr.args[0], expr)
        if expr.func in _CYCLIC:
            cycle = [self.value(expr.func(_T).diff(_T, k), inner[0]) for k in range(4)]
            outer, factorial = [], 1
            for k in range(len(inner)):
                outer.append(cycle[k % 4] / factorial)
                factorial *= k + 1
            return _trimmed(0, compose(outer, inner[1:], len(inner)))
        if expr.func not in _BY_DERIVATIVE:
            raise _not_analytic(expr)
        slope = self.regular(expr.diff(self.x), expr)
        first = self.value(expr.func(_T), inner[0])
        return _trimmed(0, [first, *(c / k for k, c in enumerate(slope, 1))])

    def power(self, expr: sp.Expr) -> Laurent[Number]:
        (p, a), exponent = self.of(expr.base), expr.exp
        if _is_zero(a[0]) or (p and not exponent.is_Integer):
            raise _not_analytic(expr)
        if exponent == -1:
            return -p, reciprocal(a, len(a))
        outer, alpha = [self.value(_T**exponent, a[0])], self.lift(exponent)
        for k in range(1, len(a)):
            outer.append(outer[-1] * (alpha - (k - 1)) / (a[0] * k))
        return p * int(exponent) if p else 0, compose(outer, a[1:] or a, len(a))

    def regular(self, expr: sp.Expr, whole: sp.Expr) -> list[Number]:
        power, coefficients = self.of(expr)
        if power < 0:
            raise _not_analytic(whole)
        return [coefficients[0] * 0] * power + coefficients


def _exact(coefficient: object) -> sp.Expr:
    if isinstance(coefficient, Quotient):
        return coefficient.expression()
    return to_rational(coefficient)


def _is_zero(value: object) -> bool:
    return bool(value.contains(0) if isinstance(value, arb) else value == 0)


def _trimmed(power: int, coefficients: list[Number]) -> Laurent[Number]:
    skip = next((k for k, c in enumerate(coefficients) if not _is_zero(c)), len(coefficients) - 1)
    return power + skip, coefficients[skip:]


def _taylor(expr: sp.Expr, x: sp.Symbol, n: int, lift: Callable[[sp.Expr], Number]) -> list[Number]:
    for spare in (_SPARE_TERMS, 8 * _SPARE_TERMS):
        coefficients = _Expansion(x, n + spare, lift).regular(expr, expr)
        if len(coefficients) >= n:
            return coefficients[:n]
    raise _not_analytic(expr)


def _is_root(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2 and expr.free_symbols)


def ball_taylor(expr: sp.Expr, x: sp.Symbol, n: int) -> list[arb]:
    """The first n coefficients, at the working precision."""
    return _taylor(expr, x, n, constant)


def exact_taylor(expr: sp.Expr, x: sp.Symbol, n: int, signs: Signs | None = None) -> list[sp.Expr]:
    """The first n coefficients. The field starts as ℚ, and grows by each constant that is met."""
    met: list[sp.Expr] = []
    while True:
        ring = Ring(met)

        def lift(value: sp.Expr, ring: Ring = ring) -> FieldElement:
            if signs:  # so that √(a²) − a can be seen to vanish
                value = value.replace(_is_root, lambda p: signs.sqrt(p.base) ** p.exp.p)
            try:
                if not met and not value.is_Rational:
                    raise KeyError(value)
                return ring.lift(value) if met else to_fmpq(value)
            except KeyError:
                raise _UnknownConstantError(value) from None

        try:
            return [_exact(c) for c in _taylor(expr, x, n, lift)]
        except _UnknownConstantError as unknown:
            met.append(unknown.args[0])
