"""Text of the form `name` or `name(a, b)`, as laws, priors, fields and algorithms are written."""

from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parser import parse_list


@dataclass(frozen=True)
class Call:
    """The name in lower case, and the text between the brackets."""

    name: str
    inside: str

    def arguments(self) -> list[sp.Expr]:
        """The formulas between the brackets."""
        return parse_list(self.inside) if self.inside else []


def call_name(text: str) -> str:
    """What stands before the first bracket, in lower case."""
    return text.partition("(")[0].strip().lower()


def to_call(text: str, usage: str) -> Call:
    """Split such a text. `usage` is the remedy if it is malformed."""
    name, (_, bracket, rest) = call_name(text), text.strip().partition("(")
    if bracket and not rest.endswith(")"):
        raise InputError(f"The bracket after {name[:60]} is not closed at the end.", usage)
    return Call(name, rest[:-1].strip())
