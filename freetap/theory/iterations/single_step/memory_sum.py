"""The sum Σ aₙ Dⁿ⁻¹ w, where (D w)(t) = r(t) w(t−1), for vectors of spins and for balls alike.

Everything is in units of the couplings' standard deviation σ, so that a₁ = 1. Products of many r
and the coefficients aₙ stay balls, which cannot overflow; only the weights become doubles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.precision import extra_bits, scope, working_bits
from freetap.numerics.series import multiply, padded, reciprocal
from freetap.spectra.spectrum import Spectrum, law_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.theory.iterations.gaussian import Row
from freetap.theory.model import Model
from freetap.theory.values import deviation, memory_fraction, memory_series

RUN_BITS = 96
_FIRST_TERMS = 64
_NEGLIGIBLE = 2.0**-80
_ROUND_OFF = 2.0**-53


@dataclass(frozen=True)
class Fraction:
    """Σ aₙ xⁿ⁻¹ = top(x)/bottom(x). Both lists start with 1."""

    top: list[arb]
    bottom: list[arb]

    @property
    def depth(self) -> int:
        """How many auxiliary variables replace the sum."""
        return max(len(self.top), len(self.bottom)) - 1

    @property
    def diagonal(self) -> bool:
        """Whether A(x, y) is a function of xy."""
        return len(self.top) == 1 and len(self.bottom) <= 3


def fraction_of(model: Model) -> Fraction | None:
    """The memory series as a fraction, where R⁻¹ is rational."""
    parts = memory_fraction(model)
    if parts is None:
        return None
    sigma = deviation(model)
    return Fraction(_in_units(parts[0], sigma, 2), _in_units(parts[1], sigma, 0))


def coefficients(model: Model, n: int) -> tuple[list[arb], list[arb]]:
    """a₁…aₙ and g₀…gₙ₋₁. They do not depend on β or the field, so many runs share them."""
    return _coefficients(model.law, n, scope())


@lru_cache(maxsize=32)
def _coefficients(law: Spectrum, n: int, _scope: tuple[int, bool]) -> tuple[list[arb], list[arb]]:
    model = Model(law, 1)
    with extra_bits(n.bit_length()):
        fraction = fraction_of(model)
        if fraction is not None:
            top, bottom = fraction.top, fraction.bottom
            return _quotient(top, bottom, n), _quotient(bottom, top, n)
    # The spare bits push the noise on a coefficient that vanishes by symmetry well out of the way.
    with extra_bits(0 if law_of(law).ceiling else 64):
        sigma, (a, g) = deviation(model), memory_series(model, n)
    return _in_units(a, sigma, 2), _in_units(g, sigma, -2)


def _quotient(top: list[arb], bottom: list[arb], n: int) -> list[arb]:
    return [term.mid() for term in multiply(top, reciprocal(bottom, n), n)]


def _in_units(series: list[arb], sigma: arb, first_power: int) -> list[arb]:
    return [(term * sigma**k).mid() for k, term in enumerate(series, first_power)]


class Weights:
    """aₜ₊₁₋τ r(τ+1)⋯r(t), the weight of w(τ) in the sum at time t."""

    def __init__(self) -> None:
        self._product = arb(1)
        self._inverses: list[arb] = []

    def append(self, r: arb) -> None:
        """Move on to the next t. An r of zero cuts off everything before it."""
        if r.is_zero():
            self._product, self._inverses = arb(1), []
        else:
            self._product = (self._product * r).mid()
        self._inverses.append((1 / self._product).mid())

    def __len__(self) -> int:
        return len(self._inverses)

    def last(self, a: list[arb]) -> Row:
        """The weights for the last τ up to t, as far back as the coefficients `a` go."""
        n = min(len(a), len(self))
        return np.array(a[n - 1 :: -1]) * np.array(self._inverses[-n:]) * self._product


class ShortSum:
    """The sum by auxiliary variables: bottom(D) y = top(D) w, in Horner's form."""

    def __init__(self, fraction: Fraction, number: Callable[[arb], Any]) -> None:
        top, bottom = (padded(p, fraction.depth + 1)[1:] for p in (fraction.top, fraction.bottom))
        self._terms = [(number(p), number(q)) for p, q in zip(top, bottom, strict=True)]
        self._auxiliary: list[Any] = [0] * (fraction.depth + 1)

    def add(self, r: Any, w: Any) -> Any:
        """The sum at the next time, given its r and w."""
        z = self._auxiliary
        y = w + r * z[0]
        for k, (p, q) in enumerate(self._terms):
            z[k] = r * z[k + 1]
            if p != 0:
                z[k] += p * w
            if q != 0:
                z[k] -= q * y
        return y


class LongSum:
    """The sum over all stored vectors.

    High orders are costly, so the series is lengthened only while the older half of its weights
    still shows in double precision.
    """

    def __init__(self, model: Model, steps: int, shape: tuple[int, ...]) -> None:
        self._model, self._steps = model, steps
        self._weights = Weights()
        self._past: list[Floats] = [np.empty((min(steps, _FIRST_TERMS), *shape))]
        self._terms = min(steps, _FIRST_TERMS)
        self._time = 0

    def add(self, r: float, w: Floats) -> Floats:
        """The sum at the next time, given its r and w."""
        # Blocks, so that a run that stops early never asks for the memory of all its steps.
        block, place = divmod(self._time, _FIRST_TERMS)
        if block == len(self._past):
            self._past.append(np.empty((min(self._steps - self._time, _FIRST_TERMS), *w.shape)))
        self._past[block][place] = w
        self._time += 1
        with working_bits(RUN_BITS):
            self._weights.append(arb(r))
            weights = self._current_weights()
        first, parts = self._time - len(weights), []
        for k in range(first // _FIRST_TERMS, block + 1):
            origin = k * _FIRST_TERMS
            low, high = max(first, origin), min(self._time, origin + _FIRST_TERMS)
            vectors = self._past[k][low - origin : high - origin]
            share = weights[low - first : high - first]
            # On a symmetric spectrum every other weight is 0, and its vector need not be read.
            kept = slice((len(share) - 1) % 2, None, 2) if not share[-2::-2].any() else slice(None)
            flat = vectors.reshape(len(vectors), -1)
            parts.append((share[kept].copy() @ flat[kept]).reshape(w.shape))
        return sum(parts[1:], parts[0])

    def _current_weights(self) -> Floats:
        while True:
            weights = self._weights.last(coefficients(self._model, self._terms)[0]).astype(float)
            older = np.abs(weights[: len(weights) // 2])
            if len(weights) == len(self._weights) or older.max() < _NEGLIGIBLE:
                return weights
            if self._terms < MAX_ORDER:
                self._terms = min(2 * self._terms, self._steps, MAX_ORDER)
            elif older[: MAX_ORDER // 10].max() < _ROUND_OFF:
                return weights
            else:
                raise LimitError(
                    f"The memory series has not died out within its limit of {MAX_ORDER:,} terms.",
                    f"Run at most {MAX_ORDER:,} steps, or use the memory-free algorithm.",
                )
