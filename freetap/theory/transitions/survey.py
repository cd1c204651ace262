"""What a search for transitions finds. Each is located in doubles, and refined on demand."""

from collections.abc import Callable
from dataclasses import dataclass, field

import sympy as sp
from flint import arb

from freetap.theory.transitions.results import Regions

Coordinates = tuple[float, ...]


@dataclass(frozen=True)
class Finding:
    """A function that gives a transition at the working precision, or None, and a remark."""

    value: Callable[[], arb] | None
    remark: str = ""


@dataclass(frozen=True)
class Survey:
    """All findings of one model. `places` are the zeros, from which a nearby model can start.

    `ceiling` is the digits that inexact input holds.
    """

    findings: dict[str, Finding]
    searched: tuple[sp.Expr, sp.Expr]
    regions: Regions
    ceiling: int | None
    notes: tuple[str, ...] = ()
    places: dict[str, Coordinates] = field(default_factory=dict)


def exactly(value: arb) -> sp.Rational:
    """The midpoint of a ball, as the exact number that a model takes."""
    mantissa, exponent = value.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)
