"""Signs of expressions in free parameters, decided at sample values and kept as conditions."""

from collections.abc import Mapping, Sequence

import sympy as sp

from freetap.algebra.symbolic import factors_of, tidy
from freetap.numerics.evaluate import sign_of


class UndecidedError(ArithmeticError):
    """An exact method does not apply to this input."""


class Signs:
    """Every sign that a result relies on is recorded in `conditions`, as a positive expression."""

    def __init__(self, sample: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.sample = dict(sample or {})
        self.conditions: list[sp.Expr] = []
        self.assumptions: list[str] = []  # conditions that no inequality in the parameters states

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

    def throughout(self, expr: sp.Expr, x: sp.Symbol, points: Sequence[sp.Expr]) -> int:
        """The sign of a function at the first point, where it has no zero between the others."""
        sign = self.peek(expr.xreplace({x: points[0]}))
        if expr.free_symbols <= {x}:
            return sign
        values = [expr.xreplace({x: point}) for point in points if not point.is_infinite]
        values = [value for value in values if sign_of(self.at_sample(value)) == sign]
        return self.sign(min(values, key=lambda v: (len(v.free_symbols), v.count_ops())))

    def needed(self) -> list[sp.Expr]:
        """The conditions, less those that plainly follow from the others."""

        def follows(expr: sp.Expr, others: list[sp.Expr]) -> bool:
            gaps = (sp.expand(expr - other) for other in others)
            if any(gap.is_Rational and gap >= 0 for gap in gaps):
                return True
            parts = [f * self.peek(f) for f in sp.Mul.make_args(expr) if f.free_symbols]
            return len(parts) > 1 and all(follows(part, others) for part in parts)

        kept = list(self.conditions)
        for condition in self.conditions[::-1]:
            others = [other for other in kept if other != condition]
            kept = others if follows(condition, others) else kept
        return kept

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
            return tidy(sp.sqrt(expr))
        (number, _), *factors = factors_of(expr)
        outside, inside = sp.sqrt(abs(number)), sp.sign(number)
        for factor, power in factors:
            if power // 2:
                outside *= (factor * self.sign(factor)) ** (power // 2)
            if power % 2:
                inside *= factor
        return outside * sp.sqrt(inside)

    def without_squares(self, expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """The expression with squares taken out of each root that holds parameters but not x."""

        def has_square(node: sp.Expr) -> bool:
            is_root = node.is_Pow and (2 * node.exp).is_odd and not node.has(x)
            return bool(
                is_root and any(abs(k) > 1 and f.free_symbols for f, k in factors_of(node.base))
            )

        return expr.replace(has_square, lambda node: self.sqrt(node.base) ** (2 * node.exp))
