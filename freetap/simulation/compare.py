"""The verdict on a theory, from the standard errors of a simulation."""

import math

import numpy as np
from numpy.typing import NDArray

from freetap.errors import InputError
from freetap.simulation.entries import Entries, shared_entries
from freetap.simulation.results import Comparison, Simulation
from freetap.spectra.law import Floats
from freetap.theory.sampling.result import BATCHES, SampledPrediction
from freetap.theory.trajectory import Trajectory

FALSE_ALARM = 1e-3
_WEAK = 0.1  # a resolution that deserves a note; it does not enter the verdict
_MORE = "Use more samples, a larger size or fewer steps."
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
    difference, error, allowance, scale, exact = (
        np.concatenate([getattr(part, name) for part in entries])
        for name in ("difference", "error", "allowance", "scale", "exact")
    )
    finite = np.isfinite(difference)
    threshold = _threshold(theory, runs, int(finite.sum()))
    with np.errstate(all="ignore"):
        tolerance = np.nan_to_num(threshold * error, nan=math.inf, posinf=math.inf) + allowance
        deviations = np.where(finite & (tolerance < math.inf), threshold * abs(difference), 0)
        deviations = np.nan_to_num(deviations / tolerance)
        relative = tolerance / scale
    random = finite & ~exact
    resolution = float(np.median(relative[random])) if random.any() else 0.0
    worst = int(np.argmax(deviations))
    quantity, times = _locate(entries, worst)
    rejected = bool(deviations[worst] > threshold)
    conclusive = rejected or bool(finite.all() and resolution < 1)
    notes = _differences(theory, runs)
    if not rejected:
        notes += _weaknesses(entries, runs, finite, relative, resolution)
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


def _weaknesses(
    entries: list[Entries],
    runs: Simulation,
    finite: NDArray[np.bool_],
    relative: Floats,
    resolution: float,
) -> list[str]:
    """Everything that a verdict of agreement would not cover."""
    notes = []
    time = np.concatenate([part.times[:, 0] for part in entries])
    random = ~np.concatenate([part.exact for part in entries]) & finite
    if not finite.all():
        notes.append(
            f"{np.sum(~finite):,} entries are not finite, from t = {time[~finite].min()} "
            "on, so agreement cannot be established. Use fewer steps."
        )
    if runs.samples == 1:
        notes.append(f"One sample has no standard errors, so nothing can be told. {_MORE}")
    elif resolution >= 1:
        notes.append(f"The errors are too large to tell anything. {_MORE}")
    elif resolution > _WEAK:
        notes.append(f"The test is weak: half the entries could be {resolution:.0%} off. {_MORE}")
    elif not random.any():
        notes.append("No entry differs between samples, so the couplings were not tested.")
    if resolution < 1 and (blind := random & (relative >= 1)).any():
        notes.append(
            f"In {blind.sum():,} of {len(blind):,} entries, from t = {time[blind].min()} on, the "
            "samples scatter too widely to test the theory closely."
        )
    return notes
