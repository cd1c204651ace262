"""An Ising model with rotation-invariant couplings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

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
from freetap.spectra.law import Law
from freetap.spectra.spectrum import Spectrum, compact_law, law_of, recipe_of
from freetap.spectra.transforms.transform import Transform, unused_symbol
from freetap.theory import coefficients, transforms
from freetap.theory.field import Field, to_field
from freetap.theory.recursion import MemoryRecursion, memory_recursion

BETA_RANGE = 1e100


@dataclass(frozen=True, init=False)
class Model:
    """Couplings J = β(J̃ − c̃₁) with J̃ of spectrum `law`, and an external field (section 2).

    `beta` may stay a symbol when only deriving. `field` is a number, a list of equally likely
    values, or `"normal(MEAN,SD)"`; it is not multiplied by β.

    >>> import freetap as ft
    >>> ft.Model(ft.rom()).memory_coefficients(4)
    [beta**(-2), 0, beta**(-4), 0]
    """

    law: Spectrum
    beta: sp.Expr
    field: Field

    def __init__(self, law: Spectrum, beta: Any = None, field: Any = 0) -> None:
        recipe_of(law)
        if beta is None:
            beta = unused_symbol("beta", law.parameters)
        beta = real_or_symbolic(to_expression(beta, "beta"), "beta")
        require(beta, f"beta = {beta} is not positive.", "Give an inverse temperature beta > 0.")
        if beta.is_number and not 1 / BETA_RANGE <= as_float(beta) <= BETA_RANGE:
            raise LimitError("beta is outside 1e-100 to 1e100.", "Rescale the spectrum instead.")
        for name, value in (("law", law), ("beta", beta), ("field", to_field(field))):
            object.__setattr__(self, name, value)

    def memory_coefficients(self, n: int, *, digits: int | None = None) -> list[sp.Expr]:
        """a₁…aₙ, where R⁻¹(x) = Σ aₙ xⁿ (section 4)."""
        return coefficients.memory(law_of(self.law), self.beta, n, digits)

    def covariance_coefficients(self, n: int, *, digits: int | None = None) -> sp.Matrix:
        """The n × n matrix of the coefficients of xⁱyʲ in A(x, y), from i = j = 1 (section 4.6)."""
        return coefficients.covariance(law_of(self.law), self.beta, n, digits)

    def r_transform(self) -> Transform:
        """R(x) = β(R̃(βx) − c̃₁), which gives the Onsager term R(1 − q) (section 2.1)."""
        return transforms.r_transform(self.law, self.beta)

    def inverse_r_transform(self) -> Transform:
        """f = R⁻¹, whose series holds the memory coefficients (section 4)."""
        return transforms.inverse_r_transform(self.law, self.beta)

    def generating_function(self) -> Transform:
        """G(x) = ½ ∫₀ˣ R (section 2.1)."""
        return transforms.generating_function(self.law, self.beta)

    def covariance_function(self) -> sp.Expr:
        """A(x, y) = (y − x)/(1/f(x) − 1/f(y)); f = R⁻¹ stays a name if it has no closed form.

        >>> import freetap as ft
        >>> ft.Model(ft.rom()).covariance_function()
        x*y/(beta**2 + x*y)
        """
        return transforms.covariance_function(self.law, self.beta)

    def memory_recursion(self) -> MemoryRecursion | None:
        """The short recursion that replaces the memory sum, or None unless R⁻¹ is rational."""
        return memory_recursion(law_of(self.law), self.beta)

    def subs(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> "Model":
        """Give values to β's symbol or to the spectrum's parameters."""
        known = (*self.law.parameters, *self.beta.free_symbols)
        rule = substitution(known, {**(values or {}), **named})
        own = {symbol: value for symbol, value in rule.items() if symbol in self.law.parameters}
        return Model(
            self.law.subs(own) if own else self.law, substituted(self.beta, rule), self.field
        )


def require_numeric(model: Any) -> Law:
    """The model's law, refused unless numbers can be computed for the model."""
    if not isinstance(model, Model):
        raise InputError(
            f"A model is needed here, not a {type(model).__name__}.",
            "Make one with ft.Model(law, beta=..., field=...).",
        )
    law = compact_law(model.law)
    real_number(model.beta, "beta")
    return law
