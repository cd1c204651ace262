"""The free entropy and the entropy of a replica-symmetric solution, per spin."""

import math

from flint import arb

from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.roots.scan import node, walk
from freetap.theory.gibbs_law import least_precision
from freetap.theory.model import AnyModel, Model
from freetap.theory.site import Site, field_of, site_of
from freetap.theory.statics.averages import scanned_averages
from freetap.theory.statics.edge import edge_susceptibility
from freetap.theory.statics.point import Point
from freetap.theory.statics.reaction import reaction, reaction_integral
from freetap.theory.values import noise_ratio

_SHARES = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
_ROUND_OFF = 1e-11
_FARTHEST = 1e6
# In the cold ⟨x²⟩ is at its largest whatever Λ is, so Λ aims this much below it. The free entropy
# is stationary in Λ, and hardly feels that.
_SHORT_OF_SATURATION = 1e-9


def free_entropy(model: AnyModel, point: Point) -> arb:
    """E ln Z(ψ; Λ) + χ((1 + κ)Λ − v)/2 − ½∫₀^χ Λ(u) du, less Λ⟨x²⟩/2 if there is a signal.

    In a spin model Λ = −R and κ = 0, and a discrete prior counts each of its states. In a matched
    linear model this is minus the mutual information.
    """
    site = site_of(model)
    value = mean_log_partition(site, point.gain, point.variance, point.precision)
    value += point.chi * ((1 + noise_ratio(model)) * point.precision - point.variance) / 2
    return (value + reaction_integral(model, point.chi) + _log_states(model)).mid()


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
    total = reaction_integral(model, point.chi) + point.chi * point.precision / 2
    # The entropy of a spin falls exponentially with its field, whose size then costs bits.
    with extra_bits(size_bits(point.gain)):
        for part in site.components():
            field = field_of(part, point.gain, point.variance)
            of_spin = site.prior.mean_entropy(*field, point.precision)
            if of_spin is None:
                return None
            total += part.weight * of_spin
    return total.mid()


def is_least_over_q(model: Model, point: Point, rivals: list[Point]) -> bool:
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
    site, couplings = site_of(model), reaction(model, chi)
    variance = couplings.variance(q)
    precision = _precision_for(model, q + chi, variance, near)
    if precision is None:
        return None
    value = mean_log_partition(site, arb(1), variance, precision) + _log_states(model)
    value += (precision * (q + chi) + q * couplings.onsager - variance * chi) / 2
    return value + reaction_integral(model, chi)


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


def _log_states(model: AnyModel) -> arb:
    """A discrete spin has the weights n·p, so that n equally likely states count once each."""
    if isinstance(model, Model) and model.prior.states is not None:
        return arb(len(model.prior.states)).log()
    return arb(0)
