"""What a law is: a few things it may supply, from which everything else is derived."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import NDArray

from freetap.errors import InputError
from freetap.numerics.evaluate import constants

Floats = NDArray[np.float64]
Rule = Literal["continued", "edge"]

RULE_NOTES: dict[Rule, str] = {
    "continued": "βχ passed G(top), where R ends at the edge of the spectrum; "
    "R was continued analytically along the real axis.",
    "edge": "βχ passed G(top), where R ends at the edge of the spectrum, and R has no known real "
    "continuation that far; the rule R̃(x) = top − 1/x was used.",
}


@dataclass(frozen=True)
class RPoint:
    """The centred R-transform and its slope at one point, and the rule used past the edge."""

    value: arb
    slope: arb
    rule: Rule | None = None


@dataclass(frozen=True)
class Shape:
    """A measure in double precision: atoms, and pieces given as (x, mass below x)."""

    atoms: Sequence[tuple[Floats, Floats]] = ()
    pieces: Sequence[tuple[Floats, Floats]] = ()

    def weighted(self, weight: float) -> "Shape":
        return Shape(*([(x, weight * m) for x, m in part] for part in (self.atoms, self.pieces)))


class Measure(ABC):
    """A positive measure on the real line, of any mass.

    Numeric methods compute at the working precision. Their `bits` is the accuracy to which the
    measure itself must be resolved: a quadrature rule of that accuracy then counts as exact.
    """

    ceiling: int | None = None  # the digits that inexact input holds
    known_order: int | None = None  # the highest moment that exists and is known
    compact: bool = True
    notes: tuple[str, ...] = ()

    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        """m₀…mₙ, where they can be had exactly."""
        return None

    def moments(self, n: int, bits: int) -> list[arb]:
        """m₀…mₙ as balls."""
        exact = self.exact_moments(n)
        assert exact is not None, "a measure without exact moments supplies numeric ones"
        return constants(exact)

    def centre(self) -> sp.Expr | None:
        """The point about which the measure is known to be symmetric."""
        return None

    def cauchy_form(self) -> sp.Expr | None:
        """G(z) = ∫ dμ(λ)/(z − λ) in closed form."""
        return None

    @abstractmethod
    def edge(self, side: int) -> arb:
        """The top (side = 1) or the bottom (side = −1) of the support."""

    @abstractmethod
    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        """G(z) and G′(z), for real z beyond an edge."""

    @abstractmethod
    def shape(self) -> Shape:
        """The distribution in double precision, for simulation."""

    def pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""
        return np.zeros_like(x)

    def point_masses(self) -> list[tuple[float, float]]:
        """The positions and weights of the atoms, for plots."""
        return []


class Law(Measure):
    """A measure of mass 1, with its free transforms."""

    @abstractmethod
    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        """c₁…cₙ, where they can be had exactly."""

    @abstractmethod
    def cumulants(self, n: int, bits: int) -> list[arb]:
        """c₁…cₙ as balls."""

    @abstractmethod
    def r(self, x: arb) -> RPoint:
        """R(x) − c₁ and R′(x) at the working precision, for exact real x of either sign."""

    def relation(self) -> sp.Expr | None:
        """An expression in the symbols x and R that vanishes on the R-transform."""
        return None

    def closed_r(self) -> sp.Expr | None:
        """R(x) in a closed form that is known without solving the relation."""
        return None

    def require_distribution(self) -> None:  # noqa: B027
        """Refuse if what was given does not determine a probability distribution."""

    def sample(self) -> dict[sp.Symbol, sp.Expr]:
        """Valid values for the free parameters, at which symbolic results are cross-checked."""
        return {}


def require_order(law: Measure, order: int) -> None:
    """Refuse to go past the moments that a law has."""
    if law.known_order is not None and order > law.known_order:
        known = law.known_order
        raise InputError(
            f"This needs the moments of the spectrum up to order {order}, but "
            f"{'they are given' if law.compact else 'they exist'} only up to order {known}.",
            f"They determine {known} cumulants, {known - 1} memory coefficients and a "
            f"{known // 2} × {known // 2} block of A: ask for no more.",
        )
