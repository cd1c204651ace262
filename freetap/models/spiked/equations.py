"""One step of the best iteration at N = ∞, from the precision Λ of its field to the next.

In units where ⟨x²⟩ = 1, and with χ = mmse(Λ),

    u = 1/χ − Λ − 1,    τ = ⟨1/(u + φ)⟩,    Λ ← 1/τ − u − 1.

This is VAMP with S = φ(Y) − 1 and g = u + 1. Here u ≥ 0 is what the prior knows beyond its power.
"""

import math
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx

from freetap.errors import InputError, LimitError
from freetap.models.spiked import noise
from freetap.models.spiked.averages import Integrands, Numbers, mean_square_cauchy
from freetap.models.spiked.model import SpikedModel, has_mean, signal_power
from freetap.models.spiked.spike import Spike
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.law import Law
from freetap.spectra.spectrum import Spectrum, law_of
from freetap.theory.model.physics import ensemble_of
from freetap.theory.transitions.channel import channel_averages

# A scan takes no larger u: Λ has then reached its limit, or else is far past any solution.
_LARGEST_ROUGH = 1e30
_WEAK_BITS = 10
_MOST_SHARP_BITS = 256


class StateEvolution:
    """The map of Λ for a model with numbers. Λ and χ are in the model's own units."""

    def __init__(self, model: SpikedModel) -> None:
        law, self.prior = _shared_law(ensemble_of(model).law), model.prior
        if not noise.dense_pieces(law):
            raise InputError(
                "The noise has only atoms, so Y reveals x exactly: it lies in the span of a few "
                "outliers' eigenvectors. There is no iteration to predict.",
                "Give a noise with a density. For a list of eigenvalues, give its histogram.",
            )
        self._power = signal_power(model.prior)
        self.spike = Spike(law, abs(model.spike) * self._power)
        self.has_mean = has_mean(model.prior)
        with working_bits(SCAN_BITS):
            parts = model.prior.components()
            self.is_gaussian = len({(float(p.mean), float(p.variance)) for p in parts}) == 1

    @property
    def power(self) -> arb:
        """⟨x²⟩."""
        return constant(self._power)

    @property
    def starts(self) -> bool:
        """Whether the first step finds anything: there is a mean, or an outlier."""
        return self.has_mean or bool(self.spike.gaps_with_outliers)

    def require_known_signs(self) -> None:
        """Refuse a signal whose parts along several outliers cannot be put together."""
        if self.is_gaussian and not self.has_mean and len(self.spike.gaps_with_outliers) > 1:
            raise InputError(
                "A gap in the noise's spectrum holds a further outlier, and a Gaussian prior with "
                "no mean cannot tell the relative sign of two eigenvectors.",
                "Give a prior with a mean, or one that is not Gaussian.",
            )

    def channel(self, precision: arb) -> tuple[arb, arb]:
        """χ = mmse(Λ), and α = −dχ/dΛ."""
        if precision.is_zero():
            variance = constant(self.prior.variance).mid()
            return variance, variance**2
        return channel_averages(self.prior, precision)

    def certainty(self, precision: arb, chi: arb) -> arb:
        """u, where the field of this Λ leaves the error χ."""
        if self.is_gaussian or precision.is_zero():  # where the difference must vanish exactly
            return constant(self.prior.mean**2 / self.prior.variance).mid()
        return (self.power * (1 / chi - precision) - 1).mid().max(arb(0))

    def precision(self, u: arb) -> arb:
        """The next Λ. At u = 0 it is w/(1 − w), where w is summed over the outliers."""
        if not u.is_zero():
            return self.bulk_precision(u)
        overlap = sum((outlier.overlap for outlier in self.spike.outliers()), arb(0))
        if overlap > 0.5:
            return self.bulk_precision(u)
        return (overlap / (1 - overlap) / self.power).mid()

    def first_precision(self) -> arb:
        """Λ after the first step, below which there is no solution."""
        return self.precision(self.certainty(arb(0), arb(0)))

    def bits_for_field(self, precision: arb) -> AbstractContextManager[None]:
        """Extra bits for a weak field, in which u is a difference of the order of Λ³."""
        lost = -log2_size(precision * self.power)
        return extra_bits(32 * math.ceil(3 * lost / 32) if _WEAK_BITS < lost < math.inf else 0)

    def bulk_precision(self, u: arb) -> arb:
        """`precision` from the noise alone, whose error is small only beside 1/⟨x²⟩."""
        with self._bits_for(u):
            return ((self._typical_phi(u) - 1) / self.power).mid().max(arb(0))

    def slope(self, u: arb, precision: arb) -> arb:
        """d(Λ⟨x²⟩)/du, given that next Λ. It is the variance of the filter 1/τ(u + φ)."""
        if _is_rough() and u > _LARGEST_ROUGH:
            return arb(0)
        with self._bits_for(u):
            shift, typical = _number(u), _number(precision * self.power + 1)

            def square(phi: Numbers) -> list[Numbers]:
                filtered = (phi - typical) / (phi + shift)
                return [filtered * filtered]

            return (self._means(square)[0] + self.spike.atom_share()).mid()

    def onsager(self, u: arb, precision: arb) -> arb:
        """R(χ) − c₁ = ⟨φ − 1⟩/⟨x²⟩ − Λ for J = (1 − φ(Z))/⟨x²⟩, without cancelling at large u."""
        if noise.is_sharp(self.spike.law):
            return arb.pos_inf()
        shift, typical = _number(u), _number(precision * self.power + 1)
        if u.is_zero():
            mean = self._means(lambda phi: [phi])[0] - typical
        else:
            (mean,) = self._means(lambda phi: [(phi - typical) * (phi - typical) / (phi + shift)])
        return (mean / self.power).mid()

    def information(self, precision: arb, chi: arb) -> arb:
        """I(Λ) + ½⟨ln((u + φ)χ/⟨x²⟩)⟩, without the infinite constant that atoms add."""
        u, share = self.certainty(precision, chi), chi / self.power
        is_found = log2_size(u) > (math.log2(_LARGEST_ROUGH) if _is_rough() else 3 * ctx.prec)
        if is_found and self.prior.states is not None and not noise.has_atoms(self.spike.law):
            return self.signal_entropy()
        with self._bits_for(u):
            shift, scale = _number(u), _number(share)
            (mean,) = self._means(lambda phi: [np.log((phi + shift) * scale)])
            mean += self.spike.atom_share() * share.log()
        return (self.prior.averages.information(precision) + mean / 2).mid()

    def signal_entropy(self) -> arb:
        """The information in x itself, which is infinite unless it is discrete."""
        if self.prior.states is None:
            return arb.pos_inf()
        weights = [constant(weight) for _, weight in self.prior.states if weight != 0]
        return -sum((weight * weight.log() for weight in weights), arb(0)).mid()

    def greatest_precision(self) -> float:
        """The next Λ as χ → 0, which is ⟨φ − 1⟩/⟨x²⟩ and bounds every solution."""
        if noise.is_sharp(self.spike.law):
            return math.inf
        square = mean_square_cauchy(self.spike.law) * as_float(self.spike.strength) ** 2
        return square / as_float(self._power)

    def _typical_phi(self, u: arb) -> arb:
        """1/τ − u, as the mean of φ with the weights 1/(u + φ)."""
        shift = _number(u)

        def weights(phi: Numbers) -> list[Numbers]:
            weight = np.reciprocal(phi + shift)
            return [weight, weight * phi]

        tau, weighted = self._means(weights)
        return (weighted + self.spike.atom_share()) / tau

    def _means(self, integrands: Integrands) -> list[arb]:
        return self.spike.averages.means(integrands, _is_rough())

    def _bits_for(self, u: arb) -> AbstractContextManager[None]:
        """Extra bits where ever fewer eigenvalues of a sharp noise matter as u grows."""
        law = self.spike.law
        if _is_rough() or noise.has_atoms(law) or not noise.is_sharp(law):
            return extra_bits(0)
        if log2_size(u) > _MOST_SHARP_BITS:
            raise LimitError(
                "The mse is below 1e-77: this noise lets the signal be recovered exactly.",
                "Give a smaller spike.",
            )
        return extra_bits(32 * math.ceil(max(0.0, log2_size(u)) / 32))


@lru_cache(maxsize=64)
def evolution_of(model: SpikedModel) -> StateEvolution:
    """The model's state evolution, cached with its outliers and its values of φ."""
    return StateEvolution(model)


@lru_cache(maxsize=16)
def _shared_law(spectrum: Spectrum) -> Law:
    """One law for all equal spectra, since it keeps the values of G."""
    return law_of(spectrum)


def _is_rough() -> bool:
    """Whether this is a scan, which needs only doubles."""
    return ctx.prec == SCAN_BITS


def _number(value: arb) -> Any:
    """The value as an entry of `Numbers`: a double in a scan, and otherwise a ball."""
    return min(float(value), _LARGEST_ROUGH) if _is_rough() else value.mid()
