"""The couplings' half of the fixed-point equations: what they give a site at a susceptibility χ.

    Λ = −c₁ − R(χ),    v = R′(χ)·error + κ(Λ − χR′(χ))

A spin model has c₁ = κ = 0, gain 1 and the error q. A linear model has gain Λ, its error is the
mse, and κ is the true noise over the assumed one. Without noise Λ = ρ/χ, where ρ is the share of
the eigenvalues of AᵀA that are not zero.
"""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass

from flint import arb

from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits
from freetap.spectra.law import Rule
from freetap.theory.linear_model import LinearModel
from freetap.theory.model import AnyModel, Model
from freetap.theory.statics.averages import SourceAverages
from freetap.theory.statics.noiseless import rank_share
from freetap.theory.statics.point import Point
from freetap.theory.values import generating_value, mean_coupling, noise_ratio, onsager


@dataclass(frozen=True)
class Reaction:
    """The centred R and R′ at one χ, and the field that follows. `noise` is κ(Λ − χR′)."""

    onsager: arb
    slope: arb
    precision: arb
    gain: arb
    noise: arb
    rule: Rule | None = None

    def variance(self, error: arb) -> arb:
        """v, the variance of the cavity field."""
        return (self.slope * error + self.noise).mid()

    def point(self, site: SourceAverages[arb], variance: arb) -> Point:
        """The solution at which a site answers this reaction with these averages."""
        return Point(
            q=site.q,
            chi=site.chi,
            alpha=site.alpha,
            error=site.error,
            onsager=self.onsager,
            slope=self.slope,
            precision=self.precision,
            gain=self.gain,
            variance=variance,
            rule=self.rule,
        )


def reaction(model: AnyModel, chi: arb) -> Reaction:
    """The reaction at χ, at the working precision."""
    if isinstance(model, Model):
        r = onsager(model, chi)
        return Reaction(r.value, r.slope, -r.value, arb(1), arb(0), r.rule)
    if model.noise == 0:
        precision = (rank_share(model.law) / chi).mid()
        return Reaction(arb.pos_inf(), (precision / chi).mid(), precision, precision, arb(0))
    with _bits_for_low_noise(model, chi):
        r = onsager(model, chi)
        precision = (-mean_coupling(model) - r.value).mid()
        noise = noise_ratio(model) * (precision - chi * r.slope)
    return Reaction(r.value, r.slope, precision, precision, noise.mid(), r.rule)


def reaction_integral(model: AnyModel, chi: arb) -> arb:
    """−½ ∫₀^χ Λ(u) du, which in a spin model is G(χ). Without noise, less an infinite constant."""
    if isinstance(model, Model):
        return generating_value(model, chi)
    if model.noise == 0:
        return (-rank_share(model.law) * chi.log() / 2).mid()
    with _bits_for_low_noise(model, chi):
        return (generating_value(model, chi) + mean_coupling(model) * chi / 2).mid()


def _bits_for_low_noise(model: LinearModel, chi: arb) -> AbstractContextManager[None]:
    """Λ is smaller than c₁ by a factor of about c₁χ, and Λ − χR′ is smaller than Λ by another."""
    lost = 2 * max(0.0, log2_size(mean_coupling(model) * chi))
    return extra_bits(32 * math.ceil(lost / 32))
