"""The site's half of the fixed-point equations: averages over ψ = gain·source + z√v."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.precision import extra_bits, working_bits
from freetap.priors.ising.prior import ISING
from freetap.theory.field import Field
from freetap.theory.site import Site, field_of
from freetap.theory.statics.scan import SCAN_BITS

Number = TypeVar("Number")

# Doubles keep their relative accuracy between these, in the variance and in each average.
_DOUBLE_RANGE = (1e-30, 1e30)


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
        averages = site.prior.site_averages(*field_of(part, gain, variance), precision)
        q += part.weight * averages.q
        chi += part.weight * averages.chi
        alpha += part.weight * averages.alpha
    return SourceAverages(q.mid(), chi.mid(), alpha.mid(), q.mid())


def double_source_averages(
    site: Site, gain: float, variances: ArrayLike, precision: float
) -> SourceAverages[Floats]:
    """`source_averages` in doubles, for a row of variances."""
    with working_bits(SCAN_BITS):
        parts = [(part.weight, part.mean, part.variance) for part in site.components()]
    weights, means, spreads = np.array(parts, dtype=float).T
    noise = np.asarray(variances, dtype=float)[..., None]
    averages = site.prior.double_site_averages(gain * means, gain**2 * spreads + noise, precision)
    q = averages.q @ weights
    return SourceAverages(q, averages.chi @ weights, averages.alpha @ weights, q)


def scanned_averages(site: Site, variance: arb, precision: arb) -> SourceAverages[arb]:
    """The averages of a spin model. A scan needs only signs, so it may go through NumPy."""
    least, most = _DOUBLE_RANGE
    if ctx.prec == SCAN_BITS and least < variance < most:
        rough = double_source_averages(site, 1.0, float(variance), float(precision))
        values = [float(value) for value in (rough.q, rough.chi, rough.alpha, rough.error)]
        if min(values) > least:
            return SourceAverages(*map(arb, values))
    return source_averages(site, arb(1), variance, precision)


def averages(field: Field, variance: arb, gain: arb | int = 1) -> SourceAverages[arb]:
    """`source_averages` for Ising spins."""
    return source_averages(Site(ISING, field), arb(gain), variance, arb(0))


def gain_slope(field: Field, variance: arb) -> arb:
    """∂q/∂κ at κ = 1 for Ising spins, by a central difference with the bits to spare."""
    half = ctx.prec // 2 + 48  # fields reach 2²⁰, and χ varies as exp(−κ²h²/2v)
    with extra_bits(half):
        step = arb((1, -half))
        above, below = (averages(field, variance, 1 + sign * step) for sign in (1, -1))
        change = above.q - below.q if above.q < 0.5 else below.chi - above.chi
        return (change / (2 * step)).mid()
