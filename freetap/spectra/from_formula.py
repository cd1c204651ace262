"""Which name in a formula is its variable. A density in another name must not pass for flat."""

import re
from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parameters import misspelt
from freetap.formulas.parser import to_expression
from freetap.formulas.vocabulary import X
from freetap.spectra.recipe import Pairs, Recipe
from freetap.spectra.spectrum import Spectrum, checked

_VARIABLE = sp.Symbol("_variable_of_the_formula")  # a name that no constant has
_NAME = re.compile(r"(?<![\w.])\w+")
_EXPONENTIAL = re.compile(r"\b[eE]\s*(\^|\*\*)(?!\s*\d)")
_EULER = {"E", "e"}
_DOUBTFUL_NAMES = {
    "E": "E is read as Euler's number, 2.718…, and not as a variable or a parameter.",
    "e": "e is read as Euler's number, 2.718…, and not as a variable or a parameter.",
    "I": "I is read as a real parameter, and not as the imaginary unit.",
}


def read_formula(formula: object, name: str) -> sp.Expr:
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


def in_x(formula: object, variable: object, elsewhere: Pairs = ()) -> sp.Expr:
    """The formula in x. `elsewhere` holds the ends and atoms, whose symbols are parameters."""
    name, parameters = str(variable), sp.Tuple(*elsewhere).free_symbols
    if isinstance(formula, sp.Expr):
        names = {s.name for s in formula.free_symbols} - {s.name for s in parameters}
        if len(names) == 1 and name not in {s.name for s in formula.free_symbols}:
            (name,) = names
    expr = read_formula(formula, name)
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
    """Refuse a density without its variable, unless its mass is 1 as it stands."""
    try:
        checked(replace(recipe, arguments={**recipe.arguments, "normalize": False}))
    except InputError:
        remedy = "For a flat density, write 1."
        if names & _EULER:
            remedy = f"Otherwise E and e are Euler's number. {remedy}"
        raise _no_variable(str(variable), names, remedy) from None


def formula_density(
    text: object, support: Pairs, masses: Pairs, normalize: bool, variable: object
) -> Spectrum:
    """The spectrum of a formula on these intervals, with further atoms."""
    formula, doubtful = in_x(text, variable, support + masses), _doubtful_names(text, variable)
    arguments = {"density": formula, "support": support, "atoms": masses, "normalize": normalize}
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
