"""The ways to give a spectrum, other than by name or as data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import misspelt, real_or_symbolic
from freetap.formulas.parser import to_expression
from freetap.formulas.vocabulary import X
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked, recipe_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER

MAX_ATOMS = 10_000


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _pairs(given: Any, what: str, example: str) -> list[tuple[Any, Any]]:
    items: Any = given.items() if isinstance(given, Mapping) else given
    items = items if _is_list(items) else [items]
    pairs = [tuple(item) if _is_list(item) else () for item in items]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{what} must be pairs.", f"Write, for example, {example}.")
    if len(pairs) > MAX_ATOMS:
        raise LimitError(f"{what} number over {MAX_ATOMS:,}.", "Use ft.from_eigenvalues.")
    return [(pair[0], pair[1]) for pair in pairs]


def _exact_pairs(given: Any, what: str, example: str) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    return tuple((to_expression(a), to_expression(b)) for a, b in _pairs(given, what, example))


def _intervals(support: Any) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    if isinstance(support, sp.Interval | sp.Union):
        parts = support.args if isinstance(support, sp.Union) else [support]
        support = [(part.start, part.end) if part.is_Interval else () for part in parts]
    if support is None:
        raise InputError(
            "A density needs its support.",
            "Give --support A B (support=(a, b) in Python). An end may be -oo or oo.",
        )
    support = list(support) if _is_list(support) else [support]
    several = bool(support) and _is_list(support[0])
    return _exact_pairs(support if several else [support], "The ends of the support", "(-1, 1)")


def _in_x(formula: Any, variable: Any, elsewhere: Any = ()) -> sp.Expr:
    """The formula in x. `elsewhere` holds the ends and atoms, whose symbols are parameters."""
    expr, symbol = to_expression(formula, "The formula"), sp.Symbol(str(variable))
    strays = sorted(expr.free_symbols - sp.Tuple(*elsewhere).free_symbols, key=str)
    if strays and not expr.has(symbol):
        # Taken for a constant and normalized, it would pass for the flat law.
        if not isinstance(formula, sp.Expr) or len(strays) > 1:
            raise InputError(
                f"The formula does not depend on {symbol}, but on {', '.join(map(str, strays))}.",
                f"Write it in {symbol}, or name its variable (variable='{strays[0]}' in Python). "
                f"For a constant c, write c*Heaviside({symbol} - LOW).{misspelt(strays)}",
            )
        symbol = strays[0]
    if symbol != X and expr.has(X):
        raise InputError("A parameter cannot be called x.", "Rename it.")
    return expr.xreplace({symbol: X})


def density(
    density: Any,
    support: Any = None,
    *,
    atoms: Any = (),
    normalize: bool = False,
    variable: Any = "x",
) -> Spectrum:
    """The spectrum with this density: text, a SymPy expression, a function or a scipy.stats law.

    `support` is a pair of ends, or a list of pairs. `atoms` maps positions to further point masses.
    The total mass must be 1, unless `normalize` is set. In a formula, every name other than
    `variable`, `pi` and `E` is a free parameter. A function gives at most 13 digits.

    >>> import freetap as ft
    >>> ft.density("(1 + a*x)/2", support=(-1, 1)).free_cumulants(2)
    [a/3, 1/3 - a**2/9]
    """
    masses = _exact_pairs(atoms, "The atoms", "{0: 0.5}")
    common = {"atoms": masses, "normalize": bool(normalize)}
    if hasattr(density, "ppf") or hasattr(density, "icdf"):
        return _from_scipy(density, support, common)
    if isinstance(density, sp.Poly):
        density = density.as_expr()
    if isinstance(density, sp.Lambda):
        density, variable = density.expr, density.variables[0]
    if callable(density) and not isinstance(density, sp.Basic):
        arguments = {"function": density, "support": _intervals(support)}
        return checked(Recipe("function", arguments | common))
    to_expression(density, "The formula")  # a broken formula is reported before a missing support
    intervals = _intervals(support)
    formula = _in_x(density, variable, (*intervals, *masses))
    arguments = {"density": formula, "support": intervals}
    return checked(Recipe("density", arguments | common))


def _from_scipy(law: Any, support: Any, common: dict[str, Any]) -> Spectrum:
    try:
        low, high = map(float, law.support())
    except TypeError:
        raise InputError(
            "This scipy.stats distribution lacks its parameters, or has arrays of them.",
            "Call it with one number for each: beta(2, 3).",
        ) from None
    label = f"scipy.stats.{getattr(getattr(law, 'dist', law), 'name', type(law).__name__)}"
    if not low < high:
        raise InputError(f"{label} has no support.", "Check its parameters.")
    if not hasattr(law, "pdf") or any("Discrete" in kind.__name__ for kind in type(law).__mro__):
        points = getattr(getattr(law, "dist", law), "xk", None)
        if points is None and not high - low < MAX_ATOMS:
            raise LimitError(f"{label} has over {MAX_ATOMS:,} atoms.", "Give some with ft.atoms.")
        x = np.arange(low, high + 1) if points is None else points - points[0] + low
        weights = [f"{weight:.13g}" for weight in law.pmf(x)]
        found = atoms(zip(x.tolist(), weights, strict=True), normalize=True)
        note = "The weights were rounded to 13 digits, and then taken as exact."
        return checked(replace(recipe_of(found), label=label, notes=(note,)))
    if support is None:
        # Quantiles tell the quadrature where the mass is.
        quantile, levels = getattr(law, "ppf", None) or law.icdf, np.array([1e-6, 0.5, 1 - 1e-6])
        middle = [] if np.isfinite(high - low) else quantile(levels).tolist()
        support = list(pairwise(sorted({low, *middle, high})))
    arguments = {"function": law.pdf, "support": _intervals(support)}
    return checked(Recipe("function", arguments | common, label))


def atoms(weights: Any, *, normalize: bool = False) -> Spectrum:
    """Point masses: a mapping from positions to weights, or a list of such pairs.

    >>> import freetap as ft
    >>> ft.atoms({1: "p", -1: "1 - p"}).free_cumulants(2)
    [2*p - 1, 4*p*(1 - p)]
    """
    pairs = _exact_pairs(weights, "The atoms", "{-1: 0.5, 1: 0.5}")
    arguments = {"density": sp.S.Zero, "support": (), "atoms": pairs, "normalize": bool(normalize)}
    return checked(Recipe("density", arguments))


def _finite(kind: str, values: Any) -> Spectrum:
    given = list(values) if _is_list(values) else []
    if not 2 <= len(given) <= MAX_ORDER:
        raise InputError(
            f"From 2 to {MAX_ORDER:,} {kind} are needed.", "List them from the first: mean first."
        )
    what = f"One of the {kind}"
    exact = tuple(real_or_symbolic(to_expression(value, what), what) for value in given)
    return checked(Recipe(kind, {"values": exact}))


def from_moments(moments: Any) -> Spectrum:
    """The spectrum with moments m₁, m₂, …. It supports only the orders that they determine."""
    return _finite("moments", moments)


def from_cumulants(cumulants: Any) -> Spectrum:
    """The spectrum with free cumulants c₁, c₂, …. Later ones are unknown, not zero."""
    return _finite("cumulants", cumulants)


def from_r_transform(r: Any, *, variable: Any = "x") -> Spectrum:
    """The spectrum whose R-transform is this formula. Its density is recovered from its moments.

    >>> import freetap as ft
    >>> ft.from_r_transform("1/(1 - x)").moments(4)
    [1, 2, 5, 14]
    """
    return checked(Recipe("r_transform", {"r": _in_x(r, variable)}))


def mixture(weights: Any, *, normalize: bool = False) -> Spectrum:
    """A weighted sum of densities: a mapping from spectra to weights, or a list of such pairs."""
    pairs = _pairs(weights, "The spectra and their weights", "{ft.sk(): 0.5, ft.rom(): 0.5}")
    arguments = {
        "laws": tuple(recipe_of(law) for law, _ in pairs),
        "weights": tuple(to_expression(weight, "A weight") for _, weight in pairs),
        "normalize": bool(normalize),
    }
    return checked(Recipe("mixture", arguments))


def free_sum(first: Spectrum, second: Spectrum) -> Spectrum:
    """Free additive convolution: the spectrum of A + OᵀBO, with O a Haar matrix.

    >>> import freetap as ft
    >>> ft.free_sum(ft.rom(), ft.rom()).moments(4) == ft.arcsine().moments(4)
    True
    """
    return checked(Recipe("free_sum", {"first": recipe_of(first), "second": recipe_of(second)}))


def free_product(first: Spectrum, second: Spectrum) -> Spectrum:
    """Free multiplicative convolution: the spectrum of A·OᵀBO. One factor must lie in [0, ∞)."""
    return checked(Recipe("free_product", {"first": recipe_of(first), "second": recipe_of(second)}))
