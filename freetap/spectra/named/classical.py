"""The paper's three ensembles, and the other free Meixner laws that have names."""

import sympy as sp

from freetap.algebra.signs import Signs
from freetap.formulas.parameters import require
from freetap.spectra.law import Law
from freetap.spectra.laws.meixner import FreeMeixner
from freetap.spectra.named.registry import by_name, named_law
from freetap.spectra.spectrum import Spectrum


def _positive(name: str, value: sp.Expr) -> sp.Expr:
    require(value, f"{name} = {value} gives no positive variance.", f"Give {name} > 0.")
    return value


@named_law(lambda _: FreeMeixner(0, 1, 0, 0))
def sk() -> Spectrum:
    """Sherrington–Kirkpatrick: the semicircle on [−2, 2]. R(x) = x.

    Returns
    -------
    Spectrum
        Mean 0 and variance 1.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.sk().moments(4)
    [0, 1, 0, 2]
    """
    return by_name("sk")


@named_law(lambda _, alpha: FreeMeixner(-1, _positive("alpha", alpha), -alpha, 0))
def hopfield(alpha: object = "alpha") -> Spectrum:
    """The paper's Hopfield model, J̃ = −HᵀH: mean −1, variance α. R(x) = −1/(1 + αx).

    H has N/α rows and N columns, and entries of variance α/N. For α > 1 there is an atom at 0.

    Parameters
    ----------
    alpha
        Spins per pattern, above 0.

    Returns
    -------
    Spectrum
        The mirror image of `marchenko_pastur`.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.hopfield("1/2").free_cumulants(3)
    [-1, 1/2, -1/4]
    """
    return by_name("hopfield", alpha=alpha)


@named_law(lambda _: FreeMeixner(0, 1, 0, -1))
def rom() -> Spectrum:
    """The random orthogonal model: ±1, equally likely. R(x) = (√(1 + 4x²) − 1)/2x.

    Returns
    -------
    Spectrum
        Mean 0 and variance 1.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.rom().atoms
    [(-1.0, 0.5), (1.0, 0.5)]
    """
    return by_name("rom")


@named_law(lambda _, variance: FreeMeixner(0, _positive("variance", variance), 0, 0))
def semicircle(variance: object = 1) -> Spectrum:
    """The semicircle of mean 0, on [−2√variance, 2√variance]. R(x) = variance·x.

    Parameters
    ----------
    variance
        Above 0.

    Returns
    -------
    Spectrum
        `sk`, scaled by √variance.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.semicircle(4).support
    (-4.0, 4.0)
    """
    return by_name("semicircle", variance=variance)


@named_law(lambda _, alpha: FreeMeixner(1, _positive("alpha", alpha), alpha, 0))
def marchenko_pastur(alpha: object = "alpha") -> Spectrum:
    """J̃ = +HᵀH, the mirror image of hopfield: mean 1, variance α. R(x) = 1/(1 − αx).

    Parameters
    ----------
    alpha
        Columns of H per row, above 0.

    Returns
    -------
    Spectrum
        For α > 1 it has an atom at 0, of weight 1 − 1/α.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.marchenko_pastur(1).moments(4)
    [1, 2, 5, 14]
    """
    return by_name("marchenko_pastur", alpha=alpha)


@named_law(lambda _: FreeMeixner(0, 2, 0, -sp.S.Half))
def arcsine() -> Spectrum:
    """1/(π√(4 − x²)) on [−2, 2]. R(x) = (√(1 + 4x²) − 1)/x.

    Returns
    -------
    Spectrum
        Mean 0 and variance 2.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.arcsine().moments(4)
    [0, 2, 0, 6]
    """
    return by_name("arcsine")


def _kesten_mckay(_: Signs, degree: sp.Expr) -> Law:
    require(degree - 1, f"degree = {degree} is below 1.", "Give degree ≥ 1.", strict=False)
    return FreeMeixner(0, degree, 0, -1 / degree)


@named_law(_kesten_mckay)
def kesten_mckay(degree: object = "degree") -> Spectrum:
    """The adjacency spectrum of a random regular graph: mean 0, variance d = degree ≥ 1.

    Parameters
    ----------
    degree
        The number of neighbours. It need not be whole.

    Returns
    -------
    Spectrum
        Its moments count the closed walks on a regular tree.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.kesten_mckay(3).moments(4)
    [0, 3, 0, 15]
    """
    return by_name("kesten_mckay", degree=degree)


def _two_atom(_: Signs, p: sp.Expr) -> Law:
    require(p * (1 - p), f"p = {p} gives no positive variance.", "Give 0 < p < 1.")
    return FreeMeixner(2 * p - 1, 4 * p * (1 - p), 2 - 4 * p, -1)


@named_law(_two_atom)
def two_atom(p: object = "p") -> Spectrum:
    """+1 with weight p and −1 with weight 1 − p: the generalised ROM of the paper's outlook.

    Parameters
    ----------
    p
        Between 0 and 1.

    Returns
    -------
    Spectrum
        Mean 2p − 1 and variance 4p(1 − p).

    Examples
    --------
    >>> import freetap as ft
    >>> ft.two_atom("1/4").atoms
    [(-1.0, 0.75), (1.0, 0.25)]
    """
    return by_name("two_atom", p=p)


def _free_meixner(_: Signs, a: sp.Expr, b: sp.Expr) -> Law:
    require(b + 1, f"b = {b} gives no distribution.", "Give b ≥ −1.", strict=False)
    return FreeMeixner(0, 1, a, b)


@named_law(_free_meixner)
def free_meixner(a: object = "a", b: object = "b") -> Spectrum:
    """Mean 0 and variance 1, with R⁻¹(x) = x/(1 + ax + bx²) and b ≥ −1.

    Parameters
    ----------
    a
        The third free cumulant.
    b
        The fourth free cumulant, less a².

    Returns
    -------
    Spectrum
        Up to shift and scale, these are the laws whose A(x, y) is diagonal.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.free_meixner().free_cumulants(4)
    [0, 1, a, a**2 + b]
    """
    return by_name("free_meixner", a=a, b=b)


def _wachter(_: Signs, a: sp.Expr, b: sp.Expr) -> Law:
    total = _positive("a", a) + _positive("b", b)
    require(total - 1, f"With a + b = {total}, A + B is singular.", "Give a + b > 1.")
    return FreeMeixner(a / total, a * b / total**3, (b - a) / total**2, -1 / total)


@named_law(_wachter)
def wachter(a: object = "a", b: object = "b") -> Spectrum:
    """The Jacobi ensemble A/(A + B), for N × N Wishart matrices of aN and bN samples; a + b > 1.

    Parameters
    ----------
    a
        Samples of A per dimension, above 0.
    b
        Samples of B per dimension, above 0.

    Returns
    -------
    Spectrum
        It lies in [0, 1], with mean a/(a + b).

    Examples
    --------
    >>> import freetap as ft
    >>> ft.wachter(2, 3).free_cumulants(2)
    [2/5, 6/125]
    """
    return by_name("wachter", a=a, b=b)
