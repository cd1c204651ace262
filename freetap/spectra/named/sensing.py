"""The laws of AᵀA for compressed sensing. A has rate·N rows and N columns, and the mean is 1."""

import sympy as sp

from freetap.algebra.signs import Signs
from freetap.formulas.parameters import require
from freetap.spectra.law import Law
from freetap.spectra.laws.discrete import Atoms
from freetap.spectra.laws.log_uniform import LogUniform
from freetap.spectra.laws.meixner import FreeMeixner
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.named.registry import by_name, named_law
from freetap.spectra.spectrum import Spectrum


def _require_rows(rate: sp.Expr) -> None:
    require(rate, f"rate = {rate} leaves no rows.", "Give rate = rows/columns > 0.")


def _gaussian_matrix(_: Signs, rate: sp.Expr) -> Law:
    _require_rows(rate)
    return FreeMeixner(1, 1 / rate, 1 / rate, 0)


@named_law(_gaussian_matrix)
def gaussian_matrix(rate: object = "rate") -> Spectrum:
    """AᵀA for a Gaussian A of rate·N rows and N columns: mean 1. R(x) = rate/(rate − x).

    Parameters
    ----------
    rate
        Rows per column. Below 1 there is an atom at 0, of weight 1 − rate.

    Returns
    -------
    Spectrum
        The same law as `marchenko_pastur(1/rate)`.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.gaussian_matrix("1/2").free_cumulants(3)
    [1, 2, 4]
    """
    return by_name("gaussian_matrix", rate=rate)


def _row_orthogonal(_: Signs, rate: sp.Expr) -> Law:
    _require_rows(rate)
    require(
        1 - rate,
        f"At rate = {rate} all singular values are equal and none is 0, so AᵀA is the identity "
        "and its spectrum has zero variance.",
        "Give rate < 1, or use gaussian_matrix, or geometric with a condition above 1.",
    )
    return FreeMeixner(1, 1 / rate - 1, 1 / rate - 2, -1)


@named_law(_row_orthogonal)
def row_orthogonal(rate: object = "rate") -> Spectrum:
    """AᵀA for an A of rate·N orthogonal rows: 1/rate with weight rate, and otherwise 0.

    Parameters
    ----------
    rate
        Rows per column, between 0 and 1.

    Returns
    -------
    Spectrum
        Two atoms, with mean 1 and variance 1/rate − 1.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.row_orthogonal("1/4").atoms
    [(0.0, 0.75), (4.0, 0.25)]
    """
    return by_name("row_orthogonal", rate=rate)


def _geometric(signs: Signs, rate: sp.Expr, condition: sp.Expr) -> Law:
    if condition == 1:
        return _row_orthogonal(signs, rate)
    _require_rows(rate)
    require(condition - 1, f"condition = {condition} is below 1.", "Give largest/smallest ≥ 1.")
    share = rate if signs.sign(1 - rate) > 0 else sp.S.One
    log_ratio = 2 * sp.log(condition)
    low = log_ratio / (share * (condition**2 - 1))  # which makes the mean 1
    nonzero = LogUniform(low, low * condition**2, log_ratio)
    return Mixture([(share, nonzero), (1 - share, Atoms([(sp.S.Zero, sp.S.One)]))])


@named_law(_geometric)
def geometric(rate: object = "rate", condition: object = "condition") -> Spectrum:
    """AᵀA for min(rate, 1)·N singular values in geometric progression: a density ∝ 1/x, mean 1.

    Parameters
    ----------
    rate
        Rows per column. Below 1 there is an atom at 0, of weight 1 − rate.
    condition
        The largest singular value over the smallest, at least 1. At 1 this is `row_orthogonal`.

    Returns
    -------
    Spectrum
        The ends of its density are a factor condition² apart.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.geometric("1/2", 3).moments(2)
    [1, 5*log(3)/2]
    """
    return by_name("geometric", rate=rate, condition=condition)
