"""Bracketed root finding at the working precision."""

import math
from collections.abc import Callable, Iterable

from flint import arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.precision import RESERVED_BITS, working_bits


def bracketed_root(function: Callable[[arb], arb], a: arb, b: arb, bits: int | None = None) -> arb:
    """The root between `a` and `b`, where `function` changes sign, by Chandrupatla's method.

    The bracket is never left, so the root cannot be on another branch.
    """
    bits = bits or ctx.prec - 4
    a, b = a.mid(), b.mid()
    fa, fb = function(a).mid(), function(b).mid()
    if fa.is_zero() or fb.is_zero():
        return a if fa.is_zero() else b
    if not fa * fb < 0:
        raise PrecisionError("A root was lost from its bracket.", "Ask for more digits.")
    epsilon = arb((1, -bits))
    least = abs(b - a) * epsilon**3  # ends the search for a root at exactly zero
    t = arb(0.5)
    for _ in range(6 * bits + 100):
        x = (a + t * (b - a)).mid()
        fx = function(x).mid()
        if fx.is_zero():
            return x
        if fx * fa > 0:
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        best = a if abs(fa) < abs(fb) else b
        margin = ((epsilon * abs(best) + least) / abs(b - a)).mid()
        if not margin < 0.5:
            return best
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = arb(0.5)
        if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
            t = fa / (fb - fa) * fc / (fb - fc)
            t += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = t.mid().max(margin).min(1 - margin).mid()
    raise PrecisionError("A root did not settle.", "Ask for fewer digits.")


def bracketed_double(function: Callable[[float], float], a: float, b: float, error: float) -> float:
    """`bracketed_root` for doubles, to an absolute error. SciPy's would take long to import."""

    def from_1_to_2(t: arb) -> arb:
        return arb(function((2 - float(t)) * a + (float(t) - 1) * b))

    with working_bits(RESERVED_BITS):
        bits = min(math.ceil(math.log2(4 * abs(b - a) / error + 2)), 50)
        t = float(bracketed_root(from_1_to_2, arb(1), arb(2), bits))
    return (2 - t) * a + (t - 1) * b


def first_bracket(
    is_past: Callable[[arb], bool], start: arb, points: Iterable[arb]
) -> tuple[arb, arb] | None:
    """Walk out from `start`: the first of the points that is past a root, and the one before it."""
    before = start
    for point in points:
        if is_past(point):
            return before, point
        before = point
    return None


def last_good(is_good: Callable[[arb], bool], good: arb, bad: arb, bits: int = 60) -> arb:
    """Bisect for the last point from `good` towards `bad` at which a condition holds."""
    for _ in range(bits):
        middle = ((good + bad) / 2).mid()
        good, bad = (middle, bad) if is_good(middle) else (good, middle)
    return good
