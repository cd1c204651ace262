"""Averages over one Gaussian field X, each with relative accuracy."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate

from flint import arb, ctx, fmpz, fmpz_poly

from freetap.numerics.convert import log2_size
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
from freetap.priors.general.estimator import SiteAverages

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


class Moments:
    """The averages over a wide field, from the moments of u = exp(−2|X|) on either side of 0.

    Each function is a power series in u with its singularity at u = −1, and each moment is an erfc.
    The weights of Cohen, Rodriguez Villegas and Zagier make such a series converge like 5.83^−n,
    uniformly on 0 ≤ u ≤ 1, so even a tiny average keeps its relative accuracy.
    """

    def __init__(self, field: Normal, bits: int) -> None:
        depth = nats(bits)
        # sech⁴ takes the third derivative of a Chebyshev polynomial.
        count = math.ceil((depth + 6 * math.log(depth / 2)) / math.log(3 + math.sqrt(8)))
        self._weights, self._total = acceleration_weights(count)
        self._field = field
        self._count = count + 1

    def squares(self) -> tuple[arb, arb, arb]:
        chi = 4 * self._sum((k + 1) * moment for k, moment in enumerate(self._even))
        sech4 = 16 * self._sum(math.comb(k + 3, 3) * m for k, m in enumerate(self._even[1:]))
        return 1 - chi, chi, sech4

    def log_cosh(self) -> arb:
        mean, deviation = self._field.mean, self._field.deviation
        t = mean / (deviation * arb(2).sqrt())
        absolute = mean * t.erf() + deviation * (2 / arb.pi()).sqrt() * (-t * t).exp()
        return absolute + self._sum(moment / (k + 1) for k, moment in enumerate(self._even))

    def tanh(self) -> arb:
        mean, deviation = self._field.mean, self._field.deviation
        if mean.is_zero():
            return mean
        # The two sides cancel at small μ, where the average is μ E sech² X.
        if log2_size(mean) < -ctx.prec / 2:
            return mean * self.squares()[1]
        with extra_bits(-log2_size(mean)):
            sides = zip(self._side(mean), self._side(-mean), strict=True)
            sign = (mean / (deviation * arb(2).sqrt())).erf()
            return sign - 2 * self._sum(above - below for above, below in sides)

    @cached_property
    def _even(self) -> list[arb]:
        mean = self._field.mean
        return [a + b for a, b in zip(self._side(mean), self._side(-mean), strict=True)]

    def _side(self, mean: arb) -> list[arb]:
        slope = self._field.deviation * arb(2).sqrt()
        t = mean / slope
        points = ((k * slope - t).mid() for k in range(1, self._count + 1))
        return [(x * x - t * t).exp() * x.erfc() / 2 for x in points]

    def _sum(self, terms: Iterable[arb]) -> arb:
        """Σ (−1)ᵏ termₖ, accelerated."""
        products = (term * w for w, term in zip(self._weights, terms, strict=False))
        return sum(products, arb(0)) / self._total


@lru_cache(maxsize=8)
def acceleration_weights(count: int) -> tuple[list[fmpz], fmpz]:
    """Signed weights that fall from 1 to 0, and their common denominator."""
    sizes = fmpz_poly.chebyshev_t(count)(fmpz_poly([1, 2])).coeffs()
    total = sum(sizes, fmpz(0))
    return [(-1) ** k * (total - head) for k, head in enumerate(accumulate(sizes[:-1]))], total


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
