"""The list of named laws, and the reading of a text such as `hopfield(1/2)`."""

import inspect
from collections.abc import Callable
from typing import TypeVar

from freetap.errors import InputError, suggestion
from freetap.formulas.calls import call_name, to_call
from freetap.formulas.parameters import real_or_symbolic
from freetap.formulas.parser import to_expression
from freetap.spectra.builders import BUILDERS
from freetap.spectra.law import Law
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked

NAMED: dict[str, Callable[..., Spectrum]] = {}
_OTHER_NAMES = {"jacobi": "wachter", "wigner": "semicircle", "sextic": "sestic"}

Maker = TypeVar("Maker", bound=Callable[..., Spectrum])


def named_law(builder: Callable[..., Law]) -> Callable[[Maker], Maker]:
    """List a public function as a named law. `builder(signs, **parameters)` defines the law."""

    def listed(function: Maker) -> Maker:
        NAMED[function.__name__] = function
        BUILDERS[function.__name__] = builder
        return function

    return listed


def by_name(name: str, **parameters: object) -> Spectrum:
    """The listed law of this name, at these numbers or symbols."""
    values = {k: real_or_symbolic(to_expression(v, k), k) for k, v in parameters.items()}
    return checked(Recipe(name, values))


def law_name(text: str) -> str | None:
    """The named law that a text such as `Kesten-McKay(3)` begins with, if any."""
    name = call_name(text).replace("-", "_")
    name = _OTHER_NAMES.get(name, name)
    return name if name in NAMED else None


def named(text: str) -> Spectrum:
    """The law that a text such as `hopfield(1/2)` names."""
    if (name := law_name(text)) is None:
        head = text.strip().partition("(")[0][:60]
        raise InputError(f"Unknown spectrum {head!r}.", suggestion(head, NAMED))
    parameters = inspect.signature(NAMED[name]).parameters
    usage = f"Write {name}({', '.join(parameters)})." if parameters else f"Write {name}."
    call = to_call(text, usage)
    if "=" in call.inside:
        raise InputError("Parameters are given in order, without their names.", usage)
    arguments = call.arguments()
    if len(arguments) > len(parameters):
        raise InputError(f"{name} takes at most {len(parameters)} parameters.", usage)
    return NAMED[name](*arguments)
