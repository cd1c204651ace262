"""What a spin is. Nothing outside this package knows more about it than `Prior` tells.

A spin of law p(x), in a field ψ and with a precision Λ, has the weight p(x) exp(ψx − Λx²/2).
Its mean η(ψ; Λ) is the estimator, and its variance is η′ = ∂η/∂ψ.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Arithmetic, Real
from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits

Number = TypeVar("Number")


@dataclass(frozen=True)
class SiteAverages(Generic[Number]):
    """q = E η², chi = E η′ and alpha = E η′² over a Gaussian field, each with relative accuracy."""

    q: Number
    chi: Number
    alpha: Number


@dataclass(frozen=True)
class Component:
    """One Gaussian of a mixture, at the working precision. An atom has variance 0."""

    weight: arb
    mean: arb
    variance: arb


class FieldProcess(Protocol[Number]):
    """Averages of η over Gaussian fields ψ₀, ψ₁, … that are revealed one time at a time."""

    def add(self, mean: Number, variance: Number, precision: Number) -> int:
        """Append a time, with its own Λ, and return its index."""

    def site(self, t: int) -> SiteAverages[Number]:
        """The averages over ψₜ."""

    def mean(self, t: int) -> Number:
        """E η(ψₜ)."""

    def pairs(self, t: int, others: Sequence[int], covariances: Sequence[Number]) -> list[Number]:
        """E[η(ψₜ) η(ψₛ)] for each s in `others`, given Cov(ψₜ, ψₛ)."""

    def forget(self, t: int) -> None:
        """Free the tables of a time that will not be asked for again."""


class Prior(ABC):
    """The law of one spin, or of one entry of a signal. Make one with `ft.prior`.

    Beside the attributes below, `estimate` and `formula` are public. The other members serve the
    theory.

    Attributes
    ----------
    name : str
        The text from which `ft.prior` makes it again; for a density, a description.
    mean, variance : sympy.Expr
        Those of the law. An iteration starts from m(0) = mean and χ(0) = variance.

    Examples
    --------
    >>> import freetap as ft
    >>> spin = ft.prior("spin(1)")
    >>> spin.name, spin.mean, spin.variance
    ('spin(1)', 0, 2/3)
    """

    name: str
    mean: sp.Expr
    variance: sp.Expr
    # p(x) = p(−x), so that η is odd and the fields h and −h are alike.
    is_even: bool = False
    # x², if that is the same for all values. Then χ = x² − q, and Λ has no effect.
    square: sp.Expr | None = None
    # The weight can be normalised only for Λ above this: −1/s, with a Gaussian part of variance s.
    least_precision: sp.Expr = -sp.oo
    # The values and their probabilities, if the law is discrete.
    states: tuple[tuple[sp.Expr, sp.Expr], ...] | None = None
    # False for an estimator, such as the lasso, that is not the mean of any law.
    is_law: bool = True
    # The digits that inexact input holds.
    ceiling: int | None = None
    parameters: tuple[sp.Symbol, ...] = ()
    notes: tuple[str, ...] = ()

    @abstractmethod
    def estimate(self, psi: ArrayLike, precision: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """The estimator η(ψ; Λ) and its slope η′, in double precision.

        Parameters
        ----------
        psi : array_like
            The fields ψ.
        precision : float or array_like
            Λ, or one Λ for each field. To denoise y = x + noise of variance v, take ψ = y/v and
            Λ = 1/v.

        Returns
        -------
        mean, variance : ndarray
            Those of the law proportional to p(x) exp(ψx − Λx²/2), in the shape of `psi`.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.prior("ising").estimate([0.0, 1.0])[0].round(4)
        array([0.    , 0.7616])
        """

    def formula(self) -> sp.Expr | None:
        """The estimator in closed form.

        Returns
        -------
        sympy.Expr or None
            η in the symbols `psi` and `Lambda`, or None if it has no closed form.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.prior("ising").formula()
        tanh(psi)
        """
        return None

    @abstractmethod
    def log_partition(self, psi: Floats, precision: ArrayLike) -> Floats:
        """ln Z = ln ∫ p(x) exp(ψx − Λx²/2) dx, whose slope is η."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Independent draws from p."""

    @abstractmethod
    def components(self) -> list[Component]:
        """p as a mixture of Gaussians. Any other law gives a rule that refines with the bits."""

    @abstractmethod
    def site_averages(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        """The averages over ψ ~ N(mean, variance), at the working precision."""

    @abstractmethod
    def scan(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        """`site_averages` of many fields at once, in doubles, over arrays that broadcast."""

    @abstractmethod
    def misfit(
        self,
        means: ArrayLike,
        variances: ArrayLike,
        precision: float,
        offsets: ArrayLike,
        slopes: ArrayLike,
    ) -> Floats:
        """E (η(ψ) − offset − slope·(ψ − mean))² for the fields of a `scan`.

        It is a sum of squares, so its root is right to the round-off of η however small it is.
        """

    @abstractmethod
    def mean_estimate(self, mean: arb, variance: arb, precision: arb) -> arb:
        """E η."""

    @abstractmethod
    def mean_log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        """E ln Z."""

    def mean_entropy(self, mean: arb, variance: arb, precision: arb) -> arb | None:
        """The mean Shannon entropy of a spin in its field, or None unless the law is discrete."""
        return None

    @abstractmethod
    def process(self, arithmetic: Arithmetic[Real]) -> FieldProcess[Real]:
        """A fresh process, in balls at the working precision or in doubles."""

    def mmse(self, precision: Real, arithmetic: Arithmetic[Real]) -> Real:
        """The least mean square error of x from ψ = Λx + √Λ z, with relative accuracy."""
        process, number = self.process(arithmetic), arithmetic.number
        total = number(0.0)
        for part in self.components():
            mean, variance = channel_field(part, arb(precision))
            time = process.add(number(mean), number(variance), precision)
            total += number(part.weight) * process.site(time).chi
        return number(total)

    def information(self, precision: arb) -> arb:
        """The mutual information of x and ψ = Λx + √Λ z, in nats: Λ⟨x²⟩/2 − E ln Z."""
        if precision.mid().is_zero():
            return arb(0)
        with extra_bits(size_bits(precision) + size_bits(1 / precision)):
            total = arb(0)
            for part in self.components():
                energy = precision * (part.mean**2 + part.variance) / 2
                log_z = self.mean_log_partition(*channel_field(part, precision), precision)
                total += part.weight * (energy - log_z)
        return total.mid()

    def subs(self, rule: Mapping[sp.Symbol, sp.Expr]) -> "Prior":
        """The prior with values for its parameters."""
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Prior({self.name})"


def channel_field(part: Component, precision: arb) -> tuple[arb, arb]:
    """The mean and the variance of ψ = Λx + √Λ z, for x from one component."""
    return (precision * part.mean).mid(), (precision * (precision * part.variance + 1)).mid()
