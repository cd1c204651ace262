"""The plain sentences that come with a prediction."""

from collections.abc import Sequence

from flint import arb

from freetap.numerics.precision import DEFAULT_DIGITS
from freetap.theory.damping import REMEDY_FOR_DIVERGENCE
from freetap.theory.dynamics.problem import Problem
from freetap.theory.dynamics.track import Step
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.model import physics_of, site_of
from freetap.theory.stability.verdict import divergence_note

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
    if site_of(model).is_trivial:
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
