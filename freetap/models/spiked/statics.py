"""The fixed points of the best iteration, which are the replica-symmetric solutions.

They are those of a matched linear model with J = (1 − φ(Z))/⟨x²⟩. R of that J would need an
inversion, so the search runs over t = ln Λ, in which the map is explicit.
"""

import math
from functools import partial
from operator import itemgetter

import numpy as np
from flint import arb

from freetap.models.spiked import noise
from freetap.models.spiked.equations import evolution_of
from freetap.models.spiked.model import SpikedModel, side_of
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS, Node, Root, node, roots_among, walk
from freetap.theory.model.physics import ceiling_of, require_numeric
from freetap.theory.statics.equations import Branch, RSPoint, SearchResult, Statics, statics_of
from freetap.theory.transitions.channel import log_precisions

_TAIL = 24.0  # the ln Λ that is scanned past the prior's last detail
_BEYOND = 40.0  # and how much further a root is followed that lies outside the scan
_MARGIN = 0.05
_FAR_BELOW = 1e-3

_NO_START = (
    "The prior has no mean and Y has no outlier, since the spike is not above the spectral "
    "threshold. So the iteration does not start: m stays 0."
)
_SEVERAL_OUTLIERS = (
    "The noise's spectrum has gaps with outliers, at {places}. The best iteration uses them all, "
    "and PCA only one past the end of the spectrum."
)
_ATOMS = (
    "The noise has an atom, along whose eigenvectors Y measures x exactly. So the mutual "
    "information is infinite, unless a discrete signal is recovered."
)


@statics_of.register(SpikedModel)
class SpikedStatics(Statics[SpikedModel]):
    """Λ is the only unknown: it is the gain and the variance of the field, and χ is the mse."""

    several_note = (
        "Several solutions attract. With a symbol in the place of the spike, `transitions` gives "
        "the thresholds at which they end and change the lead."
    )

    def __init__(self, model: SpikedModel) -> None:
        super().__init__(model)
        require_numeric(model)
        self._evolution = evolution_of(model)

    def search(self) -> SearchResult:
        evolution = self._evolution
        evolution.require_known_signs()
        nodes = self._nodes()
        roots = roots_among(self._mismatch, nodes, ceiling_of(self.model) is None)
        branches = [Branch(partial(self._at_root, r), r.falls, stable=r.falls) for r in roots]
        if not evolution.starts:
            # Just at the threshold the AT number is 1.
            attracts, stable = bool(nodes[0][1] < 0), None if evolution.spike.is_critical else True
            branches.insert(0, Branch(partial(self._point, arb(0)), attracts, stable))
        if nodes[-1][1] > 0:
            branches.append(Branch(self._perfect_point, attracts=True, stable=True))
        # The map of Λ is monotonic, and starts from the largest mse.
        return SearchResult(branches[::-1], False, itemgetter(-1))

    def _nodes(self) -> list[Node]:
        """The mismatch from below the first solution to above the last."""
        evolution = self._evolution
        grid = log_precisions([self.model.prior], _TAIL).tolist()
        high = math.log(evolution.greatest_precision()) + _MARGIN
        low = min(grid[0], high) - 2
        if evolution.starts:
            low = float(self._first_precision().log()) - _MARGIN
        coarse = np.arange(min(grid[0], high), max(low, grid[0] - _BEYOND), -2.0)[:0:-1].tolist()
        ts = [low, *(t for t in (*coarse, *grid) if low + _MARGIN < t < high - _MARGIN)]
        nodes = [node(self._mismatch, t) for t in ts]
        if high < math.inf:
            nodes.append(node(self._mismatch, high))
        elif nodes[-1][1] > 0 and self.model.prior.states is None:
            nodes += self._beyond(nodes[-1], 1)
        if not evolution.starts and nodes[0][1] > 0:
            nodes = self._beyond(nodes[0], -1) + nodes
        return nodes

    def _first_precision(self) -> arb:
        """Λ after the first step, with the right sign and size however weak it is."""
        evolution = self._evolution
        with working_bits(SCAN_BITS):
            # It is a difference, and about as small as the weaker of the spike and the mean.
            of_mean = evolution.certainty(arb(0), arb(0)) / evolution.power
            with evolution.bits_for_field(of_mean.min(arb(evolution.greatest_precision()))):
                return evolution.first_precision()

    def _beyond(self, start: Node, way: int) -> list[Node]:
        """The first node of the other sign, above or below `start`, if there is one."""
        end = float(start[0]) + way * _BEYOND
        past = walk(self._mismatch, start, lambda t, _: t + 3 * way, end)[1]
        return [] if past is None else [past]

    def _mismatch(self, t: arb) -> arb:
        """ln Λ after the map, less that before it."""
        evolution = self._evolution
        with evolution.bits_for_field(t.exp()):
            precision = t.exp().mid()
            u = evolution.certainty(precision, evolution.channel(precision)[0])
            # A next Λ that is far smaller is of no interest, and may be round-off.
            return (evolution.precision(u) / precision).max(arb(_FAR_BELOW)).log()

    def _at_root(self, root: Root) -> RSPoint:
        # The mse of a discrete signal falls exponentially with Λ, and needs as many more bits.
        with working_bits(SCAN_BITS):
            size = float(root.value()) / math.log(2) + log2_size(self._evolution.power)
        with extra_bits(32 * math.ceil(size / 32) if size > 8 else 0):
            t = root.value()
            with extra_bits(root.lost_bits), self._evolution.bits_for_field(t.exp()):
                return self._point(t.exp().mid())

    def _point(self, precision: arb) -> RSPoint:
        evolution = self._evolution
        chi, alpha = evolution.channel(precision)
        u = evolution.certainty(precision, chi)
        if u.is_zero() and evolution.spike.is_critical:
            slope = 1 / (chi * chi)
        else:
            variance = evolution.slope(u, precision)
            slope = variance / (1 + variance) / (chi * chi)
        return RSPoint(
            q=constant(self.model.prior.mean**2) if precision == 0 else evolution.power - chi,
            chi=chi,
            alpha=alpha,
            error=chi,
            onsager=evolution.onsager(u, precision),
            slope=slope.mid(),
            precision=precision,
            gain=precision,
            variance=precision,
        )

    def _perfect_point(self) -> RSPoint:
        """m = x, which a sharp noise allows."""
        return RSPoint.perfect(self._evolution.power)

    def free_entropy(self, point: RSPoint) -> arb:
        """Minus the mutual information, without the infinite constant that an atom adds."""
        if not point.is_perfect:
            return -self._evolution.information(point.precision, point.chi)
        if noise.has_atoms(self._evolution.spike.law):
            return arb.pos_inf()
        return -self._evolution.signal_entropy()

    def leader(self, ranked: list[Branch]) -> Branch:
        return ranked[-1]

    def contest(self) -> tuple[str, str]:
        return (
            "It has the least mutual information of the solutions that attract.",
            "its mutual information is larger.",
        )

    def numbers(self, point: RSPoint) -> dict[str, arb | None]:
        spike = self._evolution.spike
        if point.is_perfect:
            information = self._evolution.signal_entropy()
        elif noise.has_atoms(spike.law):
            information = arb.pos_inf()
        else:
            information = -self.free_entropy(point)
        outlier, overlap = spike.outliers()[0] if spike.has_top_outlier else (None, arb(0))
        return {
            "free_entropy": -information,
            "mse": point.error,
            "mutual_information": information,
            "outlier": None if outlier is None else outlier * side_of(self.model),
            "pca_overlap": overlap,
        }

    def notes(self, unresolved: bool) -> list[str]:
        atoms = [_ATOMS] if noise.has_atoms(self._evolution.spike.law) else []
        return [*super().notes(unresolved), *outlier_notes(self.model), *atoms]


def outlier_notes(model: SpikedModel) -> list[str]:
    """What to say if the iteration does not start, or if outliers lie in gaps."""
    evolution = evolution_of(model)
    if not evolution.starts:
        return [_NO_START]
    gaps = evolution.spike.gaps_with_outliers
    if all(high is None for _, high in gaps):
        return []
    with working_bits(SCAN_BITS):
        outliers = evolution.spike.outliers()[evolution.spike.has_top_outlier :]
        places = ", ".join(f"{float(each.place) * side_of(model):.6g}" for each in outliers)
    return [_SEVERAL_OUTLIERS.format(places=places)]
