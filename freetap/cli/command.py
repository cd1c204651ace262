"""Make a command of Click from an annotated function, whose options may come in dataclasses."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import click


@dataclass(frozen=True)
class Option:
    """The help of an option. Its flag, type and default are those of the annotated parameter."""

    help: str
    metavar: str | None = None


class Argument(Option):
    """The same for a word with no flag."""


def as_command(function: Callable[..., None]) -> click.Command:
    """The command that calls `function`. The fields of a dataclass count as parameters too."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    def call(**values: object) -> None:
        values = {name: _as_given(value) for name, value in values.items()}
        if "out" in groups:
            from freetap.cli.targets import check_targets

            check_targets(values, writes_code=function.__name__ == "derive")
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        function(**values)

    return click.Command(
        function.__name__.replace("_", "-"),
        callback=call,
        params=list(map(_for_click, parameters)),
        help=function.__doc__,
    )


def _as_given(value: object) -> object:
    """A repeated option as a list, or as None if it is absent."""
    return (list(value) or None) if isinstance(value, tuple) else value


def integer(text: str | int) -> int:
    """A whole number, which a program may have printed as 20.0."""
    try:
        return int(re.sub(r"\.0+\s*$", "", str(text)))
    except ValueError:
        raise ValueError(f"{text!r} is not a whole number.") from None


_TYPES: dict[object, Any] = {int: integer, Path: click.Path(path_type=Path, readable=False)}


def _for_click(parameter: inspect.Parameter) -> click.Parameter:
    kind, about = get_args(parameter.annotation)
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    flag = parameter.name.replace("_", "-")
    if kind is bool:
        flags = f"--{flag}/--no-{flag}" if parameter.default is None else f"--{flag}"
        return click.Option([flags], is_flag=True, default=parameter.default, help=about.help)
    settings = {"help": about.help, "metavar": about.metavar}
    settings["required"] = parameter.default is parameter.empty
    if parameter.default not in (None, parameter.empty):
        settings |= {"default": parameter.default, "show_default": True}
    if get_origin(kind) is list:
        return click.Option([f"--{flag}"], multiple=True, **settings)
    settings["type"] = _TYPES.get(kind, kind)
    if isinstance(about, Argument):
        return click.Argument([parameter.name], **settings)
    return click.Option([f"--{flag}"], **settings)
