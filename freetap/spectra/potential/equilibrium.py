"""The cuts of a potential, found and verified, and their edges at any precision.

A solution on the wrong number of cuts satisfies the same equations. The right one alone has a
positive density, and an effective potential that is higher off the cuts than on them.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
import sympy as sp
from flint import arb, arb_mat, ctx

from freetap.errors import LimitError, PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.spectra.potential.band import Band, minimum_between
from freetap.spectra.potential.cells import estimated_edges
from freetap.spectra.potential.cuts import SmoothCuts, UnresolvedError, effective_potential
from freetap.spectra.potential.function import Potential
from freetap.spectra.potential.kinks import KinkedBand

Bands = Sequence[Band | KinkedBand]

MAX_CUTS = 8
_SEARCH_BITS = 96
_SCAN_BITS = 40
_GUARD_BITS = 48
_NOISE = arb((1, -90))
_MOST_TRIALS = 8
_MOST_STEPS = 40
_MOST_RETREATS = 4
_NARROW_GAP = 0.03  # of the narrower cut beside it: the cells cannot tell whether it is there


@lru_cache(maxsize=32)
def equilibrium_of(v: sp.Expr) -> "Equilibrium":
    """The equilibrium of a V without free parameters, cached because the search takes a while."""
    return Equilibrium(Potential(v))


class Equilibrium:
    """The density of least energy in a potential, as one `Band` for each cut."""

    def __init__(self, potential: Potential) -> None:
        self.potential = potential
        self._inverse: arb_mat | None = None  # of the Jacobian at the last solution
        estimate, self._grid = estimated_edges(potential)
        cuts = list(zip(estimate[::2], estimate[1::2], strict=True))
        for cut in cuts:
            potential.require_continuous(*cut)
        narrowest = min(high - low for low, high in cuts)
        # Edges that lie far from 0 and near to each other cancel in V′ and in the equations.
        offset = math.log2(max(map(abs, estimate)) / narrowest)
        self._guard = _GUARD_BITS + math.ceil((len(estimate) + 4) * max(offset, 0))
        with working_bits(_SEARCH_BITS + self._guard):
            self._first = self._search([arb(edge) for edge in estimate])
        self.cuts = len(self._first)

    def bands(self) -> Bands:
        """The bands, right to the working precision."""
        step = 2 ** max(ctx.prec.bit_length() - 2, 0)
        return self._bands(step * math.ceil(ctx.prec / step))

    @remembered
    def _bands(self, bits: int) -> Bands:
        if bits <= _SEARCH_BITS:
            return self._first
        start = edges_of_bands(self._bands(bits // 2))
        with working_bits(bits + self._guard):
            try:
                return self._solved(start, bits)
            except UnresolvedError:
                raise PrecisionError(
                    f"The density of this potential cannot be resolved to {bits * 3 // 10} working "
                    "digits: a cut lies very near another, or near a singular point of V.",
                    "Ask for fewer digits or terms, or change the potential a little.",
                ) from None

    def _search(self, estimate: list[arb]) -> Bands:
        """The bands that pass both tests. Each failure says which cuts to try next."""
        trials = [estimate]
        if len(joined := self._without_narrow_gaps(estimate)) < len(estimate):
            trials.append(joined)
        for _ in range(_MOST_TRIALS):
            if not trials:
                break
            edges = trials.pop()
            if len(edges) > 2 * MAX_CUTS:
                raise LimitError(
                    f"The density of this potential has over {MAX_CUTS} cuts.",
                    "Make its wells fewer or shallower.",
                )
            try:
                bands = self._solved(edges, _SEARCH_BITS)
            except UnresolvedError:
                if len(edges) > 2:
                    trials.insert(0, _without_shortest(edges))
                continue
            change = self._new_gap(bands) or self._new_cut(bands)
            if change is None:
                return bands
            trials.append(sorted(edge.mid() for edge in (*edges_of_bands(bands), *change)))
        ends = ", ".join(f"{float(edge):.3g}" for edge in estimate)
        raise PrecisionError(
            f"The edges of the density, near {ends}, did not settle: the potential is very near "
            "a change in the number of cuts, or an edge is very near a singular point of V.",
            "Change the potential a little.",
        )

    def _without_narrow_gaps(self, edges: list[arb]) -> list[arb]:
        kept = edges[:1]
        for k in range(1, len(edges) - 1, 2):
            a, b, c, d = edges[k - 1 : k + 3]
            is_narrow = c - b < _NARROW_GAP * (b - a).min(d - c)
            if not is_narrow or self.potential.piece_at(b) != self.potential.piece_at(c):
                kept += [b, c]
        return [*kept, edges[-1]]

    def _kinks(self, edges: Sequence[arb]) -> list[sp.Expr]:
        cuts = zip(edges[::2], edges[1::2], strict=True)
        return [point for cut in cuts for point in self.potential.breaks_in(*cut)]

    def _solved(self, edges: Sequence[arb], bits: int) -> Bands:
        """The bands whose edges solve the equations, by Newton's method from these edges.

        The unknowns are the first edge and the logarithms of the lengths, which keeps the order.
        """
        unit, nodes, kinks = edges[1] - edges[0], dict[int, int](), self._kinks(edges)
        if kinks and len(edges) > 2:
            raise LimitError(
                f"The potential is not smooth at x = {as_float(kinks[0]):.6g}, inside one of "
                "several cuts. A kink is supported only if the density has one cut.",
                "Smooth it: write sqrt(x^2 + 1/100) for abs(x), for example.",
            )
        x = arb_mat([[edges[0] / unit], *([(b - a).log()] for a, b in pairwise(edges))]).mid()

        def trial(place: arb_mat) -> tuple[Bands, arb_mat]:
            first, *logarithms = place.entries()
            ends = list(accumulate([first * unit, *(length.exp() for length in logarithms)]))
            if self._kinks(ends) != kinks:
                raise UnresolvedError
            if kinks:
                band = KinkedBand(self.potential, ends[0], ends[1], kinks)
                return [band], arb_mat([[value] for value in band.residuals()])
            cuts = SmoothCuts(self.potential, ends, nodes)
            return cuts.bands, arb_mat([[value] for value in cuts.residuals()])

        (_, residual), retreats = trial(x), 0
        inverse = self._inverse if bits > _SEARCH_BITS else None
        for _ in range(_MOST_STEPS):
            if inverse is None:
                inverse = _inverse_jacobian(lambda place: trial(place)[1], x, residual)
            step = inverse * residual
            step /= max(1.0, 2 ** min(_log2_norm(step), 500))
            while True:
                try:
                    bands, residual = trial((x - step).mid())
                    break
                except UnresolvedError:  # a whole step can cross a singular point of V
                    step, retreats = step / 4, retreats + 1
                    if retreats > _MOST_RETREATS:
                        raise
            x, left = (x - step).mid(), _log2_norm(inverse * residual)
            if left < -bits - 8:
                self._inverse = inverse
                return bands
            # The Jacobian is kept while the steps that remain cost less than a new one.
            if (_log2_norm(step) - left) * (len(edges) + 2) < left + bits + 8:
                inverse = None
        raise UnresolvedError

    def _new_gap(self, bands: Bands) -> tuple[arb, arb] | None:
        """The ends of a gap to open where the density is negative, if it is anywhere."""
        for band in bands:
            if (part := band.negative_part(_NOISE)) is not None:
                # A gap is √2 times as wide as the dip that it replaces.
                low, high = part
                wider = ((high - low) / 5).min((low - band.low) / 2).min((band.high - high) / 2)
                return low - wider, high + wider
        return None

    def _new_cut(self, bands: Bands) -> tuple[arb, arb] | None:
        """The ends of a cut to open where the effective potential is lower than on the cuts."""
        level = effective_potential(self.potential, bands, bands[0].low)

        def slope(x: arb, bits: int = ctx.prec) -> arb:
            with working_bits(bits):
                g = sum((band.cauchy(x)[0] for band in bands), arb(0))
            return self.potential.slope(x) - 2 * g

        edges = [float(edge) for edge in edges_of_bands(bands)]
        width = edges[-1] - edges[0]
        grid = np.union1d(self._grid, np.linspace(edges[0] - width, edges[-1] + width, 200))
        regions = np.searchsorted(edges, grid)
        for region in range(0, len(edges) + 1, 2):
            points = [arb(x) for x in grid[regions == region].tolist()]
            for (a, at_a), (b, at_b) in pairwise((x, slope(x, _SCAN_BITS)) for x in points):
                if at_a < 0 < at_b:
                    x = minimum_between(slope, a, b)
                    depth = level - effective_potential(self.potential, bands, x)
                    if depth > _NOISE:
                        # A small cut is a semicircle, whose mass is about a tenth of the depth.
                        radius = (depth * 0.4 * (b - a) / (at_b - at_a)).sqrt()
                        radius = radius.min(min(abs(float(x) - edge) for edge in edges) / 2)
                        return x - radius, x + radius
        return None


def edges_of_bands(bands: Bands) -> list[arb]:
    """The ends of all cuts, in rising order."""
    return [edge for band in bands for edge in (band.low, band.high)]


def _without_shortest(edges: list[arb]) -> list[arb]:
    """The edges without those of the shortest cut or gap."""
    k = min(range(len(edges) - 1), key=lambda i: float(edges[i + 1] - edges[i]))
    return [*edges[:k], *edges[k + 2 :]]


def _inverse_jacobian(
    equations: Callable[[arb_mat], arb_mat], x: arb_mat, residual: arb_mat
) -> arb_mat:
    """By forward differences from x, where the equations have this residual."""
    shift, columns = arb((1, -ctx.prec // 2)), []
    for k in range(x.nrows()):
        moved = arb_mat(x)
        moved[k, 0] += shift
        columns.append(((equations(moved.mid()) - residual) / shift).entries())
    inverse = arb_mat(columns).transpose().mid().inv(nonstop=True)
    if not all(entry.is_finite() for entry in inverse.entries()):
        raise UnresolvedError
    return inverse.mid()


def _log2_norm(vector: arb_mat) -> float:
    return max(map(log2_size, vector.entries()))
