"""E[(η₁ − x)(η₂ − x)] for a value x of a discrete prior, with relative accuracy.

At a large Λ it is exponentially small, so E η₁η₂ would need as many digits as Λ is large.
Instead, η − x = f₊ − f₋, where f± is the pull of the values above x, or below it. Each f is a step
at some ψ = c with an exponential foot, so F = f·exp(∓θ(ψ − c)) is bounded for θ up to the foot's
rate. The exponentials only shift the Gaussian law of the fields, and scale it by Chernoff's bound.
At the θ of the least bound the shifted fields lie where F is of order 1, and nothing is small.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from freetap.numerics.evaluate import constant
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Balls, Real
from freetap.numerics.gaussian.normal import GUARD_BITS, correlation, size_bits
from freetap.numerics.gaussian.rules import Pole, reach
from freetap.numerics.precision import extra_bits
from freetap.priors.atoms import AtomsPosterior
from freetap.priors.general.conditional import InField, pair_average
from freetap.priors.general.estimator import FieldFunction


@dataclass(frozen=True)
class GaussianField:
    """ψ ~ N(mean, variance), and the Λ with which the estimator takes it."""

    mean: arb
    variance: arb
    precision: arb


class DiscreteErrors:
    """The errors of a discrete prior's estimator, where the truth is its value `x`."""

    def __init__(
        self, states: Sequence[tuple[sp.Expr, sp.Expr]], x: arb, arithmetic: Arithmetic[Any]
    ) -> None:
        self._states, self._arithmetic = states, arithmetic
        self._index = min(range(len(states)), key=lambda k: abs(constant(states[k][0]) - x).mid())

    def pair(self, first: GaussianField, second: GaussianField, covariance: arb, floor: arb) -> arb:
        """E[(η₁ − x)(η₂ − x)], to the precision of the arithmetic relative to itself or `floor`."""
        bits = self._arithmetic.bits
        sizes = [value for field in (first, second) for value in vars(field).values()]
        # An exponential loses as many bits as its argument has before the point.
        with extra_bits(2 * GUARD_BITS + 2 * size_bits(*sizes)):
            scales = first.variance.sqrt() * second.variance.sqrt()
            rho = correlation(covariance, scales, bits) if scales > 0 else arb(0)
            terms = [_Term(a, b, rho) for a, b in product(self._sides(first), self._sides(second))]
            total = arb(0)
            for term in sorted(terms, key=lambda term: term.bound, reverse=True):
                if term.bound > (max(abs(total), floor) * arb((1, -bits))).mid():
                    total = (total + term.average(self._arithmetic)).mid()
        return total

    def _sides(self, field: GaussianField) -> list["_Side"]:
        values, weights = ([constant(v).mid() for v in c] for c in zip(*self._states, strict=True))
        x = values[self._index]
        signs = {1 if value > x else -1 for value in values if value != x}
        return [_Side(values, weights, self._index, sign, field) for sign in sorted(signs)]


class _Side:
    """f₊ or f₋ in one field, as a function of u = ±(ψ − c), in which it rises.

    A value at the signed distance d from x has the odds exp(log + d·u) against x.
    """

    def __init__(
        self, values: list[arb], weights: list[arb], index: int, sign: int, field: GaussianField
    ) -> None:
        x, self.sign = values[index], sign
        self.distances = [(sign * (value - x)).mid() for value in values]
        logs = [
            (weight / weights[index]).log() - field.precision * (value - x) * (value + x) / 2
            for value, weight in zip(values, weights, strict=True)
        ]
        ahead = [(d, log) for d, log in zip(self.distances, logs, strict=True) if d > 0]
        step = min((-log / d).mid() for d, log in ahead)
        self.logs = [(log + d * step).mid() for d, log in zip(self.distances, logs, strict=True)]
        self.mean, self.variance = (sign * field.mean - step).mid(), field.variance
        # f ≤ height·exp(θu) for 0 ≤ θ ≤ rate.
        self.rate, self.height = min(d for d, _ in ahead), sum(d for d, _ in ahead)


class _Term:
    """±E f₁f₂ for one side of each field, and Chernoff's bound on its size."""

    def __init__(self, a: _Side, b: _Side, rho: arb) -> None:
        self._sides, self._sign = (a, b), a.sign * b.sign
        self._rho = self._sign * rho
        self._covariance = (self._rho * a.variance.sqrt() * b.variance.sqrt()).mid()
        self._tilts = min(self._candidates(), key=self._exponent)
        self._scale = self._exponent(self._tilts).exp()
        self.bound = (self._scale * a.height * b.height).mid()

    def average(self, arithmetic: Arithmetic[Any]) -> arb:
        """The term itself, from the bounded functions in the shifted fields."""
        fields = []
        for side, own, other in zip(self._sides, self._tilts, self._tilts[::-1], strict=True):
            mean = side.mean + side.variance * own + self._covariance * other
            law = map(arithmetic.number, (mean, side.variance.sqrt()))
            fields.append(InField(_Tilted(side, own, mean, arithmetic), *law))
        value = pair_average(fields[0], fields[1], arithmetic.number(self._rho))
        return self._sign * self._scale * arb(value)

    def _exponent(self, tilts: tuple[arb, arb]) -> arb:
        """ln E exp(θ₁u₁ + θ₂u₂)."""
        (a, b), (s, t) = self._sides, tilts
        own = s * (a.mean + s * a.variance / 2) + t * (b.mean + t * b.variance / 2)
        return (own + s * t * self._covariance).mid()

    def _candidates(self) -> list[tuple[arb, arb]]:
        """The θ at which the exponent can be least: on an edge of their box, or inside it."""
        (a, b), c = self._sides, self._covariance

        def best(side: _Side, other: arb) -> arb:
            slope = (side.mean + c * other).mid()
            if slope >= 0:
                return arb(0)
            if side.variance.is_zero():
                return side.rate
            return min((-slope / side.variance).mid(), side.rate)

        firsts = [arb(0), a.rate, best(a, arb(0)), best(a, b.rate)]
        if (determinant := (a.variance * b.variance - c * c).mid()) > 0:
            inside = ((c * b.mean - b.variance * a.mean) / determinant).mid()
            firsts.append(min(max(inside, arb(0)), a.rate))
        return [(first, best(b, first)) for first in firsts]


class _Tilted(FieldFunction[Real]):
    """F(u) = f·exp(−θu), for u ~ N(mean, the side's variance)."""

    def __init__(self, side: _Side, tilt: arb, mean: arb, arithmetic: Arithmetic[Real]) -> None:
        self.arithmetic = arithmetic
        self._side, self._mean = side, mean
        columns = side.logs, side.distances, [d - tilt for d in side.distances]
        self._logs, self._distances, self._rates = (arithmetic.array(c)[:, None] for c in columns)
        self._ahead = np.array([d > 0 for d in side.distances])

    def mean(self, psi: Array) -> Array:
        odds = self._logs + self._distances * psi
        leading, ahead = odds.max(axis=0), self._ahead
        tilted = np.exp(self._logs[ahead] + self._rates[ahead] * psi - leading)
        pull = (self._distances[ahead] * tilted).sum(axis=0)
        return np.asarray(pull / np.exp(odds - leading).sum(axis=0))

    @cached_property
    def poles(self) -> list[Pole[Real]]:
        """Those of η. F is not flat beyond them, so each is felt over the whole field."""
        side, number = self._side, self.arithmetic.number
        parts = [(log.exp(), d, arb(0)) for log, d in zip(side.logs, side.distances, strict=True)]
        radius = 2 * reach(self.arithmetic.depth) * side.variance.sqrt()
        return [
            Pole(*map(number, (p.position, p.height, 2 * abs(p.position - self._mean) + radius)))
            for p in AtomsPosterior(parts, arb(0), Balls(self.arithmetic.bits), False).poles
        ]
