"""`SpikedModel`, as users make it."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_or_symbolic, substituted, substitution
from freetap.formulas.parser import to_expression
from freetap.numerics.evaluate import as_float, sign_of
from freetap.priors.named import to_prior
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum, recipe_of
from freetap.theory.model.physics import AnyModel

_SPIKE_RANGE = 1e50


@dataclass(frozen=True, init=False)
class SpikedModel(AnyModel):
    """Estimating a signal x of N entries from the matrix Y = θxxᵀ/N + Z.

    The noise Z has random eigenvectors, and its spectrum has the Cauchy transform G. The best
    iteration (Dudeja, Liu and Ma, 2024) is VAMP on φ(Y), with φ(λ) = |1 − θ⟨x²⟩G(λ + i0)|². If the
    prior has no mean, it starts from the top eigenvector, and errors are up to the sign of x.

    Parameters
    ----------
    law : Spectrum
        The spectrum of Z. It needs a density.
    spike : number or str
        θ, of either sign. A symbol may stay for `derive` and `transitions`.
    prior : Prior or str
        The law of each entry of x, which the estimator knows; see `ft.prior`.
    true_prior : Prior or str, optional
        The law that really made x, as in `LinearModel`. It is refused unless it is `prior`.

    Attributes
    ----------
    law, spike, prior
        The same, with θ as an exact SymPy value.

    Examples
    --------
    >>> import freetap as ft
    >>> point = ft.fixed_point(ft.SpikedModel(ft.sk(), spike="3/2", prior="ising"), digits=6)
    >>> print(point.mse, point.outlier, point.pca_overlap)
    0.307705 2.16667 0.555556
    """

    law: Spectrum
    spike: sp.Expr
    prior: Prior

    def __init__(
        self, law: Spectrum, spike: object, prior: object = "ising", *, true_prior: object = None
    ) -> None:
        recipe_of(law)
        signal = to_prior(prior)
        if not signal.is_law or (true_prior is not None and to_prior(true_prior) != signal):
            raise InputError(
                f"The prior {signal.name} is not the law of the signal. The best iteration on a "
                "spiked matrix, and its theory, rest on the true prior.",
                "Give the signal's own law as the prior, and leave true_prior out.",
            )
        object.__setattr__(self, "law", law)
        object.__setattr__(self, "spike", _checked_spike(spike))
        object.__setattr__(self, "prior", signal)

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The free symbols of the spectrum, the spike and the prior."""
        symbols = {*self.law.parameters, *self.spike.free_symbols, *self.prior.parameters}
        return tuple(sorted(symbols, key=str))

    def subs(
        self, values: Mapping[object, object] | None = None, /, **named: object
    ) -> "SpikedModel":
        """Give values to free parameters.

        Parameters
        ----------
        values : mapping, optional
            Values by symbol or by name.
        **named
            Values by name.

        Returns
        -------
        SpikedModel
            A new model, checked afresh.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.SpikedModel(ft.sk(), "sqrt(snr)").subs(snr=4).spike
        2
        """
        rule = substitution(self.parameters, {**(values or {}), **named})
        own = {symbol: value for symbol, value in rule.items() if symbol in self.law.parameters}
        law = self.law.subs(own) if own else self.law
        return SpikedModel(law, substituted(self.spike, rule), self.prior.subs(rule))

    def __repr__(self) -> str:
        return f"SpikedModel(law={self.law!r}, spike={self.spike}, prior={self.prior.name!r})"


def side_of(model: SpikedModel) -> int:
    """The sign of the spike. A negative one is a positive one in −Y, which the theory takes."""
    return -1 if model.spike.is_number and as_float(model.spike) < 0 else 1


def signal_power(prior: Prior) -> sp.Expr:
    """⟨x²⟩."""
    return prior.mean**2 + prior.variance


def has_mean(prior: Prior) -> bool:
    """Whether ⟨x⟩ ≠ 0, so that an iteration can start from the prior alone."""
    return not prior.is_even and sign_of(prior.mean) != 0


def _checked_spike(value: object) -> sp.Expr:
    spike = real_or_symbolic(to_expression(value, "spike"), "spike")
    if spike.free_symbols:
        return spike
    if sign_of(spike) == 0:
        raise InputError("The spike is 0, so Y holds no signal.", "Give a spike of either sign.")
    if not 1 / _SPIKE_RANGE <= abs(as_float(spike)) <= _SPIKE_RANGE:
        raise LimitError("The spike's size is outside 1e-50 to 1e50.", "Rescale the signal.")
    return spike
