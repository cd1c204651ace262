"""Named laws that are defined by their density."""

import sympy as sp

from freetap.algebra.signs import Signs
from freetap.formulas.parameters import require
from freetap.formulas.vocabulary import X
from freetap.spectra.law import Law
from freetap.spectra.laws.density import density_law
from freetap.spectra.named.registry import by_name, named_law
from freetap.spectra.spectrum import Spectrum


def _uniform(signs: Signs, low: sp.Expr, high: sp.Expr) -> Law:
    require(high - low, f"[{low}, {high}] is empty, or has zero variance.", "Give low < high.")
    return density_law(signs, 1 / (high - low), ((low, high),))


@named_law(_uniform)
def uniform(low: object = -1, high: object = 1) -> Spectrum:
    """Flat on [low, high]. On [−1, 1], R(x) = coth x − 1/x.

    Parameters
    ----------
    low
        The bottom of the support.
    high
        The top of the support.

    Returns
    -------
    Spectrum
        The density 1/(high − low).

    Examples
    --------
    >>> import freetap as ft
    >>> ft.uniform(0, 1).moments(3)
    [1/2, 1/3, 1/4]
    """
    return by_name("uniform", low=low, high=high)


def _one_cut(signs: Signs, polynomial: sp.Expr) -> Law:
    """The semicircle on [−2, 2], times a polynomial."""
    two = sp.Integer(2)
    return density_law(signs, polynomial * sp.sqrt(4 - X**2) / (2 * sp.pi), ((-two, two),))


@named_law(lambda signs, g: _one_cut(signs, 1 - g + g * X**2))
def quartic(g: object = "1/3") -> Spectrum:
    """The matrix model V′ = (1 − 3g)x + gx³: density (1 − g + gx²)√(4 − x²)/2π.

    Parameters
    ----------
    g
        From −1/3 to 1, where the density is not negative.

    Returns
    -------
    Spectrum
        Its R solves a cubic equation.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.quartic().moments(2)
    [0, 4/3]
    """
    return by_name("quartic", g=g)


@named_law(lambda signs, g: _one_cut(signs, 1 - 4 * g + 2 * g * X**2 + g * X**4))
def sestic(g: object = "1/10") -> Spectrum:
    """The matrix model V′ = (1 − 10g)x + gx⁵: density (1 − 4g + 2gx² + gx⁴)√(4 − x²)/2π.

    Parameters
    ----------
    g
        From −1/20 to 1/4, where the density is not negative.

    Returns
    -------
    Spectrum
        Its R solves a quintic equation.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.sestic().moments(2)
    [0, 3/2]
    """
    return by_name("sestic", g=g)
