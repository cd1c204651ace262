"""Round established steps once, and lay them out as a `Prediction`."""

from collections.abc import Iterable, Sequence
from typing import Any

import mpmath
import sympy as sp
from flint import arb

from freetap.numerics.convert import bits_for, round_decimals
from freetap.numerics.evaluate import constant, sign_of
from freetap.numerics.precision import working_bits
from freetap.numerics.rounding import round_all
from freetap.theory.dynamics.checkpoint import pack
from freetap.theory.dynamics.engine import Engine
from freetap.theory.dynamics.notes import notes_for
from freetap.theory.dynamics.prediction import Matrix, Prediction, Vector
from freetap.theory.dynamics.track import Problem
from freetap.theory.field import Field
from freetap.theory.values import onsager

_ZERO = mpmath.mpf(0)


def assemble(problem: Problem, engine: Engine) -> Prediction:
    """The prediction that the engine's finished steps make up."""
    steps, digits, checkpoint = engine.steps, engine.digits, engine.checkpoint

    def rounded(values: Iterable[Any]) -> Vector:
        return round_all(values, digits)

    response = memory = None
    with working_bits(bits_for(checkpoint.working + 10)):
        rows = [(_ZERO,), *(rounded(step.correlation) for step in steps)]
        mean = _mean(problem.model.field)
        if steps[0].response is not None:
            below = [(), *(rounded(step.response) for step in steps)]  # type: ignore[arg-type]
            response = _causal(below, problem.shown)
            # Ĝ(0, −1) = R(1), which multiplies m(−1) = 0. Its digits were established with Ĝ(1, 0).
            first = onsager(problem.model, arb(1)).value
            memory = rounded([first, *(step.memory for step in steps)])
        return Prediction(
            model=problem.model,
            algorithm=problem.algorithm.name,
            steps=len(steps),
            band=problem.band,
            partial=len(steps) < problem.steps,
            notes=notes_for(problem, steps, digits),
            digits=digits,
            q=tuple(row[-1] for row in rows),
            correlation=_symmetric(rows),
            field_gain=rounded(step.gain for step in steps),
            mean_field=rounded(step.gain * mean for step in steps),
            field_covariance=_symmetric([rounded(step.covariance) for step in steps]),
            step_size=tuple(round_decimals(step.step_size, digits) for step in steps),
            response=response,
            memory=memory,
            _checkpoint=pack(checkpoint, problem.digits),
        )


def _mean(field: Field) -> arb:
    total = sp.Add(*field.values) / len(field.values)
    return arb(0) if sign_of(total) == 0 else constant(total)


def _symmetric(rows: Sequence[Vector]) -> Matrix:
    """A full matrix from rows that end at the diagonal, with None beyond their reach."""
    n, reach = len(rows), len(rows[-1])
    matrix = []
    for t, row in enumerate(rows):
        above = tuple(rows[s][t - s - 1] for s in range(t + 1, min(n, t + reach)))
        matrix.append(
            (None,) * (t + 1 - len(row)) + row + above + (None,) * (n - t - 1 - len(above))
        )
    return tuple(matrix)


def _causal(rows: Sequence[Vector], band: int) -> Matrix:
    """A full matrix from rows that end before the diagonal: zero from there to the band's edge."""
    n = len(rows)
    return tuple(
        (None,) * (t - len(row))
        + row
        + (_ZERO,) * min(band + 1, n - t)
        + (None,) * (n - t - band - 1)
        for t, row in enumerate(rows)
    )
