"""The ways to give a spectrum, other than by name or as data."""

from collections.abc import Iterable, Mapping

import sympy as sp

from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_or_symbolic
from freetap.formulas.parser import to_expression
from freetap.spectra.from_formula import formula_density, in_x, read_formula
from freetap.spectra.from_scipy import MAX_ATOMS, ScipyLaw, is_scipy_law
from freetap.spectra.recipe import Pairs, Recipe
from freetap.spectra.spectrum import Spectrum, checked, recipe_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER


def _items(value: object) -> list[object] | None:
    """The members of a list of any kind; None for text and for single values."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return None


def _pairs(given: object, what: str, example: str) -> list[tuple[object, object]]:
    items = _items(given.items() if isinstance(given, Mapping) else given)
    pairs = [_items(item) or [] for item in ([given] if items is None else items)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{what} must be pairs.", f"Write, for example, {example}.")
    if len(pairs) > MAX_ATOMS:
        raise LimitError(f"{what} number over {MAX_ATOMS:,}.", "Use ft.from_eigenvalues.")
    return [(first, second) for first, second in pairs]


def _exact_pairs(given: object, what: str, example: str) -> Pairs:
    return tuple((to_expression(a), to_expression(b)) for a, b in _pairs(given, what, example))


def _intervals(support: object) -> Pairs:
    if isinstance(support, sp.Interval | sp.Union):
        parts = support.args if isinstance(support, sp.Union) else [support]
        support = [(part.start, part.end) if part.is_Interval else () for part in parts]
    if support is None:
        raise InputError(
            "A density needs its support.",
            "Give --support A B (support=(a, b) in Python). An end may be -oo or oo.",
        )
    ends = _items(support) or [support]
    several = isinstance(ends[0], Iterable) and not isinstance(ends[0], str)
    return _exact_pairs(ends if several else [ends], "The ends of the support", "(-1, 1)")


def density(
    density: object,
    support: object = None,
    *,
    atoms: object = (),
    normalize: bool = False,
    variable: object = "x",
) -> Spectrum:
    """The spectrum with this density, and perhaps some atoms.

    Parameters
    ----------
    density
        Text, a SymPy expression, a Python function, or a scipy.stats law, continuous or discrete.
        In a formula, every name other than `variable`, `pi`, `E` and `oo` is a free parameter.
        A function gives at most 13 digits.
    support
        A pair of ends, or a list of pairs. A scipy.stats law has its own, and is cut to this one.
    atoms
        Further point masses: a mapping from positions to weights.
    normalize
        Rescale the total mass to 1. Without it, any other mass is refused.
    variable
        The name in which the formula is written.

    Returns
    -------
    Spectrum
        Its `notes` say how the input was read.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.density("(1 + a*x)/2", support=(-1, 1)).free_cumulants(2)
    [a/3, 1/3 - a**2/9]
    >>> ft.density("sqrt(E)", support=(0, 1), normalize=True, variable="E").moments(1)
    [3/5]
    """
    masses, normalize = _exact_pairs(atoms, "The atoms", "{0: 0.5}"), bool(normalize)
    if is_scipy_law(density):
        intervals = None if support is None else _intervals(support)
        return checked(ScipyLaw(density).recipe(intervals, masses, normalize))
    if isinstance(density, sp.Poly):
        density = density.as_expr()
    if isinstance(density, sp.Lambda):
        variable = density.variables[0].name
        density = density.expr
    if callable(density) and not isinstance(density, sp.Basic):
        arguments = {"function": density, "support": _intervals(support), "atoms": masses}
        return checked(Recipe("function", arguments | {"normalize": normalize}))
    if isinstance(density, str):
        read_formula(density, str(variable))  # a broken one is reported before a missing support
    return formula_density(density, _intervals(support), masses, normalize, variable)


def atoms(weights: object, *, normalize: bool = False) -> Spectrum:
    """The spectrum Σ wᵢ δ(λ − xᵢ), made of point masses.

    Parameters
    ----------
    weights
        A mapping from positions to weights, or a list of such pairs. Both may hold parameters.
    normalize
        Rescale the weights to add up to 1. Without it, any other sum is refused.

    Returns
    -------
    Spectrum
        A single atom has zero variance, so it serves only in `mixture`, `free_sum` and
        `free_product`.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.atoms({1: "p", -1: "1 - p"}).free_cumulants(2)
    [2*p - 1, 4*p*(1 - p)]
    """
    pairs = _exact_pairs(weights, "The atoms", "{-1: 0.5, 1: 0.5}")
    arguments = {"density": sp.S.Zero, "support": (), "atoms": pairs, "normalize": bool(normalize)}
    return checked(Recipe("density", arguments))


def _finite(kind: str, values: object) -> Spectrum:
    given = _items(values) or []
    if not 2 <= len(given) <= MAX_ORDER:
        raise InputError(
            f"From 2 to {MAX_ORDER:,} {kind} are needed.", "List them from the first: mean first."
        )
    what = f"One of the {kind}"
    exact = tuple(real_or_symbolic(to_expression(value, what), what) for value in given)
    return checked(Recipe(kind, {"values": exact}))


def from_moments(moments: object) -> Spectrum:
    """The spectrum with these moments. It supports only the orders that they determine.

    Parameters
    ----------
    moments
        m₁, m₂, …, from the mean on: numbers, or formulas in parameters.

    Returns
    -------
    Spectrum
        It gives coefficients, but no density and no dynamics.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_moments([0, 1, 0, 2]).free_cumulants(4)
    [0, 1, 0, 0]
    """
    return _finite("moments", moments)


def from_cumulants(cumulants: object) -> Spectrum:
    """The spectrum with these free cumulants. Later ones are unknown, not zero.

    Parameters
    ----------
    cumulants
        c₁, c₂, …, from the mean on: numbers, or formulas in parameters.

    Returns
    -------
    Spectrum
        It gives coefficients, but no density and no dynamics.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_cumulants([1, 1, 1]).moments(3)
    [1, 2, 5]
    """
    return _finite("cumulants", cumulants)


def from_r_transform(r: object, *, variable: object = "x") -> Spectrum:
    """The spectrum whose R-transform is this formula. Its density is recovered from its moments.

    Parameters
    ----------
    r
        Text or a SymPy expression. It must be analytic at 0, where it equals the mean.
    variable
        The name in which the formula is written.

    Returns
    -------
    Spectrum
        If no distribution has this R, it gives formal series only.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_r_transform("1/(1 - x)").moments(4)
    [1, 2, 5, 14]
    """
    return checked(Recipe("r_transform", {"r": in_x(r, variable)}))


def mixture(weights: object, *, normalize: bool = False) -> Spectrum:
    """A weighted sum of spectra: that of a block-diagonal matrix.

    Parameters
    ----------
    weights
        A mapping from spectra to weights, or a list of such pairs. A part may be a single atom.
    normalize
        Rescale the weights to add up to 1. Without it, any other sum is refused.

    Returns
    -------
    Spectrum
        Its moments are the weighted sums of those of the parts.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.mixture({ft.sk(): "1/2", ft.atoms({0: 1}): "1/2"}).moments(4)
    [0, 1/2, 0, 1]
    """
    pairs = _pairs(weights, "The spectra and their weights", "{ft.sk(): 0.5, ft.rom(): 0.5}")
    arguments = {
        "laws": tuple(recipe_of(law) for law, _ in pairs),
        "weights": tuple(to_expression(weight, "A weight") for _, weight in pairs),
        "normalize": bool(normalize),
    }
    return checked(Recipe("mixture", arguments))


def free_sum(first: Spectrum, second: Spectrum) -> Spectrum:
    """Free additive convolution: the spectrum of A + OᵀBO, with O a Haar matrix.

    Parameters
    ----------
    first
        The spectrum of A.
    second
        The spectrum of B.

    Returns
    -------
    Spectrum
        Its R-transform is the sum of theirs.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.free_sum(ft.rom(), ft.rom()).moments(4) == ft.arcsine().moments(4)
    True
    """
    return checked(Recipe("free_sum", {"first": recipe_of(first), "second": recipe_of(second)}))


def free_product(first: Spectrum, second: Spectrum) -> Spectrum:
    """Free multiplicative convolution: the spectrum of A·OᵀBO, with O a Haar matrix.

    Parameters
    ----------
    first
        The spectrum of A.
    second
        The spectrum of B. One of the two must lie in [0, ∞), or be a single atom.

    Returns
    -------
    Spectrum
        Its S-transform is the product of theirs.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.free_product(ft.marchenko_pastur(1), ft.marchenko_pastur(1)).moments(3)
    [1, 3, 12]
    """
    return checked(Recipe("free_product", {"first": recipe_of(first), "second": recipe_of(second)}))
