"""The site's half of the fixed-point equations: averages over ψ = gain·source + z√v."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.site import Site, field_of, overlap

Number = TypeVar("Number")

# Doubles keep their relative accuracy between these, in the variance and in each average.
_DOUBLE_RANGE = (1e-30, 1e30)
_MOST_CANCELLED_BITS = 1_024
_LUMPS = 8


@dataclass(frozen=True)
class SourceAverages(Generic[Number]):
    """q = E η², chi = E η′ and alpha = E η′². `error` is q, or E(η − x)² if there is a signal."""

    q: Number
    chi: Number
    alpha: Number
    error: Number


def source_averages(site: Site, gain: arb, variance: arb, precision: arb) -> SourceAverages[arb]:
    """The averages over the source and the noise, each with relative accuracy."""
    q = chi = alpha = arb(0)
    for part in site.components():
        averages = site.prior.averages.site(*field_of(part, gain, variance), precision)
        q += part.weight * averages.q
        chi += part.weight * averages.chi
        alpha += part.weight * averages.alpha
    if not site.has_signal:
        error = q
    elif site.source == site.prior and gain.mid() == variance.mid() == precision.mid():
        error = chi  # η is then the posterior mean
    else:
        error = _mse(site, gain, variance, precision)
    return SourceAverages(q.mid(), chi.mid(), alpha.mid(), error.mid())


def mean_estimate(site: Site, gain: arb, variance: arb, precision: arb) -> arb:
    """M = E η, at a site that `has_magnetization`."""
    total = arb(0)
    for part in site.components():
        total += part.weight * site.prior.averages.mean(*field_of(part, gain, variance), precision)
    return total.mid()


def _mse(site: Site, gain: arb, variance: arb, precision: arb) -> arb:
    """E(η − x)² = q − 2E[xη] + E x², with as many more bits as cancel."""
    # At low noise the mse is near 1/Λ, unless the signal is discrete and it is far smaller.
    spare = 32 * math.ceil(size_bits(precision) / 32 + 0.5)
    while True:
        with extra_bits(spare):
            total = power = arb(0)
            for part in site.components():
                field = *field_of(part, gain, variance), precision
                averages = site.prior.averages.site(*field)
                mean = arb(0) if part.mean.is_zero() else site.prior.averages.mean(*field)
                power += part.weight * (averages.q + part.mean**2 + part.variance)
                total -= 2 * part.weight * overlap(part, gain, mean, averages.chi)
            total = (total + power).mid()
        if log2_size(power) - log2_size(total) < spare:
            return total
        if spare >= _MOST_CANCELLED_BITS:
            raise LimitError(
                "The mse is below the limit of 1e-300 for an estimator that does not match the "
                "data: the signal is recovered all but exactly.",
                "Give more noise, or leave out true_prior and true_noise.",
            )
        spare = min(4 * spare, _MOST_CANCELLED_BITS)


def double_source_averages(
    site: Site, gain: float, variances: ArrayLike, precision: float, *, rough: bool = False
) -> SourceAverages[Floats]:
    """`source_averages` in doubles, for a row of variances. If `rough`, many fields are lumped."""
    weights, means, spreads = _double_components(site, rough)
    noise = np.asarray(variances, dtype=float)[..., None]
    total = gain**2 * spreads + noise
    averages = site.prior.averages.scan(gain * means, total, precision)
    errors = averages.q
    if site.has_signal:
        shares = np.divide(spreads, total, out=np.zeros_like(total), where=total > 0)
        misfits = site.prior.averages.misfit(gain * means, total, precision, means, gain * shares)
        errors = misfits + shares * noise
    rows = averages.q, averages.chi, averages.alpha, errors
    return SourceAverages(*(row @ weights for row in rows))


@lru_cache(maxsize=16)
def _double_components(site: Site, rough: bool) -> Floats:
    """The weights, means and variances of the source's components, as three rows."""
    with working_bits(SCAN_BITS):
        parts = [(part.weight, part.mean, part.variance) for part in site.components()]
    table = np.array(parts, dtype=float).T
    if not rough or site.has_signal or len(parts) <= 2 * _LUMPS:
        return table
    # Neighbouring values become one Gaussian. Cuts by size keep an outlier apart from the bulk.
    weights, means, spreads = table
    sizes = np.arcsinh(means)
    by_size = np.sinh(np.linspace(sizes.min(), sizes.max(), _LUMPS + 1))
    by_count = np.quantile(means, np.linspace(0, 1, _LUMPS + 1))
    groups = np.digitize(means, np.sort([*by_size[1:-1], *by_count[1:-1]]))
    lumps = []
    for group in np.unique(groups):
        own = groups == group
        mean = np.average(means[own], weights=weights[own])
        spread = np.average((means[own] - mean) ** 2 + spreads[own], weights=weights[own])
        lumps.append((weights[own].sum(), mean, spread))
    return np.array(lumps).T


def scanned_averages(site: Site, variance: arb, precision: arb) -> SourceAverages[arb]:
    """The averages of a spin model. A scan needs only signs, so it may go through NumPy."""
    least, most = _DOUBLE_RANGE
    if ctx.prec == SCAN_BITS and least < variance < most:
        rough = double_source_averages(site, 1.0, float(variance), float(precision))
        values = [float(value) for value in (rough.q, rough.chi, rough.alpha, rough.error)]
        if min(values) > least:
            return SourceAverages(*map(arb, values))
    return source_averages(site, arb(1), variance, precision)


def has_paramagnet(site: Site) -> bool:
    """Whether q = 0 is a solution: the site is trivial, or its field cancels the prior's bias."""
    if site.has_signal or site.prior.is_even:
        return site.is_trivial
    # What is left of an exact cancellation is round-off, and falls as the precision rises.
    before = arb(0)
    for bits in (64, 256, 1_024, 4_096):
        with working_bits(bits):
            q = source_averages(site, arb(1), arb(0), (1 / constant(site.prior.variance)).mid()).q
            if q > 0 and abs(q - before) < q / 1_000:
                return False
        before = q
    return True
