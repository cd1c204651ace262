"""A result as plain data, in which every number is a string that shows only its right digits."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from freetap import __version__
from freetap.formulas.parser import to_text
from freetap.numerics.rounded import Rounded, decimal_text
from freetap.priors.prior import Prior
from freetap.priors.saved import prior_to_json
from freetap.spectra.spectrum import Spectrum, recipe_of
from freetap.theory.model.field import Field
from freetap.theory.model.physics import AnyModel
from freetap.theory.model.trajectory import BandedMatrix

FORMAT = "3"
CHECKPOINT = "_checkpoint"  # the field that is saved as it is, under the key "checkpoint"


@dataclasses.dataclass(frozen=True)
class EncodedMatrix:
    """A matrix whose rows are encoded one at a time, since together they may fill the memory."""

    matrix: Any
    digits: int

    def rows(self) -> Iterator[tuple[int, Any, int]]:
        """For each row: the number of nulls before its entries, those, and the number after."""
        if isinstance(self.matrix, BandedMatrix):
            for first, entries in self.matrix.rows:
                yield first, plain(entries, self.digits), len(self.matrix) - first - len(entries)
        else:
            yield from ((0, plain(row, self.digits), 0) for row in self.matrix)


def json_pieces(result: object, checkpoint: bool = False) -> Iterator[str]:
    """The text of one JSON object with a line for each key, in pieces of at most a row."""
    for i, (key, value) in enumerate(encoded(result, checkpoint).items()):
        yield f"{',' if i else '{'}\n {json.dumps(key)}: "
        yield from _pieces(value)
    yield "\n}\n"


def _pieces(value: object) -> Iterator[str]:
    """What `json.dumps` would give, in pieces."""
    if isinstance(value, EncodedMatrix):
        for i, (before, entries, after) in enumerate(value.rows()):
            cells = f"{json.dumps(entries)[1:-1]}, " if entries else ""
            row = ("null, " * before + cells + "null, " * after).removesuffix(", ")
            yield f"{', ' if i else '['}[{row}]"
        yield "]"
    elif isinstance(value, dict) and value:
        for i, (key, item) in enumerate(value.items()):
            yield f"{', ' if i else '{'}{json.dumps(key)}: "
            yield from _pieces(item)
        yield "}"
    else:
        yield json.dumps(value)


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
        elif _is_matrix(value):
            data[name] = EncodedMatrix(value, digits)
        else:
            data[name] = _value(value, digits, checkpoint)
    return data


def _is_matrix(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 2 and len(value) > 0
    if isinstance(value, tuple):
        return len(value) > 0 and all(isinstance(row, tuple) for row in value)
    return isinstance(value, BandedMatrix)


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
