"""The β at which a replica-symmetric solution has the AT number 1.

Since v = qR′, the condition αR′ = 1 reads αv = q, which fixes v for each field whatever the
spectrum. What is left is one equation in x = βχ, namely x²R̃′(x) = χ²/α, and then β = x/χ.
Both αv − q and x²R̃′(x) only rise, so a field has one AT point at most.
"""

import math
from collections.abc import Callable
from functools import cache, partial

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, scope, working_bits
from freetap.spectra.law import Law
from freetap.theory.field import Field, is_zero
from freetap.theory.statics.averages import averages
from freetap.theory.statics.edge import NEAREST_INEXACT, edge_argument
from freetap.theory.statics.scan import SCAN_BITS, Function, Node, Root, node

WEAKEST_FIELD = 1e-100
_STEP = 0.5
_NEAR_EDGE = 8.0
_SATURATED = 1e-3


class ATSearch:
    """The search for one law. Its values of x²R̃′(x) serve every field."""

    def __init__(self, law: Law) -> None:
        self._law, self._exact = law, law.ceiling is None
        self._profile = cache(self._profile_at)
        with working_bits(SCAN_BITS):
            edge = edge_argument(law)
            self._bounded = edge.is_finite()
            self._start = 1 / (law.edge(1) - law.edge(-1)).mid()
            self._first = float((self._start / (edge if self._bounded else 1)).log())

    def crossing(self, field: Field, highest: float) -> Callable[[], arb] | None:
        """A function that gives β at the working precision. None means that β > `highest`."""
        if is_zero(field):
            # q = 0 has the AT number β²R̃′(β), which is below 1 up to the edge.
            return partial(edge_argument, self._law) if self._bounded else None
        variance = _at_variance(field)
        site = cache(lambda _: averages(field, variance.value().exp()))

        def mismatch(y: arb) -> arb:
            here = site(scope())
            profile = self._profile(tuple(map(int, y.man_exp())), scope())
            return (profile * here.alpha / here.chi**2).log()

        with working_bits(SCAN_BITS):
            end = _NEAR_EDGE if self._bounded else float((highest * site(scope()).chi).log())
        below = node(mismatch, _STEP * math.floor(self._first / _STEP))
        while below[1] > 0:
            below = node(mismatch, math.floor(float(below[0] - below[1] / 2) - 1))
        while below[0] < end:
            above = node(mismatch, float(below[0]) + _STEP)
            if above[1] > 0:
                root = Root(mismatch, below, above, self._exact)
                return lambda: self._x(root.value()) / site(scope()).chi
            below = above
        if not self._bounded:
            return None
        return lambda: self._towards_edge(mismatch, below) / site(scope()).chi

    def saturation(self, highest: float) -> float:
        """The first x, up to `highest`, at which x²R̃′(x) is all but 1. R is costly past it."""
        x = float(self._start)
        with working_bits(SCAN_BITS):
            while x < highest and 1 - x * x * self._law.r(arb(x)).slope > _SATURATED:
                x *= 1.5
        return min(x, highest)

    def _towards_edge(self, mismatch: Function, below: Node) -> arb:
        """If no root comes before the edge, x²R̃′ passes χ²/α in its jump up to 1 there."""
        end = ctx.prec * math.log(2) if self._exact else NEAREST_INEXACT
        while below[0] < end:
            above = node(mismatch, min(2 * float(below[0]), end))
            if above[1] > 0:
                return self._x(Root(mismatch, below, above, self._exact).value())
            below = above
        return edge_argument(self._law)

    def _x(self, y: arb) -> arb:
        """y is ln x, or ln(x/(G(top) − x)) where G(top) is finite."""
        return (edge_argument(self._law) / (1 + (-y).exp()) if self._bounded else y.exp()).mid()

    def _profile_at(self, y: tuple[int, ...], _scope: tuple[int, bool]) -> arb:
        near = max(0, float(arb(y)) / math.log(2)) if self._bounded and self._exact else 0
        with extra_bits(32 * math.floor(near / 32 + 0.5)):
            x = self._x(arb(y))
            return x * x * self._law.r(x).slope


def _at_variance(field: Field) -> Root:
    """The root of αv = q, in ln v."""

    def mismatch(y: arb) -> arb:
        site = averages(field, y.exp())
        return (site.alpha / site.q).log() + y

    with working_bits(SCAN_BITS):
        weakness = log2_size(averages(field, arb(0)).q) * math.log(2)
    if weakness < 2 * math.log(WEAKEST_FIELD) - 1:
        raise LimitError(
            f"A field of the AT line is below the limit of {WEAKEST_FIELD}, and not zero.",
            "Give 0, or a stronger field.",
        )
    # In a weak field v is near (3h²/4)^⅓.
    near = node(mismatch, weakness / 3)
    step = -1.0 if near[1] > 0 else 1.0
    while ((far := node(mismatch, float(near[0]) + step))[1] > 0) == (near[1] > 0):
        near = far
    return Root(mismatch, *((near, far) if step > 0 else (far, near)), True)
