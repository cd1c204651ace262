"""Averages over ψ = κh + z√v, for the field h of a model."""

from functools import lru_cache

import numpy as np
from flint import arb, ctx

from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits
from freetap.priors.ising.double import double_site_averages
from freetap.priors.ising.site import mean_log_cosh, site_averages
from freetap.priors.prior import SiteAverages
from freetap.theory.field import Field, components
from freetap.theory.statics.scan import SCAN_BITS

_MANY = 8


@lru_cache(maxsize=64)
def _parts(field: Field, bits: int) -> tuple[list[arb], list[arb], arb]:
    """The means, their probabilities, and the variance about them."""
    means, weights = ([constant(x) for x in row] for row in zip(*components(field), strict=True))
    return means, weights, constant(field.deviation) ** 2


def averages(field: Field, variance: arb, gain: arb | int = 1) -> SiteAverages[arb]:
    """q = E tanh²ψ, χ = 1 − q and α = E sech⁴ψ."""
    means, weights, noise = _parts(field, ctx.prec)
    variance = variance + noise * gain * gain
    if len(means) >= _MANY and ctx.prec <= SCAN_BITS and 1e-30 < variance < 100:
        # A scan needs only signs, so a long list of fields may go through NumPy.
        site = double_site_averages([float(m * gain) for m in means], float(variance))
        totals = np.array([site.q, site.chi, site.alpha]) @ [float(w) for w in weights]
        if totals.min() > 1e-100:
            return SiteAverages(*map(arb, totals.tolist()))
    sites = [site_averages(mean * gain, variance) for mean in means]
    rows = zip(*((site.q, site.chi, site.alpha) for site in sites), strict=True)
    return SiteAverages(*(_weighted(row, weights) for row in rows))


def log_cosh(field: Field, variance: arb) -> arb:
    """E ln 2cosh ψ."""
    means, weights, noise = _parts(field, ctx.prec)
    return _weighted(tuple(mean_log_cosh(mean, variance + noise) for mean in means), weights)


def gain_slope(field: Field, variance: arb) -> arb:
    """∂q/∂κ at κ = 1, by a central difference with the bits to spare."""
    half = ctx.prec // 2 + 48  # fields reach 2²⁰, and χ varies as exp(−κ²h²/2v)
    with extra_bits(half):
        step = arb((1, -half))
        above, below = (averages(field, variance, 1 + sign * step) for sign in (1, -1))
        change = above.q - below.q if above.q < 0.5 else below.chi - above.chi
        return (change / (2 * step)).mid()


def _weighted(values: tuple[arb, ...], weights: list[arb]) -> arb:
    return sum((v * w for v, w in zip(values, weights, strict=True)), arb(0)).mid()
