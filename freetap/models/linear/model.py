"""`LinearModel`, as users make it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from os import PathLike

import numpy as np
import sympy as sp

from freetap._resources import require_memory
from freetap.errors import InputError, LimitError
from freetap.files.contents import MatrixEntries
from freetap.files.validate import grid_place, is_sparse, numeric_array, real_and_finite
from freetap.formulas.parameters import (
    real_number,
    real_or_symbolic,
    require,
    substituted,
    substitution,
)
from freetap.formulas.parser import to_expression
from freetap.numerics.evaluate import as_float
from freetap.priors.named import to_prior
from freetap.priors.prior import Prior
from freetap.spectra.data import from_eigenvalues
from freetap.spectra.spectrum import Spectrum, checked, law_of, recipe_of
from freetap.theory.model.physics import AnyModel

NOISE_RANGE = 1e100
_MOST_DECIBELS = 900
# An estimated edge, or a computed eigenvalue, may fall this share of the width below zero.
_ROUND_OFF = 1e-9


@dataclass(frozen=True, init=False)
class LinearModel(AnyModel):
    """Estimating a signal x of N entries from M measurements y = Ax + noise.

    The posterior of x is a spin model with J = −AᵀA/σ² and h = Aᵀy/σ². The named matrices have
    columns of mean square norm 1, so that AᵀA has mean eigenvalue 1, and their rate is M/N.

    Parameters
    ----------
    law : Spectrum, array_like, sparse matrix or pathlib.Path
        The spectrum of the N × N matrix AᵀA, zeros included, such as `ft.gaussian_matrix("1/2")`.
        Or the M × N matrix A itself, which is taken as it is scaled.
    prior : Prior or str
        The law that the estimator assumes for each entry of x; see `ft.prior`.
    noise : number or str
        The variance σ² that it assumes for the noise on each measurement. `fixed_point` and
        `transitions` also take 0. A symbol may stay for `derive` and `transitions`.
    snr : number or str
        In place of `noise`: the signal-to-noise ratio E|Ax|²/E|noise|², in dB.
    true_prior : Prior or str, optional
        The law that really made x. By default, `prior`.
    true_noise : number or str, optional
        The variance of the noise that is really there. By default, `noise`.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.LinearModel(ft.gaussian_matrix("1/2"), prior="ising", snr=10).noise
    1/5
    """

    law: Spectrum
    prior: Prior
    noise: sp.Expr
    true_prior: Prior
    true_noise: sp.Expr

    def __init__(
        self,
        law: object,
        prior: object = "ising",
        noise: object = None,
        *,
        snr: object = None,
        true_prior: object = None,
        true_noise: object = None,
    ) -> None:
        spectrum, rate = (law, None) if isinstance(law, Spectrum) else _of_matrix(law)
        _require_positive(spectrum)
        assumed = to_prior(prior)
        signal = assumed if true_prior is None else to_prior(true_prior)
        if (noise is None) == (snr is None):
            raise InputError(
                "A linear model takes either the noise or the signal-to-noise ratio.",
                "Give the variance as noise, or the ratio in dB as snr, but not both.",
            )
        if noise is None:
            noise = _noise_at(snr, spectrum, rate or _rate(spectrum), signal)
        variance = _variance(noise, "noise")
        true_variance = variance if true_noise is None else _variance(true_noise, "true_noise")
        if variance == 0 and true_variance != 0:
            raise InputError(
                "An estimator that assumes no noise gives noisy data the probability 0.",
                "Give a positive noise, or leave true_noise out.",
            )
        object.__setattr__(self, "law", spectrum)
        object.__setattr__(self, "prior", assumed)
        object.__setattr__(self, "noise", variance)
        object.__setattr__(self, "true_prior", signal)
        object.__setattr__(self, "true_noise", true_variance)

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The free symbols of the spectrum, the priors and the noise."""
        symbols = {*self.law.parameters, *self.prior.parameters, *self.true_prior.parameters}
        symbols |= self.noise.free_symbols | self.true_noise.free_symbols
        return tuple(sorted(symbols, key=str))

    def subs(
        self, values: Mapping[object, object] | None = None, /, **named: object
    ) -> "LinearModel":
        """Give values to free parameters.

        Parameters
        ----------
        values : mapping, optional
            Values by symbol or by name.
        **named
            Values by name.

        Returns
        -------
        LinearModel
            A new model, checked afresh.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.LinearModel(ft.gaussian_matrix("1/2"), "ising", "s^2").subs(s="1/10").noise
        1/100
        """
        rule = substitution(self.parameters, {**(values or {}), **named})
        own = {symbol: value for symbol, value in rule.items() if symbol in self.law.parameters}
        return LinearModel(
            self.law.subs(own) if own else self.law,
            self.prior.subs(rule),
            substituted(self.noise, rule),
            true_prior=self.true_prior.subs(rule),
            true_noise=substituted(self.true_noise, rule),
        )

    def __repr__(self) -> str:
        parts = [f"law={self.law!r}", f"prior={self.prior.name!r}", f"noise={self.noise}"]
        if self.true_prior != self.prior:
            parts.append(f"true_prior={self.true_prior.name!r}")
        if self.true_noise != self.noise:
            parts.append(f"true_noise={self.true_noise}")
        return f"LinearModel({', '.join(parts)})"


def require_signal(prior: Prior) -> Prior:
    """Refuse an estimator in the place of the signal's law."""
    if not prior.is_law:
        raise InputError(
            f"{prior.name} is an estimator, and does not say what the signal is.",
            "Give the signal's law as true_prior (--true-prior), such as bernoulli_gaussian(1/5).",
        )
    return prior


def _variance(value: object, name: str) -> sp.Expr:
    variance = real_or_symbolic(to_expression(value, name), name)
    require(variance, f"{name} = {variance} is negative.", "Give a variance.", strict=False)
    is_positive = variance.is_number and variance != 0
    if is_positive and not 1 / NOISE_RANGE <= as_float(variance) <= NOISE_RANGE:
        raise LimitError(f"{name} is outside 1e-100 to 1e100.", "Give 0, or rescale the signal.")
    return variance


def _of_matrix(matrix: object) -> tuple[Spectrum, sp.Expr]:
    """The spectrum of AᵀA, with its zeros exact, and the rate."""
    notes: tuple[str, ...] = ()
    if isinstance(matrix, PathLike):
        from freetap.files.problems import read_rectangular

        matrix = read_rectangular(matrix)
    if isinstance(matrix, MatrixEntries):
        notes = (f"A: {matrix.how}",)
        matrix = matrix.values
    if isinstance(matrix, str):
        raise InputError(
            f"A linear model needs a spectrum or a matrix, not the text {matrix[:60]!r}.",
            "Call a named law, as in ft.gaussian_matrix(0.5), or give a file as a pathlib.Path.",
        )
    if is_sparse(matrix):
        remedy = "Give the spectrum of AᵀA, which ft.from_matrix estimates from an operator."
        require_memory(3 * 8 * math.prod(matrix.shape), "The singular values of A", remedy)
        matrix = matrix.toarray()
    values = numeric_array(matrix)
    if values.ndim != 2 or min(values.shape) < 1:
        raise InputError(
            f"A linear model needs a spectrum or a matrix, not an array of shape {values.shape}.",
            "Give the law of AᵀA, such as ft.gaussian_matrix(0.5), or the M × N matrix A.",
        )
    rows, columns = values.shape
    values = real_and_finite(values, grid_place(columns))
    singular = np.linalg.svd(values, compute_uv=False)
    singular[singular < singular[0] * max(rows, columns) * np.finfo(float).eps] = 0
    eigenvalues = np.concatenate([singular**2, np.zeros(columns - len(singular))])
    recipe = recipe_of(from_eigenvalues(eigenvalues))
    label = f"a given A, {rows:,} × {columns:,}"
    spectrum = checked(replace(recipe, label=label, notes=(*notes, *recipe.notes)))
    return spectrum, sp.Rational(rows, columns)


def _require_positive(spectrum: Spectrum) -> None:
    law = law_of(spectrum)
    if spectrum.parameters or not law.compact or law.known_order is not None:
        return
    bottom, top = spectrum.support
    if bottom < -_ROUND_OFF * (top - bottom):
        raise InputError(
            f"The spectrum reaches down to {bottom:.6g}, and AᵀA has no negative eigenvalue.",
            "Give the law of the squared singular values of A, such as gaussian_matrix(1/2).",
        )


def _rate(spectrum: Spectrum) -> sp.Expr:
    """M/N: the rate of a named matrix, or else the share of eigenvalues that are not zero."""
    recipe = recipe_of(spectrum)
    if "rate" in recipe.arguments:
        return recipe.arguments["rate"]
    zeros = sum(weight for place, weight in spectrum.atoms if place == 0)
    if not zeros:
        raise InputError(
            "This spectrum has no zero eigenvalues, so it does not tell the number of "
            "measurements, on which the signal-to-noise ratio depends.",
            "Give the variance as noise, or give the matrix A itself.",
        )
    return 1 - sp.Rational(Fraction(zeros).limit_denominator(10**7))


def _noise_at(snr: object, spectrum: Spectrum, rate: sp.Expr, signal: Prior) -> sp.Expr:
    """The σ² at this ratio of E|Ax|² = N⟨λ⟩⟨x²⟩ to E|noise|² = Mσ²."""
    decibels = real_number(to_expression(snr, "snr"), "snr")
    if abs(as_float(decibels)) > _MOST_DECIBELS:
        raise LimitError(f"snr is past the limit of ±{_MOST_DECIBELS} dB.", "Give it in dB.")
    power = require_signal(signal).mean ** 2 + signal.variance
    mean = to_expression(spectrum.free_cumulants(1)[0])
    return mean * power / (rate * 10 ** (decibels / 10))
