"""Averages over a wide field, from the moments of u = exp(−2|X|).

Each function is a power series in u with its singularity at u = −1, and each moment is an erfc.
The weights of Cohen, Rodriguez Villegas and Zagier make such a series converge like 5.83^−n,
uniformly on 0 ≤ u ≤ 1, so even a tiny average keeps its relative accuracy.
"""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import accumulate

from flint import arb, ctx, fmpz, fmpz_poly

from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian.normal import Normal, nats
from freetap.numerics.precision import extra_bits


class Moments:
    """E[uᵏ; X > 0] and E[uᵏ; X < 0] for k = 1, 2, …, and the averages that follow from them."""

    def __init__(self, field: Normal, bits: int) -> None:
        depth = nats(bits)
        # sech⁴ takes the third derivative of a Chebyshev polynomial.
        count = math.ceil((depth + 6 * math.log(depth / 2)) / math.log(3 + math.sqrt(8)))
        self._weights, self._total = _taper(count)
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
def _taper(count: int) -> tuple[list[fmpz], fmpz]:
    """Signed weights that fall from 1 to 0, and their common denominator."""
    sizes = fmpz_poly.chebyshev_t(count)(fmpz_poly([1, 2])).coeffs()
    total = sum(sizes, fmpz(0))
    return [(-1) ** k * (total - head) for k, head in enumerate(accumulate(sizes[:-1]))], total
