"""Follow the transitions along a second parameter."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import islice

import sympy as sp

from freetap.errors import InputError, LimitError, PrecisionError, suggestion, warn
from freetap.execution.parallel import sweep
from freetap.execution.workers import cores
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.numerics.convert import round_digits, to_arb
from freetap.numerics.evaluate import as_float
from freetap.theory.model import AnyModel
from freetap.theory.transitions.results import PhaseDiagram, TransitionLine, Transitions, names_for
from freetap.theory.transitions.single import transitions_of
from freetap.theory.transitions.survey import Coordinates, SearchRange, transition_search

MAX_VALUES = 2_000
# A run of values starts with a full search. Short runs suit many cores, and show more progress.
_SHORTEST_RUN, _LONGEST_RUN = 5, 13
_USAGE = 'Write over={NAME: VALUES}, as in over={"field": [0, 0.5, 1]}.'


def phase_diagram(
    model: AnyModel,
    over: object,
    digits: int | None,
    within: SearchRange | None,
    executor: Executor | None,
) -> PhaseDiagram:
    """Runs of neighbouring values go to the cores. Within a run each starts from the last."""
    name, values = _second_parameter(model, over)
    models = [transition_search(model).with_value(name, value) for value in values]
    parameter = transition_search(models[0]).parameter().name
    length = min(max(math.ceil(len(models) / (2 * cores())), _SHORTEST_RUN), _LONGEST_RUN)
    runs = [models[k : k + length] for k in range(0, len(models), length)]
    done = sweep(partial(_follow, digits=digits, within=within), runs, executor=executor)
    points: list[Transitions | str] = []
    for run, results in zip(runs, done, strict=True):
        points += results or ["Not computed: the run was interrupted."] * len(run)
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
        partial=None in done,
        **{curve: _curve(found, curve, reached) for curve in names_for(model)},
    )


def _follow(
    models: Sequence[AnyModel], digits: int | None, within: SearchRange | None
) -> list[Transitions | str]:
    """For each model its result, or why there is none. One hard point does not spoil the rest."""
    results: list[Transitions | str] = []
    places: dict[str, Coordinates] = {}
    for model in models:
        try:
            result, places = transitions_of(model, digits, within, places)
        except PrecisionError as error:
            results.append(f"Not established: {error.cause}")
            warn(f"A point of the diagram is missing. {error.cause}")
        else:
            results.append(result)
    return results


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


def where(name: str, values: Sequence[sp.Expr]) -> str:
    """Some values of a parameter, in a few words."""
    texts = [f"{as_float(value):.4g}" for value in values]
    if len(texts) <= 3:
        return f"{name} = {', '.join(texts)}"
    return f"{len(texts)} values of {name}, from {texts[0]} to {texts[-1]}"
