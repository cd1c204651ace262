"""The Hermite coefficients of tanh, for Mehler's series Σ aₙbₙρⁿ.

From tanh x = ∫₀^∞ sin(kx)/sinh(πk/2) dk, and up to a sign that cancels in aₙbₙ,

    aₙ = ∫₀^∞ pₙ(σk) trig(kμ)/sinh(πk/2) dk,    pₙ(κ) = κⁿ exp(−κ²/2)/√n!,

with trig = sin for even n and cos for odd n. The midpoint rule in κ = σk makes that a product with
a fixed matrix, banded because pₙ is a bump at κ = √n. Integers here are scaled by 2^point.
"""

import math
from functools import cached_property, lru_cache
from itertools import chain, pairwise, repeat
from operator import mul, rshift

from flint import arb, fmpz, fmpz_mat

from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian.mehler import Series, series_depth
from freetap.numerics.gaussian.normal import GUARD_BITS, Normal, frequency, nats
from freetap.numerics.gaussian.thinning import thinning
from freetap.numerics.precision import working_bits

# Below this the coefficients, which have absolute accuracy, would need more guard bits.
_NARROWEST = 1 / 16
_MOST_BLOCKS = 32
_MOST_MATRIX_BITS = 2e9
_LEVELS_PER_OCTAVE = 4


class TanhSeries(Series):
    """The Hermite coefficients of tanh X, computed block by block as they are needed."""

    def __init__(self, field: Normal, bits: int) -> None:
        super().__init__(field.strip, bits)
        self._field = field
        # Neighbouring blocks share most of their columns.
        self._transforms: dict[tuple[float, int], tuple[fmpz, fmpz]] = {}

    @cached_property
    def most_terms(self) -> int:
        field, bits = self._field, self.bits
        if field.sigma < _NARROWEST or not abs(field.mean) < field.deviation * self.depth / 4:
            return 0
        in_memory = int(_MOST_MATRIX_BITS / (nats(bits) * (bits + 200)))
        return min(_first_order(_MOST_BLOCKS, bits), in_memory)

    def table_cost(self, terms: float, row: int) -> float:
        return float((terms + 4 * self.depth) * (2 + (self.bits / 150) ** 2.5))

    def further(self, known: int, terms: int) -> list[fmpz]:
        point = self.bits + GUARD_BITS
        coefficients: list[fmpz] = []
        with working_bits(point + GUARD_BITS):
            for block in range(_MOST_BLOCKS):
                first = _first_order(block, self.bits)
                if self.thinning.count(first) < known or first >= terms:
                    continue
                step = self._step(block)
                columns, even_rows, odd_rows, scales = _block(block, step, self.bits)
                sines, cosines = zip(*(self._transform(step, j) for j in columns), strict=True)
                even = (even_rows * fmpz_mat(len(columns), 1, sines)).entries()
                odd = (odd_rows * fmpz_mat(len(columns), 1, cosines)).entries()
                sums = chain(*zip(even, odd, strict=True))
                coefficients += [a >> 2 * point for a in map(mul, sums, scales)]
        return coefficients

    def _step(self, block: int) -> float:
        """The step in κ. The rule gives tanh a period of 2π/step in z, whose image must be far."""
        least = 2 * math.sqrt(self.depth)
        # From n = depth on, pₙ is too small near the poles of 1/sinh for them to matter.
        distance = frequency(4 * self._field.sigma, 2 * self.depth) if block < 2 else least
        period = distance + float(abs(self._field.mean) / self._field.deviation)
        level = max(1, math.ceil(_LEVELS_PER_OCTAVE * math.log2(period / least)))
        return 2 * math.pi / (least * 2 ** (level / _LEVELS_PER_OCTAVE))

    def _transform(self, step: float, column: int) -> tuple[fmpz, fmpz]:
        """δk·(sin, cos)(kμ)/sinh(πk/2) at k = (column + ½)δk."""
        if (step, column) in self._transforms:
            return self._transforms[step, column]
        point, dk = self.bits + GUARD_BITS, step / self._field.deviation
        k = dk * (column + 0.5)
        size = dk / (arb.pi() * k / 2).sinh()
        sin, cos = (k * self._field.mean).sin_cos()
        self._transforms[step, column] = to_fixed(size * sin, point), to_fixed(size * cos, point)
        return self._transforms[step, column]


def _first_order(block: int, bits: int) -> int:
    """The first n of a block. Blocks are of equal width in √n, and start at even n."""
    return 2 * math.ceil(block * block * series_depth(bits) / 8)


@lru_cache(maxsize=3 * _MOST_BLOCKS)
def _block(block: int, step: float, bits: int) -> tuple[range, fmpz_mat, fmpz_mat, list[fmpz]]:
    """The columns j that matter to a block, and pₙ((j + ½)·step) for its kept n, even and odd.

    Each row lacks a factor between ½ and 1, so that the next follows by small integers and shifts.
    Those factors, times the roots of the weights, come last.
    """
    start, stop = _first_order(block, bits), _first_order(block + 1, bits)
    point, depth = bits + GUARD_BITS, series_depth(bits)

    def negligible(n: int, j: int) -> bool:
        kappa = (j + 0.5) * step
        return kappa * kappa / 2 + math.lgamma(n + 1) / 2 - n * math.log(kappa) > depth

    low, high = int(math.sqrt(start) / step), math.ceil(math.sqrt(stop) / step)
    while low > 0 and not negligible(start, low - 1):
        low -= 1
    while not negligible(stop, high):
        high += 1
    kappas = [arb(step) * (j + 0.5) for j in range(low, high)]
    first = [(start * k.log() - k * k / 2).exp() * arb.fac_ui(start).rsqrt() for k in kappas]
    # An entry can grow from far below 2^−point within a block, so each column has its own point.
    spare = [GUARD_BITS + max(0, math.ceil(-log2_size(entry))) for entry in first]
    row = [to_fixed(entry, point + more) for entry, more in zip(first, spare, strict=True)]
    root_weights = thinning(depth).root_weights(start, stop)
    strides = [b - a for a, b in pairwise([start, *root_weights])]
    powers = {d: [fmpz(2 * j + 1) ** d for j in range(low, high)] for d in set(strides)}
    rows, scales, scale = [], [], arb(1)
    for (n, root_weight), d in zip(root_weights.items(), strides, strict=True):
        scale *= arb(step / 2) ** d * arb(n - d + 1).rising(d).rsqrt()
        shift = math.floor(-log2_size(scale))
        scale *= 2**shift
        row = list(map(rshift, map(mul, row, powers[d]), repeat(shift)))
        rows.append(list(map(rshift, row, spare)))
        scales.append(to_fixed(scale * root_weight, point))
    return range(low, high), fmpz_mat(rows[::2]), fmpz_mat(rows[1::2]), scales
