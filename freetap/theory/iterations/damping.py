"""A damping, as users give it."""

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression, to_text
from freetap.numerics.evaluate import as_float


def to_damping(value: object) -> sp.Expr:
    """A number in [0, 1)."""
    damping = real_number(to_expression(value, "The damping"), "The damping")
    if not 0 <= as_float(damping) < 1:
        raise InputError(
            f"The damping {to_text(damping)} is outside [0, 1).",
            "Give the share of the past that is kept: 0 for none, 1/2 for half.",
        )
    return damping


def damped_name(name: str, damping: sp.Expr) -> str:
    """The text that names an algorithm with this damping."""
    return f"{name}({to_text(damping)})" if damping else name
