"""Evaluate SymPy expressions in ball arithmetic, by walking the tree: no code is generated."""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, TypeVar

import sympy as sp
from flint import acb, arb, ctx

from freetap.errors import InputError, PrecisionError
from freetap.numerics.convert import to_arb
from freetap.numerics.precision import extra_bits, working_bits

# A ball of the kind of its arguments, real or complex.
Compiled = Callable[..., Any]
Ball = TypeVar("Ball", arb, acb)

_MEROMORPHIC = {
    function: operator.methodcaller(function.__name__)
    for function in (
        *(sp.exp, sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.erf, sp.erfc, sp.gamma),
        *(sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch),
    )
}


class BallFunction(sp.Function):
    """A SymPy function of our own, which knows its value on balls."""

    def ball(self) -> tuple[Compiled, tuple[sp.Expr, ...]]:
        """A function on balls, and the arguments to evaluate for it."""
        raise NotImplementedError


def _nan_on_cut(name: str, on_cut: Callable[[acb], bool]) -> Compiled:
    """A branched function that gives NaN on a complex ball that touches its cut."""
    return lambda z: acb("nan") if isinstance(z, acb) and on_cut(z) else getattr(z, name)()


def _real_cut(z: acb) -> bool:
    return z.imag.contains(0) and not abs(z.real) < 1


_BRANCHED = {
    sp.log: _nan_on_cut("log", lambda z: z.imag.contains(0) and not z.real > 0),
    sp.acosh: _nan_on_cut("acosh", lambda z: z.imag.contains(0) and not z.real > 1),
    sp.asin: _nan_on_cut("asin", _real_cut),
    sp.acos: _nan_on_cut("acos", _real_cut),
    sp.atanh: _nan_on_cut("atanh", _real_cut),
    sp.atan: _nan_on_cut("atan", lambda z: _real_cut(z * 1j)),
    sp.asinh: _nan_on_cut("asinh", lambda z: _real_cut(z * 1j)),
}
_REAL_ONLY: dict[sp.FunctionClass, Compiled] = {
    sp.Abs: abs,
    sp.sign: lambda x: x.sgn(),
    sp.Heaviside: lambda x, _: (x.sgn() + 1) / 2,
    sp.Min: lambda *xs: reduce(arb.min, xs),
    sp.Max: lambda *xs: reduce(arb.max, xs),
    sp.polygamma: lambda order, x: x.digamma() if order == 0 else arb.nan(),
    sp.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
}
_FUNCTIONS = _MEROMORPHIC | _BRANCHED | _REAL_ONLY


def _whole_power(base: Ball, exponent: int) -> Ball:
    """A whole power of a ball. FLINT's own gives NaN for a ball that is centred on zero."""
    if exponent == 2:
        return base * base
    power = base**exponent
    if exponent < 1 or power.is_finite():
        return power
    if isinstance(base, arb):
        return arb(0, 1) * base.abs_upper() ** exponent
    return power


def _power(base: arb | acb, exponent: arb | acb) -> arb | acb:
    if isinstance(base, acb) or isinstance(exponent, acb):
        return acb(base).pow(acb(exponent), analytic=True)
    return base.sqrt() if exponent == 0.5 else base**exponent


def _named_constant(expr: sp.Expr) -> arb:
    if expr.is_Rational or expr.is_Float:
        return to_arb(expr)
    if expr.is_infinite:
        return {sp.oo: arb.pos_inf(), -sp.oo: arb.neg_inf()}.get(expr, arb.nan())
    if expr is sp.pi:
        return arb.pi()
    if expr is sp.E:
        return arb.const_e()
    if expr is sp.nan or expr.free_symbols:
        return arb.nan()
    return _through_sympy(expr)


def _through_sympy(expr: sp.Expr) -> arb:
    """A ball from SymPy's value of a constant that FLINT lacks, or whose parts are complex."""
    digits = ctx.dps + 10
    real, imaginary = expr.evalf(digits).as_real_imag()
    if not (real.is_Number and real.is_finite) or abs(imaginary) * 10**ctx.dps > abs(real):
        return arb.nan()
    return to_arb(real) * arb(1, (1, -ctx.prec))


def _build(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> Compiled:
    """A function of the tuple of the variables' values."""
    if expr in variables:
        return operator.itemgetter(variables.index(expr))
    if expr.has(*variables):
        return _combine(expr, variables)
    at_bits = lru_cache(maxsize=16)(partial(_constant, expr))  # an expression is slow to look up
    return lambda _: at_bits(ctx.prec)


@lru_cache(maxsize=4096)
def _constant(expr: sp.Expr, bits: int) -> arb:
    known = expr.func in _FUNCTIONS or isinstance(expr, sp.Add | sp.Mul | sp.Pow | BallFunction)
    if not known or expr.has(sp.I, sp.CRootOf):
        return _named_constant(expr)
    return _combine(expr, ())(())


def _combine(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> Compiled:
    """`_build` for a node of the tree that has arguments."""
    arguments = expr.args
    if isinstance(expr, BallFunction):
        function, arguments = expr.ball()
    elif expr.is_Add or expr.is_Mul:
        return _in_turn(operator.add if expr.is_Add else operator.mul, expr.args, variables)
    elif expr.is_Pow and expr.exp.is_Integer:
        base, exponent = _build(expr.base, variables), int(expr.exp)
        return lambda values: _whole_power(base(values), exponent)
    elif expr.is_Pow:
        function = _power
    elif expr.func in _FUNCTIONS:
        function = _FUNCTIONS[expr.func]
    else:
        raise InputError(
            f"The function {expr.func.__name__} cannot be evaluated inside a formula.",
            "Write it with elementary functions, or pass the density as a Python function.",
        )
    parts = [_build(argument, variables) for argument in arguments]
    return lambda values: function(*[part(values) for part in parts])


def _in_turn(
    operation: Compiled, terms: Sequence[sp.Expr], variables: tuple[sp.Symbol, ...]
) -> Compiled:
    """`_build` for a sum or a product."""
    first, *others = (_build(term, variables) for term in terms)

    def function(values: tuple[Ball, ...]) -> Ball:
        total = first(values)
        for other in others:
            total = operation(total, other(values))
        return total

    return function


@lru_cache(maxsize=512)
def compiled(expr: sp.Expr, *variables: sp.Symbol) -> Compiled:
    """`expr` as a function of real or complex balls. Where it is not analytic it gives NaN."""
    function = _build(expr, variables)
    return lambda *values: function(values)


def accurately(function: Compiled, *arguments: arb, floor: arb | None = None) -> arb:
    """Evaluate at exact arguments, adding bits until cancellation leaves the working precision.

    A result that stays a ball about zero is returned as it is, once it is smaller than `floor`
    or than anything the added bits can resolve.
    """
    wanted, added = ctx.prec, 16
    while True:
        with extra_bits(added):
            value = function(*arguments)
        if value.rel_accuracy_bits() >= wanted or added > 8 * wanted + 2_000:
            return value
        if floor is not None and abs(value) < floor:
            return value
        added = 4 * added + wanted // 2


def constant(expr: sp.Expr) -> arb:
    """A number given exactly, at the working precision; NaN if it is not real."""
    if expr.is_Rational:
        return to_arb(expr)
    if expr in (sp.oo, -sp.oo, sp.zoo):  # `is_infinite` evaluates, and changes mpmath's precision
        return _named_constant(expr)
    return accurately(lambda: _constant(expr, ctx.prec))


def constants(exprs: Sequence[sp.Expr]) -> list[arb]:
    """Numbers given exactly, as balls; all must be real."""
    values = [constant(expr) for expr in exprs]
    if not all(value.is_finite() for value in values):
        raise PrecisionError("An exact coefficient has no finite value.", "Check the parameters.")
    return values


def as_float(expr: sp.Expr) -> float:
    """The nearest double; NaN if the number is not real."""
    with working_bits(64):
        value = constant(expr)
        return 0.0 if value.is_finite() and value.contains(0) else float(value)


def sign_of(expr: sp.Expr) -> int | None:
    """The sign of a number: 0 if it vanishes to hundreds of digits, None if it is not real."""
    with working_bits(64):
        value = constant(expr)
        if value.is_nan() or (not value.is_finite() and not expr.is_infinite):
            return None
        return 1 if value > 0 else -1 if value < 0 else 0
