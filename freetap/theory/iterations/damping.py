"""A damping, as users give it."""

from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression, to_text
from freetap.numerics.evaluate import as_float

REMEDY_FOR_DIVERGENCE = "If the fixed point is AT-stable, try the algorithm single-step(auto)."


@dataclass(frozen=True)
class Damping:
    """A damping d, and whether it acts on the `thin` filter in place of the geometric one."""

    damping: sp.Expr = sp.S.Zero
    thin: bool = False

    @property
    def name(self) -> str:
        """The text that names the algorithm."""
        arguments = ["thin"] if self.thin else []
        if self.damping:
            arguments.append(to_text(self.damping))
        return f"single-step({', '.join(arguments)})" if arguments else "single-step"


def to_filter(value: object) -> Damping | None:
    """The filter that a damping, "thin" or "thin, D" means. None stands for "auto"."""
    words = [word.strip().lower() for word in value.split(",")] if isinstance(value, str) else []
    if words == ["auto"]:
        return None
    if words[:1] == ["thin"] and len(words) <= 2:
        return Damping(to_damping(words[1] if words[1:] else 0), thin=True)
    return Damping(to_damping(value))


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
