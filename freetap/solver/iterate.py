"""Running an iteration on a given matrix until it converges or is seen not to."""

from dataclasses import replace

import numpy as np

from freetap._progress import advance
from freetap.solver.equations import Attempt, Equations
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model import Model


def iterate(
    algorithm: Algorithm,
    model: Model,
    equations: Equations,
    tolerance: float,
    limit: int,
    patience: int,
) -> Attempt:
    """Give up once the step has not halved in `patience` iterations."""
    previous = nearest = np.zeros(equations.size)
    smallest, mark, marked = np.inf, np.inf, 0
    step, gave_up = 0, None
    # A diverging run overflows, which is reported below.
    with np.errstate(all="ignore"):
        for step, (m, psi, *_) in enumerate(algorithm.run(model, equations, limit), 1):
            if not np.isfinite(psi).all():
                gave_up = "it diverged"
                break
            change, previous = float(np.sqrt(np.mean((m - previous) ** 2))), m
            # The residual costs a product with J, so it waits until there is a chance.
            if step == 1 or change <= 100 * tolerance:
                attempt = equations.judge(algorithm.name, m, step)
                if attempt.residual <= tolerance:
                    return attempt
            if change < smallest:
                smallest, nearest = change, m
            # The first step is only as long as the field is strong, and so is no yardstick.
            if step <= 2 or change < mark / 2:
                mark, marked = change, step
            if step >= marked + patience:
                gave_up = "its steps stopped shrinking"
                break
            advance(f"Iterating ({algorithm.name})", step, limit)
    best = min(
        (equations.judge(algorithm.name, m, step) for m in (previous, nearest)),
        key=lambda attempt: attempt.residual,
    )
    return replace(best, gave_up=gave_up)
