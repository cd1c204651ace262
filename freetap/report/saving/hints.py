"""The declared types of a result's fields, which guide the reading of its file."""

import dataclasses
import typing
from functools import cache
from types import UnionType


@cache
def field_types(kind: type) -> dict[str, object]:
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
    if len(options := alternatives(hint)) > 1:
        return typing.Union[tuple(_filled(option, bound) for option in options)]  # noqa: UP007
    if typing.get_origin(hint) is tuple:
        return tuple.__class_getitem__(tuple(_filled(a, bound) for a in typing.get_args(hint)))
    return hint


def alternatives(hint: object) -> tuple[object, ...]:
    """The members of a union; any other type is its own only alternative."""
    if typing.get_origin(hint) in (UnionType, typing.Union):
        return typing.get_args(hint)
    return (hint,)


def has_default(field: dataclasses.Field[object]) -> bool:
    """Whether a file may lack this field."""
    missing = dataclasses.MISSING
    return field.default is not missing or field.default_factory is not missing
