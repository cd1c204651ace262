"""Find every replica-symmetric solution, and tell which one leads.

At a solution with q > 0, χ²R′ = vχ²/q, and Var tanh ψ > vχ² makes that less than 1. The rule past
the edge has χ²R′ = 1, and a continuation starts above 1. So the search stays on the near side of
the edge, βχ ≤ G(top), where R has no jump. It runs in s = ln((q − q₀)/χ), with q₀ the q of the
edge or 0, so that q and χ both keep their relative accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from flint import arb, ctx

from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, scope, working_bits
from freetap.numerics.roots import bracketed_root
from freetap.spectra.law import Rule
from freetap.theory.field import is_zero
from freetap.theory.model import Model, require_numeric
from freetap.theory.statics.averages import averages, log_cosh
from freetap.theory.statics.edge import NEAREST_INEXACT, edge_argument
from freetap.theory.statics.scan import SCAN_BITS, Node, Root, node, roots_among
from freetap.theory.values import generating_value, onsager

_TAIL = (-44, -36, -29, -23, -18, -14, -11)
_CENTRE = (-8, -6.5, -5, -4, -3, -2.25, -1.5, -0.75)
_STEP = 0.5
_ON_EDGE_BITS = {True: 1_600, False: 23}  # for exact and for inexact input
# Below this βχ, in units of the spectrum's width, R′ is so nearly constant that one root is left.
_LINEAR = 0.05


@dataclass(frozen=True)
class Point:
    """A solution at the working precision. A `pinned` one sits on the edge, where R′ jumps."""

    q: arb
    chi: arb
    onsager: arb
    slope: arb
    alpha: arb
    rule: Rule | None = None
    pinned: bool = False

    @property
    def variance(self) -> arb:
        return self.q * self.slope

    @property
    def at(self) -> arb:
        return self.alpha * self.slope


@dataclass(frozen=True)
class Branch:
    """A solution that can be had at any precision.

    It `attracts` if q → E tanh²ψ pushes q towards it from both sides. `stable` is its AT verdict
    where that is known without computing.
    """

    point: Callable[[], Point]
    attracts: bool
    stable: bool | None = None


def free_entropy(model: Model, point: Point) -> arb:
    """E ln 2cosh ψ + G(χ) + qR/2 − qχR′/2."""
    value = log_cosh(model.field, point.variance) + generating_value(model, point.chi)
    return value + point.q * (point.onsager - point.chi * point.slope) / 2


def leading(model: Model, branches: list[Branch]) -> Branch:
    """Of the solutions that attract, the one of least free entropy."""
    rivals = [branch for branch in branches if branch.attracts]
    if len(rivals) == 1:
        return rivals[0]
    for bits in (32, 2 * SCAN_BITS):
        with working_bits(max(bits, SCAN_BITS)):
            points = [branch.point() for branch in rivals]
        with working_bits(bits):
            entropies = [free_entropy(model, point).mid() for point in points]
            least, second = sorted(entropies)[:2]
            if second - least > 1e-5 * least:
                break
    return rivals[entropies.index(least)]


class Equation:
    """q = E tanh²(h + z√(qR′(1 − q))) for one model. `branches` are its solutions, by rising q."""

    def __init__(self, model: Model) -> None:
        self._model, self._law = model, require_numeric(model)
        self._exact = self._law.ceiling is None
        # Positive if χ = 1 lies past the edge, and zero if it lies on it.
        _, self._excess = node(lambda _: self._edge_q(), 0)
        self.critical = log2_size(self._excess) < -_ON_EDGE_BITS[self._exact]
        self._past = self._excess > 0 and not self.critical
        self.unresolved = False
        self.branches = self._search()

    def _edge_q(self) -> arb:
        edge = edge_argument(self._law)
        return 1 - edge / constant(self._model.beta) if edge.is_finite() else arb(-1)

    def _place(self, s: arb) -> Point:
        """q, χ, R and R′ at s, with α still to come."""
        near = max(0, -float(s) / math.log(2), -log2_size(self._excess)) if self._past else 0
        with extra_bits(32 * math.floor(near / 32 + 0.5) * self._exact):
            q, chi = 1 / (1 + (-s).exp()), 1 / (1 + s.exp())
            if self._past:
                room = edge_argument(self._law) / constant(self._model.beta)
                q, chi = 1 - room + room * q, room * chi
            r = onsager(self._model, chi)
        return Point(q.mid(), chi.mid(), r.value, r.slope, arb(1), r.rule)

    def _mismatch(self, s: arb) -> arb:
        """ln(q/χ) after the map, less that before it."""
        point = self._place(s)
        site = averages(self._model.field, point.variance)
        return (site.q * point.chi / (site.chi * point.q)).log()

    def _at_root(self, root: Root) -> Point:
        s = root.value()
        with extra_bits(root.lost_bits):
            point = self._place(s)
            alpha = averages(self._model.field, point.variance).alpha
        return Point(point.q, point.chi, point.onsager, point.slope, alpha)

    def _paramagnet(self) -> Point:
        r = onsager(self._model, arb(1))
        if self.critical:
            return Point(arb(0), arb(1), r.value, arb(1), arb(1))
        return Point(arb(0), arb(1), r.value, r.slope, arb(1), r.rule)

    def _towards_edge(self, last: Node) -> Point:
        """The solution between `last` and the edge, or on the edge as far as the precision sees."""
        smallness = -log2_size(self._excess)
        floor = -(2 * smallness + ctx.prec) * math.log(2)
        floor = floor if self._exact else -NEAREST_INEXACT
        while last[0] > floor:
            nearer = node(self._mismatch, max(2 * float(last[0]), floor))
            if nearer[1] > 0:
                return self._at_root(Root(self._mismatch, nearer, last, self._exact))
            last = nearer
        # R′ jumps up to 1/χ² here. For a long list of eigenvalues it climbs steeply instead, and
        # the solution takes the value on the way that fits its q.
        field = self._model.field

        def gap(slope: arb) -> arb:
            site = averages(field, point.q * slope)
            return site.q * point.chi - site.chi * point.q

        with extra_bits(3 * smallness * self._exact):
            point = self._place(last[0])
            slope = bracketed_root(gap, point.slope, 1 / point.chi**2)
        alpha = averages(field, point.q * slope).alpha
        return Point(point.q, point.chi, point.onsager, slope, alpha, pinned=True)

    def _search(self) -> list[Branch]:
        nodes = [node(self._mismatch, s) for s in self._grid()]
        while nodes[-1][1] > 0:
            s, value = map(float, nodes[-1])
            nodes.append(node(self._mismatch, s + 1.5 * value + 1))
        first = []
        if zero := is_zero(self._model.field):
            inside = self._excess < 0 and not self.critical
            attracts = not self._past and (inside or nodes[0][1] < 0)
            stable = None if self.critical else inside
            first.append(Branch(_remembered(self._paramagnet), attracts, stable))
            self.unresolved = inside and nodes[0][1] > 0
        if self._past and nodes[0][1] < 0:
            first.append(Branch(_remembered(partial(self._towards_edge, nodes[0])), True))
        elif not zero:
            self.unresolved = not self._past and nodes[0][0] == _TAIL[0] and nodes[0][1] > 0
            while nodes[0][1] < 0:
                nodes.insert(0, node(self._mismatch, 2 * float(nodes[0][0])))
        return first + [
            # Without a field, every solution with q > 0 has v E sech⁴ψ > q.
            Branch(_remembered(partial(self._at_root, root)), root.falls, False if zero else None)
            for root in roots_among(self._mismatch, nodes, self._exact)
        ]

    def _grid(self) -> list[float]:
        with working_bits(SCAN_BITS):
            width = (self._law.edge(1) - self._law.edge(-1)).mid()
            reach = edge_argument(self._law) if self._past else constant(self._model.beta)
            last = max(1.0, float((reach * width / _LINEAR).log()))
            # Small q has two roots, not one, only if q = 0 is nearly marginal without the field.
            least = averages(self._model.field, arb(0)).q
            lowest = max(log2_size(least) * math.log(2) - 2, _TAIL[0] - 1)
        tail: list[float] = []
        blurred = self.critical and not self._exact
        if not (self._past or blurred) and lowest < _CENTRE[0]:
            for s in reversed(_TAIL):
                if self._is_settled(s) or s < lowest - 8:
                    break
                tail.insert(0, s)
        return [*tail, *_CENTRE, *(k * _STEP for k in range(math.ceil(last / _STEP) + 1))]

    def _is_settled(self, s: float) -> bool:
        """Whether the map is linear in q, and clearly contracting, from q = eˢ⁺⁸ down."""
        with working_bits(SCAN_BITS):
            return bool(1 - onsager(self._model, arb(1)).slope > max(math.exp(s + 8), 1e-15))


def _remembered(point: Callable[[], Point]) -> Callable[[], Point]:
    in_scope = cache(lambda _: point())
    return lambda: in_scope(scope())
