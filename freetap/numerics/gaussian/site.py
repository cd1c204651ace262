"""Averages over one Gaussian field X, each with relative accuracy."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Generic, TypeVar

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian.field import (
    GUARD_BITS,
    Field,
    finite,
    frequency,
    make_field,
    nats,
    rounded,
)
from freetap.numerics.gaussian.moments import Moments
from freetap.numerics.precision import extra_bits

Number = TypeVar("Number")

# The trapezoid rule costs in proportion to σ; the series of moments does not.
_WIDE = 3.0
_MOST_BITS = 10_000


@dataclass(frozen=True)
class SiteAverages(Generic[Number]):
    """q = E tanh² X, chi = E sech² X = 1 − q and sech4 = E sech⁴ X."""

    q: Number
    chi: Number
    sech4: Number


def site_averages(mean: arb, variance: arb) -> SiteAverages[arb]:
    """E tanh² X, E sech² X and E sech⁴ X for X ~ N(mean, variance)."""
    bits = ctx.prec
    with _guarded(mean, variance):
        field = make_field(mean, variance, bits)
        if field.sigma > _WIDE:
            moments = Moments(field, bits)
            chi, sech4 = moments.sech2(), moments.sech4()
            q = 1 - chi
        else:
            q, chi, sech4 = _narrow_averages(field, bits)
    return SiteAverages(rounded(q), rounded(chi), rounded(sech4))


def mean_tanh(mean: arb, variance: arb) -> arb:
    """E tanh X for X ~ N(mean, variance)."""
    bits = ctx.prec
    with _guarded(mean, variance):
        field = make_field(mean, variance, bits)
        if field.sigma > _WIDE:
            value = Moments(field, bits).tanh()
        else:
            # tanh(μ + y) + tanh(μ − y), in a form that does not cancel at small μ.
            top, base = field.mean.sinh_cosh()
            value = (top * base) * sum(
                2 * weight / (base * base + y.sinh() ** 2) for y, weight in _nodes(field, bits)
            )
    return rounded(value)


def mean_log_cosh(mean: arb, variance: arb) -> arb:
    """E ln 2cosh X for X ~ N(mean, variance)."""
    bits = ctx.prec
    with _guarded(mean, variance):
        field = make_field(mean, variance, bits)
        if field.sigma > _WIDE:
            value = Moments(field, bits).log_cosh()
        else:
            base = field.mean.cosh() ** 2
            value = sum(
                weight * (4 * (base + y.sinh() ** 2)).log() for y, weight in _nodes(field, bits)
            )
    return rounded(value)


def _guarded(mean: arb, variance: arb) -> AbstractContextManager[None]:
    """Guard bits, and as many more as the exponentials of a large field lose."""
    size = max(0.0, log2_size(finite(mean)), log2_size(finite(variance)))
    if size > _MOST_BITS:
        raise LimitError(
            f"A field's mean or variance is past the limit of 2^{_MOST_BITS}.",
            "The iteration diverges: use fewer steps.",
        )
    return extra_bits(GUARD_BITS + 8 + 2 * size)


def _narrow_averages(field: Field, bits: int) -> tuple[arb, arb, arb]:
    # With m = sinh² μ and s = sinh² y, cosh(μ + y) cosh(μ − y) = 1 + m + s. The means of the three
    # functions over ±y are then ratios of positive terms, so nothing cancels.
    m = field.mean.sinh() ** 2
    cosh2, cosh_double = 1 + m, 1 + 2 * m
    q = chi = sech4 = arb(0)
    for y, weight in _nodes(field, bits):
        s = y.sinh()
        s *= s
        product = cosh2 + s
        square = product * product
        cross = cosh_double * s + m  # (sinh²(μ + y) + sinh²(μ − y))/2
        weight /= square
        sech2 = cross + 1
        apart = m - s
        q += weight * (cross + apart * apart)
        chi += weight * sech2
        sech4 += weight * (2 * sech2 * sech2 / square - 1)
    return 2 * q, 2 * chi, 2 * sech4


def _nodes(field: Field, bits: int) -> Iterator[tuple[arb, arb]]:
    """Trapezoid nodes y = σz ≥ 0 and weights, for a sum over ±y."""
    if field.deviation.is_zero():
        yield arb(0), arb(0.5)
        return
    depth = nats(bits)
    # The fourfold pole of sech⁴ multiplies the error by the cube of the frequency.
    step = 2 * math.pi / frequency(field.strip, depth + 3 * math.log(depth))
    # sech⁴ X tilts the weight towards X = 0.
    reach = math.sqrt(2 * depth + 6) + min(4 * field.sigma, field.mu / field.sigma)
    spacing = field.deviation * step
    weight = step / (2 * arb.pi()).sqrt()
    ratio = (-(arb(step) ** 2) / 2).exp()
    square = ratio * ratio
    yield arb(0), weight / 2
    for j in range(1, math.ceil(reach / step) + 1):
        weight *= ratio
        ratio *= square
        yield j * spacing, weight
