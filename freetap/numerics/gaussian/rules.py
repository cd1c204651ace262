"""Quadrature rules for a function of one Gaussian field, from the function's poles and tails."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, cast

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Doubles, Real
from freetap.numerics.gaussian.normal import exact_step, frequency
from freetap.numerics.gaussian.quadratic import Quadratic

# Panels keep the poles outside their Bernstein ellipse of 4, whose major axis is this many lengths.
# Their order is that for the ellipse of 3, which the farther poles of a turn do not enter either.
_ELLIPSE = (4 + 1 / 4) / 2
_NATS_PER_NODE = 2 * math.log(3)
_MOST_PANELS = 20_000
_WORST_CONDITION = 256
# Up to this many nodes for each nat, the trapezoid rule is taken without a look at panels.
_SURELY_CHEAP = 5
_LAST_DOUBLE = 37.5  # deviations


@dataclass(slots=True)
class Pole(Generic[Real]):
    """A pole at position ± i·height, which is felt within `extent` of it. A kink has neither."""

    position: Real
    height: Real
    extent: Real


@dataclass(slots=True)
class Tail(Generic[Real]):
    """Between `low` and `high` a function has a term of about the size exp(log_size)."""

    low: Real
    high: Real
    log_size: Quadratic[Real]


@dataclass(slots=True)
class FieldWindow(Generic[Real]):
    """An interval that must be covered, by panels no longer than `length`."""

    low: Real
    high: Real
    length: Real


@dataclass(frozen=True)
class QuadratureRule:
    """Nodes, and weights that include the density of the field."""

    nodes: Array
    weights: Array
    # The largest ratio of a feature's position to its width, by which round-off is magnified.
    condition: float = 1.0

    def average(self, values: Array) -> float | arb:
        """E f(X), from the values of f at the nodes."""
        return cast(float | arb, self.weights @ values)

    @property
    def suits_doubles(self) -> bool:
        """Whether doubles resolve the nodes well enough for relative accuracy."""
        return self.condition < _WORST_CONDITION


def reach(depth: float) -> float:
    """The |z| past which a Gaussian is negligible, even when multiplied by z²."""
    return math.sqrt(2 * (depth + math.log(2 * depth)))


def bell_window(
    mean: Real, deviation: Real, depth: float, further: float = 0.0
) -> FieldWindow[Real]:
    """The bulk of a Gaussian, and its tails for `further` nats more."""
    radius = deviation * reach(depth + further)
    return FieldWindow(mean - radius, mean + radius, deviation * _bell_length(depth))


def tail_windows(
    tails: Sequence[Tail[Real]],
    mean: Real,
    variance: Real,
    drop: float,
    arithmetic: Arithmetic[Real],
) -> list[FieldWindow[Real]]:
    """Where the sum of the tails, or its square, times a Gaussian is within e^−drop of its peak.

    A function that is tiny in the Gaussian's bulk has its average from these windows.
    """
    depth, windows = arithmetic.depth, []
    for power in (1, 2):
        products = []
        for tail in tails:
            start, size = min(max(mean, tail.low), tail.high), tail.log_size
            pull = (start - mean) / variance
            bell = -pull * (start - mean) / 2
            if bell > arithmetic.floor:
                slope, bend = (
                    power * size.slope_at(start) - pull,
                    power * size.bend - 0.5 / variance,
                )
                product = Quadratic(start, power * size(start) + bell, slope, bend)
                products.append((product(product.argmax(tail.low, tail.high)), product, tail))
        if not products:
            continue
        level = max(peak for peak, _, _ in products) - drop
        for peak, product, tail in products:
            if not (peak > level and peak > arithmetic.floor):
                continue
            for low, high in product.above(level, tail.low, tail.high, arithmetic):
                # A panel resolves a fall of about 0.44 × depth.
                rate = abs(product.slope_at(product.argmax(low, high))) / (0.44 * depth)
                curvature = arithmetic.sqrt(abs(2 * product.bend)) / _bell_length(depth)
                windows.append(
                    FieldWindow(low, high, 1 / max(rate, curvature, 1 / (high - low) / 8))
                )
    return windows


def gaussian_rule(
    mean: Real,
    deviation: Real,
    windows: Sequence[FieldWindow[Real]],
    poles: Sequence[Pole[Real]],
    arithmetic: Arithmetic[Real],
    folded: bool = False,
) -> QuadratureRule:
    """The trapezoid rule or panels, whichever has fewer nodes.

    A `folded` rule is for an even function and a mean of 0, and has no negative nodes.
    """
    depth = _with_margin(arithmetic.depth)
    low, high = min(w.low for w in windows), max(w.high for w in windows)
    poles = poles_near(poles, low, high)
    step = trapezoid_step(strip_of(poles, deviation), depth)
    first, last = float((low - mean) / deviation), float((high - mean) / deviation)
    count = (last - first) / step if step else math.inf
    if count > _SURELY_CHEAP * depth:
        start = arithmetic.number(0.0) if folded else low
        edges = panels(windows, poles, start, arithmetic)
        if len(edges) * _order(depth) * (2 if folded else 1) < count:
            rule = panel_rule(edges, arithmetic)
            weights = rule.weights * arithmetic.density((rule.nodes - mean) / deviation)
            condition = float(abs(mean) / deviation)
            for pole in poles:
                if pole.height > 0:
                    condition = max(condition, float(abs(pole.position) / pole.height))
            return QuadratureRule(
                rule.nodes, weights * ((2 if folded else 1) / deviation), condition
            )
    z = arithmetic.array(
        step * np.arange(0 if folded else math.floor(first / step), math.ceil(last / step) + 1)
    )
    weights = arithmetic.density(z) * arithmetic.number(2 * step if folded else step)
    if folded:
        weights[0] /= 2
    return QuadratureRule(z * deviation + mean, weights)


def whole_line_rules(strips: Floats) -> tuple[QuadratureRule, NDArray[np.intp]]:
    """The trapezoid rules in z for these strips, one after the other, and their lengths.

    They are for doubles, and end where those underflow, so they need no look at the tails.
    """
    doubles = Doubles()
    depth = _with_margin(doubles.depth)
    steps = np.array([trapezoid_step(strip, depth) for strip in strips.tolist()])
    halves = (_LAST_DOUBLE / steps).astype(np.intp)
    counts = 2 * halves + 1
    centres, steps = (counts.cumsum() - halves - 1).repeat(counts), steps.repeat(counts)
    z = steps * (np.arange(len(steps)) - centres)
    return QuadratureRule(z, steps * doubles.density(z)), counts


def poles_near(poles: Iterable[Pole[Real]], low: Real, high: Real) -> list[Pole[Real]]:
    """The poles that matter on an interval."""
    return [p for p in poles if p.position + p.extent > low and p.position - p.extent < high]


def strip_of(poles: Iterable[Pole[Real]], deviation: Real) -> float:
    """The distance of the nearest pole from the real axis, in deviations; at most 10⁶⁰."""
    strip = 1e60
    for pole in poles:
        strip = min(strip, float(pole.height / deviation))
    return strip


def trapezoid_step(strip: float, depth: float) -> float:
    """The step in z; 0 if there is a kink, or the strip is too thin to be of use."""
    return exact_step(frequency(strip, depth)) if strip > 1e-12 else 0.0


def panels(
    windows: Sequence[FieldWindow[Real]],
    poles: Sequence[Pole[Real]],
    start: Real,
    arithmetic: Arithmetic[Real],
) -> list[tuple[Real, Real]]:
    """Panels that cover the windows from `start` on, each as long as windows and poles allow."""
    # Balls compare reliably only without their radii.
    exact = arithmetic.number
    ahead = [FieldWindow(exact(w.low), exact(w.high), w.length) for w in windows]
    ahead.sort(key=lambda window: window.low)
    edges: list[tuple[Real, Real]] = []
    while ahead := [window for window in ahead if window.high > start]:
        start = exact(max(start, ahead[0].low))
        covered, end = ahead[0].high, start + ahead[0].length
        for window in ahead:
            if window.low > min(end, covered):
                break
            covered = max(covered, window.high)
            end = min(end, max(start + window.length, window.low))
        end = min(end, covered)
        for pole in poles_near(poles, start, end):
            gap = pole.position - start
            distance = arithmetic.sqrt(gap * gap + pole.height * pole.height)
            length = 2 * (_ELLIPSE * distance - gap) / (_ELLIPSE**2 - 1)
            end = min(end, max(start + length, pole.position - pole.extent))
        end = exact(max(end, start + arithmetic.spacing(start)))
        edges.append((start, end))
        start = end
        if len(edges) > _MOST_PANELS:
            raise LimitError(
                "The estimator turns too often within one field to be averaged.",
                "Use a prior with fewer values, or more noise or a smaller beta.",
            )
    return edges


def panel_rule(edges: Sequence[tuple[Real, Real]], arithmetic: Arithmetic[Real]) -> QuadratureRule:
    """The Gauss–Legendre rule for ∫ f(x) dx over the panels, with rising nodes."""
    nodes, weights = arithmetic.legendre(_order(_with_margin(arithmetic.depth)))
    middles = arithmetic.array([(low + high) / 2 for low, high in edges])[:, None]
    radii = arithmetic.array([(high - low) / 2 for low, high in edges])[:, None]
    return QuadratureRule((middles + radii * nodes).ravel(), (radii * weights).ravel())


def _with_margin(depth: float) -> float:
    # η′² has fourfold poles, which multiply the error by the cube of the frequency.
    return depth + 3 * math.log(depth)


def _order(depth: float) -> int:
    return math.ceil(depth / _NATS_PER_NODE)


def _bell_length(depth: float) -> float:
    """The longest panel, in deviations. On a radius r, n nodes leave the error (e r²/8n)ⁿ."""
    return 2 * math.sqrt(8 * _order(depth) / (9 * math.e))
