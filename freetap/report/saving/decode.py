"""Rebuild a result from its JSON object, guided by the declared types of its fields."""

import dataclasses
import math
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from types import NoneType, UnionType

import mpmath
import numpy as np

from freetap._types import Floats
from freetap.errors import FreetapError, InputError
from freetap.numerics.precision import DEFAULT_DIGITS, check_digits
from freetap.numerics.rounded import Rounded
from freetap.report.saving import scalars
from freetap.report.saving.encode import CHECKPOINT, FORMAT
from freetap.report.saving.reading import Nulls
from freetap.report.saving.shapes import Shapes, has_shape
from freetap.theory.dynamics.prediction import Matrix
from freetap.theory.model.trajectory import (
    BandedMatrix,
    BandRow,
    SampledTrajectory,
    is_narrow,
    matrix_of,
)

_MOST_AXES = 4
# What Python raises when a value is not of the form that a reader of single values expects.
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


def decoded(data: object, shapes: Mapping[type, Callable[..., Shapes]]) -> object:
    """The inverse of `encoded`. `shapes` has the classes of results, each with its lengths."""
    if not isinstance(data, dict) or "format" not in data or "type" not in data:
        raise InputError(
            "This is not a result saved by freetap.", "To read a spectrum, use ft.read_spectrum."
        )
    if data["format"] not in [str(n) for n in range(1, int(FORMAT) + 1)]:
        raise InputError(
            f"The file has format {str(data['format'])[:20]!r}, and we read up to {FORMAT}.",
            "Update freetap.",
        )
    return _Reader(shapes).record(data, object)


@dataclass(frozen=True)
class _Reader:
    """Reads the values at one `place` in a file, where numbers have `digits` digits."""

    shapes: Mapping[type, Callable[..., Shapes]]
    place: str = ""
    digits: int = DEFAULT_DIGITS
    band: int | None = None  # of a sampled result, whose narrow matrices are kept as their bands

    def damaged(self, fault: str) -> InputError:
        return InputError(
            f"The saved result is damaged: {self.place or 'it'} {fault}.",
            "Restore the file, or compute the result again.",
        )

    def at(self, key: str) -> "_Reader":
        return replace(self, place=f"{self.place}.{key}" if self.place else key)

    def record(self, data: dict[str, object], declared: type) -> object:
        """A dataclass: the declared one, or a result that derives from it."""
        known = [kind for kind in (declared, *self.shapes) if issubclass(kind, declared)]
        named = [kind for kind in known if kind.__name__ == data.get("type")]
        if not named or not dataclasses.is_dataclass(kind := named[0]):
            raise self.damaged(f"has the unknown type {str(data.get('type'))[:40]!r}")
        reader, types = self, _field_types(kind)
        if "digits" in types and "digits" in data:
            stated = self.at("digits").value(data["digits"], int)
            reader = replace(self, digits=check_digits(typing.cast(int, stated)))
        if issubclass(kind, SampledTrajectory) and data.get("band") is not None:
            band = self.at("band").value(data["band"], int)
            reader = replace(reader, band=typing.cast(int, band))
        values: dict[str, object] = {}
        for field in dataclasses.fields(kind):
            name, hint = field.name, types[field.name]
            if name == CHECKPOINT:
                if "checkpoint" in data:
                    values[name] = self.at("checkpoint").frozen(data["checkpoint"])
            elif name in data:
                values[name] = reader.for_field(name, data).value(data[name], hint)
            elif not _has_default(field):
                raise self.at(name).damaged("is missing")
        result = kind(**values)
        if kind in self.shapes:
            self.check_shapes(values, self.shapes[kind](result))
        return result

    def for_field(self, name: str, data: dict[str, object]) -> "_Reader":
        """The reader of one field. One with an error bar is a double, whatever the digits."""
        error = data.get(f"{name}_error")
        if isinstance(error, str) and self.at(f"{name}_error").value(error, float):
            return replace(self.at(name), digits=DEFAULT_DIGITS)
        return self.at(name)

    def check_shapes(self, values: dict[str, object], shapes: Shapes) -> None:
        for name, value in values.items():
            shape = shapes.get(name.removesuffix("_error"))
            if shape is not None and value is not None and not has_shape(value, shape):
                size = " × ".join(f"{length:,}" for length in shape)
                raise self.at(name).damaged(f"does not have the stated size, {size}")

    def frozen(self, value: object, depth: int = 0) -> object:
        """A checkpoint with tuples for its lists. `extend` checks its contents."""
        if isinstance(value, dict | Nulls) or depth > _MOST_AXES:
            raise self.damaged("is nested too deeply")
        if isinstance(value, list):
            return tuple(self.frozen(item, depth + 1) for item in _written_out(value))
        return value

    def value(self, value: object, hint: object) -> object:
        """`value` as the first alternative of `hint` that is saved in its form."""
        try:
            for option in _alternatives(hint):
                if (read := self.reader_for(value, option)) is not None:
                    return read(value)
        except FreetapError:
            raise
        except _MALFORMED as error:
            raise self.damaged(f"cannot be read ({str(error)[:80]})") from None
        if value is None and hint is float:
            return math.nan
        raise self.damaged("holds a value of the wrong type")

    def reader_for(self, value: object, hint: object) -> Callable[..., object] | None:
        """What reads `value` as this type, or None if the type is never saved in that form."""
        origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
        match value:
            case None if hint is NoneType:
                return lambda _: None
            case bool() if hint is bool:
                return bool
            case str() if hint in (mpmath.mpf, Rounded):
                cancels = self.place.endswith("step_size")
                return lambda text: scalars.number(text, self.digits, cancels)
            case str() if origin is typing.Literal and value in arguments:
                return str
            case str():
                return scalars.FROM_TEXT.get(hint)
            case list() if hint == Floats:
                return self.array
            case list() if hint == Matrix:
                return lambda items: matrix_of(self.band_rows(items, mpmath.mpf | None))
            case list() if origin is tuple:
                return lambda items: self.sequence(items, arguments)
            case dict() if origin in (dict, Mapping):
                return lambda items: {k: self.value(v, arguments[1]) for k, v in items.items()}
            case dict() if hint in scalars.FROM_OBJECT:
                return scalars.FROM_OBJECT[hint]
            case dict() if isinstance(origin, type) and self.may_be(value, origin):
                return lambda data: self.record(data, origin)
        return None

    def may_be(self, data: dict[str, object], declared: type) -> bool:
        kinds = [declared, *(kind for kind in self.shapes if issubclass(kind, declared))]
        return any(kind.__name__ == data.get("type") for kind in kinds)

    def sequence(self, items: list[object], hints: tuple[object, ...]) -> tuple[object, ...]:
        items = _written_out(items)
        if hints[-1] is Ellipsis:
            return tuple(self.value(item, hints[0]) for item in items)
        if len(items) != len(hints):
            raise self.damaged(f"does not have {len(hints)} entries")
        return tuple(map(self.value, items, hints))

    def band_rows(self, items: list[object], hint: object) -> list[BandRow]:
        """The rows of a square matrix, without the nulls at their ends."""
        rows = []
        for row in items:
            if not isinstance(row, list) or _length(row) != len(items):
                raise self.damaged("is not a square matrix")
            held = [i for i, item in enumerate(row) if not isinstance(item, Nulls | NoneType)]
            start, stop = (held[0], held[-1] + 1) if held else (0, 0)
            rows.append((_length(row[:start]), self.sequence(row[start:stop], (hint, ...))))
        return rows

    def array(self, items: list[object]) -> Floats | BandedMatrix:
        """Doubles, in which null is NaN."""
        is_square = bool(items) and isinstance(items[0], list) and _length(items[0]) == len(items)
        if is_square and is_narrow(self.band, len(items)):
            return BandedMatrix(self.band_rows(items, float), math.nan)

        def doubles(value: object, depth: int) -> object:
            if isinstance(value, list) and depth < _MOST_AXES:
                return [doubles(item, depth + 1) for item in _written_out(value)]
            if value is not None and not isinstance(value, str):
                raise self.damaged("holds a value of the wrong type")
            return math.nan if value is None else float(value)

        return np.array(doubles(items, 0), dtype=float)


def _length(items: list[object]) -> int:
    """The length of a list in the file."""
    return sum(item.count if isinstance(item, Nulls) else 1 for item in items)


def _written_out(items: list[object]) -> list[object]:
    """The list with None for each null."""
    if not any(isinstance(item, Nulls) for item in items):
        return items
    return [
        x for item in items for x in ([None] * item.count if isinstance(item, Nulls) else [item])
    ]


@cache
def _field_types(kind: type) -> dict[str, object]:
    """Each field's type, with the type variables of generic base classes filled in."""
    bound: dict[object, object] = {}
    for ancestor in kind.__mro__:
        for base in vars(ancestor).get("__orig_bases__", ()):
            origin = typing.get_origin(base)
            if origin is not None and origin is not typing.Generic:
                arguments = [_filled(argument, bound) for argument in typing.get_args(base)]
                bound.update(zip(origin.__parameters__, arguments, strict=True))
    hints = typing.get_type_hints(kind)
    return {field.name: _filled(hints[field.name], bound) for field in dataclasses.fields(kind)}


def _filled(hint: object, bound: dict[object, object]) -> object:
    if isinstance(hint, typing.TypeVar):
        return bound.get(hint, hint)
    if len(options := _alternatives(hint)) > 1:
        return typing.Union[tuple(_filled(option, bound) for option in options)]  # noqa: UP007
    if typing.get_origin(hint) is tuple:
        return tuple.__class_getitem__(tuple(_filled(a, bound) for a in typing.get_args(hint)))
    return hint


def _alternatives(hint: object) -> tuple[object, ...]:
    """The members of a union; any other type is its own only alternative."""
    if typing.get_origin(hint) in (UnionType, typing.Union):
        return typing.get_args(hint)
    return (hint,)


def _has_default(field: dataclasses.Field[object]) -> bool:
    """Whether a file may lack this field."""
    missing = dataclasses.MISSING
    return field.default is not missing or field.default_factory is not missing
