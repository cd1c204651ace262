"""The names that a formula may use, and the limits that keep building it quick."""

import math
from collections.abc import Callable, Sequence

import sympy as sp

from freetap.errors import LimitError
from freetap.numerics.convert import bits_for, log2_size
from freetap.numerics.evaluate import compiled
from freetap.numerics.precision import working_bits

MAX_DIGITS = 3_000
MAX_EXPONENT = 2_000

X = sp.Symbol("x")
# Dummies, so that they can never be confused with a user's parameters of the same names.
R = sp.Dummy("R")
Z = sp.Dummy("z")

CONSTANTS = {
    **dict.fromkeys(("pi", "Pi", "PI", "π"), sp.pi),
    **dict.fromkeys(("E", "e"), sp.E),
    **dict.fromkeys(
        ("oo", "inf", "Inf", "INF", "infty", "infinity", "Infinity", "INFINITY"), sp.oo
    ),
    "EulerGamma": sp.EulerGamma,
    "GoldenRatio": sp.GoldenRatio,
    "Catalan": sp.Catalan,
    "True": sp.true,
}


def power(base: sp.Expr, exponent: sp.Expr, digits: int) -> sp.Expr:
    """base ** exponent, refused if SymPy would have to write out a huge number."""
    if not isinstance(base, sp.Expr):
        raise TypeError
    if base is sp.E:
        return apply(sp.exp, [exponent], digits)
    _check_power(base, exponent, digits)
    return _checked(base**exponent, digits)


def _check_power(base: sp.Expr, exponent: sp.Expr, digits: int) -> None:
    largest = max((abs(n) for n in exponent.atoms(sp.Rational)), default=1)
    nested = [abs(p.exp) for p in base.atoms(sp.Pow) if p.exp.is_Rational]
    too_high = largest * max([1, *nested]) > MAX_EXPONENT and not base.is_Rational
    if too_high or largest * _bits(base) > bits_for(digits):
        raise LimitError(
            "This power is too large.",
            f"Keep exponents under {MAX_EXPONENT:,} and numbers under {digits:,} digits.",
        )


def _bits(expr: sp.Basic) -> float:
    return max((math.log2(max(abs(n.p), n.q)) for n in expr.atoms(sp.Rational)), default=0)


def _checked(value: sp.Basic, digits: int) -> sp.Basic:
    size = _bits(value)
    if isinstance(value, sp.Pow | sp.Function) and value.is_number and not value.has(sp.DiracDelta):
        with working_bits(64):
            ball = compiled(value)()
            if not ball.is_nan() and not value.has(sp.zoo, sp.oo, -sp.oo):
                size = max(size, log2_size(ball.abs_upper()) if ball.is_finite() else math.inf)
    if size > bits_for(digits):
        raise LimitError(f"This number has over {digits:,} digits.", "Rescale the problem.")
    return value


def apply(
    function: Callable[..., sp.Basic], arguments: Sequence[sp.Basic], digits: int
) -> sp.Basic:
    """Call a whitelisted function, refusing numbers of more than `digits` digits."""
    kind = sp.Tuple if function is sp.Piecewise else sp.Expr
    if not all(isinstance(argument, kind) for argument in arguments):
        raise TypeError
    if function in (sp.sqrt, sp.cbrt, sp.DiracDelta) and len(arguments) != 1:
        raise TypeError
    if function is sp.exp:  # SymPy turns exp(n*log(b)) into b**n at once
        for term in sp.Add.make_args(arguments[0]):
            for logarithm in term.atoms(sp.log):
                _check_power(logarithm.args[0], term.as_coeff_Mul()[0], digits)
    if function in (sp.gamma, _beta):
        for argument in arguments:
            _check_power(X, argument, digits)
    return _checked(function(*arguments), digits)


def _beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)


_AS_IN_SYMPY = (
    "sqrt cbrt exp log sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan "
    "asinh acosh atanh erf erfc gamma sign Abs Min Max Heaviside DiracDelta Piecewise"
)
FUNCTIONS: dict[str, Callable[..., sp.Basic]] = {
    **{name: getattr(sp, name) for name in _AS_IN_SYMPY.split()},
    "abs": sp.Abs,
    "min": sp.Min,
    "max": sp.Max,
    "ln": sp.log,
    "beta": _beta,
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
    "arctanh": sp.atanh,
}
