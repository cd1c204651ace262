"""Pair averages by Mehler's series Σ aₙbₙρⁿ, whose Hermite coefficients serve a whole row.

From tanh x = ∫₀^∞ sin(kx)/sinh(πk/2) dk, and up to a sign that cancels in aₙbₙ,

    aₙ = ∫₀^∞ pₙ(σk) trig(kμ)/sinh(πk/2) dk,    pₙ(κ) = κⁿ exp(−κ²/2)/√n!,

with trig = sin for even n and cos for odd n. The midpoint rule in κ = σk makes that a product with
a fixed matrix, banded because pₙ is a bump at κ = √n. Integers here are scaled by 2^point.
"""

import math
from bisect import bisect_left
from functools import cache, lru_cache
from itertools import chain
from operator import mul

import numpy as np
from flint import arb, arb_poly, fmpz, fmpz_mat, fmpz_poly

from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian.normal import GUARD_BITS, Field, frequency, nats
from freetap.numerics.precision import working_bits

# Below this the coefficients, which have absolute accuracy, would need more guard bits.
_NARROWEST = 1 / 16
_MOST_BLOCKS = 32
_MOST_MATRIX_BITS = 2e9
_RUNGS_PER_OCTAVE = 4
_DEPTH_OF_DOUBLES = 30
_MOST_BITS_FOR_DOUBLES = 900  # Beyond it they underflow.


class Series:
    """The Hermite coefficients of tanh X, computed block by block as they are needed."""

    def __init__(self, field: Field, bits: int) -> None:
        self._field, self._bits = field, bits
        self._depth = _depth(bits)
        self._coefficients: list[fmpz] = []
        self._doubles = np.empty(0)
        self._decays: dict[int, float] = {}

    def terms(self, other: "Series", rho: float) -> float:
        """The length of the series at correlation ±rho; infinite where it does not apply."""
        if not (self._applies() and other._applies()):
            return math.inf
        return self._length(other, rho, self._depth)

    def average(self, other: "Series", rho: arb, terms: int) -> arb:
        """E[tanh X tanh Y], where `other` is the series of Y."""
        self._extend(terms)
        other._extend(terms)
        head, tail, size = terms, 0.0, abs(rho)
        if self._bits < _MOST_BITS_FOR_DOUBLES:
            # The terms fall like exp(−√n), so the last 13 digits are a large share of them.
            head = int(self._length(other, float(size), self._depth - _DEPTH_OF_DOUBLES))
            powers = np.exp(np.arange(head, terms) * float(size.log()))
            if rho < 0:
                powers[1 - head % 2 :: 2] *= -1
            tail = float((self._doubles[head:terms] * other._doubles[head:terms]) @ powers)
        products = fmpz_poly(list(map(mul, self._coefficients[:head], other._coefficients)))
        return arb_poly(products)(rho) * arb((1, -2 * (self._bits + GUARD_BITS))) + tail

    def _length(self, other: "Series", rho: float, depth: float) -> float:
        rate, lengths = -math.log(max(rho, 1e-300)), _lengths(self._bits)
        index = bisect_left(
            lengths, depth, key=lambda n: self._decay(n) + other._decay(n) + n * rate
        )
        return lengths[index] if index < len(lengths) else math.inf

    def _applies(self) -> bool:
        field = self._field
        return field.sigma >= _NARROWEST and abs(field.mean) < field.deviation * self._depth / 4

    def _decay(self, n: int) -> float:
        """−ln of the peak of pₙ(κ) exp(−πκ/2σ), which bounds aₙ."""
        if n not in self._decays:
            b = self._field.strip
            peak = 2 * n / (b + math.sqrt(b * b + 4 * n))
            self._decays[n] = math.lgamma(n + 1) / 2 + peak * (peak / 2 + b) - n * math.log(peak)
        return self._decays[n]

    def _extend(self, terms: int) -> None:
        if self._doubles.size >= terms:
            return
        point = self._bits + GUARD_BITS
        wave = cache(self._wave)  # Neighbouring blocks share most of their columns.
        with working_bits(point + GUARD_BITS):
            for block in range(_MOST_BLOCKS):
                if not len(self._coefficients) == _first_order(block, self._bits) < terms:
                    continue
                step = self._step(block)
                columns, even_rows, odd_rows = _block(block, step, self._bits)
                sines, cosines = zip(*(wave(step, j) for j in columns), strict=True)
                even = (even_rows * fmpz_mat(len(columns), 1, sines)).entries()
                odd = (odd_rows * fmpz_mat(len(columns), 1, cosines)).entries()
                self._coefficients += [a >> point for a in chain(*zip(even, odd, strict=True))]
        one = 1 << point
        fresh = [int(a) / one for a in self._coefficients[self._doubles.size :]]
        self._doubles = np.append(self._doubles, fresh)

    def _step(self, block: int) -> float:
        """The step in κ. The rule gives tanh a period of 2π/step in z, whose image must be far."""
        least = 2 * math.sqrt(self._depth)
        # From n = depth on, pₙ is too small near the poles of 1/sinh for them to matter.
        distance = frequency(4 * self._field.sigma, 2 * self._depth) if block < 2 else least
        period = distance + float(abs(self._field.mean) / self._field.deviation)
        rung = max(1, math.ceil(_RUNGS_PER_OCTAVE * math.log2(period / least)))
        return 2 * math.pi / (least * 2 ** (rung / _RUNGS_PER_OCTAVE))

    def _wave(self, step: float, column: int) -> tuple[fmpz, fmpz]:
        """δk·(sin, cos)(kμ)/sinh(πk/2) at k = (column + ½)δk."""
        point, dk = self._bits + GUARD_BITS, step / self._field.deviation
        k = dk * (column + 0.5)
        size = dk / (arb.pi() * k / 2).sinh()
        sin, cos = (k * self._field.mean).sin_cos()
        return to_fixed(size * sin, point), to_fixed(size * cos, point)


def cost(terms: float, row: int, bits: int) -> float:
    """Rough microseconds for one pair, when the coefficients are shared by `row` pairs."""
    table = (terms + 4 * _depth(bits)) * (2 + (bits / 150) ** 2.5)
    return terms * (0.06 + bits / 2500 + (bits / 2500) ** 2) + table / row


def _depth(bits: int) -> float:
    # The errors of many coefficients add up, and the smallest fields have tanh² X ≈ 1/256.
    return nats(bits) + 8


def _first_order(block: int, bits: int) -> int:
    """Blocks are of equal width in √n, and start at even n."""
    return 2 * math.ceil(block * block * _depth(bits) / 8)


@lru_cache(maxsize=8)
def _lengths(bits: int) -> list[int]:
    """The lengths on offer, up to the most whose matrices fit in memory."""
    most = min(_first_order(_MOST_BLOCKS, bits), _MOST_MATRIX_BITS / (nats(bits) * (bits + 200)))
    return sorted({math.ceil(1.04**k) for k in range(18, int(math.log(most, 1.04)))})


@lru_cache(maxsize=3 * _MOST_BLOCKS)
def _block(block: int, step: float, bits: int) -> tuple[range, fmpz_mat, fmpz_mat]:
    """The columns j that matter to a block, and pₙ((j + ½)·step) for its even and its odd n."""
    start, stop = _first_order(block, bits), _first_order(block + 1, bits)
    point, depth = bits + GUARD_BITS, _depth(bits)

    def negligible(n: int, j: int) -> bool:
        kappa = (j + 0.5) * step
        return kappa * kappa / 2 + math.lgamma(n + 1) / 2 - n * math.log(kappa) > depth

    low, high = int(math.sqrt(start) / step), math.ceil(math.sqrt(stop) / step)
    while low > 0 and not negligible(start, low - 1):
        low -= 1
    while not negligible(stop, high):
        high += 1
    # An entry can grow from far below 2^−point within a block, so the recurrence is in floats.
    kappas = [arb(step) * (j + 0.5) for j in range(low, high)]
    row = [(start * k.log() - k * k / 2).exp() for k in kappas]
    scale = arb.fac_ui(start).rsqrt()
    rows = []
    for n in range(start, stop):
        rows.append([to_fixed(value * scale, point) for value in row])
        row = list(map(mul, row, kappas))
        scale /= arb(n + 1).sqrt()
    return range(low, high), fmpz_mat(rows[::2]), fmpz_mat(rows[1::2])
