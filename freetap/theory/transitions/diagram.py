"""Follow the transitions along a second parameter."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import islice

import sympy as sp

from freetap._progress import part_of
from freetap.errors import InputError, LimitError, PrecisionError, suggestion, warn
from freetap.execution.parallel import run_all
from freetap.execution.workers import cores
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.numerics.convert import round_digits, to_arb
from freetap.theory.model.physics import AnyModel
from freetap.theory.transitions.results import (
    PhaseDiagram,
    TransitionLine,
    Transitions,
    names_for,
    where,
)
from freetap.theory.transitions.single import transitions_of
from freetap.theory.transitions.survey import Coordinates, SearchRange, transition_search

MAX_VALUES = 2_000
# A run of values starts with a full search. Short runs suit many cores, and show more progress.
_SHORTEST_RUN, _LONGEST_RUN = 5, 13
_USAGE = 'Write over={NAME: VALUES}, as in over={"field": [0, 0.5, 1]}.'
_PROGRESS = "phase diagram"


def phase_diagram(
    model: AnyModel,
    over: object,
    digits: int | None,
    within: SearchRange | None,
    executor: Executor | None,
) -> PhaseDiagram:
    """The transitions at each value of a second parameter. Ctrl-C keeps the finished points."""
    name, values = _second_parameter(model, over)
    models = [transition_search(model).with_value(name, value) for value in values]
    parameter = transition_search(models[0]).parameter().name
    finished = _points(models, digits, within, executor)
    if not finished:
        raise KeyboardInterrupt
    if len(finished) < len(models):
        warn(f"Interrupted: {len(finished)} of {len(models)} points were finished.")
    points = [finished.get(k, "Not computed: the run was interrupted.") for k in range(len(models))]
    found = [point if isinstance(point, Transitions) else None for point in points]
    if not any(found):
        raise PrecisionError(f"No value of {name} gave a result.", str(points[0]))
    reached = min(point.digits for point in found if point)
    return PhaseDiagram(
        model=model,
        digits=reached,
        parameter=parameter,
        over=name,
        values=values,
        searched=tuple(point.searched if point else None for point in found),
        remarks=tuple(_remarks(model, point) for point in points),
        regions=tuple(point.regions if point else {} for point in found),
        notes=_notes(name, values, points),
        partial=len(finished) < len(models),
        **{curve: _curve(found, curve, reached) for curve in names_for(model)},
    )


def _points(
    models: Sequence[AnyModel],
    digits: int | None,
    within: SearchRange | None,
    executor: Executor | None,
) -> dict[int, Transitions | str]:
    """The points by index: all of them, or those that were finished at Ctrl-C.

    The models form runs of neighbours, in which each search starts from the last. The runs advance
    side by side, with one task for each point, so that a point is safe as soon as it is found.
    """
    length = min(max(math.ceil(len(models) / cores()), _SHORTEST_RUN), _LONGEST_RUN)
    points: dict[int, Transitions | str] = {}
    places: dict[int, dict[str, Coordinates]] = {}
    for offset in range(min(length, len(models))):
        indices = range(offset, len(models), length)
        calls = [partial(_point, models[k], digits, within, places.get(k - 1, {})) for k in indices]
        with part_of(_PROGRESS, len(points), len(models)):
            outcome = run_all(calls, executor, _PROGRESS)
        for run, (point, place) in outcome.results.items():
            points[indices[run]], places[indices[run]] = point, place
        if outcome.interrupted:
            break
        if outcome.errors:
            raise outcome.errors[min(outcome.errors)]
    return points


def _point(
    model: AnyModel, digits: int | None, within: SearchRange | None, near: dict[str, Coordinates]
) -> tuple[Transitions | str, dict[str, Coordinates]]:
    """One model's result or why there is none, and the places from which its neighbour starts."""
    try:
        return transitions_of(model, digits, within, near)
    except PrecisionError as error:  # one hard point does not spoil the rest
        warn(f"A point of the diagram is missing. {error.cause}")
        return f"Not established: {error.cause}", near


def _second_parameter(model: AnyModel, over: object) -> tuple[str, tuple[sp.Expr, ...]]:
    if not isinstance(over, Mapping) or len(over) != 1:
        raise InputError("`over` takes one parameter and its values.", _USAGE)
    ((key, given),) = over.items()
    names = transition_search(model).second_parameters()
    if str(key) not in names:
        remedy = suggestion(str(key), names) if names else "Write its name in the model."
        raise InputError(f"The model has no parameter {str(key)!r} to go over.", remedy)
    try:
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        items = list(islice(given, MAX_VALUES + 1)) if is_list else []
    except TypeError:  # an array with no axis
        items = []
    if len(items) < 2:
        raise InputError(f"`over` needs a list of at least two values for {key}.", _USAGE)
    if len(items) > MAX_VALUES:
        raise LimitError(f"A phase diagram has at most {MAX_VALUES:,} values.", "Give fewer.")
    what = f"A value of {key}"
    return str(key), tuple(real_number(to_expression(item, what), what) for item in items)


def _curve(points: list[Transitions | None], name: str, digits: int) -> TransitionLine:
    values = [vars(point)[name] if point else None for point in points]
    return tuple(None if value is None else round_digits(to_arb(value), digits) for value in values)


def _remarks(model: AnyModel, point: Transitions | str) -> dict[str, str]:
    return dict.fromkeys(names_for(model), point) if isinstance(point, str) else point.remarks


def _notes(
    name: str, values: tuple[sp.Expr, ...], points: list[Transitions | str]
) -> tuple[str, ...]:
    """Each note once, with the values that it belongs to."""
    owners: dict[str, list[sp.Expr]] = {}
    for value, point in zip(values, points, strict=True):
        for note in [point] if isinstance(point, str) else point.notes:
            owners.setdefault(note, []).append(value)
    return tuple(f"{where(name, own)}: {note}" for note, own in owners.items())
