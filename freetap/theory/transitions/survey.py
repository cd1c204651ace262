"""What a search for transitions finds. Each is located in doubles, and refined on demand."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import ClassVar, Generic

import sympy as sp
from flint import arb

from freetap.errors import InputError
from freetap.formulas.parameters import misspelt
from freetap.theory.model.physics import AnyModel, ModelKind, physics_of

Coordinates = tuple[float, ...]
SearchRange = tuple[sp.Expr, sp.Expr]
# For each region, the transitions at its lower and its upper end. None is an end of the range.
Regions = dict[str, tuple[str | None, str | None]]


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


class TransitionSearch(ABC, Generic[ModelKind]):
    """The transitions of one kind of model. `names` are those that it can have."""

    title: ClassVar[str]
    # Whether they are values of β. Plots then show the temperature.
    is_in_beta: bool = False
    names: tuple[str, ...]

    def __init__(self, model: ModelKind) -> None:
        self.model = model

    @abstractmethod
    def parameter(self) -> sp.Symbol:
        """The one symbol in which the transitions are given."""

    @abstractmethod
    def survey(
        self, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
    ) -> Survey:
        """All findings. `nearby` has the places of a model that differs little, if any."""

    def second_parameters(self) -> list[str]:
        """The names that a phase diagram can go over."""
        return [symbol.name for symbol in physics_of(self.model).parameters]

    def with_value(self, name: str, value: sp.Expr) -> AnyModel:
        """The model at this value of a second parameter."""
        try:
            return self.model.subs({name: value})
        except InputError as error:
            raise InputError(f"At {name} = {value}: {error.cause}", error.remedy) from None


@singledispatch
def transition_search(model: AnyModel) -> TransitionSearch[AnyModel]:
    """The search for a model's transitions. Each kind registers its class."""
    raise NotImplementedError(f"{type(model).__name__} has no transitions")


def only_symbol(symbols: Sequence[sp.Symbol], example: str) -> sp.Symbol:
    """The one free symbol of a model whose thresholds are asked for."""
    if len(symbols) == 1:
        return symbols[0]
    if not symbols:
        raise InputError(
            "A threshold is a value of a parameter, and this model leaves none free.",
            f"Write a name in the place of one number, as in {example}.",
        )
    raise InputError(
        f"One parameter may be left free, and this model leaves {', '.join(map(str, symbols))}.",
        f"Give numbers to the others, or a range of values to one with `over`.{misspelt(symbols)}",
    )


def exactly(value: arb) -> sp.Rational:
    """The midpoint of a ball, as the exact number that a model takes."""
    mantissa, exponent = value.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)
