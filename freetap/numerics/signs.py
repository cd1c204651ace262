"""Signs of expressions in free parameters, decided at sample values and kept as conditions."""

from collections.abc import Mapping

import sympy as sp

from freetap.numerics.evaluate import sign_of
from freetap.numerics.symbolic import factors_of


class UndecidedError(ArithmeticError):
    """An exact method does not apply to this input."""


class Signs:
    """Every sign that a result relies on is recorded in `conditions`, as a positive expression."""

    def __init__(self, sample: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.sample = dict(sample or {})
        self.conditions: list[sp.Expr] = []

    def at_sample(self, expr: sp.Expr) -> sp.Expr:
        """`expr` at the sample values."""
        return expr.xreplace(self.sample) if self.sample else expr

    def peek(self, expr: sp.Expr) -> int:
        """The sign at the sample, with no condition recorded."""
        sign = sign_of(self.at_sample(expr))
        if sign is None:
            raise UndecidedError
        return sign

    def sign(self, expr: sp.Expr) -> int:
        """The sign at the sample."""
        sign = self.peek(expr)
        if sign and expr.free_symbols and not expr.has(sp.oo, -sp.oo):
            odd = [f for f, power in factors_of(expr) if power % 2 and f.free_symbols]
            condition = sp.Mul(*(f for f in odd if not f.is_Pow))
            condition *= self.peek(condition)
            if condition.free_symbols and condition not in self.conditions:
                self.conditions.append(condition)
        return sign

    def order(self, a: sp.Expr, b: sp.Expr) -> int:
        """1 if a < b, 0 if they are equal, and −1 otherwise."""
        if a == b:
            return 0
        if a.is_infinite or b.is_infinite:
            return 1 if a == -sp.oo or b == sp.oo else -1
        return self.sign(b - a)

    def sqrt(self, expr: sp.Expr) -> sp.Expr:
        """The root of something positive, with squares taken out of it."""
        if expr.is_Rational:
            return sp.sqrt(expr)
        if expr.is_number:
            return sp.sqrtdenest(sp.sqrt(expr)) if expr.count_ops() < 12 else sp.sqrt(expr)
        (number, _), *factors = factors_of(expr)
        outside, inside = sp.sqrt(abs(number)), sp.sign(number)
        for factor, power in factors:
            if power // 2:
                outside *= (factor * self.sign(factor)) ** (power // 2)
            if power % 2:
                inside *= factor
        return outside * sp.sqrt(inside)
