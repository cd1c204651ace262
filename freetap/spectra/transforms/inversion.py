"""R(x) from the Cauchy transform, by solving G(z) = x beyond the edge of the support.

The cumulant series is no use here: R is needed far outside its disc of convergence. Throughout,
`side` is the sign of x, `gap` is the distance of z from the edge, and g = |G|.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from flint import arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.bracketed import bracketed_root, last_good
from freetap.spectra.law import Law, RPoint, Rule
from freetap.spectra.transforms.cauchy import Cut, FormValue, is_algebraic
from freetap.spectra.transforms.cumulant_series import in_balls, log2_width

_Sheet = Callable[[arb], tuple[arb, arb]]

_SERIES_TERMS = 14
_DOUBLE_DEPTH = 44  # doubles resolve an edge no better than this


@remembered
def mean_of(law: Law, bits: int, working: int) -> arb:
    """c₁, with the measure resolved to `bits`."""
    with working_bits(working):
        return law.cumulants(1, bits)[0].mid()


@remembered
def _sizes(law: Law) -> tuple[float, float, float]:
    """log₂ of the standard deviation, of the support's width, and of its distance from 0."""
    deviation, added = log2_width(law), 64
    while True:
        with working_bits(added):
            top, bottom = law.edge(1), law.edge(-1)
            if (top - bottom).rel_accuracy_bits() > 8:
                return deviation, log2_size(top - bottom), log2_size(abs(top) + abs(bottom))
        added *= 2


def series_point(law: Law, x: arb) -> RPoint:
    """R from its first terms, for x so small that the rest are below the working precision."""
    c = _leading_cumulants(law, ctx.prec)
    value = sum((c[k] * x**k for k in range(1, _SERIES_TERMS)), arb(0))
    return RPoint(value, sum((k * c[k] * x ** (k - 1) for k in range(2, _SERIES_TERMS)), c[1]))


@remembered
def _leading_cumulants(law: Law, _bits: int) -> list[arb]:
    return in_balls(law, _SERIES_TERMS, list, range(1, _SERIES_TERMS + 1))


def edge_point(edge: arb, mean: arb, x: arb, rule: Rule | None) -> RPoint:
    """R(x) = edge − 1/x, the limit for a finite list of eigenvalues."""
    return RPoint((edge - mean - 1 / x).mid(), (1 / (x * x)).mid(), rule)


def r_from_cauchy(law: Law, x: arb) -> RPoint:
    """R(x) − c₁ and R′(x)."""
    deviation, width, offset = _sizes(law)
    size, bits = log2_size(x), ctx.prec
    if size + width < -bits / 10 - 2:
        return series_point(law, x)
    # z − 1/x cancels when x is small, and z − c₁ when the spectrum is far from 0.
    lost = 2 * max(0, -size - deviation) + max(0, offset - deviation) + max(0, size + deviation)
    lost = 32 * math.ceil((lost + 16) / 32)
    with extra_bits(lost):
        if law.ceiling:
            return _solve(law, x, bits, _DOUBLE_DEPTH)
        return _solve(law, x, bits + lost, bits + 4)


def r_integral_from_potential(law: Law, x: arb) -> arb | None:
    """∫₀ˣ (R − c₁) = x(R − c₁) − ∫ log(x(z − λ)) dP(λ), where z = R(x) + 1/x.

    The right side is stationary in z, so an error in z hardly shows. It holds under the edge rule
    too, with z at the edge. None if x is too small for this to pay, if R was continued, or if the
    law has no logarithmic potential.
    """
    deviation, width, offset = _sizes(law)
    size, bits, side = log2_size(x), ctx.prec, 1 if x > 0 else -1
    if size + width < 0:
        return None
    lost = 2 * max(0, -size - deviation) + max(0, offset - deviation) + max(0, size + deviation)
    with extra_bits(32 * math.ceil((lost + 16) / 32)):
        point = law.r(x)
        if point.rule == "continued":
            return None
        # Where G diverges slowly, the root can be nearer to the edge than any precision tells.
        nearest = arb((1, -math.ceil(size + bits + lost)))
        mean, edge = mean_of(law, ctx.prec, ctx.prec), law.edge(side).mid()
        gap = (side * (point.value + mean + 1 / x - edge)).mid().max(nearest)
        with extra_bits(32):
            z = (law.edge(side) + side * gap).mid()
            potential = law.log_potential(z, 32 * math.ceil((bits + lost) / 32))
        if potential is None or not potential.is_finite():
            return None
        return (x * (z - mean) - 1 - abs(x).log() - potential).mid()


def _solve(law: Law, x: arb, bits: int, deepest: int) -> RPoint:
    _, width, offset = _sizes(law)
    side, target = (1 if x > 0 else -1), abs(x)
    edge, mean = law.edge(side).mid(), mean_of(law, bits, ctx.prec)

    def at(gap: arb) -> tuple[arb, arb]:
        with extra_bits(32 * math.ceil((offset - log2_size(gap)) / 32)):
            value, slope = law.cauchy((law.edge(side) + side * gap).mid(), bits)
        return (side * value).mid(), slope.mid()

    # Jensen's inequality puts the root beyond mean + 1/x.
    gap, depth, seen = (1 / target - side * (edge - mean)).mid(), 2, []
    while not gap > 0:
        trial = arb((1, math.floor(min(width, -log2_size(x))) - depth))
        seen.append(at(trial)[0])
        if seen[-1] >= target:
            gap = trial
        elif depth >= deepest or _has_saturated(seen, target):
            return _past_edge(law, x, edge, mean, diverges=seen[-1] - seen[-2] > seen[-1] / 1000)
        depth = min(2 * depth, deepest)
    # 1/g is concave in the gap, so Newton's method rises to the root and cannot overshoot.
    before: _Tangent | None = None
    tolerance = arb((1, 12 - min(ctx.prec, bits + 16)))
    for _ in range(200 + bits):
        value, slope = at(gap)
        shortfall = (1 - value / target).mid()
        step = (value * shortfall / slope).mid()
        # Beside a soft edge g is so flat that its last bits make a long step.
        if log2_size(shortfall) < 2 - ctx.prec or not abs(step) > gap * tolerance:
            return _point(edge + side * (gap + step), slope, mean, x, None)
        here = _Tangent(1 / value - 1 / target, gap, -value * value / slope)
        # Once half the bits are right, Newton's step gives the rest.
        if before and log2_size(shortfall) > -ctx.prec / 2:
            bend = _curvature_step(before, here)
            step += bend if abs(bend) < abs(step) / 8 else 0
        gap, before = (gap + step).max(gap / 2).mid(), here
    raise PrecisionError(f"R({float(x):.6g}) did not settle.", "Ask for fewer digits.")


class _Tangent(NamedTuple):
    """The gap as a function of 1/g less its target, and the slope of that function."""

    excess: arb
    gap: arb
    rate: arb


def _curvature_step(before: _Tangent, here: _Tangent) -> arb:
    """What the cubic with these two tangents adds to Newton's step, which saves a third of them."""
    width = (here.excess - before.excess).mid()
    chord = (here.gap - before.gap) / width
    second = (here.rate - chord) / width
    third = (second - (chord - before.rate) / width) / width
    return (here.excess**2 * (second - third * before.excess)).mid()


def _has_saturated(seen: list[arb], target: arb) -> bool:
    """Whether g has all but stopped rising, far short of the target."""
    if len(seen) < 5:
        return False
    rises = [b - a for a, b in pairwise(seen[-3:])]
    return bool(rises[1] * 16 < rises[0]) and bool(seen[-1] + 1000 * rises[1] < target)


def _point(z: arb, slope: arb, mean: arb, x: arb, rule: Rule | None) -> RPoint:
    return RPoint((z - mean - 1 / x).mid(), (1 / slope + 1 / (x * x)).mid(), rule)


def _past_edge(law: Law, x: arb, edge: arb, mean: arb, diverges: bool) -> RPoint:
    side, target = (1 if x > 0 else -1), abs(x)
    if diverges:  # the root exists, nearer to the edge than the working precision can tell
        return edge_point(edge, mean, x, None)
    sheet = _second_sheet(law, side)
    if sheet is None:
        return edge_point(edge, mean, x, "edge")
    form, table = sheet

    def at(root: arb) -> tuple[arb, arb]:
        with extra_bits(_sizes(law)[2] - 2 * log2_size(root)):
            value, slope = form((law.edge(side) + side * root * root).mid())
        return side * value, slope

    beyond = next((i for i, (_, value) in enumerate(table) if value > target * 1.000001), -1)
    if not at(table[beyond][0])[0] > target:
        return edge_point(edge, mean, x, "edge")
    low = table[0][0] * arb((1, -ctx.prec))
    if not at(low)[0] < target:
        return edge_point(edge, mean, x, None)
    root = bracketed_root(lambda s: at(s)[0] - target, low, table[beyond][0])
    return _point(edge + side * root * root, at(root)[1], mean, x, "continued")


def _negated_root(law: Law, edge: arb) -> _Sheet | None:
    """The closed form of G with the root at this edge negated, if it is algebraic."""
    form = law.cauchy_form()
    if form is None or not is_algebraic(form):
        return None
    cuts = [c for c in form.atoms(Cut) if any(constant(e).overlaps(edge) for e in c.args[1:])]
    return FormValue(form.xreplace({cut: -cut for cut in cuts}))


@remembered
def _second_sheet(law: Law, side: int) -> tuple[_Sheet, list[tuple[arb, arb]]] | None:
    """G with the root at this edge negated, and a table of (√gap, g) for as long as g rises.

    G is analytic in √gap, so this is the continuation of R along the real axis. It ends where
    g stops rising, at a branch point of R.
    """
    _, width, offset = _sizes(law)
    with working_bits(200 + math.ceil(offset - width)):
        edge = law.edge(side)
        if (value := law.second_sheet(side) or _negated_root(law, edge)) is None:
            return None
        table: list[tuple[arb, arb]] = []

        def rises(root: arb) -> bool:
            g, slope = value((edge + side * root * root).mid())
            good = bool(slope > 0) and (not table or bool(side * g > table[-1][1]))
            if good:
                table.append((root, (side * g).mid()))
            return good

        for k in range(-80, 240):
            root = arb(2) ** (width / 2 + k / (4 if k < 0 else 6))
            if not rises(root.mid()):
                if table:
                    last_good(rises, table[-1][0], root.mid())
                break
    return (value, table) if table else None
