"""A pair average of wide fields or of kinks, at a cost that hardly depends on their widths.

Given ψ₁, the field ψ₂ is a Gaussian of deviation τ, which blurs η₂. What is left is one field,
with the poles of η₁ and the blurred ones of η₂.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Array, Real
from freetap.numerics.gaussian.rules import (
    FieldWindow,
    Pole,
    bell_window,
    gaussian_rule,
    panel_rule,
    panels,
    reach,
)
from freetap.numerics.gaussian.transform import smoothed_balls, smoothed_doubles
from freetap.priors.general.estimator import Estimator, FieldFunction, field_windows, is_sharp

# A blurred step has no pole, but it grows like one this many τ from the real axis.
_BLURRED_HEIGHT = 3


@dataclass(frozen=True)
class InField(Generic[Real]):
    """A function of the field ψ = mean + deviation·z."""

    function: FieldFunction[Real]
    mean: Real
    deviation: Real


def pair_average(first: InField[Real], second: InField[Real], rho: Real) -> Real:
    """E[η₁(ψ₁) η₂(ψ₂)] at the correlation `rho`."""
    arithmetic = first.function.arithmetic
    zero, one = arithmetic.number(0.0), arithmetic.number(1.0)
    slope = arithmetic.number(rho * second.deviation)
    blur = arithmetic.number(arithmetic.sqrt((1 - rho) * (1 + rho)) * second.deviation)
    poles = _poles_in_z(first, first.deviation, zero) + _poles_in_z(second, slope, blur)
    rule = gaussian_rule(zero, one, _windows_in_z(first), poles, arithmetic)
    outer = first.function.mean(rule.nodes * first.deviation + first.mean)
    inner = blurred(second.function, rule.nodes * slope + second.mean, blur)
    return arithmetic.number((rule.weights * outer) @ inner)


def pair_cost(first: Estimator[arb], second: Estimator[arb], bits: int) -> float:
    """Rough microseconds for `pair_average` in balls."""
    turns = len(first.poles) + len(second.poles)
    return float(100 * (2 + turns) * second.blur_cost * (bits / 80) ** 2.5)


def _windows_in_z(field: InField[Real]) -> list[FieldWindow[Real]]:
    function, mean, deviation = field.function, field.mean, field.deviation
    number, variance = function.arithmetic.number, deviation * deviation
    windows = [bell_window(number(0.0), number(1.0), function.arithmetic.depth)]
    if not is_sharp(function, mean, variance):
        for window in field_windows(function, mean, variance):
            low, high = (window.low - mean) / deviation, (window.high - mean) / deviation
            windows.append(FieldWindow(low, high, window.length / deviation))
    return windows


def _poles_in_z(field: InField[Real], slope: Real, blur: Real) -> list[Pole[Real]]:
    """The poles of the blurred function at ψ = mean + slope·z."""
    arithmetic = field.function.arithmetic
    if slope == 0:
        return []
    return [
        Pole(
            arithmetic.number((pole.position - field.mean) / slope),
            arithmetic.number((pole.height + _BLURRED_HEIGHT * blur) / abs(slope)),
            arithmetic.number((pole.extent + reach(arithmetic.depth) * blur) / abs(slope)),
        )
        for pole in field.function.poles
    ]


def blurred(function: FieldFunction[Real], centres: Array, blur: Real) -> Array:
    """E η(centre + blur·z) for each centre."""
    arithmetic = function.arithmetic
    if not blur > 0:
        return function.mean(centres)
    if (closed := function.blurred(centres, blur)) is not None:
        return closed
    if isinstance(blur, arb) and function.pieces:
        bends = (bend for piece in function.pieces for bend in piece.bends)
        if all(high - low < reach(arithmetic.depth) * blur for low, high in bends):
            return _by_pieces(function, centres, blur)
    orders = _hermite_orders(function, centres, blur)
    result = np.empty_like(centres)
    for order in set(orders.tolist()):
        chosen = orders == order
        if order:
            z, weights = arithmetic.hermite(order)
            fields = centres[chosen, None] + z * blur
            result[chosen] = function.mean(fields.ravel()).reshape(fields.shape) @ weights
        else:
            result[chosen] = _on_shared_panels(function, centres[chosen], blur)
    return result


def _by_pieces(function: FieldFunction[arb], centres: Array, blur: arb) -> Array:
    """`blurred` for a wide blur: a closed form for the straight pieces, and panels on the bends.

    Where one piece gives way to the next, the lines differ by a step and a ramp. Their averages at
    t deviations from the corner differ from their values by Φ(−|t|) and φ(t) − |t|Φ(−|t|).
    """
    arithmetic, pieces, depth = function.arithmetic, function.pieces, function.arithmetic.depth
    lines, excess = centres * pieces[0].slope + pieces[0].offset, np.full(len(centres), arb(0))
    for left, right in pairwise(pieces):
        t = arithmetic.array((centres - right.start) / blur)
        past, near = t > 0, np.abs(t.astype(float)) < reach(depth)
        lines[past] = centres[past] * right.slope + right.offset
        ramp, distance = right.slope - left.slope, np.abs(t[near])
        step = right.offset - left.offset + ramp * right.start
        beyond = arithmetic.normal_cdf(-distance)
        excess[near] += np.where(past[near], -beyond, beyond) * step
        if not ramp.is_zero():
            excess[near] += (arithmetic.density(distance) - distance * beyond) * (ramp * blur)
    bell = bell_window(arb(0), blur, depth)
    low, high = centres.min() + bell.low, centres.max() + bell.high
    for piece in pieces:
        windows = [FieldWindow(a, b, bell.length) for a, b in piece.bends if b > low and a < high]
        if windows:
            start = min(window.low for window in windows)
            rule = panel_rule(panels(windows, function.poles, start, arithmetic), arithmetic)
            rest = function.mean(rule.nodes) - rule.nodes * piece.slope - piece.offset
            excess += smoothed_balls(rule, rest, centres, blur, depth)
    return np.asarray(lines + excess)


def _hermite_orders(function: FieldFunction[Real], centres: Array, blur: Real) -> Floats:
    """The order of the Gauss–Hermite rule for each centre, or 0 where a pole is too near.

    With no pole within s deviations, n nodes leave the error (2n − 1)!!/s²ⁿ.
    """
    depth = function.arithmetic.depth + math.log(function.arithmetic.depth)
    radius = reach(depth)
    room = np.full(len(centres), math.inf)
    for pole in function.poles:
        outside = np.abs(((centres - pole.position) / blur).astype(float)) - radius
        # The farther poles of a turn lie beyond the diagonals.
        distance = np.maximum(outside / math.sqrt(2), float(pole.height / blur))
        room = np.where(outside <= float(pole.extent / blur), np.minimum(room, distance), room)
    orders = np.zeros(len(centres), dtype=int)
    for order in sorted({math.ceil(depth / 2 / 1.5**k) for k in range(20)}, reverse=True):
        double_factorial = math.lgamma(2 * order + 1) - math.lgamma(order + 1) - order * math.log(2)
        orders[np.log(room) * 2 * order >= depth + double_factorial] = order
    return orders


def _on_shared_panels(function: FieldFunction[Real], centres: Array, blur: Real) -> Array:
    """`blurred` for centres near a turn, which share the values of η on one set of panels."""
    arithmetic = function.arithmetic
    if not blur > 16 * arithmetic.spacing(arithmetic.number(np.abs(centres).max())):
        return function.mean(centres)
    windows: list[FieldWindow[Real]] = []
    for centre in np.sort(arithmetic.array(centres)):
        window = bell_window(centre, blur, arithmetic.depth)
        if windows and window.low < windows[-1].high:
            windows[-1].high = window.high
        else:
            windows.append(window)
    rule = panel_rule(panels(windows, function.poles, windows[0].low, arithmetic), arithmetic)
    values = function.mean(rule.nodes)
    if isinstance(blur, arb):
        return smoothed_balls(rule, values, centres, blur, arithmetic.depth)
    return smoothed_doubles(rule, values, centres, blur, arithmetic.depth)
