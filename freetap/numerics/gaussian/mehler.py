"""Pair averages by Mehler's series Σ aₙbₙρⁿ, whose Hermite coefficients serve a whole row."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from operator import mul

import numpy as np
from flint import arb, arb_poly, fmpz, fmpz_poly

from freetap.numerics.gaussian.normal import GUARD_BITS, nats
from freetap.numerics.gaussian.thinning import thinning

_DEPTH_OF_DOUBLES = 30
_MOST_BITS_FOR_DOUBLES = 900  # Beyond it they underflow.


class Series(ABC):
    """The Hermite coefficients of a function of z with no pole within `strip` of the real axis.

    They are integers times 2^exponent, of which 2^(bits + GUARD_BITS) is the function's size.
    Only the orders that `thinning` keeps are held, each times the root of its weight.
    """

    def __init__(self, strip: float, bits: int) -> None:
        self.strip, self.bits, self.depth = strip, bits, series_depth(bits)
        self.exponent = -(bits + GUARD_BITS)
        self.thinning = thinning(self.depth)
        self._coefficients: list[fmpz] = []
        self._doubles = np.empty(0)
        self._decays: dict[int, float] = {}

    @property
    @abstractmethod
    def most_terms(self) -> int:
        """The longest series that can be had; 0 where the method does not apply."""

    @abstractmethod
    def table_cost(self, terms: float, row: int) -> float:
        """Rough microseconds for this many coefficients, in a run of `row` times or more."""

    @abstractmethod
    def further(self, known: int, terms: int) -> list[fmpz]:
        """The kept coefficients after the first `known`, up to the order `terms` at least."""

    def terms(self, other: "Series", rho: float) -> float:
        """The length of the series at correlation ±rho; infinite where it does not apply."""
        return self._length(other, rho, self.depth)

    def cost(self, terms: float, row: int) -> float:
        """Rough microseconds for one pair, when the coefficients are shared by `row` pairs."""
        if terms == math.inf:
            return math.inf
        size = self.bits / 2500
        kept = self.thinning.count(int(terms))
        return kept * (0.06 + size + size * size) + self.table_cost(kept, row) / row

    def average(self, other: "Series", rho: arb, terms: int) -> arb:
        """E[f(z₁) g(z₂)], where `other` is the series of g."""
        self._extend(terms)
        other._extend(terms)
        head = last = self.thinning.count(terms)
        tail, size = 0.0, abs(rho)
        if self.bits < _MOST_BITS_FOR_DOUBLES:
            # The terms fall like exp(−√n), so the last 13 digits are a large share of them.
            length = self._length(other, float(size), self.depth - _DEPTH_OF_DOUBLES)
            head = self.thinning.count(int(length))
            powers = np.exp(self.thinning.orders[head:last] * float(size.log()))
            if rho < 0:
                powers[1 - head % 2 :: 2] *= -1
            tail = float((self._doubles[head:last] * other._doubles[head:last]) @ powers)
        products = list(map(mul, self._coefficients[:head], other._coefficients))
        total = self._power_series(products, rho) + tail * arb((1, 2 * (self.bits + GUARD_BITS)))
        return total * arb((1, self.exponent + other.exponent))

    def _power_series(self, products: list[fmpz], rho: arb) -> arb:
        """Σ productₙ ρⁿ over the kept orders."""
        firsts = self.thinning.firsts
        total = arb_poly(fmpz_poly(products[: firsts[1]]))(rho)
        for level, first, last in zip(
            self.thinning.levels[1:], firsts[1:], firsts[2:], strict=False
        ):
            if first >= len(products):
                break
            ratio = rho**level.stride
            even = arb_poly(fmpz_poly(products[first:last:2]))(ratio)
            odd = arb_poly(fmpz_poly(products[first + 1 : last : 2]))(ratio)
            total += rho**level.start * (even + rho * odd)
        return total

    def _length(self, other: "Series", rho: float, depth: float) -> float:
        rate, lengths = (
            -math.log(max(rho, 1e-300)),
            _lengths(min(self.most_terms, other.most_terms)),
        )
        index = bisect_left(
            lengths, depth, key=lambda n: self._decay(n) + other._decay(n) + n * rate
        )
        return lengths[index] if index < len(lengths) else math.inf

    def _decay(self, n: int) -> float:
        if n not in self._decays:
            self._decays[n] = decay(n, self.strip)
        return self._decays[n]

    def _extend(self, terms: int) -> None:
        if self._doubles.size < self.thinning.count(terms):
            fresh = self.further(self._doubles.size, terms)
            one = 1 << (self.bits + GUARD_BITS)
            self._coefficients += fresh
            self._doubles = np.append(self._doubles, [int(a) / one for a in fresh])


def decay(n: int, strip: float) -> float:
    """−ln of the peak of κⁿ exp(−κ²/2 − strip·κ)/√n!, which bounds aₙ."""
    peak = 2 * n / (strip + math.sqrt(strip * strip + 4 * n))
    return math.lgamma(n + 1) / 2 + peak * (peak / 2 + strip) - n * math.log(peak)


def series_depth(bits: int) -> float:
    """L for a series, with a margin: errors add up, and a function may be well below its peak."""
    return nats(bits) + 8


@lru_cache(maxsize=64)
def _lengths(most: int) -> Sequence[int]:
    """The lengths at which a series may be cut, in steps of 4%."""
    return sorted({math.ceil(1.04**k) for k in range(18, int(math.log(max(most, 1), 1.04)))})
