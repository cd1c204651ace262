"""The linear model without noise, in which the matrix matters only by its rank."""

from functools import lru_cache

import numpy as np
from flint import arb, ctx

from freetap.models.linear.model import LinearModel
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.law import Law
from freetap.spectra.spectrum import Spectrum, law_of, recipe_of
from freetap.theory.model.physics import physics_of, site_of
from freetap.theory.statics.averages import double_source_averages
from freetap.theory.statics.equations import RSPoint

# A computed eigenvalue below this share of the largest is a zero.
_ROUND_OFF = 1e-13
# At this Λ, in units of the signal's power, an estimator that can return the signal nearly does.
_SHARP = 1e14


def rank_share(spectrum: Spectrum) -> arb:
    """The share of the eigenvalues of AᵀA that are not zero."""
    arguments = recipe_of(spectrum).arguments
    if "rate" in arguments:  # a named matrix, whose rank is full
        return constant(arguments["rate"]).min(arb(1)).mid()
    return _rank_share(law_of(spectrum), ctx.prec)


@lru_cache(maxsize=64)
def _rank_share(law: Law, bits: int) -> arb:
    if law.ceiling is not None or law.edge(-1) < 0:
        top = float(law.edge(1))
        zeros = sum(weights[x < _ROUND_OFF * top].sum() for x, weights in law.shape().atoms)
        return arb(1 - float(zeros))
    # zG(z) tends to the weight at 0, and a density that starts as 1/√x adds only √z to it.
    with extra_bits(2 * bits + 200):
        z = (-law.edge(1) * arb((1, -2 * bits - 100))).mid()
        share = 1 - z * law.cauchy(z, bits)[0]
    return (+share).mid()


def has_full_rank(model: LinearModel) -> bool:
    """Whether the measurements determine the signal, whatever it is."""
    with working_bits(SCAN_BITS):
        return bool(rank_share(model.law) > 1 - 1e-15)


def can_recover(model: LinearModel) -> bool:
    """Whether the estimator returns the signal as Λ grows: the prior must allow all its values."""
    if not model.prior.is_law:
        return True
    power = float(model.true_prior.mean**2 + model.true_prior.variance)
    precision = _SHARP / power
    site = double_source_averages(site_of(model), precision, np.array([precision]), precision)
    return bool(site.error[0] < 100 / precision)


def perfect_point(model: LinearModel) -> RSPoint:
    """The solution m = x. Its precision is infinite, and its AT number 0·∞ has no value."""
    power = constant(model.true_prior.mean**2 + model.true_prior.variance)
    return RSPoint.perfect(power.mid())


def noiseless_potentials(model: LinearModel, point: RSPoint) -> tuple[arb | None, arb | None]:
    """The free entropy and the entropy, where they are defined.

    Exact measurements of real numbers carry infinite information, unless they reveal a discrete
    signal: then they carry its entropy, and leave none.
    """
    states = model.prior.states
    if not point.is_perfect:
        return (arb.neg_inf() if model.prior.is_law else None, arb.neg_inf() if states else None)
    entropy = arb(0) if states else None
    if not physics_of(model).is_matched:
        return None, entropy
    if states is None:
        return arb.neg_inf(), entropy
    weights = [constant(weight) for _, weight in states]
    return sum((weight * weight.log() for weight in weights), arb(0)).mid(), entropy
