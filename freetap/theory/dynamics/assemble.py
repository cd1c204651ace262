"""Round established steps once, and lay them out as a `Prediction`."""

from collections.abc import Sequence
from typing import Any

from flint import arb

from freetap.numerics.convert import bits_for, round_all, round_decimals
from freetap.numerics.evaluate import constant, sign_of
from freetap.numerics.precision import working_bits
from freetap.theory.dynamics.checkpoint import pack
from freetap.theory.dynamics.engine import Engine
from freetap.theory.dynamics.notes import notes_for
from freetap.theory.dynamics.prediction import Matrix, Prediction, Vector
from freetap.theory.dynamics.problem import Problem
from freetap.theory.model import AnyModel, site_of
from freetap.theory.quantities import Quantity, quantities_of
from freetap.theory.trajectory import matrix_of, symmetric_rows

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
            mean_field=round_all((step.values["field_gain"] * mean for step in steps), digits),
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


def _mean_source(model: AnyModel) -> arb:
    mean = site_of(model).source_mean
    return arb(0) if sign_of(mean) == 0 else constant(mean)


def _causal(rows: Sequence[Vector], band: int) -> Matrix:
    """The matrix with these rows before its diagonal, and zeros from there to the band's edge."""
    n = len(rows)
    return matrix_of(
        [(t - len(row), row + (_ZERO,) * min(band + 1, n - t)) for t, row in enumerate(rows)]
    )
