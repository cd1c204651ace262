"""Run an iteration on random matrices of finite size, and measure it."""

from concurrent.futures import Executor

import numpy as np

from freetap._progress import advance
from freetap._resources import require_memory
from freetap.errors import warn, whole_number
from freetap.execution.workers import (
    TaskOutcomes,
    check_executor,
    cores,
    one_blas_thread,
)
from freetap.simulation.couplings.custom import MatrixSampler
from freetap.simulation.experiment import Experiment, experiment, running
from freetap.simulation.measure import Measurement
from freetap.simulation.results import Run, Simulation
from freetap.simulation.scheduling import THREADS_IN_A_SAMPLE, measurements, on_a_cluster
from freetap.simulation.summary import notes_of, summarise, summary_memory
from freetap.theory.iterations.base import Algorithm
from freetap.theory.model.arguments import Seed
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.registry import DEFAULT

MAX_SAMPLES = 100_000


def simulate(
    model: AnyModel,
    size: int = 2**14,
    steps: int = 20,
    *,
    samples: int = 8,
    seed: Seed = None,
    algorithm: str | Algorithm | None = DEFAULT,
    couplings: str | MatrixSampler = "haar",
    band: int | None = None,
    executor: Executor | None = None,
) -> Simulation:
    """Run an iteration on random matrices J = OᵀΛO, and measure it (sections 2 and 4.1).

    It measures C(t, s) = m(t)·m(s)/N, Δ(t) = |m(t) − m(t−1)|²/N, χ(t), the gain ψ(t)·s/s·s and the
    covariance of ψ − gain·s, where s is the field h or the signal x, and for a linear model the
    mse. After Ctrl-C the finished samples are returned, marked `partial`.

    Parameters
    ----------
    model : Model or LinearModel
        What the iteration runs on.
    size : int
        The number of spins N.
    steps : int
        The number of steps T.
    samples : int
        How many independent matrices to average over. Each depends only on the seed and its number.
    seed : int or numpy.random.Generator, optional
        Reproduces the result. By default a fresh one is drawn, and reported.
    algorithm : str or Iteration
        As in `predict`. The default is single-step, and for a linear model VAMP.
    couplings : str or function
        "haar" (exact, with no N × N matrix), "dense" (a real GOE, Wishart or OᵀΛO matrix),
        "structured" (fast and small, but not exactly Haar), "built" (as the law's recipe says), or
        your function of (size, rng) that returns J̃, or AᵀA, as a matrix or an operator.
    band : int, optional
        Measure only the entries with |t − s| ≤ band, which saves memory.
    executor : concurrent.futures.Executor, optional
        Where the samples run. By default, on all cores of this machine.

    Returns
    -------
    Simulation
        The means over the samples, with their standard errors.

    Examples
    --------
    >>> import freetap as ft
    >>> runs = ft.simulate(ft.Model(ft.rom(), beta=1, field=1), 4096, 40, samples=2, seed=0)
    >>> print(f"{runs.q[1]:.4f}", runs.step_size[-1] < 1e-30)
    0.3022 True
    """
    plan = experiment(
        model, size, steps, seed=seed, algorithm=algorithm, couplings=couplings, band=band
    )
    samples = checked_samples(plan, samples, executor)
    return run_samples(plan, samples, executor)


def checked_samples(plan: Experiment, samples: int, executor: Executor | None) -> int:
    """The number of samples, unless they cannot be run here."""
    samples = whole_number("samples", samples, 1, MAX_SAMPLES)
    check_executor(executor)
    kept = summary_memory(plan, samples)
    what = f"Keeping {samples:,} samples of {plan.steps:,} steps"
    require_memory(kept, what, "Lower the samples or the steps, or give a narrow band.")
    if not on_a_cluster(executor):
        plan.require_memory(kept)
    return samples


def run_samples(plan: Experiment, samples: int, executor: Executor | None) -> Simulation:
    """`simulate`, on checked input."""
    outcome = measurements(plan, samples, executor)
    found = [outcome.results[index] for index in sorted(outcome.results)]
    if not outcome.interrupted or len(found) == samples:
        return summarise(plan, found, plan.steps)
    steps, note = plan.steps, f"Interrupted: {len(found)} of {samples} samples were finished."
    if not found and executor is None:
        found = _stopped_early(outcome)
        steps = min((sample.steps for sample in found), default=0)
        note += f" The result holds the first {steps} steps of {len(found)} of them."
    if not found:
        raise KeyboardInterrupt
    warn(note)
    return summarise(plan, found, steps, note)


def _stopped_early(outcome: TaskOutcomes) -> list[Measurement]:
    """What the samples that were running on our own threads had measured."""
    ended = [f for f in outcome.running if not f.cancelled() and f.exception() is None]
    return [future.result() for future in ended if future.result().steps]


def single_run(
    model: AnyModel,
    size: int = 2**14,
    steps: int = 20,
    *,
    seed: Seed = None,
    algorithm: str | Algorithm | None = DEFAULT,
    couplings: str | MatrixSampler = "haar",
) -> Run:
    """The vectors of the first sample of `simulate` with the same seed.

    Parameters
    ----------
    model : Model or LinearModel
        What the iteration runs on.
    size : int
        The number of spins N.
    steps : int
        The number of steps T.
    seed : int or numpy.random.Generator, optional
        Reproduces the result. By default a fresh one is drawn, and reported.
    algorithm : str or Iteration
        As in `predict`. The default is single-step, and for a linear model VAMP.
    couplings : str or function
        "haar" (exact, with no N × N matrix), "dense" (a real GOE, Wishart or OᵀΛO matrix),
        "structured" (fast and small, but not exactly Haar), "built" (as the law's recipe says), or
        your function of (size, rng) that returns J̃, or AᵀA, as a matrix or an operator.

    Returns
    -------
    Run
        h, every m(t) and ψ(t), and the signal of a linear model.

    Examples
    --------
    >>> import freetap as ft
    >>> import numpy as np
    >>> run = ft.single_run(ft.Model(ft.sk(), beta=1, field=1), 1000, 5, seed=0)
    >>> run.local_fields.shape, np.allclose(run.magnetizations[1:], np.tanh(run.local_fields))
    ((5, 1000), True)
    """
    plan = experiment(
        model, size, steps, seed=seed, algorithm=algorithm, couplings=couplings, band=0
    )
    plan.require_memory(8 * plan.size * (2 * plan.steps + 1))
    spins, fields = (np.full((plan.steps + extra, plan.size), np.nan) for extra in (1, 0))
    done = 0
    threads = cores() if plan.size >= THREADS_IN_A_SAMPLE else 1
    with one_blas_thread(), running(threads) as mapper:
        system = plan.system(0, mapper)
        spins[0] = plan.algorithm.start(model, system)
        for update in plan.iterate(system):
            fields[done], spins[done + 1] = update.psi, update.m
            done += 1
            advance("steps", done, plan.steps)
    return Run(
        model=model,
        algorithm=plan.algorithm.name,
        steps=plan.steps,
        size=plan.size,
        seed=plan.seed,
        couplings=plan.couplings,
        field=system.field.copy(),
        magnetizations=spins,
        local_fields=fields,
        notes=notes_of(plan, system.r_values.rules, done, plan.steps),
        signal=system.source.copy() if physics_of(model).has_signal else None,
    )
