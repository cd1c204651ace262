"""The TAP equations of one matrix, and how well a state of the spins meets them.

    m = η(h + Jm − R(χ)m; −R(χ)),   χ = ⟨η′⟩,

where η(ψ; Λ) and η′ are the mean and the variance of a spin with the law p(x) exp(ψx − Λx²/2).
The R-transform is that of the matrix's own spectrum, or of a named law.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Protocol

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import PrecisionError
from freetap.models.spin.model import Model
from freetap.numerics.lanczos import GaussRule
from freetap.numerics.precision import working_bits
from freetap.priors.prior import Prior
from freetap.solver.matrix import GivenMatrix
from freetap.spectra.law import Rule
from freetap.theory.model.physics import least_precision
from freetap.theory.model.values import double_onsager, generating_value

# The longest piece of Hermite's rule, as a share of χ.
_LONGEST_PIECE = 0.05


@dataclass(frozen=True)
class Onsager:
    """R and R′ at χ, and the rule used if χ lies past the edge of the spectrum."""

    chi: float
    value: float
    slope: float
    rule: Rule | None = None


class DoubleRTransform(Protocol):
    """R and its integral in double precision, for χ ≥ 0."""

    def at(self, chi: float) -> Onsager:
        """R at χ."""

    def generating(self, chi: float) -> float:
        """G(χ) = ½ ∫₀^χ R."""

    def rise(self, start: Onsager, end: Onsager) -> float:
        """How much G grows between two points, cheaply, and well enough to guide a search."""


class MatrixRTransform:
    """R of finitely many eigenvalues with mean zero. It has a value at every χ ≥ 0."""

    def __init__(self, spectrum: GaussRule) -> None:
        self._spectrum = spectrum
        # A search asks for R and for G at the same few points.
        self._root = lru_cache(maxsize=4)(self._find_root)

    def at(self, chi: float) -> Onsager:
        r, gaps = self._root(chi)
        mean, values = self._spectrum.mean, self._spectrum.nodes
        return Onsager(chi, r, mean(((values - r) / gaps) ** 2) / mean(gaps**-2))

    def generating(self, chi: float) -> float:
        """G, from 2G = χR − mean of ln(1 + χ(R − λ)) (Lemma 1)."""
        r, gaps = self._root(chi)
        return (chi * r - self._spectrum.mean(np.log(gaps))) / 2

    def rise(self, start: Onsager, end: Onsager) -> float:
        return self.generating(end.chi) - self.generating(start.chi)

    def _find_root(self, chi: float) -> tuple[float, Floats]:
        """R, and the numbers 1 + χ(R − λ), whose reciprocals have mean 1."""
        from scipy.optimize import brentq

        mean, values = self._spectrum.mean, self._spectrum.nodes
        top = float(values[-1])
        if chi <= 0 or top <= 0:
            return 0.0, np.ones_like(values)
        if chi * top <= 0.5:
            # G⁻¹(χ) − 1/χ would cancel here; this form of the equation does not.
            def excess(r: float) -> float:
                return chi * mean((values - r) ** 2 / (1 + chi * (r - values))) - r

            r = brentq(excess, 0, top, xtol=1e-300)
            return r, 1 + chi * (r - values)
        # R may lie within round-off of the pole at top − 1/χ, so solve for the distance from it.
        depths, nearest = chi * (top - values), self._spectrum.weights[-1] / 2
        least = brentq(lambda d: 1 / mean(1 / (d + depths)) - 1, nearest, 2, xtol=1e-300)
        return top - (1 - least) / chi, least + depths


class LawRTransform:
    """R of the law of a model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def at(self, chi: float) -> Onsager:
        return Onsager(chi, *double_onsager(self._model, chi))

    def generating(self, chi: float) -> float:
        if chi <= 0:
            return 0.0
        try:
            with working_bits(64):
                return float(generating_value(self._model, arb(chi)))
        except PrecisionError:
            return math.nan

    def rise(self, start: Onsager, end: Onsager) -> float:
        """The growth of G by Hermite's rule, as a full quadrature takes hundreds of values of R."""
        if start.chi == end.chi:
            return 0.0
        pieces = math.ceil(abs(end.chi - start.chi) / (_LONGEST_PIECE * max(start.chi, end.chi)))
        between = np.linspace(start.chi, end.chi, pieces + 1)[1:-1]
        total = 0.0
        for left, right in pairwise([start, *map(self.at, between.tolist()), end]):
            width = right.chi - left.chi
            total += width * (left.value + right.value) / 2
            total += width**2 * (left.slope - right.slope) / 12
        return total / 2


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
    """Spins, with their cavity fields and their error in the equations."""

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
        """The residual of the state."""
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
        self.own_r_transform = MatrixRTransform(couplings.spectrum)
        self.r_transform: DoubleRTransform = (
            self.own_r_transform if model is None else LawRTransform(model)
        )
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
        return self.r_transform.at(max(chi, 0.0)).value

    def spins(self, psi: Floats, precision: float | Floats) -> Spins:
        """The spins in these fields."""
        return Spins(psi, precision, *self.prior.estimate(psi, precision))

    def is_normalisable(self, precision: float | Floats) -> bool:
        """Whether a spin has a law at this precision; one with a Gaussian part may not."""
        return bool(np.min(precision) > self._least_precision)

    def unit(self, spins: Spins) -> float:
        """The root mean square of a spin, here or under the prior: the unit of the residual."""
        return math.sqrt(max(spins.q + spins.chi, self._free_square))

    def evaluate(self, spins: Spins, coupled: Floats | None = None) -> TapState:
        """The state of these spins, from nothing but their m and χ. `coupled` is Jm, if known."""
        if coupled is None:
            coupled = self.couple(spins.m)
        onsager = self.r_transform.at(spins.chi)
        cavity = self.field + coupled - onsager.value * spins.m
        residual = math.inf
        if self.is_normalisable(-onsager.value):
            implied, unit = self.spins(cavity, -onsager.value), self.unit(spins)
            # χ is a square, so a relative error in the spins shows twice in it.
            error_in_chi = abs(implied.chi - spins.chi) / (2 * unit**2)
            residual = max(float(np.abs(implied.m - spins.m).max()) / unit, error_in_chi)
        return TapState(spins, coupled, onsager, cavity, residual)

    def uncoupled(self) -> TapState:
        """The spins in the external field alone, with which every method begins."""
        return self.evaluate(self.spins(self.field, 0.0))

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
        return naive - self.r_transform.generating(state.onsager.chi)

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
