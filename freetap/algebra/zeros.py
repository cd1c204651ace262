"""The real zeros of a formula on an interval, as exact expressions."""

from fractions import Fraction
from itertools import pairwise

import sympy as sp
from flint import arb, ctx, fmpq_poly

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import factors_of, fraction_in, polynomial_of, tidy
from freetap.errors import LimitError
from freetap.numerics.convert import to_fmpq, to_rational
from freetap.numerics.density_quadrature import unit_position
from freetap.numerics.evaluate import (
    BallFunction,
    Compiled,
    accurately,
    compiled,
    constant,
    sign_of,
)
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.roots.polynomials import complex_roots

_T = sp.Dummy("t")
_MOST_BOXES = 6_000
_FINEST = 44


class RootBetween(BallFunction):
    """RootBetween(f, a, b): the zero of f(t) between the rationals a and b."""

    is_number = True
    is_real = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set()

    def ball(self) -> tuple[Compiled, tuple[sp.Expr, ...]]:
        function = compiled(self.args[0], _T)

        def value() -> arb:
            error = arb(1, (1, -ctx.prec))
            with extra_bits(128):  # the ends have 128 bits
                a, b = map(constant, self.args[1:])
                return bracketed_root(lambda t: accurately(function, t), a, b) * error

        return value, ()

    def _eval_evalf(self, bits: int) -> sp.Float:
        with working_bits(bits + 8):
            return sp.Float(_exactly(constant(self)), precision=bits)


def _exactly(value: arb) -> sp.Rational:
    return to_rational(value.mid().fmpq())


def zeros(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, signs: Signs) -> list[sp.Expr]:
    """The zeros and poles strictly inside an interval with at most one infinite end, in order."""
    found: list[sp.Expr] = []
    for point in _candidates(expr, x, low, high, signs):
        inside = signs.order(low, point) > 0 and signs.order(point, high) > 0
        if inside and all(signs.order(point, other) for other in found):
            found.insert(sum(signs.order(other, point) > 0 for other in found), point)
    return found


def _candidates(
    expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, signs: Signs
) -> list[sp.Expr]:
    if not expr.has(x) or isinstance(expr, sp.exp):
        return []
    if expr.is_Mul or expr.is_Pow:
        parts = expr.args if expr.is_Mul else [expr.base]
        return [point for part in parts for point in _candidates(part, x, low, high, signs)]
    if expr.is_rational_function(x):
        factors = [factor for factor, _ in factors_of(expr) if factor.has(x)]
        return [p for factor in factors for p in polynomial_zeros(factor, x, signs, low, high)]
    return _zeros_by_bisection(expr, x, low, high, signs)


def radical_zeros(factor: sp.Expr, x: sp.Symbol, signs: Signs) -> list[sp.Expr]:
    """The real zeros of an irreducible polynomial; none unless they have a short formula."""
    c = fraction_in(factor, x)[0]
    if len(c) == 2:
        return [tidy(-c[0] / c[1])]
    if len(c) == 3:
        discriminant = tidy(c[1] ** 2 - 4 * c[0] * c[2])
        if signs.sign(discriminant) < 0:
            return []
        return [tidy((s * signs.sqrt(discriminant) - c[1]) / (2 * c[2])) for s in (1, -1)]
    if not any(c[1:-1]):
        value, degree = tidy(-c[0] / c[-1]), len(c) - 1
        sign = signs.sign(value)
        root = (sign * value) ** sp.Rational(1, degree)
        return [sign * root] if degree % 2 else [root, -root] if sign > 0 else []
    # Without parameters, a decimal reads better than the root of a cubic.
    return _cubic_zeros(c, signs) if len(c) == 4 and factor.free_symbols - {x} else []


def _cubic_zeros(c: list[sp.Expr], signs: Signs) -> list[sp.Expr]:
    """The real zeros of a cubic, by Viète's substitution, which needs no complex numbers."""
    shift = tidy(-c[2] / (3 * c[3]))
    p = tidy(c[1] / c[3] - 3 * shift**2)
    q = tidy(polynomial_of(c, shift) / c[3])
    if p == 0:
        return [shift - signs.sign(q) * sp.cbrt(signs.sign(q) * q)]
    size = signs.sqrt(signs.sign(p) * p / 3)
    argument = tidy(-q / (2 * size**3))
    if signs.sign(p) > 0:
        return [shift + 2 * size * sp.sinh(sp.asinh(argument) / 3)]
    if signs.sign(argument**2 - 1) > 0:
        sign = signs.sign(q)
        return [shift - 2 * sign * size * sp.cosh(sp.acosh(-sign * argument) / 3)]
    return [shift + 2 * size * sp.cos((sp.acos(argument) + 2 * sp.pi * k) / 3) for k in range(3)]


def polynomial_zeros(
    factor: sp.Expr, x: sp.Symbol, signs: Signs, low: sp.Expr = -sp.oo, high: sp.Expr = sp.oo
) -> list[sp.Expr]:
    """The real zeros of an irreducible polynomial: at least those between `low` and `high`."""
    c = fraction_in(factor, x)[0]
    if len(c) <= 3:
        return radical_zeros(factor, x, signs)
    if len(c) > 60 or not all(term.is_Rational for term in c):
        limits = [low, sp.S.Zero, high] if low.is_infinite and high.is_infinite else [low, high]
        return [
            p for pair in pairwise(limits) for p in _zeros_by_bisection(factor, x, *pair, signs)
        ]
    with working_bits(128):
        roots = [root for root, _ in complex_roots(fmpq_poly([to_fmpq(term) for term in c]))]
        found = []
        for root in (root for root in roots if root.imag.is_zero()):
            reach = min(abs(root - other).mid() for other in roots if other is not root) / 4
            ends = (_exactly(root.real + side * reach) for side in (-1, 1))
            found.append(RootBetween(factor.xreplace({x: _T}), *ends))
        return found


def _zeros_by_bisection(
    expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, signs: Signs
) -> list[sp.Expr]:
    """The zeros, by bisection in ball arithmetic that drops each box proved to hold none."""
    numeric, a, b = (signs.at_sample(e) for e in (expr, low, high))
    position = compiled(unit_position(a, b, _T), _T)
    value, slope = compiled(numeric, x), compiled(numeric.diff(x), x)
    boxes, suspects = [(0, 0)], []
    with working_bits(128):
        for _ in range(_MOST_BOXES):
            if not boxes:
                break
            level, index = boxes.pop()
            ball = position(arb((2 * index + 1, -level - 1), (1, -level - 1)))
            if abs(value(ball)) > 0:
                continue
            left, right = (position(arb((i, -level))).mid() for i in (index, index + 1))
            if abs(slope(ball)) > 0:
                if value(left) * value(right) > 0:
                    continue
            elif level < _FINEST and value(ball.mid()).is_finite():
                boxes += [(level + 1, 2 * index + 1), (level + 1, 2 * index)]
                continue
            if left.is_finite() and right.is_finite():
                suspects.append((left, right))
        if boxes:
            raise LimitError(
                f"The zeros of {expr} are too many, or too flat, to be found.",
                "Give the support as several intervals that end at them.",
            )
        points = [
            p for pair in suspects if (p := _exact_zero(numeric, x, value, *pair)) is not None
        ]
    if numeric != expr:
        if any(expr.xreplace({x: point}) != 0 for point in points):
            raise UndecidedError
        zero = "new zero" if points else "zero"
        signs.assumptions.append(f"{expr} has no {zero} in ({low}, {high})")
    return points


def _exact_zero(
    expr: sp.Expr, x: sp.Symbol, value: Compiled, left: arb, right: arb
) -> sp.Expr | None:
    """The zero in a box: a simple number, if one fits to hundreds of digits."""
    crosses = value(left) * value(right) < 0
    places = [bracketed_root(value, left, right, 60)] if crosses else [left, right]
    for place in map(float, places):
        for unit in (sp.S.One, sp.pi):
            guess = to_rational(Fraction(place / float(unit)).limit_denominator(5_000)) * unit
            near = abs(float(guess) - place) < 1e-6 * (1 + abs(place))
            if near and sign_of(expr.xreplace({x: guess})) == 0:
                return guess
    return RootBetween(expr.xreplace({x: _T}), _exactly(left), _exactly(right)) if crosses else None
