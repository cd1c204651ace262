"""The fixed points of a linear model. The gain is Λ, and the error is the mse.

Without noise Λ = ρ/χ, where ρ is the share of the eigenvalues of AᵀA that are not zero.
"""

import math
from contextlib import AbstractContextManager
from functools import partial
from operator import itemgetter

from flint import arb

from freetap.errors import InputError
from freetap.models.linear.model import LinearModel
from freetap.models.linear.noiseless import (
    can_recover,
    has_full_rank,
    noiseless_potentials,
    perfect_point,
    rank_share,
)
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits
from freetap.theory.model.physics import physics_of, require_numeric
from freetap.theory.model.values import (
    generating_value,
    mean_coupling,
    noise_ratio,
    onsager,
    onsager_past_edge,
)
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
from freetap.theory.statics.solutions import entropy, free_entropy

_NOISELESS_NOTE = (
    "Without noise only the rank of A matters. The Onsager term is infinite, and so is the "
    "information in measurements that do not reveal a discrete signal."
)


@statics_of.register(LinearModel)
class LinearStatics(Statics[LinearModel]):
    """With the true prior and noise χ is the only unknown. Otherwise the mse is another."""

    def __init__(self, model: LinearModel) -> None:
        super().__init__(model)
        physics = physics_of(model)
        self._is_matched, self._is_noiseless = physics.is_matched, physics.is_noiseless
        if self._is_matched:
            self.several_note = (
                "Several solutions attract. With a symbol in the place of one parameter, "
                "`transitions` gives the thresholds at which they end and change the lead."
            )

    def cavity_field(self, chi: arb) -> CavityField:
        model = self.model
        if self._is_noiseless:
            precision = (rank_share(model.law) / chi).mid()
            return CavityField(arb.pos_inf(), (precision / chi).mid(), precision, precision, arb(0))
        with self._bits_for_low_noise(chi):
            r = onsager(model, chi)
            if r.rule == "continued":  # that could turn Λ negative, and fake a solution
                r = onsager_past_edge(model, chi)
            precision = (-mean_coupling(model) - r.value).mid()
            noise = noise_ratio(model) * (precision - chi * r.slope)
        return CavityField(r.value, r.slope, precision, precision, noise.mid(), r.rule)

    def cavity_integral(self, chi: arb) -> arb:
        """−½ ∫₀^χ Λ(u) du. Without noise an infinite constant is left out."""
        model = self.model
        if self._is_noiseless:
            return (-rank_share(model.law) * chi.log() / 2).mid()
        with self._bits_for_low_noise(chi):
            return (generating_value(model, chi) + mean_coupling(model) * chi / 2).mid()

    def _bits_for_low_noise(self, chi: arb) -> AbstractContextManager[None]:
        """Extra bits: Λ is smaller than c₁ by about c₁χ, and Λ − χR′ than Λ by as much again."""
        lost = 2 * max(0.0, log2_size(mean_coupling(self.model) * chi))
        return extra_bits(32 * math.ceil(lost / 32))

    def has_positive_precision(self) -> bool:
        """True, unless round-off has left an eigenvalue of AᵀA below zero."""
        return self.model.law.support[0] >= 0

    def search(self) -> SearchResult:
        model = self.model
        # The spectrum and the priors are checked as they are with any other noise.
        noisy = LinearModel(model.law, model.prior, 1, true_prior=model.true_prior)
        require_numeric(noisy if self._is_noiseless else model)
        # The map of χ is monotonic, and starts from the largest mse.
        found, collapses = SearchResult([], False, itemgetter(-1)), True
        if not (self._is_noiseless and has_full_rank(model)):
            if self._is_matched:
                search = SusceptibilitySearch(model)
                found, collapses = found._replace(branches=search.branches), search.collapses
            else:
                general = GeneralSearch(model)
                found = SearchResult(
                    by_error(general.branches), general.unresolved, general.reached
                )
                # The indices of all solutions add up to 1, so what they lack is at χ = 0.
                collapses = general.index < 1
        if self._is_noiseless and collapses:
            return found._replace(branches=self._with_perfect_recovery(found.branches))
        return found

    def _with_perfect_recovery(self, branches: list[Branch]) -> list[Branch]:
        """The solutions without noise, where the equations take a small χ to 0."""
        model = self.model
        if self._is_matched or can_recover(model):
            return [Branch(partial(perfect_point, model), attracts=True, stable=True), *branches]
        if not any(branch.attracts for branch in branches):
            raise InputError(
                f"Without noise no x that {model.prior.name} allows fits the measurements of a "
                f"signal from {model.true_prior.name}, so there is no fixed point.",
                "Give a positive noise, or a prior that allows every value of the signal.",
            )
        return branches

    def leader(self, ranked: list[Branch]) -> Branch:
        return ranked[-1]

    def contest(self) -> tuple[str, str]:
        if self._is_matched:
            return (
                "It has the least mutual information of the solutions that attract.",
                "its mutual information is larger.",
            )
        return (
            "It has the greatest free entropy of the solutions that attract.",
            "its free entropy is smaller.",
        )

    def numbers(self, point: RSPoint) -> dict[str, arb | None]:
        model = self.model
        if self._is_noiseless:
            log_z, of_spins = noiseless_potentials(model, point)
        else:
            log_z = free_entropy(model, point) if model.prior.is_law else None
            of_spins = entropy(model, point)
        information = -log_z if log_z is not None and self._is_matched else None
        return {
            "free_entropy": log_z,
            "entropy": of_spins,
            "mse": point.error,
            "mutual_information": information,
        }

    def notes(self, unresolved: bool) -> list[str]:
        notes = super().notes(unresolved)
        if self._is_noiseless:
            notes.append(_NOISELESS_NOTE)
        return notes
