"""Every β at which a replica-symmetric solution has the AT number 1.

Since v = qR′, the condition αR′ = 1 reads αv = q, which fixes v for each field whatever the
spectrum. What is left is one equation in x = βχ, namely x²R̃′(x) = χ²/α, and then β = x/χ.
"""

import math
from collections.abc import Callable
from functools import cache, partial

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float
from freetap.numerics.gaussian import SiteAverages
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.law import Law
from freetap.theory.field import Field, is_zero
from freetap.theory.statics.averages import averages
from freetap.theory.statics.edge import NEAREST_INEXACT, edge_argument
from freetap.theory.statics.scan import SCAN_BITS, Node, Root, node, roots_among

WEAKEST_FIELD = 1e-100
_STEP = 0.5
_NEAR_EDGE = 8.0
_SATURATED = 1e-3

Crossing = Callable[[], arb]


class ATSearch:
    """The search for one law. Its values of x²R̃′(x) serve every field."""

    def __init__(self, law: Law) -> None:
        self._law, self._exact = law, law.ceiling is None
        self._profile = cache(self._profile_at)
        with working_bits(SCAN_BITS):
            edge = edge_argument(law)
            self._edge = edge if edge.is_finite() else None
            # Below this x, x²R̃′(x) only rises.
            self._start = 0.25 / (law.edge(1) - law.edge(-1)).mid()

    def crossings(self, field: Field, highest: float) -> list[Crossing]:
        """Functions that give each β at the working precision. All up to `highest` are there."""
        if is_zero(field):
            # q = 0 has the AT number β²R̃′(β), which is below 1 up to the edge.
            return [] if self._edge is None else [partial(edge_argument, self._law)]
        found: list[Crossing] = []
        for root in _at_variances(field):
            site = cache(partial(_site, field, root))
            found += self._for_variance(lambda site=site: site(ctx.prec), highest)  # type: ignore[misc]
        return found

    def saturation(self, highest: float) -> float:
        """The first x, up to `highest`, at which x²R̃′(x) is all but 1. R is costly past it."""
        x = float(self._start)
        with working_bits(SCAN_BITS):
            while x < highest and 1 - x * x * self._law.r(arb(x)).slope > _SATURATED:
                x *= 1.5
        return min(x, highest)

    def _x(self, y: arb) -> arb:
        """y is ln x, or ln(x/(G(top) − x)) where G(top) is finite."""
        if self._edge is None:
            return y.exp().mid()
        return (edge_argument(self._law) / (1 + (-y).exp())).mid()

    def _profile_at(self, y: tuple[int, int], bits: int) -> arb:
        near = 0 if self._edge is None else max(0, float(arb(y)) / math.log(2))
        with extra_bits(32 * math.floor(near / 32 + 0.5) * self._exact):
            x = self._x(arb(y))
            return x * x * self._law.r(x).slope

    def _for_variance(
        self, site: Callable[[], SiteAverages[arb]], highest: float
    ) -> list[Crossing]:
        def mismatch(y: arb) -> arb:
            mantissa, exponent = y.man_exp()
            profile = self._profile((int(mantissa), int(exponent)), ctx.prec)
            return (profile * site().sech4 / site().chi ** 2).log()

        def beta(root: Root) -> arb:
            return self._x(root.value()) / site().chi

        def towards_edge(last: Node) -> arb:
            # If no root comes before the edge, x²R̃′ passes χ²/α in its jump up to 1 there.
            end = ctx.prec * math.log(2) if self._exact else NEAREST_INEXACT
            while last[0] < end:
                nearer = node(mismatch, min(2 * float(last[0]), end))
                if nearer[1] > 0:
                    return beta(Root(mismatch, last, nearer, self._exact))
                last = nearer
            return edge_argument(self._law) / site().chi

        with working_bits(SCAN_BITS):
            low = float((self._start / (1 if self._edge is None else self._edge)).log())
            high = float((highest * site().chi).log()) if self._edge is None else _NEAR_EDGE
        # x²R̃′ is below 1, and the mass near the top that keeps it so only shrinks as x grows.
        _, ceiling = node(lambda _: (site().sech4 / site().chi ** 2).log(), 0)
        first = math.floor(min(low, high - _STEP) / _STEP)
        nodes = []
        for k in range(first, math.ceil(high / _STEP) + 1):
            nodes.append(node(mismatch, k * _STEP))
            if nodes[-1][1] > ceiling * (1 - _SATURATED):
                break
        while nodes[0][1] > 0:
            y, value = map(float, nodes[0])
            nodes.insert(0, node(mismatch, math.floor(y - value / 2 - 1)))
        roots = roots_among(mismatch, nodes, self._exact)
        found: list[Crossing] = [partial(beta, root) for root in roots]
        if self._edge is not None and nodes[-1][1] < 0:
            found.append(partial(towards_edge, nodes[-1]))
        return found


def _site(field: Field, root: Root, bits: int) -> SiteAverages[arb]:
    return averages(field, root.value().exp())


def _at_variances(field: Field) -> list[Root]:
    """The roots of αv = q, in ln v."""

    def mismatch(y: arb) -> arb:
        site = averages(field, y.exp())
        return (site.sech4 / site.q).log() + y

    with working_bits(SCAN_BITS):
        weakness = log2_size(averages(field, arb(0)).q) * math.log(2)
    if weakness < 2 * math.log(WEAKEST_FIELD) - 1:
        raise LimitError(
            f"A field of the AT line is below the limit of {WEAKEST_FIELD}, and not zero.",
            "Give 0, or a stronger field.",
        )
    # In a weak field v is near (3h²/4)^⅓. Once v passes 4(h² + 4), αv is above 1.
    size = max(abs(as_float(value)) for value in field.values) + as_float(field.deviation)
    low, high = weakness / 3 - 1.5, math.log(4 * (size**2 + 4))
    count = min(math.ceil(high - low), 24)
    nodes = [node(mismatch, low + k * (high - low) / count) for k in range(count + 1)]
    while nodes[0][1] > 0:
        nodes.insert(0, node(mismatch, 2 * min(float(nodes[0][0]), -1)))
    return roots_among(mismatch, nodes)
