"""The solutions of a spin model whose spins have a fixed square a², so that χ = a² − q.

One unknown is left. At a solution with q > 0, χ²R′ = vχ²/q, and Var η > vχ² makes that less than
1. The rule past the edge has χ²R′ = 1, and a continuation starts above 1. So the search stays on
the near side of the edge, βχ ≤ G(top), where R has no jump. It runs in s = ln((q − q₀)/χ), with q₀
the q of the edge or 0, so that q and χ both keep their relative accuracy.
"""

import math
from dataclasses import replace
from functools import partial

import sympy as sp
from flint import arb, ctx

from freetap.models.spin.model import Model
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.roots.scan import SCAN_BITS, Node, Root, beyond, node, roots_among, walk
from freetap.theory.model.physics import coupling_law, site_of
from freetap.theory.statics.averages import SourceAverages, has_paramagnet, scanned_averages
from freetap.theory.statics.edge import (
    NEAREST_INEXACT,
    edge_susceptibility,
    excess_over,
    is_on_edge,
)
from freetap.theory.statics.equations import Branch, RSPoint, statics_of

_TAIL = (-44, -36, -29, -23, -18, -14, -11)
_CENTRE = (-8, -6.5, -5, -4, -3, -2.25, -1.5, -0.75)
_STEP = 0.5
# Below this βχ, in units of the spectrum's width, R′ is so nearly constant that one root is left.
_LINEAR = 0.05


class OverlapSearch:
    """q = E η²(h + z√(qR′(a² − q))). `branches` are its solutions, by rising q."""

    def __init__(self, model: Model, square: sp.Expr) -> None:
        self._model, self._square = model, square
        self._law, self._site = coupling_law(model), site_of(model)
        self._exact = self._law.ceiling is None
        # Positive if χ = a² lies past the edge, and zero if it lies on it.
        _, self._excess = node(
            lambda _: excess_over(edge_susceptibility(self._model), constant(square)), 0
        )
        self._critical = is_on_edge(self._excess, exact=self._exact)
        self._past = self._excess > 0 and not self._critical
        self.unresolved = False
        self.branches = self._search()

    def _spare(self, bits: float) -> float:
        """Bits to add. Inexact input has nothing more to give."""
        return bits if self._exact else 0

    def _place(self, s: arb) -> RSPoint:
        """The point at s, with α still to come."""
        near = max(0, -float(s) / math.log(2), -log2_size(self._excess)) if self._past else 0
        with extra_bits(self._spare(32 * math.floor(near / 32 + 0.5))):
            square = constant(self._square)
            room = edge_susceptibility(self._model) if self._past else square
            q, chi = room / (1 + (-s).exp()), room / (1 + s.exp())
            if self._past:
                q += square - room
            return self._point(q.mid(), chi.mid())

    def _point(self, q: arb, chi: arb) -> RSPoint:
        couplings = statics_of(self._model).cavity_field(chi)
        return couplings.point(SourceAverages(q, chi, chi**2, q), couplings.variance(q))

    def _averages(self, variance: arb) -> SourceAverages[arb]:
        return scanned_averages(self._site, variance, arb(0))

    def _mismatch(self, s: arb) -> arb:
        """ln(q/χ) after the map, less that before it."""
        point = self._place(s)
        site = self._averages(point.variance)
        return (site.q * point.chi / (site.chi * point.q)).log()

    def _at_root(self, root: Root) -> RSPoint:
        s = root.value()
        with extra_bits(root.lost_bits):
            point = self._place(s)
            return replace(point, alpha=self._averages(point.variance).alpha)

    def _paramagnet(self) -> RSPoint:
        point = self._point(arb(0), constant(self._square))
        return replace(point, slope=1 / point.alpha, rule=None) if self._critical else point

    def _towards_edge(self, last: Node) -> RSPoint:
        """The solution between `last` and the edge, or on the edge as far as the precision sees."""
        smallness = -log2_size(self._excess)
        floor = -(2 * smallness + ctx.prec) * math.log(2) if self._exact else -NEAREST_INEXACT
        last, nearer = walk(self._mismatch, last, lambda s, _: 2 * s, floor)
        if nearer is not None:
            return self._at_root(Root(self._mismatch, nearer, last, self._exact))

        # R′ jumps up to 1/χ² here. For a long list of eigenvalues it climbs steeply instead, and
        # the solution takes the value on the way that fits its q.
        def gap(slope: arb) -> arb:
            site = self._averages(point.q * slope)
            return site.q * point.chi - site.chi * point.q

        with extra_bits(self._spare(3 * smallness)):
            point = self._place(last[0])
            slope = bracketed_root(gap, point.slope, 1 / point.chi**2)
            variance = (point.q * slope).mid()
        alpha = self._averages(variance).alpha
        return replace(point, slope=slope, variance=variance, alpha=alpha, rule=None, pinned=True)

    def _search(self) -> list[Branch]:
        nodes = [node(self._mismatch, s) for s in self._grid()]
        if nodes[-1][1] > 0:
            nodes += beyond(self._mismatch, nodes[-1], lambda s, value: s + 1.5 * value + 1)
        first, trivial = [], has_paramagnet(self._site)
        if trivial:
            inside = self._excess < 0 and not self._critical
            attracts = not self._past and (inside or nodes[0][1] < 0)
            first.append(Branch(self._paramagnet, attracts, None if self._critical else inside))
            self.unresolved = inside and nodes[0][1] > 0
        if self._past and nodes[0][1] < 0:
            first.append(Branch(partial(self._towards_edge, nodes[0]), attracts=True))
        elif not trivial:
            self.unresolved = not self._past and nodes[0][0] == _TAIL[0] and nodes[0][1] > 0
            if nodes[0][1] < 0:
                nodes = beyond(self._mismatch, nodes[0], lambda s, _: 2 * s) + nodes
        # Without a field, every solution with q > 0 has v E η′² > q.
        stable = False if trivial else None
        roots = roots_among(self._mismatch, nodes, self._exact)
        return first + [Branch(partial(self._at_root, root), root.falls, stable) for root in roots]

    def _grid(self) -> list[float]:
        with working_bits(SCAN_BITS):
            square = constant(self._square)
            width = (self._law.edge(1) - self._law.edge(-1)).mid()
            reach = constant(self._model.beta) * (
                edge_susceptibility(self._model) if self._past else square
            )
            last = max(1.0, float((reach * width / _LINEAR).log()))
            # Small q has two roots, not one, only if q = 0 is nearly marginal without the field.
            least = self._averages(arb(0)).q / square
            lowest = max(log2_size(least) * math.log(2) - 2, _TAIL[0] - 1)
        tail: list[float] = []
        blurred = self._critical and not self._exact
        if not (self._past or blurred) and lowest < _CENTRE[0]:
            for s in reversed(_TAIL):
                if self._is_settled(s) or s < lowest - 8:
                    break
                tail.insert(0, s)
        return [*tail, *_CENTRE, *(k * _STEP for k in range(math.ceil(last / _STEP) + 1))]

    def _is_settled(self, s: float) -> bool:
        """Whether the map is linear in q, and clearly contracting, from q = eˢ⁺⁸ down."""
        with working_bits(SCAN_BITS):
            at = self._point(arb(0), constant(self._square)).at
            return bool(1 - at > max(math.exp(s + 8), 1e-15))
