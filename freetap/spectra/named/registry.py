"""The list of named laws."""

from collections.abc import Callable
from typing import TypeVar

from freetap.formulas.calls import call_name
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
