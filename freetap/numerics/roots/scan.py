"""All roots of a smooth function: bracket them once, then refine them at any precision."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from flint import arb, ctx

from freetap.numerics.convert import log2_size
from freetap.numerics.precision import RESERVED_BITS, extra_bits, is_trial, scope, working_bits
from freetap.numerics.roots.bracketed import bracketed_root

SCAN_BITS = RESERVED_BITS
_NOISE_BITS = 24
_ROUGH_BITS = 46
_MOST_BITS = 2_000
_WIDEST = 2.0
_LARGEST_RESIDUAL = 1e-6
_GOLDEN = (3 - math.sqrt(5)) / 2

Mismatch = Callable[[arb], arb]
Node = tuple[arb, arb]


def node(function: Mismatch, x: arb | float) -> Node:
    """x and the function's value, which is of natural size 1, with a sign that is not noise."""
    x, bits = arb(x).mid(), SCAN_BITS
    while True:
        with working_bits(bits):
            value = function(x).mid()
        if log2_size(value) > _NOISE_BITS - bits or bits > _MOST_BITS:
            return x, value
        bits *= 3


def walk(
    function: Mismatch, start: Node, step: Callable[[float, float], float], end: float
) -> tuple[Node, Node | None]:
    """Step towards `end` until the sign changes. `step` gives the next x from an x and its value.

    Returns the last node of the first sign, and the one after it, or None if `end` came first.
    """
    last, clip = start, min if end > start[0] else max
    while last[0] != end:
        following = node(function, clip(step(float(last[0]), float(last[1])), end))
        if (following[1] > 0) != (start[1] > 0):
            return last, following
        last = following
    return last, None


def beyond(function: Mismatch, start: Node, step: Callable[[float, float], float]) -> list[Node]:
    """New nodes, in rising order, that bracket a root known to lie past the end of a grid."""
    x, value = map(float, start)
    ends = walk(function, start, step, math.copysign(math.inf, step(x, value) - x))
    return sorted((end for end in ends if end and end is not start), key=lambda pair: pair[0])


class Root:
    """A sign change between two nodes. It `falls` if the function is positive on its left.

    Unless the function is `exact`, no bits are added to the working precision: inexact input has
    nothing more to give.
    """

    def __init__(self, function: Mismatch, left: Node, right: Node, exact: bool) -> None:
        self.falls = bool(left[1] > 0)
        with working_bits(SCAN_BITS):
            while right[0] - left[0] > _WIDEST:
                middle = node(function, (left[0] + right[0]) / 2)
                left, right = (middle, right) if (middle[1] > 0) == self.falls else (left, middle)
        self._function, self.ends = function, (left[0], right[0])
        # A flat function, or a root far from 0, loses this many bits.
        flat = min(-min(log2_size(left[1]), log2_size(right[1])), _MOST_BITS)
        lost = max(0.0, flat) + max(0.0, log2_size(left[0]))
        self.lost_bits = 16 * math.floor(lost / 16 + 0.5) if exact else 0
        self._known: dict[tuple[int, bool], arb] = {}

    def value(self) -> arb:
        """The root, right to about the working precision in absolute terms."""
        bits = ctx.prec
        if not self._known:
            with working_bits(SCAN_BITS + self.lost_bits):
                self._known[_ROUGH_BITS, is_trial()] = self._bracketed(_ROUGH_BITS)
        if bits == SCAN_BITS and (rough := self._known.get((_ROUGH_BITS, is_trial()))) is not None:
            return rough  # a scan may run in doubles, which have no more to give
        if scope() not in self._known:
            with extra_bits(self.lost_bits):
                root = self._polished(bits)
                if root is None:
                    root = self._bracketed(ctx.prec - 10)
            self._known[scope()] = root
        return self._known[scope()]

    def is_smooth(self) -> bool:
        """Whether the function vanishes here, and does not only jump from one sign to the other."""
        with working_bits(SCAN_BITS):
            place = self.value()
            with extra_bits(self.lost_bits):
                return bool(abs(self._function(place)) < _LARGEST_RESIDUAL)

    def _bracketed(self, bits: int) -> arb:
        return bracketed_root(self._function, *self.ends, bits)

    def _polished(self, bits: int) -> arb | None:
        """A few secant steps from the root at another precision, or None if they do not settle."""
        if not self._known:
            return None
        a = self._known[max(self._known)]
        b = (a + arb((1, -min(bits, max(self._known)[0]) // 2))).mid()
        fb = self._function(b).mid()
        for _ in range(bits.bit_length()):
            if not self.ends[0] <= a <= self.ends[1]:
                return None
            fa = self._function(a).mid()
            if fa == fb:
                return None
            a, b, fb = (a - fa * (a - b) / (fa - fb)).mid(), a, fa
            if log2_size(a - b) < 16 - bits:
                return a
        return None


def root_from(
    function: Mismatch, start: float, reach: float, *, rises: bool, exact: bool = True
) -> Root | None:
    """The first root within `reach` of `start`, of a function that on the whole rises, or falls."""
    first = node(function, start)
    way = -1 if (first[1] > 0) == rises else 1

    def step(x: float, value: float) -> float:
        # The slope is often ±1, and a step of just the value would end where the sign is noise.
        return x + way * min(max(1.3 * abs(value), 0.5), 1 + abs(x - start) / 4)

    last, past = walk(function, first, step, start + way * reach)
    if past is None:
        return None
    return Root(function, last, past, exact) if way > 0 else Root(function, past, last, exact)


def roots_among(function: Mismatch, nodes: Sequence[Node], exact: bool = True) -> list[Root]:
    """The roots that nodes in rising order show, including pairs that hide between two of them."""
    with working_bits(SCAN_BITS):
        dips = (_dip(function, *nodes[i : i + 3]) for i in range(len(nodes) - 2))
        nodes = sorted([*nodes, *filter(None, dips)], key=lambda pair: pair[0])
    return [Root(function, a, b, exact) for a, b in pairwise(nodes) if (a[1] > 0) != (b[1] > 0)]


def _dip(function: Mismatch, left: Node, low: Node, right: Node) -> Node | None:
    """A node of the other sign, if the function turns back towards zero between three nodes."""
    positive = low[1] > 0
    if (left[1] > 0) != positive or (right[1] > 0) != positive:
        return None
    if not abs(low[1]) < abs(left[1]).min(abs(right[1])):
        return None
    # Golden section, for as long as the dip is deep enough that it might reach zero.
    for _ in range(80):
        if abs(left[1]).max(abs(right[1])) < 1.25 * abs(low[1]):
            break
        far = left if low[0] - left[0] > right[0] - low[0] else right
        probe = node(function, low[0] + _GOLDEN * (far[0] - low[0]))
        if (probe[1] > 0) != positive:
            return probe
        first, second = (probe, low) if far is left else (low, probe)
        if abs(first[1]) < abs(second[1]):
            low, right = first, second
        else:
            left, low = first, second
    return None
