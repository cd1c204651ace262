"""From the measurements of single samples to means, standard errors and notes."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from freetap._types import Floats
from freetap.errors import warn
from freetap.simulation.couplings import structured
from freetap.simulation.experiment import Experiment
from freetap.simulation.measure import Measurement
from freetap.simulation.results import Simulation
from freetap.simulation.shortfalls import light_atom_notes, round_off_notes, shortfalls
from freetap.spectra.law import RULE_NOTES, Rule
from freetap.theory.iterations.damping import REMEDY_FOR_DIVERGENCE
from freetap.theory.model.physics import physics_of, site_of
from freetap.theory.model.quantities import quantities_of
from freetap.theory.model.site import HIDDEN_GAIN_NOTE
from freetap.theory.model.trajectory import BandedMatrix, is_narrow, symmetric_rows

_ZERO_FIELD = "The field is zero, so its gain cannot be measured."
_TRIVIAL = "The field is zero, so its gain cannot be measured, and m = 0 stays at 0."
_ONE_SAMPLE = "One sample gives no standard errors."


def summary_memory(plan: Experiment, samples: int) -> int:
    """The bytes that the measurements and their summary need."""
    times = plan.steps + 1
    row = 8 * (plan.lags + 3) if is_narrow(plan.lags, plan.steps) else times
    return 8 * times * (5 * samples * (plan.lags + 3) + 4 * row)


def summarise(
    plan: Experiment, samples: Sequence[Measurement], steps: int, interruption: str | None = None
) -> Simulation:
    """The result of the first `steps` steps."""
    measured: dict[str, Any] = {}
    for quantity in quantities_of(plan.model):
        name, count = quantity.name, quantity.count(steps)
        pair = _mean_and_error(np.array([sample.values[name][:count] for sample in samples]))
        measured[name], measured[f"{name}_error"] = (
            pair if quantity.lag is None else map(_by_times, pair)
        )
    rules = {rule for sample in samples for rule in sample.rules}
    notes = notes_of(plan, rules, min(sample.steps for sample in samples), steps)
    notes += (_ONE_SAMPLE,) if len(samples) == 1 else ()
    return Simulation(
        model=plan.model,
        algorithm=plan.algorithm.name,
        steps=steps,
        band=plan.band,
        partial=interruption is not None,
        notes=(*notes, interruption) if interruption else notes,
        size=plan.size,
        samples=len(samples),
        seed=plan.seed,
        couplings=plan.couplings,
        sample_step_sizes=np.array([sample.values["step_size"][:steps] for sample in samples]),
        sample_moments=_stacked([sample.moments for sample in samples]),
        sample_edges=_stacked([sample.edges for sample in samples]),
        **measured,
    )


def notes_of(plan: Experiment, rules: Collection[Rule], done: int, steps: int) -> tuple[str, ...]:
    """What to know about a run that made `done` of its steps. Warns of what spoils it."""
    notes = [*physics_of(plan.model).gibbs_notes(), *plan.algorithm.notes]
    notes += [RULE_NOTES[rule] for rule in sorted(rules)]
    if plan.couplings == "structured":
        notes.append(structured.NOTE)
    if plan.ensemble is not None:
        notes += plan.ensemble.notes
        if plan.ensemble.caveat:
            notes.append(plan.ensemble.caveat)
            warn(notes[-1])
    if site_of(plan.model).has_no_field:
        notes.append(_TRIVIAL if site_of(plan.model).stays_at_zero else _ZERO_FIELD)
    elif site_of(plan.model).hides_gain:
        notes.append(HIDDEN_GAIN_NOTE)
    notes += physics_of(plan.model).start_notes()
    for shortfall in shortfalls(plan.model, plan.size):
        notes.append(shortfall.note)
        if shortfall.grave:
            warn(shortfall.note)
    notes += light_atom_notes(plan.model, plan.size) + round_off_notes(plan.model)
    if done < steps:
        overflow = f"The iteration overflowed at t = {done}; values from there on are NaN."
        notes.append(f"{overflow} {REMEDY_FOR_DIVERGENCE}")
        warn(notes[-1])
    return tuple(notes)


def _stacked(rows: Sequence[Floats | None]) -> Floats | None:
    return None if rows[0] is None else np.array(rows)


def _mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    # In units of the largest value, squares neither overflow nor underflow.
    unit = np.max(np.abs(values), axis=0)
    unit[unit == 0] = 1
    scaled = values / unit
    if len(values) == 1:
        return values[0], np.full_like(unit, np.nan)
    return unit * scaled.mean(axis=0), unit * (scaled.std(axis=0, ddof=1) / math.sqrt(len(values)))


def _by_times(by_lag: Floats) -> Floats | BandedMatrix:
    """The symmetric matrix in (t, s), from rows in t and columns in t − s."""
    if is_narrow(by_lag.shape[1] - 1, len(by_lag)):
        lower = [tuple(row[t::-1]) for t, row in enumerate(by_lag.tolist())]
        return BandedMatrix(symmetric_rows(lower), math.nan)
    t = np.arange(len(by_lag))
    lag = abs(t[:, None] - t)
    measured = lag < by_lag.shape[1]
    matrix = np.full(lag.shape, np.nan)
    matrix[measured] = by_lag[np.maximum(t[:, None], t)[measured], lag[measured]]
    return matrix
