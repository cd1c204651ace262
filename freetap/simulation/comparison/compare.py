"""The verdict on a theory, from the standard errors of a simulation."""

import math

import numpy as np

from freetap.errors import InputError
from freetap.simulation.comparison.entries import Entries, joined, shared_entries
from freetap.simulation.comparison.power import power
from freetap.simulation.results import Comparison, Simulation
from freetap.theory.sampling.result import BATCHES, SampledPrediction
from freetap.theory.trajectory import Trajectory

FALSE_ALARM = 1e-3
_FINITE_SIZE = (
    "If a larger size moves the disagreement to later steps or removes it, it is an effect of "
    "finite size, as happens when a step lands near the edge of the spectrum."
)


def compare(theory: Trajectory, runs: Simulation) -> Comparison:
    """Test a prediction against a simulation (section 4.6), at a false-alarm level of 0.1 %.

    Each distinct entry of q, C, the gain, C_ψ and ln Δ that both hold must satisfy

        |simulation − theory| ≤ threshold × standard error + allowance for finite size.

    The threshold is the quantile of Student's t that shares the level among all entries
    (Bonferroni). The models may differ, which is how a wrong theory is shown to be wrong.

    >>> import freetap as ft
    >>> runs = ft.simulate(ft.Model(ft.rom(), beta=2, field=1), 4096, 5, samples=32, seed=0)
    >>> [compare(ft.predict(ft.Model(ft.rom(), b, 1), 5), runs).agrees for b in (2, 2.1)]
    [True, False]
    """
    _check(theory, runs)
    entries = shared_entries(theory, runs)
    difference, error, allowance = (
        joined(entries, n) for n in ("difference", "error", "allowance")
    )
    finite = np.isfinite(difference)
    threshold = _threshold(theory, runs, int(finite.sum()))
    with np.errstate(all="ignore"):
        tolerance = np.nan_to_num(threshold * error, nan=math.inf, posinf=math.inf) + allowance
        deviations = np.where(finite & (tolerance < math.inf), threshold * abs(difference), 0)
        deviations = np.nan_to_num(deviations / tolerance)
        resolution, enough, weaknesses = power(entries, tolerance, runs.samples)
    worst = int(np.argmax(deviations))
    quantity, times = _locate(entries, worst)
    rejected = bool(deviations[worst] > threshold)
    conclusive = rejected or enough
    notes = _differences(theory, runs)
    if not rejected:
        notes += weaknesses
    elif not _unlike(theory, runs):
        notes.append(_FINITE_SIZE)
    return Comparison(
        agrees=conclusive and not rejected,
        conclusive=conclusive,
        worst_deviation=float(deviations[worst]),
        worst_quantity=quantity,
        worst_times=times,
        threshold=threshold,
        false_alarm=FALSE_ALARM,
        comparisons=int(finite.sum()),
        resolution=resolution,
        theory=theory,
        simulation=runs,
        notes=tuple(notes),
    )


def _check(theory: Trajectory, runs: Simulation) -> None:
    if not isinstance(theory, Trajectory) or isinstance(theory, Simulation):
        wrong = f"first argument must be a prediction, not a {type(theory).__name__}"
    elif not isinstance(runs, Simulation):
        wrong = f"second argument must be a simulation, not a {type(runs).__name__}"
    elif min(theory.steps, runs.steps) < 1:
        wrong = "two results have no step in common"
    else:
        return
    raise InputError(f"The {wrong}.", "Write compare(ft.predict(model), ft.simulate(model)).")


def _threshold(theory: Trajectory, runs: Simulation, comparisons: int) -> float:
    from scipy.special import stdtrit

    # With two estimated errors, the fewer degrees of freedom keep the level (Hsu's rule).
    count = min(runs.samples, BATCHES) if isinstance(theory, SampledPrediction) else runs.samples
    if count == 1:
        return math.inf
    return -float(stdtrit(count - 1, FALSE_ALARM / 2 / max(comparisons, 1)))


def _locate(entries: list[Entries], index: int) -> tuple[str, tuple[int, ...]]:
    for part in entries:
        if index < len(part.times):
            break
        index -= len(part.times)
    return part.quantity, tuple(map(int, part.times[index]))


def _unlike(theory: Trajectory, runs: Simulation) -> list[str]:
    return [
        f"The theory's {label} is {ours}, but the simulation's is {theirs}."
        for label, ours, theirs in (
            ("spectrum", theory.model.law, runs.model.law),
            ("beta", theory.model.beta, runs.model.beta),
            ("field", theory.model.field, runs.model.field),
            ("algorithm", theory.algorithm, runs.algorithm),
        )
        if ours != theirs
    ]


def _differences(theory: Trajectory, runs: Simulation) -> list[str]:
    notes = _unlike(theory, runs)
    if theory.steps != runs.steps:
        notes.append(f"Only the first {min(theory.steps, runs.steps)} steps are in both results.")
    for label, result in (("theory", theory), ("simulation", runs)):
        if result.partial:
            notes.append(f"The {label} was interrupted; what it had finished was compared.")
    return notes
