"""Predict, simulate and compare, in one call."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from freetap.simulation.comparison.compare import compare
from freetap.simulation.experiment import experiment
from freetap.simulation.results import Comparison
from freetap.simulation.simulate import checked_samples, run_samples
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model import Model
from freetap.theory.predict import predict


def check(
    model: Model,
    steps: int = 20,
    *,
    digits: int | None = None,
    size: int = 2**15,
    samples: int = 32,
    seed: int | np.random.Generator | None = None,
    algorithm: str | Algorithm = "single-step",
    couplings: str = "haar",
    band: int | None = None,
    paths: int | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """`compare(predict(model), simulate(model))`: does the theory of section 4 hold here?

    The defaults resolve differences of about 1 %. One seed serves the simulation and, if the
    theory is sampled, that too, with independent random numbers.

    Parameters
    ----------
    model, steps, algorithm, band
        As in `predict` and `simulate`, which both get them.
    digits, paths
        As in `predict`.
    size, samples, seed, couplings, executor
        As in `simulate`.

    Returns
    -------
    Comparison
        The verdict, with the `theory` and the `simulation` behind it.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.check(ft.Model(ft.rom(), beta=2, field=1), 5, size=4096, seed=0).agrees
    True
    """
    # The simulation's input is refused before any time goes into the theory.
    plan = experiment(
        model, size, steps, seed=seed, algorithm=algorithm, couplings=couplings, band=band
    )
    samples = checked_samples(plan, samples, executor)
    theory = predict(
        model,
        steps,
        digits=digits,
        algorithm=plan.algorithm,
        band=band,
        paths=paths,
        seed=plan.seed,
    )
    if theory.steps < plan.steps:
        plan = replace(plan, steps=max(1, theory.steps))
    return compare(theory, run_samples(plan, samples, executor))
