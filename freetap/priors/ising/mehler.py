"""The Hermite coefficients of tanh, for Mehler's series Σ aₙbₙρⁿ.

From tanh x = ∫₀^∞ sin(kx)/sinh(πk/2) dk, and up to a sign that cancels in aₙbₙ,

    aₙ = ∫₀^∞ pₙ(σk) trig(kμ)/sinh(πk/2) dk,    pₙ(κ) = κⁿ exp(−κ²/2)/√n!,

with trig = sin for even n and cos for odd n. The midpoint rule in κ = σk makes that a product with
a fixed matrix, banded because pₙ is a bump at κ = √n. At low n the rule also feels the poles at
k = 2im. Their residues are added, so that one coarse step serves every σ and n.
Integers here are scaled by 2^point.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import chain, islice, pairwise, repeat
from operator import add, mul, rshift

from flint import arb, arb_mat, fmpz, fmpz_mat

from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian.mehler import Series, series_depth
from freetap.numerics.gaussian.normal import GUARD_BITS, Normal, nats, size_bits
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
        self._columns: list[tuple[fmpz, fmpz]] = []
        self._further_columns = self._transform()

    @cached_property
    def most_terms(self) -> int:
        field, bits = self._field, self.bits
        if field.sigma < _NARROWEST or not abs(field.mean) < field.deviation * self.depth / 4:
            return 0
        in_memory = int(_MOST_MATRIX_BITS / (nats(bits) * (bits + 200)))
        return min(_first_order(_MOST_BLOCKS, bits), in_memory)

    def table_cost(self, terms: float, row: int) -> float:
        return float((terms + 2 * self.depth) * (2 + (self.bits / 150) ** 2.5))

    def further(self, known: int, terms: int) -> list[fmpz]:
        point = self.bits + GUARD_BITS
        coefficients: list[fmpz] = []
        with working_bits(point + GUARD_BITS):
            for block in range(_MOST_BLOCKS):
                first = _first_order(block, self.bits)
                if self.thinning.count(first) < known or first >= terms:
                    continue
                band, even_rows, odd_rows, scales = _block(block, self._step, self.bits)
                self._columns += islice(
                    self._further_columns, max(0, band.stop - len(self._columns))
                )
                sines, cosines = zip(*self._columns[band.start : band.stop], strict=True)
                even = (even_rows * fmpz_mat(len(band), 1, sines)).entries()
                odd = (odd_rows * fmpz_mat(len(band), 1, cosines)).entries()
                sums = chain(*zip(even, odd, strict=True))
                coefficients += [a >> 2 * point for a in map(mul, sums, scales)]
            residues = self._residues[known : known + len(coefficients)]
        coefficients[: len(residues)] = map(add, coefficients, residues)
        return coefficients

    @cached_property
    def _step(self) -> float:
        """The step in κ. The rule gives tanh a period of 2π/step in z, whose image must be far."""
        least = 2 * math.sqrt(self.depth)
        period = least + float(abs(self._field.mean) / self._field.deviation)
        level = max(1, math.ceil(_LEVELS_PER_OCTAVE * math.log2(period / least)))
        return 2 * math.pi / (least * 2 ** (level / _LEVELS_PER_OCTAVE))

    def _transform(self) -> Iterator[tuple[fmpz, fmpz]]:
        """δk·(sin, cos)(kμ)/sinh(πk/2) at k = δk/2, 3δk/2, …, from the powers of e^(iμ − π/2)δk."""
        dk = self._step / self._field.deviation
        spare = GUARD_BITS + 2 * math.ceil(size_bits(dk, 1 / dk))
        point = self.bits + GUARD_BITS + spare

        def wave(k: arb, size: arb) -> tuple[fmpz, fmpz, fmpz]:
            (sin, cos), fall = (k * self._field.mean).sin_cos(), (-arb.pi() * k / 2).exp()
            parts = size * fall * sin, size * fall * cos, fall * fall
            return to_fixed(parts[0], point), to_fixed(parts[1], point), to_fixed(parts[2], point)

        with working_bits(point + GUARD_BITS):
            (sin, cos, square), (s, c, ratio) = wave(dk / 2, 2 * dk), wave(dk, arb(1))
        one = fmpz(1) << point
        while True:
            yield (sin << point - spare) // (one - square), (cos << point - spare) // (one - square)
            sin, cos = (sin * c + cos * s) >> point, (cos * c - sin * s) >> point
            square = square * ratio >> point

    @cached_property
    def _residues(self) -> list[fmpz]:
        """What the poles add to the rule's aₙ. With y = 2mσ, and P for the period, that is

            −4 (−1)^⌊n/2⌋ Σₘ (−1)ᵐ yⁿ exp(y²/2)/√n! · (sinh or cosh)(2mμ)/(1 + exp(yP)).

        Its terms are below e^−depth once y² or n is past the depth.
        """
        mean, width = self._field.mean, 2 * self._field.deviation
        period, sizes = 2 * arb.pi() / self._step, []
        for m in range(1, int(math.sqrt(self.depth) / float(width)) + 1):
            y = m * width
            size = -4 * (-1) ** m * (y * y / 2).exp() / (1 + (y * period).exp())
            sizes.append([size * wave for wave in (2 * m * mean).sinh_cosh()])
        if not sizes:
            return []
        while len(sizes).bit_count() > 1:  # up to a power of two, so that fields share a matrix
            sizes.append([arb(0), arb(0)])
        orders, powers = _powers_at_poles(len(sizes), self.bits)
        sums, point = powers * arb_mat(sizes), self.bits + GUARD_BITS
        return [to_fixed(sums[i, n % 2] * width**n, point) for i, n in enumerate(orders)]


@lru_cache(maxsize=32)
def _powers_at_poles(poles: int, bits: int) -> tuple[list[int], arb_mat]:
    """The kept n below the depth, and (−1)^⌊n/2⌋ mⁿ/√n! times the roots of their weights."""
    root_weights = _root_weights(0, bits) | _root_weights(1, bits)
    rows = []
    for n, root_weight in root_weights.items():
        scale = (-1) ** (n // 2) * root_weight * arb.fac_ui(n).rsqrt()
        rows.append([scale * m**n for m in range(1, poles + 1)])
    return list(root_weights), arb_mat(rows)


def _first_order(block: int, bits: int) -> int:
    """The first n of a block. Blocks are of equal width in √n, and start at even n."""
    return 2 * math.ceil(block * block * series_depth(bits) / 8)


@lru_cache(maxsize=2 * _MOST_BLOCKS)
def _root_weights(block: int, bits: int) -> dict[int, arb]:
    """The kept orders of a block, each with the root of its weight."""
    ends = _first_order(block, bits), _first_order(block + 1, bits)
    return thinning(series_depth(bits)).root_weights(*ends)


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
    root_weights = _root_weights(block, bits)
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
