"""Rebuild a result from its JSON object, guided by the types of its fields."""

import dataclasses
import re
import typing
from collections.abc import Callable
from importlib import import_module
from types import NoneType, UnionType
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import fmpq

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.parser import Parser
from freetap.formulas.vocabulary import FUNCTIONS
from freetap.numerics.convert import from_decimal, to_rational
from freetap.numerics.precision import DEFAULT_DIGITS, check_digits
from freetap.report.saving.encode import FORMAT
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum
from freetap.theory.field import Field, to_field
from freetap.theory.model import Model

_HOMES = {
    "theory.derive": ("Derivation",),
    "theory.recursion": ("MemoryRecursion",),
    "theory.dynamics.prediction": ("Prediction",),
    "theory.sampling.result": ("SampledPrediction",),
    "theory.statics.results": ("FixedPoint", "ReplicaSolution", "ATLine", "Stability"),
    "simulation.results": ("Simulation", "Comparison", "Run"),
    "solver.solution": ("Solution",),
    "solver.enumeration": ("Enumeration",),
}
_FRACTION = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
_DECIMAL = re.compile(r"-?[0-9]+\.?[0-9]*(e[-+]?[0-9]{1,9})?")
_SEQUENCES = [name + "_" * k for name in "auv" for k in range(3)]


class _SavedFormula(Parser):
    """Results hold longer numbers than input may, and their decimals are not exact."""

    digits = 200_000
    functions: typing.ClassVar[dict[str, Callable[..., Any]]] = {  # type: ignore[misc]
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


def decoded(data: Any) -> Any:
    """The inverse of `encoded`."""
    if not isinstance(data, dict) or "format" not in data or "type" not in data:
        raise InputError(
            "This is not a result saved by freetap.", "To read a spectrum, use ft.read_spectrum."
        )
    if data["format"] != FORMAT:
        raise InputError(
            f"The file has format {str(data['format'])[:20]!r}, and we read {FORMAT}.",
            "Update freetap.",
        )
    try:
        return _record(data, DEFAULT_DIGITS)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise InputError(
            f"The saved result is damaged: {type(error).__name__} at {str(error)[:80]}.",
            "Restore the file, or compute the result again.",
        ) from None


def _record(data: dict[str, Any], digits: int) -> Any:
    home = next(module for module, names in _HOMES.items() if data["type"] in names)
    kind = getattr(import_module(f"freetap.{home}"), data["type"])
    digits = check_digits(int(data.get("digits", digits)))
    hints, values = typing.get_type_hints(kind), {}
    for name in (field.name for field in dataclasses.fields(kind)):
        if name == "_checkpoint":
            values[name] = _nested(data.get("checkpoint", []), lambda item: item)
        elif hints[name] is Any and "digits" in data:
            values[name] = _nested(data[name], lambda text: _mpf(text, digits))
        else:
            estimate = hints.get(f"{name}_error") is float and float(data[f"{name}_error"]) > 0
            hint = Floats if hints[name] is Any else hints[name]
            values[name] = _value(data[name], hint, DEFAULT_DIGITS if estimate else digits)
    return kind(**values)


def _nested(value: Any, read: Callable[[Any], Any]) -> Any:
    if isinstance(value, list):
        return tuple(None if item is None else _nested(item, read) for item in value)
    return read(value)


def _mpf(text: str, digits: int) -> mpmath.mpf:
    if text != "inf" and not _DECIMAL.fullmatch(text):
        raise ValueError(text)
    return from_decimal(text, digits)


def _value(value: Any, hint: Any, digits: int) -> Any:
    if typing.get_origin(hint) in (UnionType, typing.Union):
        options = [option for option in typing.get_args(hint) if option is not NoneType]
        if value is None and NoneType in typing.get_args(hint):
            return None
        return _value(value, options[-1] if isinstance(value, list) else options[0], digits)
    if typing.get_origin(hint) is tuple:
        return tuple(_value(item, typing.get_args(hint)[0], digits) for item in value)
    if hint == Floats:
        return np.array(_nested(value, float), dtype=float)
    if hint is mpmath.mpf:
        return _mpf(value, digits)
    if hint in (bool, str) and not isinstance(value, hint):
        raise TypeError(value)
    return _READERS[hint](value) if hint in _READERS else _record(value, digits)


def _spectrum(data: dict[str, Any]) -> Spectrum:
    return Spectrum(Recipe.from_json(data))


_READERS: dict[Any, Callable[[Any], Any]] = {
    bool: bool,
    str: str,
    int: int,
    float: lambda text: float("nan" if text is None else text),
    sp.Expr: _expression,
    sp.Eq: lambda text: sp.Eq(*map(_expression, text.split(" = ")), evaluate=False),
    Field: to_field,
    Spectrum: _spectrum,
    Model: lambda data: Model(_spectrum(data["law"]), data["beta"], data["field"]),
}
