"""What an iteration supplies when its field is Gaussian: ψ(t) = gain(t)·h + noise(t)."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freetap.spectra.law import Rule
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model import Model

# Entries (t, s) of a two-time quantity for the last few s up to t: doubles, or `arb` objects.
Row = NDArray[Any]


class Unresolved(ArithmeticError):
    """A setting's numbers have left its range, or are nothing but round-off."""


@dataclass(frozen=True)
class Setting:
    """One of the two independent computations whose agreement establishes the digits.

    Numbers with one time index are balls of `bits` bits. Rows are doubles, on the grid of a
    `refinement`, or balls if that is None.
    """

    bits: int
    refinement: int | None = None
    trial: bool = False

    @property
    def double(self) -> bool:
        return self.refinement is not None

    def number(self, value: Any) -> Any:
        """A ball as an entry of a row."""
        return float(value) if self.double else arb(value).mid()

    def row(self, values: Iterable[Any]) -> Row:
        return np.array([self.number(v) for v in values], dtype=float if self.double else object)


@dataclass(frozen=True)
class FieldLaw:
    """The law of ψ(t): its gain, and the covariance of its noise with that of the last times."""

    gain: arb
    covariance: Row
    rule: Rule | None = None


class Theory(ABC):
    """The recursion from C to the law of ψ, at one setting. It runs at that setting's precision."""

    @abstractmethod
    def field(self, chi: arb, correlation: Row) -> FieldLaw:
        """The law of ψ(t) for the next t, from χ(t) = 1 − q(t) and a row of C(t, s) as long."""

    def response(self, chi: arb, length: int) -> tuple[Row, arb] | None:
        """After ψ(t), and given χ(t+1): G(t+1, τ) for the last `length` τ ≤ t, and Ĝ(t+1, t)."""
        return None


class GaussianAlgorithm(Algorithm):
    """An iteration m(t+1) = tanh ψ(t) from m(0) = 0, with an exact two-time theory."""

    @abstractmethod
    def theory(self, model: Model, steps: int, setting: Setting) -> Theory:
        """A fresh recursion for this many steps."""

    def closes_on_a_band(self, model: Model) -> bool:
        """Whether the entries with |t − s| ≤ K need no others."""
        return True

    def series_order(self, model: Model, steps: int) -> int:
        """How many free cumulants the theory reads."""
        return 2

    def forecast(self, model: Model) -> list[str]:
        """Warnings about the long run that a few steps need not show."""
        return []

    @abstractmethod
    def rule_notes(self, rules: list[Rule | None]) -> list[str]:
        """What to say about the rule that each step used past the edge of the spectrum."""
