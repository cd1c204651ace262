"""Averages over one Gaussian field X, each with relative accuracy."""

import math
from collections.abc import Callable, Iterator, Sequence

from flint import arb, ctx

from freetap.numerics.gaussian.normal import (
    GUARD_BITS,
    Normal,
    checked_law,
    frequency,
    make_field,
    nats,
    rounded,
    size_bits,
)
from freetap.numerics.precision import extra_bits
from freetap.priors.ising.moments import Moments
from freetap.priors.prior import SiteAverages

# The trapezoid rule costs in proportion to σ; the series of moments does not.
_WIDE = 2.0


def site_averages(mean: arb, variance: arb) -> SiteAverages[arb]:
    """E tanh² X, E sech² X and E sech⁴ X for X ~ N(mean, variance)."""
    return SiteAverages(*_averages(mean, variance, lambda rule: rule.squares()))


def mean_tanh(mean: arb, variance: arb) -> arb:
    """E tanh X for X ~ N(mean, variance)."""
    return _averages(mean, variance, lambda rule: [rule.tanh()])[0]


def mean_log_cosh(mean: arb, variance: arb) -> arb:
    """E ln 2cosh X for X ~ N(mean, variance)."""
    return _averages(mean, variance, lambda rule: [rule.log_cosh()])[0]


class Trapezoid:
    """The trapezoid rule in y = X − μ, with the nodes ±y taken together.

    With m = sinh² μ and s = sinh² y, cosh(μ + y) cosh(μ − y) = 1 + m + s. The sums over ±y are
    then ratios of positive terms, so nothing cancels in a tiny field or a strong one.
    """

    def __init__(self, field: Normal, bits: int) -> None:
        self._field = field
        self._depth = nats(bits)

    def squares(self) -> tuple[arb, arb, arb]:
        m = self._field.mean.sinh() ** 2
        one, cosh2, cosh_double = arb(1), 1 + m, 1 + 2 * m
        q = chi = sech4 = arb(0)
        for s, weight in self._nodes():
            product = cosh2 + s
            square = product * product
            cross = cosh_double * s + m  # The mean of sinh²(μ ± y).
            mean_cosh2, apart = cross + one, m - s
            weight /= square
            q += weight * (cross + apart * apart)
            chi += weight * mean_cosh2
            sech4 += weight * ((mean_cosh2 + mean_cosh2) * mean_cosh2 / square - one)
        return 2 * q, 2 * chi, 2 * sech4

    def tanh(self) -> arb:
        cosh2 = self._field.mean.cosh() ** 2
        return (2 * self._field.mean).sinh() * sum(w / (cosh2 + s) for s, w in self._nodes())

    def log_cosh(self) -> arb:
        cosh2 = self._field.mean.cosh() ** 2
        return sum((weight * (4 * (cosh2 + s)).log() for s, weight in self._nodes()), arb(0))

    def _nodes(self) -> Iterator[tuple[arb, arb]]:
        """sinh² y and the weight, for y ≥ 0."""
        field, depth = self._field, self._depth
        if field.deviation.is_zero():
            yield arb(0), arb(0.5)
            return
        # The fourfold pole of sech⁴ multiplies the error by the cube of the frequency.
        step = 2 * math.pi / frequency(field.strip, depth + 3 * math.log(depth))
        # sech⁴ X tilts the weight towards X = 0.
        reach = math.sqrt(2 * depth + 6) + min(4 * field.sigma, field.mu / field.sigma)
        weight = step / (2 * arb.pi()).sqrt()
        yield arb(0), weight / 2
        ratio = (-(arb(step) ** 2) / 2).exp()
        s = rise = (field.deviation * step).sinh() ** 2
        square, twice, four_times = ratio * ratio, 2 * s, 4 * s
        for _ in range(math.ceil(reach / step)):
            weight *= ratio
            yield s, weight
            ratio *= square
            rise += twice + four_times * s
            s += rise


def _averages(
    mean: arb, variance: arb, take: Callable[[Trapezoid | Moments], Sequence[arb]]
) -> list[arb]:
    bits = ctx.prec
    mean, variance = checked_law(mean, variance, bits)
    # An exponential loses as many bits as its argument has before the point: up to μ²/σ².
    with extra_bits(GUARD_BITS + math.log2(bits) + 2 * size_bits(mean, variance)):
        field = make_field(mean, variance)
        values = take((Moments if field.sigma > _WIDE else Trapezoid)(field, bits))
    return [rounded(value) for value in values]
