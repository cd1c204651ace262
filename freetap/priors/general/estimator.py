"""The estimator at one Λ, which is all that a new prior supplies, and its one-field averages."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Real
from freetap.numerics.gaussian.rules import (
    FieldWindow,
    Pole,
    QuadratureRule,
    Tail,
    bell_window,
    gaussian_rule,
    tail_windows,
)

Number = TypeVar("Number")


@dataclass(frozen=True)
class SiteAverages(Generic[Number]):
    """q = E η², chi = E η′ and alpha = E η′² over a Gaussian field, each with relative accuracy."""

    q: Number
    chi: Number
    alpha: Number


@dataclass(frozen=True)
class Segment(Generic[Real]):
    """From `start` to the next piece, a function is offset + slope·ψ, except on the `bends`."""

    start: Real
    offset: Real
    slope: Real
    bends: Sequence[tuple[Real, Real]]


class FieldFunction(ABC, Generic[Real]):
    """A function of ψ, on rows of doubles or of balls, and what a quadrature must know of it."""

    arithmetic: Arithmetic[Real]

    @abstractmethod
    def mean(self, psi: Array) -> Array:
        """Its values. Those of an estimator are η."""

    @property
    @abstractmethod
    def poles(self) -> Sequence[Pole[Real]]:
        """Its poles nearest to the real axis, and its kinks."""

    @property
    def tails(self) -> Sequence[Tail[Real]]:
        """The terms of its slope away from the poles, where they are exponentially small."""
        return ()

    @property
    def slack(self) -> float:
        """By how many nats the factors left out of `tails` may differ."""
        return 0.0

    @property
    def pieces(self) -> Sequence[Segment[Real]]:
        """The straight lines that it follows between its turns, from left to right, if it does."""
        return ()

    def blurred(self, centres: Array, deviation: Real) -> Array | None:
        """Its average over centre + deviation·z for each centre, if that has a closed form."""
        return None


@dataclass(frozen=True)
class Asymptote(Generic[Real]):
    """η = offset + slope·ψ, to the precision, wherever ψ is not between `low` and `high`."""

    offset: Real
    slope: Real
    low: Real
    high: Real


class Estimator(FieldFunction[Real]):
    """η(ψ) at a fixed Λ."""

    # Rough microseconds at 80 bits for one average of η over a field that is near a turn.
    blur_cost: float

    @abstractmethod
    def moments(self, psi: Array) -> tuple[Array, Array]:
        """η and η′."""

    def mean(self, psi: Array) -> Array:
        return self.moments(psi)[0]

    @abstractmethod
    def log_partition(self, psi: Array) -> Array:
        """ln Z."""

    def entropy(self, psi: Array) -> Array:
        """The Shannon entropy of a discrete spin."""
        raise NotImplementedError

    @property
    def asymptote(self) -> Asymptote[Real] | None:
        """The straight line that η follows on both sides of its turns, if there is one."""
        return None


def field_rule(
    estimator: FieldFunction[Real], mean: Real, variance: Real, is_even: bool
) -> QuadratureRule:
    """A rule for ψ ~ N(mean, variance). If `is_even`, it serves only even functions of ψ."""
    arithmetic = estimator.arithmetic
    if is_sharp(estimator, mean, variance):
        return QuadratureRule(arithmetic.array([mean]), arithmetic.array([1.0]))
    deviation = arithmetic.number(arithmetic.sqrt(variance))
    windows = field_windows(estimator, mean, variance)
    folded = is_even and mean == 0
    return gaussian_rule(mean, deviation, windows, estimator.poles, arithmetic, folded)


def field_windows(
    estimator: FieldFunction[Real], mean: Real, variance: Real
) -> list[FieldWindow[Real]]:
    """The intervals of ψ that contribute to the averages of η, η′ and their squares."""
    arithmetic = estimator.arithmetic
    depth = arithmetic.depth
    drop = depth + math.log(depth) + estimator.slack
    bulk = bell_window(mean, arithmetic.sqrt(variance), depth)
    windows = tail_windows(estimator.tails, mean, variance, drop, arithmetic)
    windows.append(bulk)
    return windows


def is_sharp(estimator: FieldFunction[Real], mean: Real, variance: Real) -> bool:
    """Whether a field is constant, as far as the arithmetic can tell."""
    arithmetic = estimator.arithmetic
    if not variance > 0 or arithmetic.log(variance) < arithmetic.floor + 110:
        return True
    return not arithmetic.sqrt(variance) > arithmetic.spacing(mean)


def site_averages(estimator: Estimator[Real], rule: QuadratureRule) -> SiteAverages[Real]:
    """q, χ and α, in one pass."""
    eta, slope = estimator.moments(rule.nodes)
    weighted = rule.weights * slope
    number = estimator.arithmetic.number
    return SiteAverages(
        number((rule.weights * eta) @ eta), number(weighted.sum()), number(weighted @ slope)
    )
