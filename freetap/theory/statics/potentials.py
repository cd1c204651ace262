"""The free entropy and the entropy of a replica-symmetric solution, per spin."""

from flint import arb

from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits
from freetap.theory.model import AnyModel, site_of
from freetap.theory.site import Site, field_of
from freetap.theory.statics.point import Point, statics_of
from freetap.theory.values import noise_ratio


def free_entropy(model: AnyModel, point: Point) -> arb:
    """E ln Z(ψ; Λ) + χ((1 + κ)Λ − v)/2 − ½∫₀^χ Λ(u) du, less Λ⟨x²⟩/2 if there is a signal.

    In a spin model Λ = −R and κ = 0, and a discrete prior counts each of its states. In a matched
    linear model this is minus the mutual information.
    """
    site = site_of(model)
    value = mean_log_partition(site, point.gain, point.variance, point.precision)
    value += point.chi * ((1 + noise_ratio(model)) * point.precision - point.variance) / 2
    statics = statics_of(model)
    return (value + statics.cavity_integral(point.chi) + statics.log_states()).mid()


def mean_log_partition(site: Site, gain: arb, variance: arb, precision: arb) -> arb:
    """E ln Z. With a signal, less the Λ⟨x²⟩/2 that it nearly equals at low noise."""
    total = arb(0)
    with extra_bits(size_bits(precision) if site.is_planted else 0):
        for part in site.components():
            log_z = site.prior.mean_log_partition(*field_of(part, gain, variance), precision)
            if site.is_planted:
                log_z -= precision * (part.mean**2 + part.variance) / 2
            total += part.weight * log_z
    return total.mid()


def entropy(model: AnyModel, point: Point) -> arb | None:
    """E[entropy of a spin] + G(χ) − χR(χ)/2, or None unless the prior is discrete."""
    site = site_of(model)
    total = statics_of(model).cavity_integral(point.chi) + point.chi * point.precision / 2
    # The entropy of a spin falls exponentially with its field, whose size then costs bits.
    with extra_bits(size_bits(point.gain)):
        for part in site.components():
            field = field_of(part, point.gain, point.variance)
            of_spin = site.prior.mean_entropy(*field, point.precision)
            if of_spin is None:
                return None
            total += part.weight * of_spin
    return total.mid()
