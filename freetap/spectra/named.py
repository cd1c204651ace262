"""Laws known by name. Each function's first line of documentation is its convention."""

from collections.abc import Callable
from typing import Any

from freetap.errors import InputError, suggestion
from freetap.formulas.parameters import real_or_symbolic
from freetap.formulas.parser import parse_list, to_expression
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked


def _named(kind: str, **arguments: Any) -> Spectrum:
    values = {k: real_or_symbolic(to_expression(v, k), k) for k, v in arguments.items()}
    return checked(Recipe(kind, values))


def sk() -> Spectrum:
    """Sherrington–Kirkpatrick: the semicircle on [−2, 2]. R(x) = x."""
    return _named("sk")


def hopfield(alpha: Any = "alpha") -> Spectrum:
    """The paper's Hopfield model, J̃ = −HᵀH: mean −1, variance α. R(x) = −1/(1 + αx).

    H has N/α rows and N columns, and entries of variance α/N. For α > 1 there is an atom at 0.
    """
    return _named("hopfield", alpha=alpha)


def rom() -> Spectrum:
    """The random orthogonal model: ±1, equally likely. R(x) = (√(1 + 4x²) − 1)/2x."""
    return _named("rom")


def semicircle(variance: Any = 1) -> Spectrum:
    """The semicircle of mean 0, on [−2√variance, 2√variance]. R(x) = variance·x."""
    return _named("semicircle", variance=variance)


def marchenko_pastur(alpha: Any = "alpha") -> Spectrum:
    """J̃ = +HᵀH, the mirror image of hopfield: mean 1, variance α. R(x) = 1/(1 − αx)."""
    return _named("marchenko_pastur", alpha=alpha)


def arcsine() -> Spectrum:
    """1/(π√(4 − x²)) on [−2, 2]. R(x) = (√(1 + 4x²) − 1)/x."""
    return _named("arcsine")


def kesten_mckay(degree: Any = "degree") -> Spectrum:
    """The adjacency spectrum of a random regular graph: mean 0, variance d = degree ≥ 1."""
    return _named("kesten_mckay", degree=degree)


def uniform(low: Any = -1, high: Any = 1) -> Spectrum:
    """Flat on [low, high]. On [−1, 1], R(x) = coth x − 1/x."""
    return _named("uniform", low=low, high=high)


def two_atom(p: Any = "p") -> Spectrum:
    """+1 with weight p and −1 with weight 1 − p: the generalised ROM of the paper's outlook."""
    return _named("two_atom", p=p)


def free_meixner(a: Any = "a", b: Any = "b") -> Spectrum:
    """Mean 0 and variance 1, with R⁻¹(x) = x/(1 + ax + bx²) and b ≥ −1."""
    return _named("free_meixner", a=a, b=b)


def wachter(a: Any = "a", b: Any = "b") -> Spectrum:
    """The Jacobi ensemble A/(A + B), for N × N Wishart matrices of aN and bN samples; a + b > 1."""
    return _named("wachter", a=a, b=b)


def quartic(g: Any = "1/3") -> Spectrum:
    """The matrix model V′ = (1 − 3g)x + gx³: density (1 − g + gx²)√(4 − x²)/2π."""
    return _named("quartic", g=g)


def sestic(g: Any = "1/10") -> Spectrum:
    """The matrix model V′ = (1 − 10g)x + gx⁵: density (1 − 4g + 2gx² + gx⁴)√(4 − x²)/2π."""
    return _named("sestic", g=g)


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
    return _named("gaussian_matrix", rate=rate)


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
    return _named("row_orthogonal", rate=rate)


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
    return _named("geometric", rate=rate, condition=condition)


NAMED: dict[str, Callable[..., Spectrum]] = {
    law.__name__: law
    for law in (
        *(sk, hopfield, rom, semicircle, marchenko_pastur, arcsine, kesten_mckay, uniform),
        *(two_atom, free_meixner, wachter, quartic, sestic),
        *(gaussian_matrix, row_orthogonal, geometric),
    )
}
_OTHER_NAMES = {"jacobi": "wachter", "wigner": "semicircle", "sextic": "sestic"}


def law_name(text: str) -> str | None:
    """The named law that a text such as `Kesten-McKay(3)` begins with, if any."""
    name = text.partition("(")[0].strip().lower().replace("-", "_")
    name = _OTHER_NAMES.get(name, name)
    return name if name in NAMED else None


def named(text: str) -> Spectrum:
    """The law that a text such as `hopfield(1/2)` names."""
    head, bracket, rest = text.strip().partition("(")
    if (name := law_name(text)) is None:
        raise InputError(f"Unknown spectrum {head[:60]!r}.", suggestion(head[:60], NAMED))
    law = NAMED[name]
    names = law.__code__.co_varnames[: law.__code__.co_argcount]
    usage = f"Write {name}({', '.join(names)})." if names else f"Write {name}."
    if bracket and not rest.endswith(")"):
        raise InputError(f"The bracket after {name} is not closed at the end.", usage)
    if "=" in rest:
        raise InputError("Parameters are given in order, without their names.", usage)
    arguments = parse_list(rest[:-1]) if rest[:-1].strip() else []
    if len(arguments) > len(names):
        raise InputError(f"{name} takes at most {len(names)} parameters.", usage)
    return law(*arguments)
