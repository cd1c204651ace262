"""A pair average of wide fields or of kinks, at a cost that hardly depends on their widths.

Given ψ₁, the field ψ₂ is a Gaussian of deviation τ, which blurs η₂. What is left is one field,
with the poles of η₁ and the blurred ones of η₂.
"""

import math
from dataclasses import dataclass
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
from freetap.priors.general.estimator import Estimator
from freetap.priors.general.site import field_windows, is_sharp

# A blurred step has no pole, but it grows like one this many τ from the real axis.
_BLURRED_HEIGHT = 3


@dataclass(frozen=True)
class Observed(Generic[Real]):
    """An estimator in the field ψ = mean + deviation·z."""

    estimator: Estimator[Real]
    mean: Real
    deviation: Real


def pair_average(first: Observed[Real], second: Observed[Real], rho: Real) -> Real:
    """E[η₁(ψ₁) η₂(ψ₂)] at the correlation `rho`."""
    arithmetic = first.estimator.arithmetic
    zero, one = arithmetic.number(0.0), arithmetic.number(1.0)
    slope = arithmetic.number(rho * second.deviation)
    blur = arithmetic.number(arithmetic.sqrt((1 - rho) * (1 + rho)) * second.deviation)
    poles = _poles_in_z(first, first.deviation, zero) + _poles_in_z(second, slope, blur)
    rule = gaussian_rule(zero, one, _windows_in_z(first), poles, arithmetic)
    outer = first.estimator.mean(rule.nodes * first.deviation + first.mean)
    inner = blurred(second.estimator, rule.nodes * slope + second.mean, blur)
    return arithmetic.number((rule.weights * outer) @ inner)


def _windows_in_z(field: Observed[Real]) -> list[FieldWindow[Real]]:
    estimator, mean, deviation = field.estimator, field.mean, field.deviation
    number, variance = estimator.arithmetic.number, deviation * deviation
    windows = [bell_window(number(0.0), number(1.0), estimator.arithmetic.depth)]
    if not is_sharp(estimator, mean, variance):
        for window in field_windows(estimator, mean, variance):
            low, high = (window.low - mean) / deviation, (window.high - mean) / deviation
            windows.append(FieldWindow(low, high, window.length / deviation))
    return windows


def _poles_in_z(field: Observed[Real], slope: Real, blur: Real) -> list[Pole[Real]]:
    """The poles of the blurred estimator at ψ = mean + slope·z."""
    arithmetic = field.estimator.arithmetic
    if slope == 0:
        return []
    return [
        Pole(
            arithmetic.number((pole.position - field.mean) / slope),
            arithmetic.number((pole.height + _BLURRED_HEIGHT * blur) / abs(slope)),
            arithmetic.number((pole.extent + reach(arithmetic.depth) * blur) / abs(slope)),
        )
        for pole in field.estimator.poles
    ]


def blurred(estimator: Estimator[Real], centres: Array, blur: Real) -> Array:
    """E η(centre + blur·z) for each centre."""
    arithmetic = estimator.arithmetic
    if not blur > 0:
        return estimator.mean(centres)
    if (closed := estimator.blurred(centres, blur)) is not None:
        return closed
    orders = _hermite_orders(estimator, centres, blur)
    result = np.empty_like(centres)
    for order in set(orders.tolist()):
        chosen = orders == order
        if order:
            z, weights = arithmetic.hermite(order)
            fields = centres[chosen, None] + z * blur
            result[chosen] = estimator.mean(fields.ravel()).reshape(fields.shape) @ weights
        else:
            result[chosen] = _on_shared_panels(estimator, centres[chosen], blur)
    return result


def _hermite_orders(estimator: Estimator[Real], centres: Array, blur: Real) -> Floats:
    """The order of the Gauss–Hermite rule for each centre, or 0 where a pole is too near.

    With no pole within s deviations, n nodes leave the error (2n − 1)!!/s²ⁿ.
    """
    depth = estimator.arithmetic.depth + math.log(estimator.arithmetic.depth)
    radius = reach(depth)
    room = np.full(len(centres), math.inf)
    for pole in estimator.poles:
        outside = np.abs(((centres - pole.position) / blur).astype(float)) - radius
        # The farther poles of a turn lie beyond the diagonals.
        distance = np.maximum(outside / math.sqrt(2), float(pole.height / blur))
        room = np.where(outside <= float(pole.extent / blur), np.minimum(room, distance), room)
    orders = np.zeros(len(centres), dtype=int)
    for order in sorted({math.ceil(depth / 2 / 1.5**k) for k in range(20)}, reverse=True):
        double_factorial = math.lgamma(2 * order + 1) - math.lgamma(order + 1) - order * math.log(2)
        orders[np.log(room) * 2 * order >= depth + double_factorial] = order
    return orders


def _on_shared_panels(estimator: Estimator[Real], centres: Array, blur: Real) -> Array:
    """Centres near a turn share their values of η. Each weighs those within its own Gaussian."""
    arithmetic = estimator.arithmetic
    if not blur > 16 * arithmetic.spacing(arithmetic.number(np.abs(centres).max())):
        return estimator.mean(centres)
    windows = [bell_window(centre, blur, arithmetic.depth) for centre in centres]
    start = min(window.low for window in windows)
    rule = panel_rule(panels(windows, estimator.poles, start, arithmetic), arithmetic)
    values = estimator.mean(rule.nodes)
    if isinstance(blur, arb):
        return smoothed_balls(rule, values, centres, blur, arithmetic.depth)
    return smoothed_doubles(rule, values, centres, blur, arithmetic.depth)
