"""The sum a(D) u = Σ aₙ Dⁿ⁻¹ u over the past, for vectors of spins and for numbers.

`powers` says what D is. Everything is in units of σ, so that a₁ = 1.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul
from typing import Generic, TypeVar, cast

import numpy as np
from flint import arb, arb_poly

from freetap._types import Floats
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.series import padded
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.spectra.transforms.rational import RationalInverse
from freetap.theory.iterations.gaussian import Resolution, Row
from freetap.theory.iterations.single_step.powers import Tuning, powers_of, tail_shows
from freetap.theory.iterations.single_step.series import (
    MemorySeries,
    cancelling_bits,
    expanded,
)
from freetap.theory.model.values import DOUBLE_BITS

Value = TypeVar("Value", Floats, arb)
_BLOCK = 64
_DOUBLES = Resolution(DOUBLE_BITS, double=True)
# The most vectors that a sum keeps: as many as its series has terms, in whole blocks.
LONGEST_MEMORY = (MAX_ORDER // _BLOCK + 2) * _BLOCK
_MOST_CANCELLATION = 1e3


def auxiliary_count(inverse: RationalInverse) -> int:
    """How many auxiliary variables replace the sum, where a = top/bottom is rational."""
    return max(len(inverse.top), len(inverse.bottom)) - 1


class ShortSum(Generic[Value]):
    """The sum y by auxiliary variables: bottom(D) y = top(D) u, in Horner's form.

    That is y = u + D z₁, and zₖ = topₖ u − bottomₖ y + D zₖ₊₁.
    """

    def __init__(
        self, inverse: RationalInverse, damping: arb, number: Callable[[arb], arb | float]
    ) -> None:
        count = auxiliary_count(inverse)
        top, bottom = (padded(p, count + 1)[1:] for p in (inverse.top, inverse.bottom))
        # A float multiplies a vector just as a ball multiplies a ball.
        factor = cast("Callable[[arb], Value]", number)
        pairs = zip(top, bottom, strict=True)
        self._terms: list[tuple[Value, Value]] = [(factor(p), factor(q)) for p, q in pairs]
        self._damping: Value = factor(damping)
        self._z: list[Value] = []
        self._carried: list[Value] = []  # D zₖ

    def add(self, r: arb | float, u: Value) -> Value:
        """The sum at the next time, given its r and u."""
        d = self._damping
        carried = [z * ((1 - d) * cast("Value", r)) for z in self._z]
        if d != 0:
            for k, before in enumerate(self._carried):
                carried[k] += before * d
            self._carried = carried
        y = u + carried[0] if carried else u
        self._z = []
        for k, (p, q) in enumerate(self._terms):
            z = y * -q
            if p != 0:
                z += u * p
            if k + 1 < len(carried):
                z += carried[k + 1]
            self._z.append(z)
        return y


def exact_weights(series: MemorySeries, damping: arb, amplitudes: Sequence[arb], steps: int) -> Row:
    """The weights of u at the times of these last r, as balls, each with relative accuracy."""
    count = len(amplitudes)
    # Few different lengths, so that the series are reused.
    terms = min(max(32, 1 << (count - 1).bit_length()), steps + 1)
    if damping.is_zero():
        products = accumulate(amplitudes[:0:-1], mul, initial=arb(1))
        return np.array(list(map(mul, series.coefficients(terms)[0], products))[::-1])
    with extra_bits(cancelling_bits(series, terms, damping, max(r.mid() for r in amplitudes))):
        # Each step back either takes one factor of D, with (1 − d)r, or stays within one, with d.
        weights, rest = [arb(1)], arb_poly(series.coefficients(terms)[0][1:count])
        for remaining, r in zip(range(count - 2, -1, -1), amplitudes[:0:-1], strict=True):
            taken = (1 - damping) * r
            weights.append((rest[0] * taken).mid())
            rest = (rest * damping + rest.right_shift(1) * taken).truncate(remaining)
    return np.array(weights[::-1])


class Weights:
    """The weights of u at the last few times, in doubles, as far back as they matter."""

    def __init__(self, series: MemorySeries, damping: arb, steps: int) -> None:
        self._series, self._damping, self._steps = series, damping, steps
        self._amplitudes: list[arb] = []
        self._tuning = Tuning(arb(1), min(_BLOCK, steps + 1))
        self._terms_in_e = np.empty(0)

    def advance(self, r: float) -> Floats:
        """The weights at the next time, given its r."""
        self._amplitudes.append(arb(r))
        with working_bits(DOUBLE_BITS), np.errstate(all="ignore"):
            tuning = self._tuning.centred_on(self._amplitudes, self._damping, _DOUBLES)
            if tuning is self._tuning and self._terms_in_e.size:
                self._powers.advance(arb(r), min(len(self._amplitudes), tuning.terms))
            else:
                self._restart(tuning)
            weights = self._current()
            while len(weights) < len(self._amplitudes) and tail_shows(weights[::-1], 1, _DOUBLES):
                self._restart(self._tuning.lengthened(self._steps + 1, unlimited=False))
                weights = self._current()
        return weights

    def _restart(self, tuning: Tuning) -> None:
        self._tuning, self._powers = tuning, powers_of(tuning, self._damping, _DOUBLES)
        terms = expanded(self._series, tuning.terms, self._damping, tuning.unit)[0]
        self._terms_in_e = _DOUBLES.row(terms)
        for width, r in enumerate(self._amplitudes[-tuning.terms :], 1):
            self._powers.advance(r, width)

    def _current(self) -> Floats:
        weights = self._powers.weights(self._terms_in_e)
        bound = np.abs(self._powers.weights(np.abs(self._terms_in_e))).max()
        if bound <= _MOST_CANCELLATION * np.abs(weights).max() < np.inf:
            return weights
        amplitudes = self._amplitudes[-len(weights) :]
        return exact_weights(self._series, self._damping, amplitudes, self._steps).astype(float)


class LongSum:
    """The sum over stored vectors."""

    def __init__(self, series: MemorySeries, damping: arb, steps: int) -> None:
        self._weights, self._steps = Weights(series, damping, steps), steps
        # Blocks, so that a run never holds more steps than it has made, or than still matter.
        self._blocks: dict[int, Floats] = {}
        self._time = 0

    def add(self, r: float, u: Floats) -> Floats:
        """The sum at the next time, given its r and u."""
        newest, place = divmod(self._time, _BLOCK)
        if place == 0:
            self._blocks[newest] = np.empty((min(self._steps - self._time, _BLOCK), u.size))
            self._blocks.pop(newest - LONGEST_MEMORY // _BLOCK, None)
        self._blocks[newest][place] = u.ravel()
        self._time += 1
        weights = self._weights.advance(r)
        first, parts = self._time - len(weights), []
        for k in range(first // _BLOCK, newest + 1):
            origin = k * _BLOCK
            low, high = max(first, origin), min(self._time, origin + _BLOCK)
            vectors = self._blocks[k][low - origin : high - origin]
            share = weights[low - first : high - first]
            # On a symmetric spectrum every other weight is 0, and its vector need not be read.
            kept = slice(None) if share[-2::-2].any() else slice((len(share) - 1) % 2, None, 2)
            parts.append(share[kept].copy() @ vectors[kept])
        return sum(parts[1:], parts[0]).reshape(u.shape)
