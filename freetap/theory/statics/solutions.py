"""Find every replica-symmetric solution, and tell which one leads."""

from functools import partial
from itertools import pairwise

from flint import arb

from freetap.errors import InputError, PrecisionError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.gibbs_law import largest_beta, too_wide
from freetap.theory.linear_model import LinearModel, is_matched
from freetap.theory.model import AnyModel, Model, require_model, require_numeric
from freetap.theory.site import site_of
from freetap.theory.statics.averages import has_paramagnet
from freetap.theory.statics.noiseless import (
    can_recover,
    has_full_rank,
    is_noiseless,
    perfect_point,
)
from freetap.theory.statics.point import Branch
from freetap.theory.statics.potentials import free_entropy, is_least_over_q
from freetap.theory.statics.search.general import GeneralSearch
from freetap.theory.statics.search.overlap import OverlapSearch
from freetap.theory.statics.search.susceptibility import SusceptibilitySearch


class Equation:
    """The fixed-point equations of one model. `branches` are its solutions, by rising error.

    `unresolved` says that there may be more of them than the search can tell apart.
    """

    def __init__(self, model: AnyModel) -> None:
        self._model, self.unresolved = require_model(model), False
        self._general: GeneralSearch | None = None
        if isinstance(model, LinearModel):
            self.branches = self._of_linear_model(model)
        else:
            self.branches = self._of_spin_model(model)
        if not self.branches:
            raise PrecisionError(
                "No fixed point was found: the model is too near a critical point, or too extreme.",
                "Change the parameters a little.",
            )

    def reached(self) -> Branch:
        """The solution that an iteration from m(0) meets first."""
        rivals = _rivals(self.branches)
        if len(rivals) > 1 and self._general is not None:
            return self._general.reached(rivals)
        # With one unknown the map is monotonic. It starts from q = 0, or from the largest mse.
        return rivals[0] if isinstance(self._model, Model) else rivals[-1]

    def _of_spin_model(self, model: Model) -> list[Branch]:
        require_numeric(model)
        if model.prior.square is not None:
            search = OverlapSearch(model, model.prior.square)
            self.unresolved = search.unresolved
            return search.branches
        general = self._search_in_two_unknowns()
        paramagnets = SusceptibilitySearch(model).branches if has_paramagnet(site_of(model)) else []
        branches = paramagnets + _by_error(general.branches)
        if not any(branch.attracts for branch in branches):
            branches += [near for paramagnet in paramagnets for near in general.beside(paramagnet)]
        if not any(branch.attracts for branch in branches):
            if as_float(model.beta) >= largest_beta(model):
                raise too_wide(model)
            self.unresolved |= general.index != 1
        return branches

    def _of_linear_model(self, model: LinearModel) -> list[Branch]:
        # The spectrum and the priors are checked as they are with any other noise.
        noiseless = is_noiseless(model)
        checked = LinearModel(model.law, model.prior, 1, true_prior=model.true_prior)
        require_numeric(checked if noiseless else model)
        branches: list[Branch] = []
        if noiseless and has_full_rank(model):
            collapses = True
        elif is_matched(model):
            search = SusceptibilitySearch(model)
            branches, collapses = search.branches, search.collapses
        else:
            # The indices of all solutions add up to 1, so what they lack is at χ = 0.
            general = self._search_in_two_unknowns()
            branches, collapses = _by_error(general.branches), general.index < 1
        if not (noiseless and collapses):
            return branches
        if is_matched(model) or can_recover(model):
            return [Branch(partial(perfect_point, model), attracts=True, stable=True), *branches]
        if not any(branch.attracts for branch in branches):
            raise InputError(
                f"Without noise no x that {model.prior.name} allows fits the measurements of a "
                f"signal from {model.true_prior.name}, so there is no fixed point.",
                "Give a positive noise, or a prior that allows every value of the signal.",
            )
        return branches

    def _search_in_two_unknowns(self) -> GeneralSearch:
        self._general = GeneralSearch(self._model)
        self.unresolved = self._general.unresolved
        return self._general


def _by_error(branches: list[Branch]) -> list[Branch]:
    if len(branches) < 2:
        return branches
    with working_bits(SCAN_BITS):
        return sorted(branches, key=lambda branch: branch.point().error)


def _rivals(branches: list[Branch]) -> list[Branch]:
    """Those that attract. If the equations circle round their solutions, none does."""
    return [branch for branch in branches if branch.attracts] or branches


def leading(model: AnyModel, branches: list[Branch]) -> Branch:
    """Of the solutions that attract, the one that rules the Gibbs law or the posterior.

    The free entropy is a maximum over ⟨x²⟩ and, as there are no replicas, a minimum over q. So for
    spins of a fixed square the least leads. In a linear model the greatest does.
    """
    rivals = _rivals(branches)
    if len(rivals) == 1:
        return rivals[0]
    with working_bits(SCAN_BITS):
        if rivals[0].point().is_perfect:
            return rivals[0]
    ranked = _by_free_entropy(model, rivals)
    if isinstance(model, LinearModel):
        return ranked[-1]
    if model.prior.square is None:
        with working_bits(SCAN_BITS):
            points = [branch.point() for branch in ranked]
            for branch in reversed(ranked[1:]):
                if is_least_over_q(model, branch.point(), points):
                    return branch
    return ranked[0]


def _by_free_entropy(model: AnyModel, rivals: list[Branch]) -> list[Branch]:
    values: list[arb] = []
    for bits in (32, 2 * SCAN_BITS):
        with working_bits(max(bits, SCAN_BITS)):
            points = [branch.point() for branch in rivals]
        with working_bits(bits):
            values = [free_entropy(model, point) for point in points]
            ordered = sorted(values)
            gaps = [b - a for a, b in pairwise(ordered)]
            if min(gaps) > 1e-5 * (abs(ordered[0]) + abs(ordered[-1])):
                break
    return [rivals[i] for i in sorted(range(len(rivals)), key=lambda i: values[i])]
