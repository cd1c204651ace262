"""What `transitions` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mpmath
import sympy as sp

from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.theory.model.physics import AnyModel
from freetap.theory.transitions.survey import Regions, transition_search

# From a low β to a high one, and from little information to much.
SPIN_REGIONS = ("replica-symmetric", "negative entropy", "AT-unstable")
BIASED_REGIONS = (
    "paramagnet",
    "spin glass",
    "metastable order",
    "ferromagnet",
    "mixed",
    "re-entrant glass",
)
LINEAR_REGIONS = ("impossible", "hard", "easy", "easy for the lasso too")
LASSO_REGIONS = ("lasso fails", "lasso recovers")

TransitionLine = tuple[mpmath.mpf | None, ...]


def names_for(model: AnyModel) -> tuple[str, ...]:
    """The transitions that a model of this kind can have."""
    return transition_search(model).names


def _check_names(regions: Regions, values: Mapping[str, object]) -> None:
    """A saved file could name a phase, or end one at a transition, that does not exist."""
    for name, ends in regions.items():
        is_known = name in (*SPIN_REGIONS, *BIASED_REGIONS, *LINEAR_REGIONS, *LASSO_REGIONS)
        if not is_known or any(end is not None and values.get(end) is None for end in ends):
            raise InputError(
                "The saved result is damaged: its regions do not fit its transitions.",
                "Restore the file, or compute the result again.",
            )


@dataclass(frozen=True)
class Transitions:
    """The values of one `parameter` at which behaviour changes; see `ft.transitions`.

    Attributes
    ----------
    at, dynamic, static, gardner, zero_entropy, first_order : mpf or None
        Those of a spin model, as values of β.
    ordered, reentrant, ordered_at : mpf or None
        With `at` and `first_order`, those of a model with a bias.
    algorithmic, optimal, lasso : mpf or None
        Those of a linear model.
    spectral : mpf or None
        That of a spiked model, which also has `algorithmic` and `optimal`.
    searched : pair of numbers
        The range of the parameter that was searched.
    remarks : dict
        By name, why a transition is None, or what to keep in mind about it.
    regions : dict
        For each phase, the names of the transitions below and above it. None is an end of the
        range.
    model, parameter, digits
        The model, the name of its free symbol, and the digits to which each value is right.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> found = ft.transitions(ft.Model(ft.sk()), digits=3)
    >>> print(found.parameter, found.at, found.dynamic)
    beta 1.00 None
    """

    model: AnyModel
    digits: int
    parameter: str
    searched: tuple[sp.Expr, sp.Expr]
    remarks: dict[str, str]
    regions: Regions
    notes: tuple[str, ...] = ()
    at: mpmath.mpf | None = None
    dynamic: mpmath.mpf | None = None
    static: mpmath.mpf | None = None
    zero_entropy: mpmath.mpf | None = None
    first_order: mpmath.mpf | None = None
    algorithmic: mpmath.mpf | None = None
    optimal: mpmath.mpf | None = None
    lasso: mpmath.mpf | None = None
    spectral: mpmath.mpf | None = None
    ordered: mpmath.mpf | None = None
    reentrant: mpmath.mpf | None = None
    ordered_at: mpmath.mpf | None = None
    gardner: mpmath.mpf | None = None

    def __post_init__(self) -> None:
        _check_names(self.regions, {name: vars(self)[name] for name in names_for(self.model)})


@dataclass(frozen=True)
class PhaseDiagram:
    """The transitions in one parameter, for each value of a second one.

    Attributes
    ----------
    parameter, over : str
        The names of the first parameter, and of the second.
    values : tuple
        Those of the second.
    at, dynamic, static, zero_entropy, first_order, algorithmic, optimal, lasso, spectral : tuple
        The curves: as in `Transitions`, with an entry for each value. Those of the other kind
        of model are empty.
    gardner : tuple
        Likewise. It is empty in a diagram that was saved without it.
    ordered, reentrant, ordered_at : tuple
        Likewise, with a bias.
    searched, remarks, regions : tuple
        As in `Transitions`, with an entry for each value.
    partial : bool
        Whether Ctrl-C left values out.
    model, digits
        The model, and the digits to which each point is right.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> diagram = ft.transitions(ft.Model(ft.sk()), over={"field": [0, 1]}, digits=3)
    >>> print(diagram.over, len(diagram.at), diagram.at[0])
    field 2 1.00
    """

    model: AnyModel
    digits: int
    parameter: str
    over: str
    values: tuple[sp.Expr, ...]
    searched: tuple[tuple[sp.Expr, sp.Expr] | None, ...]
    remarks: tuple[dict[str, str], ...]
    regions: tuple[Regions, ...]
    notes: tuple[str, ...] = ()
    partial: bool = False
    at: TransitionLine = ()
    dynamic: TransitionLine = ()
    static: TransitionLine = ()
    zero_entropy: TransitionLine = ()
    first_order: TransitionLine = ()
    algorithmic: TransitionLine = ()
    optimal: TransitionLine = ()
    lasso: TransitionLine = ()
    spectral: TransitionLine = ()
    ordered: TransitionLine = ()
    reentrant: TransitionLine = ()
    ordered_at: TransitionLine = ()
    gardner: TransitionLine = ()

    def __post_init__(self) -> None:
        names = [name for name in names_for(self.model) if vars(self)[name]]
        for regions, *values in zip(self.regions, *(vars(self)[n] for n in names), strict=False):
            _check_names(regions, dict(zip(names, values, strict=True)))


def where(name: str, values: Sequence[sp.Expr]) -> str:
    """Some values of a parameter, in a few words."""
    texts = [f"{as_float(value):.4g}" for value in values]
    if len(texts) <= 3:
        return f"{name} = {', '.join(texts)}"
    return f"{len(texts)} values of {name}, from {texts[0]} to {texts[-1]}"
