"""Moments and the Cauchy transform of many weighted points."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from flint import acb, arb, arb_poly, ctx

from freetap._types import Complexes, Floats
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.precision import working_bits
from freetap.numerics.series import shifted_moments

_DIRECT_CALLS = 30  # after this many, a multipole expansion has paid for itself
_MOST_ENTRIES = 10**6


class Points:
    """Σ wᵢ δ(x − xᵢ), with nodes and weights taken as exact."""

    def __init__(self, nodes: Sequence[arb], weights: Sequence[arb]) -> None:
        self.nodes = [node.mid() for node in nodes]
        self.weights = [weight.mid() for weight in weights]
        self._calls = 0

    def moments(self, n: int) -> list[arb]:
        """m₀…mₙ at the working precision."""
        terms, nodes = np.array(self.weights, dtype=object), np.array(self.nodes, dtype=object)
        if len(nodes) < 50 or n < 4 or self._has_far_tail():
            return [(terms := terms * nodes if k else terms).sum() for k in range(n + 1)]
        centre, radius, sums = _power_sums(self.nodes, self.weights, n)
        return shifted_moments([s * radius**k for k, s in enumerate(sums)], centre)

    @remembered
    def _has_far_tail(self) -> bool:
        """Whether a fixed point that spans the nodes would be too coarse for their bulk."""
        weight, centre = max(zip(self.weights, self.nodes, strict=True))
        pairs = zip(self.nodes, self.weights, strict=True)
        spread = sum((w * abs(x - centre) for x, w in pairs), arb(0)) / weight
        return bool(max(self.nodes) - min(self.nodes) > spread * 2**16)

    def log_potential(self, z: arb) -> arb:
        """Σ w log|z − x|."""
        pairs = zip(self.nodes, self.weights, strict=True)
        return sum((weight * abs(z - node).log() for node, weight in pairs), arb(0))

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        """Σ w/(z − x) and its derivative to `bits`, for z outside the range of the nodes."""
        self._calls += 1
        near: Iterable[tuple[arb, arb]] = zip(self.nodes, self.weights, strict=True)
        far: list[tuple] = []
        if len(self.nodes) > (300 if self._calls > _DIRECT_CALLS else 20_000):
            near, far = self._clusters(z > self.nodes[0], 128 * math.ceil((bits + 16) / 128))
        value = slope = arb(0)
        for node, weight in near:
            distance = z - node
            term = weight / distance
            value += term
            slope -= term / distance
        for centre, radius, series, derivative in far:
            ratio = radius / (z - centre)
            value += series(ratio)
            slope -= derivative(ratio) * ratio * ratio / radius
        return value, slope

    def complex_cauchy(self, z: acb) -> tuple[acb, acb]:
        """Σ w/(z − x) and its derivative, for any z."""
        value = slope = acb(0)
        for node, weight in zip(self.nodes, self.weights, strict=True):
            inverse = 1 / (z - node)
            value += weight * inverse
            slope -= weight * inverse * inverse
        return value, slope

    @remembered
    def doubles(self) -> tuple[Floats, Floats]:
        """The nodes and the weights."""
        return np.array(self.nodes, float), np.array(self.weights, float)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        """`complex_cauchy` in doubles, for an array of any shape."""
        (nodes, weights), parts = self.doubles(), []
        for some in np.array_split(z.ravel(), z.size * len(nodes) // _MOST_ENTRIES + 1):
            with np.errstate(all="ignore"):
                inverse = 1 / (some[:, None] - nodes)
                parts.append([inverse @ weights, -(inverse * inverse) @ weights])
        value, slope = np.concatenate(parts, axis=1).reshape(2, *z.shape)
        return value, slope

    @remembered
    def _clusters(self, above: bool, bits: int) -> tuple[list[tuple[arb, arb]], list[tuple]]:
        """The points to sum directly, and a multipole expansion for each group of the others.

        Nodes are grouped by the logarithm of their distance from the end that z lies beyond. z is
        then several radii from the centre of any group, so its expansion converges at a known
        rate. Finer groups take fewer terms to set up.
        """
        parts = 8 if len(self.nodes) > 5_000 else 1  # of an octave
        terms = math.ceil(bits / math.log2(1 + 2 / (2 ** (1 / parts) - 1)))
        octaves = defaultdict(list)
        near, far = [], []
        with working_bits(bits):
            end = (max if above else min)(self.nodes)
            for node, weight in zip(self.nodes, self.weights, strict=True):
                octaves[math.floor(parts * max(log2_size(end - node), -1e9))].append((node, weight))
            for group in octaves.values():
                nodes, weights = zip(*group, strict=True)
                if len(group) < 16 or min(nodes) == max(nodes):
                    near += group
                    continue
                centre, radius, sums = _power_sums(nodes, weights, terms)
                series = arb_poly([0, *(s.mid() / radius for s in sums)])
                far.append((centre, radius, series, series.derivative()))
        return near, far


def _power_sums(nodes: Sequence[arb], weights: Sequence[arb], n: int) -> tuple[arb, arb, list[arb]]:
    """A centre c, a radius h and Σ w ((x − c)/h)ᵏ for k = 0…n, in fixed point."""
    low, high = min(nodes), max(nodes)
    with working_bits(ctx.prec + max(0, math.ceil(log2_size(high) - log2_size(high - low)))):
        centre, radius = ((high + low) / 2).mid(), ((high - low) / 2).upper()
        bits = ctx.prec + 24
        positions = np.array(
            [int(to_fixed((x - centre) / radius, bits)) for x in nodes], dtype=object
        )
    unit = bits - math.ceil(max(map(log2_size, weights)))
    terms = np.array([int(to_fixed(weight, unit)) for weight in weights], dtype=object)
    sums = []
    for k in range(n + 1):
        error = ((k + 1) * len(nodes), 26 - unit)
        sums.append(arb((int(terms.sum()), -unit), error))
        terms = (terms * positions) >> bits
    return centre, radius, sums
