"""What a spin is. Nothing outside this package knows more about it than `Prior` tells.

A spin of law p(x), in a field ψ and with a precision Λ, has the weight p(x) exp(ψx − Λx²/2).
Its mean η(ψ; Λ) is the estimator, and its variance is η′ = ∂η/∂ψ.
A prior supplies three methods: `estimator`, `sample` and `components`. All else follows from them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Doubles, Entrywise, Real
from freetap.priors.arguments import checked_fields
from freetap.priors.general.averages import Component, PriorAverages
from freetap.priors.general.estimator import Estimator

# Long arrays are taken in pieces that stay in the cache.
_PIECE = 4_096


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
        mean, variance = self._in_pieces(lambda eta, piece: eta.moments(piece), psi, precision, 2)
        return mean, variance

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
    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> Estimator[Real]:
        """The estimator at Λ, good for |ψ| up to `largest`. It refuses a Λ that is too low."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Independent draws from p."""

    @abstractmethod
    def components(self) -> list[Component]:
        """p as a mixture of Gaussians. Any other law gives a rule that refines with the bits."""

    @cached_property
    def averages(self) -> PriorAverages:
        """The averages of η over Gaussian fields. A prior may have quicker ones of its own."""
        return PriorAverages(self)

    def log_partition(self, psi: Floats, precision: ArrayLike) -> Floats:
        """ln Z = ln ∫ p(x) exp(ψx − Λx²/2) dx, whose slope is η."""
        return self._in_pieces(lambda eta, piece: (eta.log_partition(piece),), psi, precision, 1)[0]

    @property
    def own_bits(self) -> float:
        """The bits before the point in the prior's own values."""
        return 0.0

    def require_numbers(self) -> None:
        """Refuse to compute while a parameter has no value."""
        if self.parameters:
            names = ", ".join(map(str, self.parameters))
            raise InputError(
                f"The prior has free parameters with no value: {names}.",
                "Write numbers in their place, or use `subs`.",
            )

    def too_low(self, precision: float) -> InputError:
        """The refusal of a Λ at or below `least_precision`."""
        least = as_float(self.least_precision)
        return InputError(
            f"The prior {self.name} needs a precision Λ above {least:.6g}, and Λ is "
            f"{precision:.6g}: its weight p(x) exp(ψx − Λx²/2) cannot be normalised.",
            "Give a larger precision. In a spin model, lower beta or narrow the prior.",
        )

    def subs(self, rule: Mapping[sp.Symbol, sp.Expr]) -> "Prior":
        """The prior with values for its parameters."""
        return self

    def _in_pieces(
        self,
        function: Callable[[Estimator[float], Array], tuple[Array, ...]],
        psi: ArrayLike,
        precision: ArrayLike,
        outputs: int,
    ) -> list[Floats]:
        fields, precisions = checked_fields(psi, precision)
        flat, results = fields.ravel(), [np.empty(fields.size) for _ in range(outputs)]
        largest = float(max(np.fmax.reduce(flat, initial=0), -np.fmin.reduce(flat, initial=0)))
        varies = precisions.ndim > 0
        if varies:
            precisions = precisions.ravel()
        else:
            estimator = self.estimator(float(precisions), Doubles(), largest)
        # A weight whose logarithm overflows is 0, and a field that is not finite gives NaN.
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, flat.size, _PIECE):
                piece = slice(start, start + _PIECE)
                if varies:
                    estimator = self.estimator(cast(float, precisions[piece]), Entrywise(), largest)
                for result, values in zip(results, function(estimator, flat[piece]), strict=True):
                    result[piece] = values
        return [result.reshape(fields.shape) for result in results]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Prior({self.name})"
