"""Round established steps once, and lay them out as a `Prediction`."""

from collections.abc import Sequence
from typing import Any

from flint import arb

from freetap.numerics.convert import bits_for, round_all, round_decimals
from freetap.numerics.evaluate import constant, sign_of
from freetap.numerics.precision import DEFAULT_DIGITS, working_bits
from freetap.theory.dynamics.checkpoint import pack
from freetap.theory.dynamics.engine import Engine
from freetap.theory.dynamics.evolution import Step
from freetap.theory.dynamics.prediction import Matrix, Prediction, Vector
from freetap.theory.dynamics.problem import Problem
from freetap.theory.iterations.damping import REMEDY_FOR_DIVERGENCE
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.model.physics import AnyModel, physics_of, site_of
from freetap.theory.model.quantities import Quantity, quantities_of
from freetap.theory.model.trajectory import matrix_of, symmetric_rows
from freetap.theory.stability.verdict import divergence_note

(_ZERO,) = round_all([0.0], 1)


def assemble(problem: Problem, engine: Engine) -> Prediction:
    """The prediction that the engine's finished steps make up."""
    steps, digits, checkpoint = engine.steps, engine.digits, engine.checkpoint
    response = memory = None
    with working_bits(bits_for(checkpoint.working + 10)):
        measured: dict[str, Any] = {
            quantity.name: _rounded(quantity, engine) for quantity in quantities_of(problem.model)
        }
        mean = _mean_source(problem.model)
        if "response" in steps[0].rows:
            below = [(), *(round_all(step.rows["response"], digits) for step in steps)]
            response = _causal(below, problem.shown)
            memory = round_all((step.values["memory"] for step in (engine.start, *steps)), digits)
        return Prediction(
            model=problem.model,
            algorithm=problem.algorithm.name,
            steps=len(steps),
            band=problem.band,
            partial=len(steps) < problem.steps,
            notes=notes_for(problem, steps, digits),
            digits=digits,
            mean_field=round_all((_mean_field(step, mean) for step in steps), digits),
            response=response,
            memory=memory,
            _checkpoint=pack(checkpoint, problem),
            **measured,
        )


def _rounded(quantity: Quantity, engine: Engine) -> Vector | Matrix:
    name, digits = quantity.name, engine.digits
    steps = [engine.start, *engine.steps] if quantity.of == "spins" else engine.steps
    if quantity.lag is not None:
        return matrix_of(symmetric_rows([round_all(step.rows[name], digits) for step in steps]))
    if quantity.of == "steps":  # a difference, which is right to so many decimals
        return tuple(round_decimals(step.values[name], digits) for step in steps)
    return round_all((step.values[name] for step in steps), digits)


def _mean_field(step: Step, mean_source: arb) -> arb:
    return step.values["field_gain"] * mean_source + step.values.get("field_shift", 0)


def _mean_source(model: AnyModel) -> arb:
    mean = site_of(model).source_mean
    return arb(0) if sign_of(mean) == 0 else constant(mean)


def _causal(rows: Sequence[Vector], band: int) -> Matrix:
    """The matrix with these rows before its diagonal, and zeros from there to the band's edge."""
    n = len(rows)
    return matrix_of(
        [(t - len(row), row + (_ZERO,) * min(band + 1, n - t)) for t, row in enumerate(rows)]
    )


ZERO_FIELD_NOTE = (
    "The field is zero, so m = 0 for ever: the trajectory is the trivial one, whether or not that "
    "solution is stable. Give a small field to leave it."
)
_FEWEST_STEPS = 12
_LARGE_STEP = 0.1


def notes_for(problem: Problem, steps: Sequence[Step], digits: int) -> tuple[str, ...]:
    """How the spectrum was read, the rules used, and whatever is amiss with the trajectory."""
    model = problem.model
    notes = [
        *model.law.notes,
        *model.prior.notes,
        *physics_of(model).gibbs_notes(),
        *problem.algorithm.notes,
    ]
    notes += problem.algorithm.rule_notes([step.rule for step in steps])
    if problem.digits is None and digits < DEFAULT_DIGITS:
        notes.append(f"The input is inexact, and determines {digits} digits of this trajectory.")
    notes += physics_of(model).start_notes()
    if site_of(model).stays_at_zero:
        notes.append(ZERO_FIELD_NOTE)
    elif _is_diverging(steps, digits):
        delta = float(steps[-1].values["step_size"])
        notes.append(
            f"The trajectory is diverging: its steps are not getting smaller, and "
            f"Δ({len(steps)}) = {delta:.{min(digits, 2)}g}. {REMEDY_FOR_DIVERGENCE}"
        )
    if isinstance(problem.algorithm, SingleStep):  # a few steps need not show that it diverges
        damping = problem.algorithm.damping
        if forecast := divergence_note(model, damping.damping, damping.thin):
            notes.append(forecast)
    return tuple(notes)


def _is_diverging(steps: Sequence[Step], digits: int) -> bool:
    """Whether Δ/q is large, and no smaller in the last quarter than in the one before.

    Δ alone would not do: from a weak field it rises for a while with q, even on the way to a
    stable fixed point.
    """
    if len(steps) < _FEWEST_STEPS or not steps[-1].values["step_size"].mid() > arb(10) ** -digits:
        return False
    n = len(steps) // 4
    ratios = [float(step.values["step_size"] / step.values["q"]) for step in steps[-2 * n :]]
    return sum(ratios[n:]) >= max(0.999 * sum(ratios[:n]), n * _LARGE_STEP)
