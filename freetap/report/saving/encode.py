"""A result as plain data, in which every number is a string that shows only its right digits."""

import dataclasses
import math
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from freetap import __version__
from freetap.errors import InputError
from freetap.formulas.parser import to_text
from freetap.numerics.convert import decimal_text, digits_above
from freetap.spectra.spectrum import Spectrum, recipe_of
from freetap.theory.field import Field
from freetap.theory.model import Model

FORMAT = "1"
RESULTS: tuple[str, ...] = (
    *("Derivation", "Prediction", "SampledPrediction", "Simulation", "Comparison", "Run"),
    *("FixedPoint", "ATLine", "Stability", "Solution", "Enumeration"),
)


def kind_of(result: Any) -> str:
    """The name of a result's class."""
    name = type(result).__name__
    if name not in RESULTS or not type(result).__module__.startswith("freetap."):
        raise InputError(
            f"A {name} is not a result.", "Pass what derive, predict, simulate or the like returns."
        )
    return name


def encoded(result: Any, checkpoint: bool = False) -> dict[str, Any]:
    """The JSON object of a result. `checkpoint` adds what `extend` needs to carry on."""
    kind_of(result)
    return {"format": FORMAT, "freetap": __version__, **_record(result, 0, checkpoint)}


def _record(record: Any, digits: int, checkpoint: bool) -> dict[str, Any]:
    digits = getattr(record, "digits", digits)
    data: dict[str, Any] = {"type": type(record).__name__}
    for name in (field.name for field in dataclasses.fields(record)):
        value = getattr(record, name)
        if name == "_checkpoint":
            data |= {"checkpoint": value} if checkpoint else {}
        elif name == "step_size" and digits:
            data[name] = [decimal_text(v, digits_above(v, digits)) for v in value]
        elif isinstance(value, mpmath.mpf) and getattr(record, f"{name}_error", None):
            data[name] = repr(float(value))  # an estimate, already rounded to suit its error
        else:
            data[name] = _value(value, digits, checkpoint)
    return data


def _value(value: Any, digits: int, checkpoint: bool) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, mpmath.mpf):
        return repr(float(value)) if mpmath.isinf(value) else decimal_text(value, digits)
    if isinstance(value, np.ndarray | np.generic):
        return _value(value.tolist(), digits, checkpoint)
    if isinstance(value, tuple | list):
        return [None if item is None else _value(item, digits, checkpoint) for item in value]
    if isinstance(value, int | float):
        return None if isinstance(value, float) and math.isnan(value) else repr(value)
    if isinstance(value, sp.Eq):
        return f"{to_text(value.lhs)} = {to_text(value.rhs)}"
    if isinstance(value, sp.Expr):
        return to_text(value)
    if isinstance(value, Field):
        return str(value)
    if isinstance(value, Spectrum):
        return {"name": value.name, **recipe_of(value).to_json()}
    if isinstance(value, Model):
        return {name: _value(part, digits, checkpoint) for name, part in vars(value).items()}
    return _record(value, digits, checkpoint)
