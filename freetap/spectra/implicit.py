"""Spectra that are stated by what they solve, and the spectrum of a minor."""

import sympy as sp

from freetap.errors import InputError, whole_number
from freetap.formulas.parser import to_expression
from freetap.formulas.vocabulary import X
from freetap.spectra.equation.text import equation_recipe, read_equation
from freetap.spectra.from_formula import in_x
from freetap.spectra.potential.equilibrium import MAX_CUTS
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked, recipe_of

_MOST_BRANCHES = 100


def from_potential(
    potential: object, cuts: int | None = None, *, variable: object = "x"
) -> Spectrum:
    """The spectrum of the matrix model with the weight exp(−N tr V(J̃)/2).

    Its density solves V′(x) = 2 p.v.∫ρ(y)dy/(x − y), so x²/2 gives `sk`.

    Parameters
    ----------
    potential
        V, as text or a SymPy expression. It must outgrow 2·log|x|. Where it is not real there are
        no eigenvalues.
    cuts
        The number of intervals of the density, which is found if it is left out. With free
        parameters, it chooses the phase in which formulas hold.
    variable
        The name in which the formula is written.

    Returns
    -------
    Spectrum
        Its coefficients are exact where its edges have a formula.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_potential("x^4/4 - 3*x^2/2").free_cumulants(6)
    [0, 3, 0, -8, 0, 45]
    >>> ft.from_potential("x^4/4 - mu*x^2/2", cuts=2).moments(4)
    [0, mu, 0, mu**2 + 1]
    """
    count = 0 if cuts is None else whole_number("cuts", cuts, 1, MAX_CUTS)
    v = in_x(potential, variable)
    if not v.has(X):
        raise InputError("A constant potential does not confine.", "Give one such as x^2/2.")
    return checked(Recipe("potential", {"v": v, "cuts": sp.Integer(count)}))


def from_equation(equation: object, branch: int | None = None) -> Spectrum:
    """The spectrum whose Cauchy transform G(z), or whose R(x), solves this equation.

    Parameters
    ----------
    equation
        A polynomial in z and G, or in x and R, that equals 0; or two sides, as text or `sympy.Eq`.
        The equations that `r_transform` prints are read back.
    branch
        Which law to take if there are several, by the number that the refusal gives it.

    Returns
    -------
    Spectrum
        The solution with G ~ 1/z that is a probability law.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_equation("z^2*G^3 - z*G + 1").moments(4)
    [1, 3, 12, 55]
    >>> ft.from_equation("x*R^2 + R - x").atoms
    [(-1.0, 0.5), (1.0, 0.5)]
    """
    number = 0 if branch is None else whole_number("branch", branch, 1, _MOST_BRANCHES)
    return checked(equation_recipe(read_equation(equation), number))


def compress(spectrum: Spectrum, share: object) -> Spectrum:
    """The spectrum of a minor of OᵀAO, with O a Haar matrix.

    Parameters
    ----------
    spectrum
        The spectrum of A.
    share
        The share t of the rows and columns that is kept, with 0 < t ≤ 1.

    Returns
    -------
    Spectrum
        Its free cumulants are tⁿ⁻¹cₙ.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.compress(ft.rom(), "t").free_cumulants(4)
    [0, t, 0, -t**3]
    """
    arguments = {"law": recipe_of(spectrum), "share": to_expression(share, "The share")}
    return checked(Recipe("compress", arguments))
