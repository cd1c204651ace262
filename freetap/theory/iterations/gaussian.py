"""What an iteration supplies when its field is Gaussian: ψ(t) = gain(t)·s + noise(t).

The source s is the external field or the signal. The noise follows the errors E(t, s). They are
C(t, s), or ⟨(m(t) − x)(m(s) − x)⟩ in a model whose `noise_follows_error`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freetap.numerics.convert import bits_for
from freetap.spectra.law import RULE_NOTES, Rule
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model.physics import AnyModel

# Entries (t, s) of a two-time quantity for the last few s up to t: doubles, or `arb` objects.
Row = NDArray[Any]


class Unresolved(ArithmeticError):
    """A resolution's numbers have left its range, or are nothing but round-off."""


@dataclass(frozen=True)
class Resolution:
    """One of the two independent computations whose agreement establishes the digits.

    Numbers with one time index are balls of `bits` bits. Rows are balls too, or else `double`.
    Every grid and every cut differs between the coarse resolution and the `fine` one. A `trial`
    resolution perturbs inexact input. `digits` are those that are wanted.
    """

    bits: int
    fine: bool = False
    double: bool = False
    trial: bool = False
    digits: int = 12

    @property
    def row_bits(self) -> int:
        """The precision of the entries of a row."""
        return 53 if self.double else self.bits

    @property
    def spare_bits(self) -> int:
        """The bits that a difference may lose before it is too rough to be compared."""
        return 51 - bits_for(self.digits) if self.double else self.bits - 20

    def number(self, value: arb | float) -> arb | float:
        """A ball as an entry of a row."""
        return float(value) if self.double else arb(value).mid()

    def row(self, values: Iterable[arb | float]) -> Row:
        return np.array([self.number(v) for v in values], dtype=float if self.double else object)


@dataclass(frozen=True)
class FieldLaw:
    """The law of ψ(t), and the precision Λ with which the estimator takes it.

    `covariance` is that of its noise with the noise of the last times. A bias adds `shift`
    to the field of every site.
    """

    gain: arb
    covariance: Row
    precision: arb
    rule: Rule | None = None
    shift: arb | None = None


class OrderParameters(NamedTuple):
    """What ψ(t) depends on: χ(t), the overlap ⟨x m(t)⟩ or M(t), and a row of E(t, s)."""

    chi: arb
    overlap: arb
    errors: Row


class Theory(ABC):
    """The recursion from E to the law of ψ, at one resolution. It runs at that precision."""

    @abstractmethod
    def field(self, now: OrderParameters) -> FieldLaw:
        """The law of ψ(t) for the next t. Its row is as long as that of the errors."""

    def response(self, chi: arb, length: int) -> Row | None:
        """G(t+1, τ) for the last `length` τ ≤ t, as balls. It is asked after ψ(t), with χ(t+1)."""
        return None

    def memory(self, chi: arb) -> arb | None:
        """Ĝ(t, t−1), given χ(t) and before ψ(t)."""
        return None


class GaussianAlgorithm(Algorithm):
    """An iteration m(t+1) = η(ψ(t)) from the prior's mean, with an exact two-time theory."""

    @abstractmethod
    def theory(self, model: AnyModel, steps: int, resolution: Resolution) -> Theory:
        """A fresh recursion for this many steps."""

    def closes_on_a_band(self, model: AnyModel) -> bool:
        """Whether the entries with |t − s| ≤ K need no others."""
        return True

    def is_bayes_optimal(self, model: AnyModel) -> bool:
        """Whether m(t+1) is the posterior mean of x given ψ(0…t), which spares pair averages."""
        return False

    def longest_response(self, model: AnyModel) -> float:
        """The largest t − τ for which G(t, τ) can be had."""
        return np.inf

    def rule_notes(self, rules: list[Rule | None]) -> list[str]:
        """What to say about the rule that each step used past the edge of the spectrum."""
        return [RULE_NOTES[rule] for rule in dict.fromkeys(rules) if rule]
