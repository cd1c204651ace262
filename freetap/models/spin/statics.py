"""The fixed points of a spin model: Λ = −R(χ) and v = qR′(χ) (section 2.2).

The free entropy is a maximum over ⟨x²⟩ and, as there are no replicas, a minimum over q.
"""

import math
from operator import itemgetter

from flint import arb

from freetap.models.spin.model import Model
from freetap.models.spin.overlap import OverlapSearch
from freetap.models.spin.physics import largest_beta, too_wide
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.roots.scan import SCAN_BITS, node, walk
from freetap.theory.model.physics import least_precision, require_numeric, site_of
from freetap.theory.model.values import generating_value, onsager
from freetap.theory.statics.averages import has_paramagnet, scanned_averages
from freetap.theory.statics.edge import edge_susceptibility
from freetap.theory.statics.equations import (
    Branch,
    CavityField,
    RSPoint,
    SearchResult,
    Statics,
    statics_of,
)
from freetap.theory.statics.search.general import GeneralSearch, by_error
from freetap.theory.statics.search.susceptibility import SusceptibilitySearch
from freetap.theory.statics.solutions import entropy, free_entropy, mean_log_partition

_SHARES = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
_ROUND_OFF = 1e-11
_FARTHEST = 1e6
# In the cold ⟨x²⟩ is at its largest whatever Λ is, so Λ aims this much below it. The free entropy
# is stationary in Λ, and hardly feels that.
_SHORT_OF_SATURATION = 1e-9


class SpinStatics(Statics[Model]):
    """For spins of a fixed square q is the only unknown. Other spins have χ as well."""

    several_note = "Several solutions attract. `transitions` gives the β at which the lead changes."

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if model.prior.square is not None:
            self.repels = "It repels: the equation for q pushes a nearby q away from it."

    def cavity_field(self, chi: arb) -> CavityField:
        r = onsager(self.model, chi)
        return CavityField(r.value, r.slope, -r.value, arb(1), arb(0), r.rule)

    def cavity_integral(self, chi: arb) -> arb:
        return generating_value(self.model, chi)

    def log_states(self) -> arb:
        """ln n for a spin of n states, so that equally likely states count once each."""
        states = self.model.prior.states
        return arb(0) if states is None else arb(len(states)).log()

    def search(self) -> SearchResult:
        model = self.model
        require_numeric(model)
        if model.prior.square is not None:
            search = OverlapSearch(model, model.prior.square)
            # The map of q is monotonic, and starts from q = 0.
            return SearchResult(search.branches, search.unresolved, itemgetter(0))
        general = GeneralSearch(model)
        paramagnets = SusceptibilitySearch(model).branches if has_paramagnet(site_of(model)) else []
        branches, unresolved = paramagnets + by_error(general.branches), general.unresolved
        if not any(branch.attracts for branch in branches):
            branches += [near for paramagnet in paramagnets for near in general.beside(paramagnet)]
        if not any(branch.attracts for branch in branches):
            if as_float(model.beta) >= largest_beta(model):
                raise too_wide(model)
            unresolved |= general.index != 1
        return SearchResult(branches, unresolved, general.reached)

    def leader(self, ranked: list[Branch]) -> Branch:
        if self.model.prior.square is None:
            with working_bits(SCAN_BITS):
                points = [branch.point() for branch in ranked]
                for branch in reversed(ranked[1:]):
                    if _is_least_over_q(self.model, branch.point(), points):
                        return branch
        return ranked[0]

    def contest(self) -> tuple[str, str]:
        if self.model.prior.square is not None:
            return (
                "It has the least free entropy of the solutions that attract.",
                "its free entropy is larger; with no replicas, the least counts.",
            )
        return (
            "Of the solutions that attract, it comes first by free entropy, which is a maximum "
            "over ⟨x²⟩ and a minimum over q.",
            "its free entropy is smaller, or is not the least over q at its own ⟨x²⟩.",
        )

    def numbers(self, point: RSPoint) -> dict[str, arb | None]:
        model = self.model
        return {"free_entropy": free_entropy(model, point), "entropy": entropy(model, point)}

    def notes(self, unresolved: bool) -> list[str]:
        if unresolved and self.model.prior.square is not None:
            return ["There may be more solutions with 0 < q < 1e-19, which are not listed."]
        return super().notes(unresolved)


def _is_least_over_q(model: Model, point: RSPoint, rivals: list[RSPoint]) -> bool:
    """Whether no other q gives a lower free entropy at this solution's ⟨x²⟩ = q + χ.

    The q tried are an even grid, and those that take the same share of ⟨x²⟩ as in the `rivals`.
    """
    square, value = (point.q + point.chi).mid(), free_entropy(model, point)
    shares = [(rival.q / (rival.q + rival.chi)).mid() for rival in rivals if rival is not point]
    for share in (*shares, *map(arb, _SHARES)):
        q, chi = (share * square).mid(), ((1 - share) * square).mid()
        if chi < edge_susceptibility(model):
            other = _constrained_free_entropy(model, q, chi, point.precision)
            if other is not None and other < value - _ROUND_OFF * (1 + abs(value)):
                return False
    return True


def _constrained_free_entropy(model: Model, q: arb, chi: arb, near: arb) -> arb | None:
    """The free entropy off the solutions, with the Λ that holds ⟨x²⟩ at q + χ, if one does."""
    site, couplings = site_of(model), statics_of(model).cavity_field(chi)
    variance = couplings.variance(q)
    precision = _precision_for(model, q + chi, variance, near)
    if precision is None:
        return None
    value = mean_log_partition(site, arb(1), variance, precision) + statics_of(model).log_states()
    value += (precision * (q + chi) + q * couplings.onsager - variance * chi) / 2
    return value + statics_of(model).cavity_integral(chi)


def _precision_for(model: Model, square: arb, variance: arb, near: arb) -> arb | None:
    """The Λ at which a spin has this ⟨x²⟩, searched from `near`."""
    site = site_of(model)

    def excess(precision: arb) -> arb:
        averages = scanned_averages(site, variance, precision)
        return ((averages.q + averages.chi) / square).log() + _SHORT_OF_SATURATION

    start, least = node(excess, near), least_precision(model.prior)
    if abs(start[1]) < 2 * _SHORT_OF_SATURATION:
        return near
    unit = 1 / float(square) if least == -math.inf else float(near) - least
    if start[1] > 0:
        end = float(near) + _FARTHEST * unit
    else:
        end = max(float(near) - _FARTHEST * unit, least + unit / _FARTHEST)
    first = math.copysign(min(unit, 1 + abs(float(near))) / 4, end - float(near))
    last, past = walk(excess, start, lambda x, _: 2 * x - float(near) + first, end)
    if past is None:
        return None
    return bracketed_root(excess, last[0], past[0], 30)
