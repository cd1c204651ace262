"""Read the single values of a saved result: numbers, formulas, spectra and models."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

import sympy as sp
from flint import fmpq

from freetap.errors import FreetapError
from freetap.formulas.parser import Parser
from freetap.formulas.vocabulary import FUNCTIONS
from freetap.models import KINDS_OF_MODEL
from freetap.numerics.convert import from_decimal, from_fixed_point, to_rational
from freetap.numerics.rounded import Rounded, rounded
from freetap.priors.prior import Prior
from freetap.priors.saved import prior_from_json
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum
from freetap.theory.model.field import Field, to_field
from freetap.theory.model.physics import AnyModel
from freetap.theory.program.algorithms import SEQUENCES

_FRACTION = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]*)?(e[-+]?[0-9]{1,18})?")
_SEQUENCES = [name + "_" * k for name in (*SEQUENCES, "v") for k in range(3)]
_SIGN_POINT_AND_EXPONENT = 40  # characters


class _SavedFormula(Parser):
    """Results hold longer numbers than input may, and their decimals are not exact."""

    digits = 200_000
    functions: ClassVar[dict[str, Callable[..., sp.Expr]]] = {  # type: ignore[misc]
        **FUNCTIONS,
        **{f.__name__: f for f in (sp.KroneckerDelta, sp.RootSum, sp.Lambda)},
        **{name: sp.Function(name) for name in _SEQUENCES},
    }

    def number(self, text: str) -> sp.Expr:
        exact = super().number(text)
        significant = len(text.partition("e")[0].replace(".", "").lstrip("0"))
        return exact if text.isdigit() else sp.Float(text, max(significant, 1))


def _expression(text: str) -> sp.Expr:
    if _FRACTION.fullmatch(text):
        return to_rational(fmpq(text))
    return _SavedFormula(text, {"I": sp.I} if "**n" in text else {}).formulas()[0]


def _equation(text: str) -> sp.Eq:
    left, right = text.split(" = ")
    return sp.Eq(_expression(left), _expression(right), evaluate=False)


def number(text: str, digits: int, cancels: bool) -> Rounded:
    """A decimal of a result that has this many digits, or decimals if the quantity `cancels`."""
    fits = len(text) <= digits + _SIGN_POINT_AND_EXPONENT and _DECIMAL.fullmatch(text)
    if not fits and text not in ("inf", "-inf"):
        raise ValueError(f"{text[:20]!r} is not a number of {digits} digits")
    value = from_fixed_point(text, digits) if cancels else from_decimal(text, digits)
    if not value:
        return value
    # Digits that the file does not have are not known, whatever it states.
    written = len(text.partition("e")[0].replace(".", "").lstrip("-0"))
    return rounded(value._mpf_, min(written, value.digits))


def _spectrum(data: object) -> Spectrum:
    if not isinstance(data, dict):
        raise TypeError("a spectrum must be an object")
    spectrum = Spectrum(Recipe.from_json(data))
    # Only using a recipe tells whether it is whole. One that is refused in our own words, such as
    # a Python function without its code, still names the results that were saved with it.
    _ = spectrum.name, spectrum.parameters
    with suppress(FreetapError):
        _ = spectrum.notes
    return spectrum


def _model(data: dict[str, object]) -> AnyModel:
    """The model that was saved as this object. Format 1 has no prior: all its spins are ±1."""
    law, prior = _spectrum(data["law"]), prior_from_json(data.get("prior", "ising"))
    for kind in KINDS_OF_MODEL:
        if kind.saved_key in data:
            return kind.from_saved(law, prior, data)
    raise ValueError("the model is of no known kind")


# By declared type: what is saved as a string, and what as an object with no "type".
FROM_TEXT: dict[object, Callable[[str], object]] = {
    str: str,
    int: int,
    float: float,
    sp.Expr: _expression,
    sp.Rational: _expression,
    sp.Eq: _equation,
    Field: to_field,
    Prior: prior_from_json,
}
FROM_OBJECT: dict[object, Callable[[dict[str, object]], object]] = {
    Prior: prior_from_json,
    Spectrum: _spectrum,
    AnyModel: _model,
}
