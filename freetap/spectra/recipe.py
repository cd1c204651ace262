"""How a spectrum was given: the data from which its law can be built, substituted and saved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parser import to_expression, to_text
from freetap.formulas.vocabulary import X

Pairs = tuple[tuple[sp.Expr, sp.Expr], ...]  # intervals, or atoms with their weights


@dataclass(frozen=True, eq=False)
class Recipe:
    """A kind of law and its arguments.

    An argument is a SymPy expression, a bool, text, an array of doubles, a Python function, a
    recipe, or a tuple of these. Kinds and argument names are part of the saved format.
    """

    kind: str
    arguments: Mapping[str, Any]
    label: str = ""  # replaces the name that would be made from the arguments
    notes: tuple[str, ...] = ()

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "Recipe":
        """The same recipe with every expression changed."""

        def walk(value: object) -> object:
            if isinstance(value, Recipe):
                return value.mapped(change)
            if isinstance(value, tuple):
                return tuple(map(walk, value))
            return change(value) if isinstance(value, sp.Expr) else value

        return replace(self, arguments={k: walk(v) for k, v in self.arguments.items()})

    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The free symbols, by name."""
        found: set[sp.Symbol] = set()

        def collect(expr: sp.Expr) -> sp.Expr:
            found.update(expr.free_symbols)
            return expr

        self.mapped(collect)
        return tuple(sorted(found - {X}, key=str))

    def all_notes(self) -> tuple[str, ...]:
        """This recipe's notes and those of the recipes inside it."""
        values = [v for a in self.arguments.values() for v in (a if isinstance(a, tuple) else [a])]
        inner = [note for v in values if isinstance(v, Recipe) for note in v.all_notes()]
        return (*inner, *self.notes)

    def to_json(self) -> dict[str, object]:
        """Plain data. A Python function cannot be saved, and becomes null."""
        arguments = {name: _saved(value) for name, value in self.arguments.items()}
        data: dict[str, object] = {"kind": self.kind, "arguments": arguments}
        if self.label:
            data["label"] = self.label
        if self.notes:
            data["notes"] = list(self.notes)
        return data

    @staticmethod
    def from_json(data: Mapping[str, Any]) -> "Recipe":
        """The inverse of `to_json`."""
        arguments = {str(name): _loaded(value) for name, value in data["arguments"].items()}
        notes = tuple(map(str, data.get("notes", ())))
        return Recipe(str(data["kind"]), arguments, str(data.get("label", "")), notes)


def _saved(value: object) -> object:
    if isinstance(value, Recipe):
        return value.to_json()
    if isinstance(value, tuple):
        return [_saved(item) for item in value]
    if isinstance(value, np.ndarray):
        return {"doubles": [repr(number) for number in value.tolist()]}
    if isinstance(value, sp.Expr):
        return to_text(value)
    if isinstance(value, str):
        return {"text": value}
    return value if isinstance(value, bool) else None


def _loaded(value: object) -> object:
    if isinstance(value, dict):
        if "doubles" in value:
            return np.array([float(number) for number in value["doubles"]])
        return str(value["text"]) if "text" in value else Recipe.from_json(value)
    if isinstance(value, list):
        return tuple(map(_loaded, value))
    if value is None or isinstance(value, bool):
        return value
    if not isinstance(value, str):
        raise InputError(f"A saved spectrum holds {value!r}.", "Its numbers must be strings.")
    return to_expression(value)
