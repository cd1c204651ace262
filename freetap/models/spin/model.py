"""`Model`, as users make it."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import (
    real_number,
    real_or_symbolic,
    require,
    substituted,
    substitution,
)
from freetap.formulas.parser import to_expression
from freetap.numerics.evaluate import as_float
from freetap.priors.ising.prior import ISING
from freetap.priors.named import to_prior
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum, law_of, recipe_of
from freetap.spectra.transforms.transform import Transform, unused_symbol
from freetap.theory.ensemble import coefficients, transforms
from freetap.theory.ensemble.recursion import MemoryRecursion, memory_recursion
from freetap.theory.model.field import MAX_FIELD, Field, to_field
from freetap.theory.model.physics import BETA_RANGE, AnyModel, physics_of


@dataclass(frozen=True, init=False)
class Model(AnyModel):
    """Spins with couplings J = β(J̃ − c̃₁), where J̃ is rotation-invariant (section 2).

    The Gibbs law is P(x) ∝ Π p(xᵢ) exp(xᵀJx/2 + hᵀx).

    Parameters
    ----------
    law : Spectrum
        The spectrum of J̃. Its mean c̃₁ is removed.
    beta : number or str, optional
        The inverse temperature. It may stay a symbol for `derive` and `transitions`.
    field : number, sequence or str
        The external field h: a number, a list of equally likely values, or "normal(MEAN,SD)".
        It is not multiplied by β.
    prior : Prior or str
        The law p of one spin; see `ft.prior`. By default ±1.
    bias : number or str, optional
        θ, where J̃ gains θ11ᵀ/N: a ferromagnet, or one stored pattern. Results then have the
        `magnetization` M, the mean of m, also if θ = 0. It may stay a symbol for `transitions`.
    start : number or str, optional
        With a bias, the M(0) at which every spin starts. By default the prior's mean. Without a
        field, only a start other than 0 leads to the ordered state.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.Model(ft.rom()).memory_coefficients(4)
    [beta**(-2), 0, beta**(-4), 0]
    """

    law: Spectrum
    beta: sp.Expr
    field: Field
    prior: Prior
    bias: sp.Expr | None
    start: sp.Expr | None

    def __init__(
        self,
        law: Spectrum,
        beta: object = None,
        field: object = 0,
        prior: object = "ising",
        bias: object = None,
        start: object = None,
    ) -> None:
        recipe_of(law)
        if beta is None:
            beta = unused_symbol("beta", law.parameters)
        if (given := to_expression(beta, "beta")) == sp.oo:
            raise InputError(
                "beta is oo, not a finite real number.",
                "For the ground state, leave beta out and call glass(model, ground_state=True).",
            )
        exact = real_or_symbolic(given, "beta")
        require(exact, f"beta = {exact} is not positive.", "Give an inverse temperature beta > 0.")
        if exact.is_number and not 1 / BETA_RANGE <= as_float(exact) <= BETA_RANGE:
            raise LimitError("beta is outside 1e-100 to 1e100.", "Rescale the spectrum instead.")
        object.__setattr__(self, "law", law)
        object.__setattr__(self, "beta", exact)
        object.__setattr__(self, "field", to_field(field))
        object.__setattr__(self, "prior", to_prior(prior))
        object.__setattr__(self, "bias", None if bias is None else _checked_bias(bias))
        object.__setattr__(self, "start", None if start is None else _checked_start(start, self))

    def memory_coefficients(self, n: int, *, digits: int | None = None) -> list[sp.Expr]:
        """a₁…aₙ, where R⁻¹(x) = Σ aₙ xⁿ (section 4).

        The single-step algorithm gives the field of n − 1 steps ago a weight in proportion to aₙ.

        Parameters
        ----------
        n
            The highest order.
        digits
            The digits of values that are not exact; 15 by default.

        Returns
        -------
        list
            SymPy values, exact where that can be had.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.density("2*x", support=(0, 1)), beta=3).memory_coefficients(3)
        [2, 8/5, 24/25]
        """
        return coefficients.memory_coefficients(law_of(self.law), self.beta, n, digits)

    def covariance_coefficients(self, n: int, *, digits: int | None = None) -> sp.Matrix:
        """The coefficients of A(x, y), which give the covariance of the field (section 4.6).

        Parameters
        ----------
        n
            The highest order in each variable. It needs the cumulants up to order 2n.
        digits
            The digits of values that are not exact; 15 by default.

        Returns
        -------
        sympy.Matrix
            Of size n × n. The entry [i − 1, j − 1] is the coefficient of xⁱyʲ.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.rom(), beta=2).covariance_coefficients(2).tolist()
        [[1/4, 0], [0, -1/16]]
        """
        return coefficients.covariance_coefficients(law_of(self.law), self.beta, n, digits)

    def r_transform(self) -> Transform:
        """R(x) = β(R̃(βx) − c̃₁), which gives the Onsager term R(1 − q) (section 2.1).

        Returns
        -------
        Transform
            That of J. For the spectrum as it was given, use `model.law.r_transform()`.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.sk()).r_transform()
        R(x) = beta**2*x
        """
        return transforms.r_transform(self.law, self.beta)

    def inverse_r_transform(self) -> Transform:
        """f = R⁻¹, whose series holds the memory coefficients (section 4).

        Returns
        -------
        Transform
            It is regular at 0, where it vanishes.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.sk()).inverse_r_transform()
        f(x) = x/beta**2
        """
        return transforms.inverse_r_transform(self.law, self.beta)

    def generating_function(self) -> Transform:
        """G(x) = ½ ∫₀ˣ R (section 2.1).

        Returns
        -------
        Transform
            The couplings' part of the free energy. It is not the Cauchy transform.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.sk()).generating_function()
        G(x) = beta**2*x**2/4
        """
        return transforms.generating_function(self.law, self.beta)

    def covariance_function(self) -> sp.Expr:
        """A(x, y) = (y − x)/(1/f(x) − 1/f(y)), with f = R⁻¹ (section 4.6).

        Returns
        -------
        sympy.Expr
            A formula in x and y. If f has no closed form, it stays a name.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.rom()).covariance_function()
        x*y/(beta**2 + x*y)
        """
        return transforms.covariance_function(self.law, self.beta)

    def memory_recursion(self) -> MemoryRecursion | None:
        """The short recursion that replaces the sum over the whole past.

        Returns
        -------
        MemoryRecursion or None
            None unless R⁻¹ is rational.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.rom(), beta=2).memory_recursion().update
        Eq(v(t), u(t)/4 + v(t - 2)/4)
        """
        return memory_recursion(law_of(self.law), self.beta)

    def subs(self, values: Mapping[object, object] | None = None, /, **named: object) -> "Model":
        """Give values to the symbols in β, the bias, the spectrum and the prior.

        Parameters
        ----------
        values, **named
            Numbers or formulas, by the parameter's name or symbol.

        Returns
        -------
        Model
            The parameters that got no value stay free.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.Model(ft.hopfield()).subs(alpha="1/2", beta=2).memory_coefficients(2)
        [1/2, 1/4]
        """
        rule = substitution(physics_of(self).parameters, {**(values or {}), **named})
        own = {symbol: value for symbol, value in rule.items() if symbol in self.law.parameters}
        law = self.law.subs(own) if own else self.law
        bias = None if self.bias is None else substituted(self.bias, rule)
        beta, prior = substituted(self.beta, rule), self.prior.subs(rule)
        return Model(law, beta, self.field, prior, bias, self.start)

    def __repr__(self) -> str:
        prior = "" if self.prior == ISING else f", prior={self.prior.name!r}"
        bias = "" if self.bias is None else f", bias={self.bias}"
        start = "" if self.start is None else f", start={self.start}"
        return (
            f"Model(law={self.law!r}, beta={self.beta}, field={self.field!r}{prior}{bias}{start})"
        )


def _checked_bias(bias: object) -> sp.Expr:
    exact = real_or_symbolic(to_expression(bias, "The bias"), "The bias")
    if exact.is_number and abs(as_float(exact)) > MAX_FIELD:
        raise LimitError(f"The bias is past the limit of {MAX_FIELD:,}.", "Give a smaller one.")
    return exact


def _checked_start(start: object, model: Model) -> sp.Expr:
    exact = real_number(to_expression(start, "The start"), "The start")
    if model.bias is None:
        raise InputError(
            "A start is an overlap with the direction of the bias, and this model has no bias.",
            "Give a bias too, or leave the start out.",
        )
    if abs(as_float(exact)) > MAX_FIELD:
        raise LimitError(f"The start is past the limit of {MAX_FIELD:,}.", "Give a smaller one.")
    if model.prior.states and not model.prior.parameters:
        values = sorted((value for value, _ in model.prior.states), key=as_float)
        cause = f"No spin has the mean {exact}, so no run can start there."
        remedy = f"Give a start from {values[0]} to {values[-1]}."
        require(exact - values[0], cause, remedy, strict=False)
        require(values[-1] - exact, cause, remedy, strict=False)
    return exact
