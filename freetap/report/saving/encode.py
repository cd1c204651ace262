"""A result as plain data, in which every number is a string that shows only its right digits."""

import dataclasses
import math
from collections.abc import Mapping

import mpmath
import numpy as np
import sympy as sp

from freetap import __version__
from freetap.formulas.parser import to_text
from freetap.numerics.rounded import Rounded, decimal_text
from freetap.priors.prior import Prior
from freetap.priors.saved import prior_to_json
from freetap.spectra.spectrum import Spectrum, recipe_of
from freetap.theory.field import Field
from freetap.theory.model import AnyModel

FORMAT = "2"
CHECKPOINT = "_checkpoint"  # the field that is saved as it is, under the key "checkpoint"


def encoded(result: object, checkpoint: bool = False) -> dict[str, object]:
    """The JSON object of a result. `checkpoint` adds what `extend` needs to carry on."""
    return {"format": FORMAT, "freetap": __version__, **_record(result, 0, checkpoint)}


def plain(value: object, digits: int = 0) -> object:
    """One value of a result, as it stands in the JSON."""
    return _value(value, digits, checkpoint=False)


def number_text(value: mpmath.mpf, digits: int) -> str:
    """The right digits of a number in a result of this many `digits`."""
    if mpmath.isinf(value):
        return repr(float(value))
    return decimal_text(value, value.digits if isinstance(value, Rounded) else digits)


def fields_of(record: object) -> dict[str, object]:
    """The values of a dataclass by name, in the order of their declaration."""
    if not dataclasses.is_dataclass(record):
        raise TypeError(f"A {type(record).__name__} has no saved form.")
    return {field.name: vars(record)[field.name] for field in dataclasses.fields(record)}


def _record(record: object, digits: int, checkpoint: bool) -> dict[str, object]:
    values = fields_of(record)
    if isinstance(own := values.get("digits"), int):
        digits = own
    data: dict[str, object] = {"type": type(record).__name__}
    for name, value in values.items():
        if name == CHECKPOINT:
            if checkpoint:
                data["checkpoint"] = value
        elif isinstance(value, mpmath.mpf) and values.get(f"{name}_error"):
            data[name] = repr(float(value))  # an estimate, already rounded to suit its error
        else:
            data[name] = _value(value, digits, checkpoint)
    return data


def _value(value: object, digits: int, checkpoint: bool) -> object:
    match value:
        case None | str() | bool():
            return value
        case mpmath.mpf():
            return number_text(value, digits)
        case np.ndarray() | np.generic():
            return _value(value.tolist(), digits, checkpoint)
        case float() if math.isnan(value):
            return None
        case int() | float():
            return repr(value)
        case tuple() | list():
            return [_value(item, digits, checkpoint) for item in value]
        case Mapping():
            return {key: _value(item, digits, checkpoint) for key, item in value.items()}
        case sp.Eq():
            return f"{to_text(value.lhs)} = {to_text(value.rhs)}"
        case sp.Expr():
            return to_text(value)
        case Field():
            return str(value)
        case Prior():
            return prior_to_json(value)
        case Spectrum():
            return {"name": value.name, **recipe_of(value).to_json()}
        case AnyModel():
            return {name: plain(part) for name, part in fields_of(value).items()}
    return _record(value, digits, checkpoint)
