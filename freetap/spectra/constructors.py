"""The ways to give a spectrum, other than by name or as data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import misspelt, real_or_symbolic
from freetap.formulas.parser import to_expression
from freetap.formulas.vocabulary import X
from freetap.spectra.from_scipy import MAX_ATOMS, Pairs, ScipyLaw, is_scipy_law
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked, recipe_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER

_VARIABLE = sp.Symbol("_variable_of_the_formula")  # a name that no constant has
_NAME = re.compile(r"(?<![\w.])\w+")
_EXPONENTIAL = re.compile(r"\b[eE]\s*(\^|\*\*)(?!\s*\d)")
_EULER = {"E", "e"}
_DOUBTFUL_NAMES = {
    "E": "E is read as Euler's number, 2.718…, and not as a variable or a parameter.",
    "e": "e is read as Euler's number, 2.718…, and not as a variable or a parameter.",
    "I": "I is read as a real parameter, and not as the imaginary unit.",
}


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


def _read(formula: object, name: str) -> sp.Expr:
    """The formula, with a stand-in for its variable, whose name may be that of a constant."""
    if not name.isidentifier():
        raise InputError(f"The variable {name[:60]!r} is not a name.", "Give one such as t or E.")
    if isinstance(formula, str):
        return to_expression(formula, "The formula", {name: _VARIABLE})
    if isinstance(formula, sp.Expr):
        formula = formula.xreplace({s: _VARIABLE for s in formula.free_symbols if s.name == name})
    return to_expression(formula, "The formula")


def _no_variable(name: str, others: Iterable[object], remedy: str) -> InputError:
    names = sorted(map(str, others))
    return InputError(
        f"The formula does not depend on {name}, but on {', '.join(names)}.",
        f"Write it in {name}, or name its variable: --variable {names[0]} "
        f"(variable='{names[0]}' in Python). {remedy}",
    )


def _in_x(formula: object, variable: object, elsewhere: Pairs = ()) -> sp.Expr:
    """The formula in x. `elsewhere` holds the ends and atoms, whose symbols are parameters."""
    name, parameters = str(variable), sp.Tuple(*elsewhere).free_symbols
    if isinstance(formula, sp.Expr):
        names = {s.name for s in formula.free_symbols} - {s.name for s in parameters}
        if len(names) == 1 and name not in {s.name for s in formula.free_symbols}:
            (name,) = names
    expr = _read(formula, name)
    strays = expr.free_symbols - parameters
    if strays and not expr.has(_VARIABLE):
        # Taken for a constant and normalized, it would pass for the flat law.
        remedy = f"For a constant c, write c*Heaviside({name} - LOW).{misspelt(strays)}"
        raise _no_variable(name, strays, remedy)
    if expr.has(X):
        raise InputError("A parameter cannot be called x.", "Rename it.")
    return expr.xreplace({_VARIABLE: X})


def _doubtful_names(formula: object, variable: object) -> list[str]:
    """The names in a text that may well mean something else to its writer. e^x is not in doubt."""
    if not isinstance(formula, str):
        return []
    names = set(_NAME.findall(_EXPONENTIAL.sub("", formula))) - {str(variable)}
    return [name for name in _DOUBTFUL_NAMES if name in names]


def _require_meant_flat(recipe: Recipe, variable: object, names: set[str]) -> None:
    """A constant that holds a name is taken at its word only if it needs no rescaling."""
    try:
        checked(replace(recipe, arguments={**recipe.arguments, "normalize": False}))
    except InputError:
        remedy = "For a flat density, write 1."
        if names & _EULER:
            remedy = f"Otherwise E and e are Euler's number. {remedy}"
        raise _no_variable(str(variable), names, remedy) from None


def _formula_density(
    text: object, support: object, masses: Pairs, normalize: bool, variable: object
) -> Spectrum:
    if support is None and isinstance(text, str):
        _read(text, str(variable))  # a broken formula is reported before a missing support
    intervals = _intervals(support)
    formula, doubtful = _in_x(text, variable, intervals + masses), _doubtful_names(text, variable)
    arguments = {"density": formula, "support": intervals, "atoms": masses, "normalize": normalize}
    recipe = Recipe("density", arguments, notes=tuple(_DOUBTFUL_NAMES[name] for name in doubtful))
    if formula.has(X):
        return checked(recipe)
    # Beside atoms, a constant with a parameter in it sets their shares.
    names = set() if masses else {symbol.name for symbol in formula.free_symbols}
    if isinstance(text, str):
        names |= _EULER & set(_NAME.findall(text))
    elif formula.has(sp.E, sp.exp):
        names.add("E")
    if names:
        checked(replace(recipe, arguments=arguments | {"normalize": True}))  # other faults first
        _require_meant_flat(recipe, variable, names)
    return checked(recipe)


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
        density, variable = density.expr, density.variables[0].name
    if callable(density) and not isinstance(density, sp.Basic):
        arguments = {"function": density, "support": _intervals(support), "atoms": masses}
        return checked(Recipe("function", arguments | {"normalize": normalize}))
    return _formula_density(density, support, masses, normalize, variable)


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
    """The spectrum with moments m₁, m₂, …. It supports only the orders that they determine."""
    return _finite("moments", moments)


def from_cumulants(cumulants: object) -> Spectrum:
    """The spectrum with free cumulants c₁, c₂, …. Later ones are unknown, not zero."""
    return _finite("cumulants", cumulants)


def from_r_transform(r: object, *, variable: object = "x") -> Spectrum:
    """The spectrum whose R-transform is this formula. Its density is recovered from its moments.

    >>> import freetap as ft
    >>> ft.from_r_transform("1/(1 - x)").moments(4)
    [1, 2, 5, 14]
    """
    return checked(Recipe("r_transform", {"r": _in_x(r, variable)}))


def mixture(weights: object, *, normalize: bool = False) -> Spectrum:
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
