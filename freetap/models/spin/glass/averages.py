"""One spin in the field u = h + z₀√w₀ + … + zₖ√wₖ, by one recursion over the levels.

It starts from fₖ(u) = T ln 2cosh(u/T), and goes outwards by

    exp(yⱼ fⱼ₋₁(u)) = E exp(yⱼ fⱼ(u + zⱼ√wⱼ)).

The terms of that average are the weights of all other averages over zⱼ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from flint import arb

from freetap.errors import PrecisionError
from freetap.models.spin.glass.couplings import Number
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array
from freetap.numerics.gaussian.rules import (
    FieldWindow,
    Pole,
    QuadratureRule,
    bell_window,
    panel_rule,
    panels,
    reach,
    trapezoid_step,
)
from freetap.numerics.precision import working_bits
from freetap.priors.ising.site import acceleration_weights

_MOST_TERMS = 2_000_000
# The nats by which a strong field may be followed into its tail, where the spins that flip are.
_FARTHEST_TAIL = 60.0


class ExternalField(NamedTuple):
    """h as Gaussians of one `variance`, which may be 0."""

    weights: list[Number]
    means: list[Number]
    variance: Number


@dataclass(frozen=True)
class LevelAverages:
    """The averages over all fields. Lists go outwards to inwards.

    For j = 1…k, `gaps` are qⱼ − qⱼ₋₁. `divergences` are yⱼ⟨fⱼ − fⱼ₋₁⟩, less the yⱼ²wⱼ/2 of a spin
    that never flips. `curvatures` are ⟨fⱼ″²⟩ for j = 0…k, and `x` is β(1 − qₖ).
    """

    f: Number
    magnetization: Number
    q0: Number
    x: Number
    spin_entropy: Number
    gaps: list[Number]
    divergences: list[Number]
    curvatures: list[Number]


class _Level(NamedTuple):
    """f, f′ and f″ at some u ≥ 0, and a column for each even function that is only averaged.

    Those are x, the spin's entropy and fₖ″², and then a gap, a divergence and f″² for each level.
    """

    f: Array
    slope: Array
    curvature: Array
    columns: Array


def level_averages(
    field: ExternalField,
    temperature: Number,
    w: Sequence[Number],
    y: Sequence[Number],
    arithmetic: Arithmetic[Any],
) -> LevelAverages:
    """The averages for w₀…wₖ and y₁…yₖ. More than one level needs doubles."""
    # How far from the real axis each fⱼ is analytic and of moderate size.
    strips = [math.pi / 2 * float(temperature)]
    for variance, tilt in zip(w[:0:-1], y[::-1], strict=True):
        smoothed = 1 / (float(tilt) * 2 / math.pi + 0.4 / math.sqrt(float(variance)))
        strips.insert(0, max(strips[0], smoothed))
    nodes, even, odd = _outer_rule(field, w[0], strips[0], arithmetic)
    grids = [QuadratureRule(nodes, even)]
    for j in range(1, len(y)):
        spread = reach(arithmetic.depth) * math.sqrt(sum(w[1 : j + 1]))
        window = bell_window(0.0, math.sqrt(w[j]), arithmetic.depth)
        window.high = nodes.max() + np.dot(y[:j], w[1 : j + 1]) + spread
        _require_size(1000 * window.high / window.length)
        grids.append(_half_line([window], math.sqrt(w[j]), strips[j], arithmetic))
    level = _innermost(grids[-1].nodes, w[-1], y[-1], temperature, arithmetic)
    for j in range(len(y) - 1, 0, -1):
        level = _outwards(level, grids[j], grids[j - 1].nodes, w[j], y[j - 1], arithmetic.depth)
    x, spin_entropy, curvature, *rest = even @ level.columns
    return LevelAverages(
        f=even @ level.f,
        magnetization=odd @ level.slope,
        q0=even @ (level.slope * level.slope),
        x=x,
        spin_entropy=spin_entropy,
        gaps=rest[0::3][::-1],
        divergences=rest[1::3][::-1],
        curvatures=[*rest[2::3][::-1], curvature],
    )


def _half_line(
    windows: list[FieldWindow[Any]], deviation: Number, strip: float, arithmetic: Arithmetic[Any]
) -> QuadratureRule:
    """A rule for the windows on u ≥ 0, and for even integrands that have a pole at i·strip.

    It is the trapezoid rule, or panels that shrink towards 0 if those need fewer nodes.
    """
    zero, depth = arithmetic.number(0), arithmetic.depth
    pole = Pole(zero, arithmetic.number(strip), arithmetic.number(1e300))
    rule = panel_rule(panels(windows, [pole], zero, arithmetic), arithmetic)
    # The poles of sech⁴ are fourfold, which costs the cube of the frequency.
    step = deviation * trapezoid_step(strip / float(deviation), depth + 3 * math.log(depth))
    end = max(window.high for window in windows)
    if not end < step * len(rule.nodes):
        return rule
    counts = np.arange(math.ceil(float(end / step)) + 1).astype(rule.nodes.dtype)
    return QuadratureRule(counts * step, arithmetic.array([step / 2] + [step] * (len(counts) - 1)))


def _require_size(terms: float) -> None:
    if not terms < _MOST_TERMS:
        raise PrecisionError(
            "The levels of this glass differ too much in scale to be averaged.",
            "Ask for fewer levels.",
        )


def _outer_rule(
    field: ExternalField, w0: Number, strip: float, arithmetic: Arithmetic[Any]
) -> tuple[Array, Array, Array]:
    """Nodes u ≥ 0 for h + z√w₀, and the weights for even and for odd functions."""
    if field.variance + w0 == 0:
        return arithmetic.array([0]), arithmetic.array([1]), arithmetic.array([0])
    deviation, zero = arithmetic.sqrt(field.variance + w0), arithmetic.number(0)
    nearest = min(abs(float(mean / deviation)) for mean in field.means)
    windows = [bell_window(abs(mean), deviation, arithmetic.depth) for mean in field.means]
    if nearest**2 / 2 < _FARTHEST_TAIL:
        windows.append(bell_window(zero, deviation / (1 + nearest / 4), arithmetic.depth))
        windows[-1].high = max(windows[-1].high, deviation * nearest)
    rule = _half_line(windows, deviation, strip, arithmetic)
    nodes, lengths = rule.nodes, rule.weights
    means, weights = arithmetic.array(field.means), arithmetic.array(field.weights)
    above, below = (
        arithmetic.density((side[:, None] - means) / deviation) @ weights * lengths / deviation
        for side in (nodes, -nodes)
    )
    return nodes, above + below, above - below


def _innermost(
    u: Array, w: Number, y: Number, temperature: Number, arithmetic: Arithmetic[Any]
) -> _Level:
    """The level next to the spin, in closed form at any temperature.

    On either side of 0 each function of the field s is exp(y|s|) times a power series in
    t = exp(−2|s|/T), whose terms have Gaussian averages that are error functions.
    """
    is_frozen = temperature == 0
    beta = 0 if is_frozen else 1 / temperature
    series = _series(y * temperature, arithmetic)[:, : 1 if is_frozen else None]
    deviation = arithmetic.sqrt(w)
    rates = (y - 2 * beta * np.arange(series.shape[1]).astype(u.dtype)) * deviation
    # All averages are in units of exp(yu + y²w/2).
    scaled = u / deviation
    peak = scaled + rates[0]
    above, below = (_tails(side[:, None] + rates, peak[:, None]) for side in (scaled, -scaled))
    even, odd = above + below, above - below
    at_zero = arithmetic.density(peak)
    total, logarithm, sech2, sech4 = (even @ series[:4].T).T

    def times_excess(row: Array) -> Array:
        """The average of a series times |s| − u − yw, which vanishes where no spin flips."""
        inner = (
            even @ (row * (rates - rates[0])) + (at_zero * row.sum() - scaled * (below @ row)) * 2
        )
        return np.asarray(inner * deviation / total)

    slope = odd @ (series[0] - series[4]) / total
    x = at_zero * 2 / deviation / total if is_frozen else sech2 * beta / total
    gap = 1 - x * temperature - slope * slope
    f = u + y * w / 2 + np.log(total) / y
    divergence = (times_excess(series[0]) + logarithm / total * temperature) * y - np.log(total)
    flips = times_excess(series[4]) + (u + y * w) * (even @ series[4]) / total
    entropy = logarithm / total + flips * beta
    curvature = x + gap * y
    columns = [x, entropy, sech4 / total * beta**2, gap, divergence, curvature * curvature]
    return _Level(f, slope, curvature, np.column_stack(columns))


def _tails(z: Array, peak: Array) -> Array:
    """exp((z² − peak²)/2) times the normal probability below z, for z ≤ peak."""
    if z.dtype == object:
        scale = -arb(0.5).sqrt()
        return np.array(
            [
                [(t * t - shift).exp() * t.erfc() for t in map(arb.mid, row * scale)]
                for row, shift in zip(z, peak[:, 0] ** 2 / 2 + arb(2).log(), strict=True)
            ]
        )
    tail = scipy.special.erfcx(abs(z) / math.sqrt(2)) * (np.exp(-peak * peak / 2) / 2)
    whole = np.exp((np.maximum(z, 0) - peak) * (np.maximum(z, 0) + peak) / 2)
    return np.where(z > 0, whole - tail, tail)


def _series(m: Number, arithmetic: Arithmetic[Any]) -> Array:
    """The coefficients in t of (1 + t)ᵐ times 1, ln(1 + t), sech², sech⁴ and 1 − tanh.

    They are tapered so that the sums converge fast up to t = 1, as in `priors.ising.site.Moments`.
    """
    taper = _taper(arithmetic)
    count = len(taper)
    k = np.arange(count).astype(taper.dtype)
    # The binomial series of (1 + t)ᵃ, a row for each a.
    exponents = np.array([m, m - 1, m - 2, m - 4, arithmetic.number(-1)])[:, None]
    ratios = np.column_stack([arithmetic.array([1] * 5), (exponents - k[:-1]) / k[1:]])
    power, less_1, less_2, less_4, alternating = ratios.cumprod(axis=1)
    logarithm = np.convolve(power, alternating / (k + 1))[:count]
    rows = np.full((5, count + 2), arithmetic.number(0))
    terms = power, logarithm, 4 * less_2, 16 * less_4, 2 * less_1
    for row, lowest, coefficients in zip(rows, (0, 1, 1, 2, 1), terms, strict=True):
        row[lowest : lowest + count] = coefficients * taper
    rows[0, 0] = arithmetic.number(1)
    return rows


@lru_cache(maxsize=16)
def _taper(arithmetic: Arithmetic[Any]) -> Array:
    """Weights that fall from 1 to 0."""
    depth = arithmetic.depth
    count = math.ceil((depth + 6 * math.log(depth / 2)) / math.log(3 + math.sqrt(8)))
    weights, total = acceleration_weights(count)
    with working_bits(arithmetic.bits + 64):
        return arithmetic.array([arb(abs(weight)) / total for weight in weights])


def _outwards(
    level: _Level, grid: QuadratureRule, u: Array, w: float, y: float, depth: float
) -> _Level:
    """The next level at the fields u, from this one on its grid. Each u has a row of terms."""
    size, radius = len(grid.nodes), y * w + reach(depth) * math.sqrt(w)
    fields = np.concatenate([-grid.nodes[::-1], grid.nodes])
    first, last = np.searchsorted(fields, [u - radius, u + radius])
    width = (last - first).max()
    _require_size(width * len(u))
    places = np.minimum(first, 2 * size - width)[:, None] + np.arange(width)
    index = np.concatenate([np.arange(size)[::-1], np.arange(size)])[places]
    centre = np.interp(u, grid.nodes, level.f)
    rise = (level.f[index] - centre[:, None]) * y
    exponents = rise - (fields[places] - u[:, None]) ** 2 / (2 * w)
    largest = exponents.max(axis=1)
    weights = np.exp(exponents - largest[:, None]) * grid.weights[index]
    total = weights.sum(axis=1)
    weights /= total[:, None]
    log_mean = largest + np.log(total / math.sqrt(2 * math.pi * w))
    slopes = level.slope[index] * np.sign(fields)[places]
    slope = (weights * slopes).sum(axis=1) * np.sign(u)
    gap = (weights * (slopes - slope[:, None]) ** 2).sum(axis=1)
    divergence = (weights * rise).sum(axis=1) - log_mean - y * y * w / 2
    starts = np.arange(0, weights.size + 1, weights.shape[1])
    average = scipy.sparse.csr_array((weights.ravel(), index.ravel(), starts), shape=(len(u), size))
    curvature = average @ level.curvature + y * gap
    columns = np.column_stack([average @ level.columns, gap, divergence, curvature**2])
    return _Level(centre + log_mean / y, slope, curvature, columns)
