"""The equilibrium measure on given cuts, and the equations that fix their edges.

With σ the product of z − edge over all edges of s cuts, G(z) = ½√σ(z) ∫ dν(y)/(z − y), where
dν = V′ dy/(π√|σ|) with a sign that alternates from cut to cut. G ~ 1/z gives s + 1 equations. The
other s − 1 say that the effective potential V − 2∫log|x − y| dρ is the same on all cuts.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

from flint import acb, arb, arb_poly, ctx

from freetap.numerics.convert import log2_size
from freetap.spectra.potential.band import Band, CutInterval
from freetap.spectra.potential.function import Potential
from freetap.spectra.potential.kinks import KinkedBand

_MOST_NODES = 2**15
_MOST_COUPLED_NODES = 2**11  # where each node of one cut meets each term of another
_GUARD_BITS = 24


class UnresolvedError(ArithmeticError):
    """V′ is not real on these cuts, or its series there falls too slowly."""


@lru_cache(maxsize=32)
def _angles(n: int, _bits: int) -> list[tuple[arb, arb]]:
    """sin θ and cos θ at θ = πk/n, for k = 0…n."""
    return [(arb(k) / n).sin_cos_pi() for k in range(n + 1)]


def _transform(values: list[arb], parity: int) -> list[arb]:
    """The series in cos kθ (parity 1) or sin kθ (−1) of values at θ = πk/n."""
    n = len(values) - 1
    first, *rest = acb.dft([*values, *(parity * value for value in values[-2:0:-1])])[:n]
    if parity < 0:
        return [arb(0), *((-term.imag / n).mid() for term in rest)]
    return [(first.real / (2 * n)).mid(), *((term.real / n).mid() for term in rest)]


def _product(factors: Sequence[arb]) -> arb:
    return math.prod(factors, start=arb(1))


class CosineSeries:
    """On one cut, V′ over the square roots of the other cuts, as a series in cos kθ."""

    def __init__(
        self, potential: Potential, cut: CutInterval, others: list[CutInterval], nodes: int
    ) -> None:
        self.cut, slope = cut, potential.derivatives[potential.piece_at(cut.centre)][1]
        most = _MOST_COUPLED_NODES if others and not potential.is_polynomial else _MOST_NODES
        while True:
            self.angles = _angles(nodes, ctx.prec)
            self.points = [(cut.centre + cut.radius * cos).mid() for _, cos in self.angles]
            self.roots = [_product([other.root(x) for other in others]) for x in self.points]
            self.values = [slope(x) / root for x, root in zip(self.points, self.roots, strict=True)]
            if not all(value.is_finite() for value in self.values):
                raise UnresolvedError
            self.series = _transform(self.values, 1)
            size = max(map(log2_size, self.series))
            noise = max(log2_size(value.rad()) for value in self.values)
            wanted = size - max(noise + 4, size + _GUARD_BITS - ctx.prec)
            fallen = size - max(map(log2_size, self.series[-max(nodes // 8, 8) :]))
            if fallen >= wanted:
                return
            if nodes >= most or (nodes >= 512 and fallen * most < wanted * nodes / 4):
                raise UnresolvedError
            nodes *= 2

    def means(self, weight: Callable[[arb], arb], n: int) -> list[arb]:
        """∫ weight(y)ᵏ dν over the cut, for k = 0…n."""
        terms, weights, found = self.values, [weight(x) for x in self.points], []
        for _ in range(n + 1):
            found.append((sum(terms, arb(0)) - (terms[0] + terms[-1]) / 2) / (len(terms) - 1))
            terms = [term * w for term, w in zip(terms, weights, strict=True)]
        return found


class SmoothCuts:
    """The measure on trial edges, for a V that is analytic on each cut."""

    def __init__(self, potential: Potential, edges: Sequence[arb], nodes: dict[int, int]) -> None:
        """`nodes` remembers for each cut how many nodes the last trial needed."""
        self._potential = potential
        self._cuts = [CutInterval(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]
        least = 64 if potential.is_polynomial else 32
        self._expansions = [
            CosineSeries(
                potential, cut, [c for c in self._cuts if c is not cut], nodes.get(j, least)
            )
            for j, cut in enumerate(self._cuts)
        ]
        nodes.update((j, len(e.series)) for j, e in enumerate(self._expansions))
        self.bands = [Band(own.cut, self._sines(own)) for own in self._expansions]

    def _sines(self, own: CosineSeries) -> list[arb]:
        """The series in sin kθ of πρ = −Im G(x + i0) on one cut."""
        if len(self._cuts) == 1:
            return [arb(0), *(term / 2 for term in own.series[1:])]
        lengths = [own.cut.radius * sin for sin, _ in own.angles]
        if self._potential.is_polynomial:
            factor = self._polynomial_factor()
            heights = [factor(x) * length for x, length in zip(own.points, lengths, strict=True)]
        else:
            mirrored = [arb(0), *own.series[1:], arb(0), *(-term for term in own.series[:0:-1])]
            heights = [-term.imag / 2 for term in acb.dft(mirrored)[: len(lengths)]]
            for other in (e for e in self._expansions if e is not own):
                series = arb_poly(other.series)
                for k, x in enumerate(own.points):
                    heights[k] -= lengths[k] * series(other.cut.u(x)).mid() / other.cut.root(x)
        return _transform([h * root / 2 for h, root in zip(heights, own.roots, strict=True)], -1)

    def _polynomial_factor(self) -> arb_poly:
        """M in G = (V′ − M√σ)/2, which is the polynomial part of V′/√σ."""
        slope = self._potential.slope_polynomial().coeffs()[::-1]
        n, series = len(slope) - len(self._cuts), arb_poly(slope)
        for edge in (edge for cut in self._cuts for edge in (cut.low, cut.high)):
            series *= arb_poly([(edge / 4) ** k * math.comb(2 * k, k) for k in range(max(n, 0))])
        return arb_poly([series[k] for k in range(n - 1, -1, -1)])

    def residuals(self) -> list[arb]:
        """The equations for the edges, each of order 1 in size."""
        hull, s = CutInterval(self._cuts[0].low, self._cuts[-1].high), len(self._cuts)
        rows = [e.means(lambda y: (y - hull.centre) / hull.radius, s) for e in self._expansions]
        decay = [sum(column, arb(0)) * hull.radius**s / 2 for column in zip(*rows, strict=True)]
        decay[s] -= 1
        gaps = [
            effective_potential(self._potential, self.bands, above.low)
            - effective_potential(self._potential, self.bands, below.high)
            for below, above in pairwise(self._cuts)
        ]
        return [value.mid() for value in (*decay, *gaps)]


def effective_potential(potential: Potential, bands: Sequence[Band | KinkedBand], x: arb) -> arb:
    """V(x) − 2∫log|x − y| dρ(y), for x off the cuts or at an edge."""
    return potential(x) - 2 * sum((band.log_potential(x) for band in bands), arb(0))
