"""Bounds on a formula over a wide real interval, by its two ends.

A ball that spans many orders of magnitude always holds 0, so it cannot bound 1/cosh(x) in a tail.
"""

from functools import reduce

import sympy as sp
from flint import arb

from freetap.numerics.evaluate import compiled

Range = tuple[arb, arb]

_RISING = (sp.exp, sp.sinh, sp.tanh, sp.log, sp.atan, sp.erf)


def _hull(*values: arb) -> Range:
    if not all(value.is_finite() for value in values):
        raise OverflowError
    return min(value.lower() for value in values), max(value.upper() for value in values)


def _sizes(span: Range) -> Range:
    """The range of the absolute value."""
    low, high = _hull(*map(abs, span))
    return (low if span[0] * span[1] > 0 else arb(0)), high


def _range(expr: sp.Expr, x: sp.Symbol, span: Range) -> Range:
    if expr == x:
        return span
    if expr.has(x):
        parts = (_range(argument, x, span) for argument in expr.args)
        if expr.is_Add:
            return reduce(lambda a, b: _hull(a[0] + b[0], a[1] + b[1]), parts)
        if expr.is_Mul:
            return reduce(lambda a, b: _hull(*(p * q for p in a for q in b)), parts)
        if expr.func in (sp.cosh, sp.sech, *_RISING):
            ends = next(parts) if expr.func in _RISING else _sizes(next(parts))
            return _hull(*map(compiled(expr.func(x), x), ends))
        if expr.is_Pow and not expr.exp.has(x):
            ends = next(parts)
            # Away from 0 a power is monotone.
            points = ends if ends[0] * ends[1] > 0 else (*ends, arb(0))
            return _hull(*map(compiled(x**expr.exp, x), points))
    return _hull(compiled(expr, x)(span[0].union(span[1])))


def largest(expr: sp.Expr, x: sp.Symbol, a: arb, b: arb) -> arb:
    """An upper bound on |expr| between a and b, which is +∞ if none is found."""
    try:
        return _sizes(_range(expr, x, _hull(a, b)))[1]
    except OverflowError:
        return arb.pos_inf()
