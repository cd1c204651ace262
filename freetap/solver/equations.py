"""The TAP equations of one matrix, and how well a state of the spins meets them.

    m = η(h + Jm − R(χ)m; −R(χ)),   χ = ⟨η′⟩,

where η(ψ; Λ) and η′ are the mean and the variance of a spin with the law p(x) exp(ψx − Λx²/2).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.models.spin.model import Model
from freetap.priors.prior import Prior
from freetap.solver.matrix import GivenMatrix
from freetap.solver.reaction import LawReaction, MatrixReaction, Onsager, OwnReaction
from freetap.theory.model import least_precision


@dataclass(frozen=True, eq=False)
class Spins:
    """Independent spins with the laws p(x) exp(ψx − Λx²/2), and their means and variances."""

    psi: Floats
    precision: float | Floats  # Λ; one for each spin in the adaptive equations
    m: Floats
    variances: Floats

    @property
    def chi(self) -> float:
        """The susceptibility."""
        return float(np.mean(self.variances))

    @property
    def q(self) -> float:
        """The mean of m²."""
        return float(np.mean(self.m**2))


@dataclass(frozen=True, eq=False)
class TapState:
    """Spins, with what the couplings make of them."""

    spins: Spins
    coupled: Floats  # Jm
    onsager: Onsager
    cavity: Floats  # h + Jm − R(χ)m
    residual: float

    @property
    def at(self) -> float:
        """The left side of the AT condition (section 4.5)."""
        return self.onsager.slope * float(np.mean(self.spins.variances**2))


@dataclass(frozen=True, eq=False)
class Attempt:
    """The best state that a method reached, and why it stopped if that is no solution."""

    method: str
    state: TapState
    iterations: int
    gave_up: str | None = None  # None if it converged or ran out of iterations

    @property
    def residual(self) -> float:
        """That of the state."""
        return self.state.residual


class Equations:
    """The equations (section 2.2). Also the `System` that iterations run on."""

    mean = 0.0  # of the eigenvalues of J

    def __init__(
        self, couplings: GivenMatrix, field: Floats, prior: Prior, model: Model | None
    ) -> None:
        self.couplings, self.field, self.prior, self.model = couplings, field, prior, model
        self.size = len(field)
        # In a finite matrix the AT number is rounded off at 1 over a width of order N^(−1/3).
        self.at_limit = 1 - self.size ** (-1 / 3) / 2
        self.own = OwnReaction(couplings.spectrum)
        self.reaction: MatrixReaction = self.own if model is None else LawReaction(model)
        self._least_precision = least_precision(prior)
        self._states = np.array(prior.states, dtype=float) if prior.states else None
        free = self.spins(np.zeros(1), 0.0)
        self.spread = math.sqrt(free.chi)  # the standard deviation of the prior
        self._free_square = free.q + free.chi

    def couple(self, m: Floats) -> Floats:
        return self.couplings.couple(m)

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        return self.couplings.apply(function, vector)

    def trace(self, function: Callable[[Floats], Floats]) -> float:
        return self.couplings.spectrum.mean(function(self.couplings.spectrum.nodes))

    def average(self, values: Floats) -> float:
        return float(np.mean(values))

    def onsager(self, chi: float) -> float:
        return self.reaction.at(max(chi, 0.0)).value

    def spins(self, psi: Floats, precision: float | Floats) -> Spins:
        """The spins in these fields."""
        return Spins(psi, precision, *self.prior.estimate(psi, precision))

    def admits(self, precision: float | Floats) -> bool:
        """Whether a spin has a law at this precision; one with a Gaussian part may not."""
        return bool(np.min(precision) > self._least_precision)

    def unit(self, spins: Spins) -> float:
        """The root mean square of a spin, here or under the prior: the unit of the residual."""
        return math.sqrt(max(spins.q + spins.chi, self._free_square))

    def judge(self, spins: Spins, coupled: Floats | None = None) -> TapState:
        """The error in the equations, from nothing but m and χ. `coupled` is Jm, if known."""
        if coupled is None:
            coupled = self.couple(spins.m)
        onsager = self.reaction.at(spins.chi)
        cavity = self.field + coupled - onsager.value * spins.m
        residual = math.inf
        if self.admits(-onsager.value):
            implied, unit = self.spins(cavity, -onsager.value), self.unit(spins)
            # χ is a square, so a relative error in the spins shows twice in it.
            error_in_chi = abs(implied.chi - spins.chi) / (2 * unit**2)
            residual = max(float(np.abs(implied.m - spins.m).max()) / unit, error_in_chi)
        return TapState(spins, coupled, onsager, cavity, residual)

    def uncoupled(self) -> TapState:
        """The spins in the external field alone, with which every method begins."""
        return self.judge(self.spins(self.field, 0.0))

    def mean_field_terms(self, state: TapState) -> Floats:
        """Each spin's share of the naive −ln Z: its energy, and its divergence from the prior."""
        spins = state.spins
        squares = spins.m**2 + spins.variances
        divergence = spins.psi * spins.m - spins.precision * squares / 2
        divergence -= self.prior.log_partition(spins.psi, spins.precision)
        return divergence - spins.m * (state.coupled / 2 + self.field)

    def free_energy(self, state: TapState) -> float:
        """The TAP value of −ln Z / N, whose stationary points solve the equations."""
        naive = float(np.mean(self.mean_field_terms(state)))
        return naive - self.reaction.generating(state.onsager.chi)

    def site_laws(self, spins: Spins) -> tuple[Floats, Floats] | None:
        """The values of a discrete spin, as a column, and their probabilities at each site."""
        if self._states is None:
            return None
        values, weights = self._states.T[:, :, None]
        # From the largest x², so that a large Λx² common to the values cannot swamp the field.
        energies = -spins.precision * (values**2 - np.max(values**2)) / 2
        exponents = np.log(weights) + spins.psi * values + energies
        laws = np.exp(exponents - exponents.max(axis=0))
        return values, laws / laws.sum(axis=0)

    def site_entropy(self, spins: Spins) -> float | None:
        """The mean Shannon entropy of the spins' own laws, or None unless they are discrete."""
        from scipy.special import entr

        discrete = self.site_laws(spins)
        return None if discrete is None else float(entr(discrete[1]).sum()) / self.size
