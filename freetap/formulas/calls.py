"""Text of the form `name` or `name(a, b)`, as laws, priors, fields and algorithms are written."""

from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parser import parse_list

_QUOTES = "'\""
_CLOSING = {"(": ")", "[": "]", "{": "}", "'": "'", '"': '"'}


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


def outline(text: str) -> str:
    """The text with `_` for all that is within brackets or quotes, so that a search skips it."""
    awaited: list[str] = []
    kept = []
    for character in text:
        quoted = bool(awaited) and awaited[-1] in _QUOTES
        if awaited and character == awaited[-1]:
            awaited.pop()
        elif not quoted and character in _CLOSING.values() and character not in _QUOTES:
            raise InputError(
                f"{character!r} is out of place in {text[:60]!r}.", "Check the brackets before it."
            )
        elif not quoted and character in _CLOSING:
            kept.append("_" if awaited else character)
            awaited.append(_CLOSING[character])
            continue
        kept.append("_" if awaited else character)
    if awaited:
        raise InputError(
            f"A bracket or a quote is not closed in {text[:60]!r}.",
            f"Add the missing {awaited[-1]!r}.",
        )
    return "".join(kept)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The stripped parts between the separators that no bracket or quote encloses."""
    parts, start = [], 0
    for part in outline(text).split(separator):
        parts.append(text[start : start + len(part)].strip())
        start += len(part) + len(separator)
    return parts if parts[-1] else parts[:-1]
