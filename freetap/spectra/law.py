"""What a law is: a few things it may supply, from which everything else is derived."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sympy as sp
from flint import acb, arb

from freetap._types import Complexes, Floats
from freetap.algebra.symbolic import exactly
from freetap.errors import InputError
from freetap.numerics.evaluate import constants
from freetap.numerics.precision import working_bits
from freetap.numerics.series import (
    cumulants_from_moments,
    memory_from_moments,
    moments_from_cumulants,
    revert,
)

MOST_QUICK_POINTS = 100  # of a list or a table, for its `quick_cauchy`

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
    quick_order: float = math.inf  # past this, moments take far longer than the shape
    quick_cauchy: bool = True  # whether `double_cauchy` can be called for thousands of points
    compact: bool = True
    notes: tuple[str, ...] = ()
    _parts: "tuple[Measure, ...]" = ()

    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        """m₀…mₙ, where they can be had exactly."""
        return None

    def moments(self, n: int, bits: int) -> list[arb]:
        """m₀…mₙ as balls."""
        exact = self.exact_moments(n)
        assert exact is not None, "a measure without exact moments supplies numeric ones"
        return constants(exact)

    def cauchy_form(self) -> sp.Expr | None:
        """G(z) = ∫ dμ(λ)/(z − λ) in closed form."""
        return None

    def meixner(self) -> Sequence[sp.Expr] | None:
        """The mean, v, a and b, if this is known to be a free Meixner law."""
        return None

    def diverges_at_edge(self, side: int) -> bool:
        """Whether G is known to be infinite at this edge, as it is at an atom or a step."""
        return False

    def log_potential(self, z: arb, bits: int) -> arb | None:
        """∫ log|z − λ| dμ(λ) for real z beyond an edge, where there is a direct way to it."""
        return None

    def inherit(self, *parts: "Measure") -> None:
        """Take on the limits and notes of the measures that this one is made of."""
        self.ceiling = min((part.ceiling for part in parts if part.ceiling), default=None)
        orders = [part.known_order for part in parts if part.known_order is not None]
        self.known_order = min(orders, default=None)
        self.quick_order = min((part.quick_order for part in parts), default=math.inf)
        self.quick_cauchy = self.quick_cauchy and all(part.quick_cauchy for part in parts)
        self.compact = all(part.compact for part in parts)
        self.notes = tuple(note for part in parts for note in part.notes)
        self._parts = parts

    def require_distribution(self) -> None:
        """Refuse if what was given does not determine a probability distribution."""
        for part in self._parts:
            part.require_distribution()

    @abstractmethod
    def edge(self, side: int) -> arb:
        """The top (side = 1) or the bottom (side = −1) of the support."""

    @abstractmethod
    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        """G(z) and G′(z), for real z beyond an edge."""

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        """G(z) and G′(z) for exact z with Im z ≥ 0. A real z stands for z + i0."""
        raise NotImplementedError

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        """`complex_cauchy` in doubles, for an array of any shape."""
        with working_bits(64):
            pairs = [self.complex_cauchy(acb(point), 56) for point in z.ravel().tolist()]
        values = np.array(pairs, dtype=complex).reshape(*z.shape, 2)
        return values[..., 0], values[..., 1]

    def intervals(self) -> list[tuple[arb, arb]]:
        """The pieces of the continuous part, in rising order. They may touch, but not overlap."""
        return [(self.edge(-1), self.edge(1))]

    @abstractmethod
    def shape(self) -> Shape:
        """The distribution in double precision, for simulation."""

    def pdf(self, x: Floats) -> Floats:
        """The density of the continuous part."""
        return np.zeros_like(x)

    def point_masses(self) -> list[tuple[float, float]]:
        """The positions and weights of the atoms, for plots."""
        return []


class Delegating(Measure):
    """Takes its edges, Cauchy transform and shape from another description of itself."""

    @property
    @abstractmethod
    def measure(self) -> Measure:
        """The same measure, as atoms and densities."""

    def edge(self, side: int) -> arb:
        return self.measure.edge(side)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        return self.measure.cauchy(z, bits)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        return self.measure.complex_cauchy(z, bits)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return self.measure.double_cauchy(z)

    def intervals(self) -> list[tuple[arb, arb]]:
        return self.measure.intervals()

    def log_potential(self, z: arb, bits: int) -> arb | None:
        return self.measure.log_potential(z, bits)

    def shape(self) -> Shape:
        return self.measure.shape()

    def pdf(self, x: Floats) -> Floats:
        return self.measure.pdf(x)

    def point_masses(self) -> list[tuple[float, float]]:
        return self.measure.point_masses()


class Law(Measure):
    """A measure of mass 1, with its free transforms."""

    # With free parameters: valid values for them, and the law at those values. Symbolic results
    # are cross-checked there.
    twin: "tuple[dict[sp.Symbol, sp.Expr], Law] | None" = None

    @abstractmethod
    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        """c₁…cₙ, where they can be had exactly."""

    @abstractmethod
    def cumulants(self, n: int, bits: int) -> list[arb]:
        """c₁…cₙ as balls."""

    def memory(self, n: int, bits: int) -> list[arb]:
        """The memory coefficients a₁…aₙ₋₁ as balls, which c₂…cₙ determine."""
        return revert(self.cumulants(n, bits)[1:], n - 1)

    @abstractmethod
    def r(self, x: arb) -> RPoint:
        """R(x) − c₁ and R′(x) at the working precision, for exact real x of either sign."""

    def relation(self) -> sp.Expr | None:
        """An expression in the symbols x and R that vanishes on the R-transform."""
        return None

    def regular_edge(self, side: int) -> arb | None:
        """|G| at an edge that is known to be a square root, or +∞ if G is known to diverge."""
        return arb.pos_inf() if self.diverges_at_edge(side) else None

    def potential(self) -> sp.Expr | None:
        """V as a formula in x, if the law was given by its potential."""
        return None

    def second_sheet(self, side: int) -> Callable[[arb], tuple[arb, arb]] | None:
        """G and G′ continued around an edge, if the law has a way that needs no `cauchy_form`."""
        return None

    def closed_r_integral(self, x: arb) -> arb | None:
        """∫₀ˣ (R − c₁) without quadrature, if the law has a way. R must be analytic up to x."""
        return None

    def closed_r(self) -> sp.Expr | None:
        """R(x) in a closed form that is known without solving the relation."""
        return None


class FromMoments(Law):
    """A law that supplies its moments; its cumulants and memory coefficients follow."""

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return cumulants_from_moments(self.moments(n, bits))

    def memory(self, n: int, bits: int) -> list[arb]:
        return memory_from_moments(self.moments(n, bits))


class FromCumulants(Law):
    """A law that supplies its cumulants; its moments follow."""

    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        exact = self.exact_cumulants(max(n, 1))
        return None if exact is None else exactly(moments_from_cumulants, exact)[: n + 1]

    def moments(self, n: int, bits: int) -> list[arb]:
        return moments_from_cumulants(self.cumulants(max(n, 1), bits))[: n + 1]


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


def heavy_tail(order: int) -> InputError:
    """The refusal of a density whose moments end at an order below 2."""
    what = "mass" if order < 0 else "first moment" if order == 0 else "second moment"
    return InputError(
        f"The density's tail is too heavy: its {what} is infinite, so it lacks the moments "
        "from which an R-transform is derived.",
        "Cut the support to a finite interval, and normalize.",
    )
