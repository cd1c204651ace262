"""Predict, simulate and compare, in one call."""

from concurrent.futures import Executor
from dataclasses import replace

from freetap.errors import Interrupted
from freetap.simulation.comparison.compare import compare, judge
from freetap.simulation.couplings.custom import MatrixSampler
from freetap.simulation.experiment import experiment
from freetap.simulation.results import Comparison
from freetap.simulation.simulate import checked_samples, run_samples
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model.arguments import Seed
from freetap.theory.model.physics import AnyModel
from freetap.theory.predict import predict
from freetap.theory.registry import DEFAULT


def check(
    model: AnyModel,
    steps: int = 20,
    *,
    digits: int | None = None,
    size: int = 2**15,
    samples: int = 32,
    seed: Seed = None,
    algorithm: str | Algorithm | None = DEFAULT,
    couplings: str | MatrixSampler = "haar",
    band: int | None = None,
    paths: int | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """Predict, simulate and compare: does the theory hold on this model?

    The defaults resolve differences of about 1 %. Ctrl-C during the prediction stops the whole
    check; the `KeyboardInterrupt` then carries the finished steps as its `result`. If your own
    couplings disagree, the notes say whether their spectrum or their eigenvectors are the cause.

    Parameters
    ----------
    model : Model or LinearModel
        What the iteration runs on.
    steps : int
        The number of steps T.
    digits, paths : int, optional
        As in `predict`.
    size, samples : int
        The number of spins N, and of independent matrices.
    seed : int or numpy.random.Generator, optional
        Reproduces the result. By default a fresh one is drawn, and reported.
    algorithm : str or Iteration
        As in `predict`. The default is single-step, and for a linear model VAMP.
    couplings : str or function
        "haar" (exact, with no N × N matrix), "dense" (a real GOE, Wishart or OᵀΛO matrix),
        "structured" (fast and small, but not exactly Haar), "built" (as the law's recipe says), or
        your function of (size, rng) that returns J̃, or AᵀA, as a matrix or an operator.
    band : int, optional
        Compare only the entries with |t − s| ≤ band.
    executor : concurrent.futures.Executor, optional
        Where the samples run. By default, on all cores of this machine.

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
    if theory.partial:
        raise Interrupted(theory)
    runs = run_samples(plan, samples, executor)
    if plan.sampler is None or runs.partial:
        return compare(theory, runs)
    on_haar = replace(plan, couplings="haar", sampler=None)
    return judge(theory, runs, lambda: compare(theory, run_samples(on_haar, samples, executor)))
