"""The verdict on a theory, from the standard errors of a simulation."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freetap.errors import FreetapError, InputError
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root, first_bracket
from freetap.simulation.comparison.entries import Entries, shared_entries
from freetap.simulation.comparison.power import power
from freetap.simulation.comparison.spectrum import spectrum_test
from freetap.simulation.results import Comparison, Simulation
from freetap.simulation.shortfalls import round_off_notes, shortfalls
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.model.trajectory import AnyTrajectory
from freetap.theory.sampling.result import BATCHES, SampledPrediction

FALSE_ALARM = 1e-3
_BITS = 320  # a far tail of Student's t is what is left of a sum near 1
_FINITE_SIZE = (
    "The simulation leaves the theory at t = {time}. If a larger size moves that to later steps or "
    "removes it, it is an effect of finite size, as happens close to the AT line or when a step "
    "lands near the edge of the spectrum."
)
_UNSTABLE = (
    "The simulation leaves the theory at t = {time}, where the theory's own steps are growing. "
    "An unstable iteration amplifies the effects of finite size, so nothing can be told from there "
    "on. Use fewer steps."
)
_RARE_EVENTS = (
    "The simulation leaves the theory at t = {time}, but that says nothing against the theory. By "
    "then q, χ or the mse rests on sites too rare for samples of {size:,} spins to hold their "
    "share, and each step builds on the last. Use a larger size or fewer steps."
)
_ROUND_OFF = (
    "The results differ, but that says nothing against the theory: round-off spoils the simulation."
)
_TOO_SMALL = (
    "The results differ, but that says nothing against the theory: the simulation is too small "
    "to hold the model."
)
_OTHER_SPECTRUM = "The spectrum differs. {finding}"
_EIGENVECTORS = (
    "The eigenvectors differ: they do not act as random ones do, since Haar matrices of this size "
    "agree with the theory."
)
_EIGENVECTORS_OR_SIZE = (
    "Either the eigenvectors do not act as random ones do, or the size is too small. `check` tells "
    "which, by running Haar matrices too."
)
_NOT_THE_MATRICES = (
    "The results differ, but that says nothing against your matrices: Haar matrices of this size "
    "do not agree with the theory either. Use a larger size or fewer steps."
)


def compare(theory: Prediction | SampledPrediction, runs: Simulation) -> Comparison:
    """Test a prediction against a simulation (section 4.6), at a false-alarm level of 0.1 %.

    Each distinct entry of q, C, the gain, C_ψ and ln Δ that both hold must satisfy

        |simulation − theory| ≤ threshold × standard error + allowance for finite size.

    The threshold is the quantile of Student's t that shares the level among all entries
    (Bonferroni). The allowance is O(1/N), and at most a tenth of the entry's size.

    Parameters
    ----------
    theory : Prediction or SampledPrediction
        What `predict` returned.
    runs : Simulation
        What `simulate` returned. Its model may differ from the theory's, which is how a wrong
        theory is shown to be wrong.

    Returns
    -------
    Comparison
        It agrees, disagrees or is inconclusive. It is inconclusive if the couplings or most entries
        went untested, or if N is too small to hold the model; `notes` give the reason.

    Examples
    --------
    >>> import freetap as ft
    >>> runs = ft.simulate(ft.Model(ft.rom(), beta=2, field=1), 4096, 5, samples=32, seed=0)
    >>> [ft.compare(ft.predict(ft.Model(ft.rom(), b, 1), 5), runs).agrees for b in (2, 2.1)]
    [True, False]
    """
    return judge(theory, runs, None)


def judge(
    theory: Prediction | SampledPrediction,
    runs: Simulation,
    control: Callable[[], Comparison] | None,
) -> Comparison:
    """`compare`, which may ask for the `control`: the same test on Haar matrices."""
    _check(theory, runs)
    entries = shared_entries(theory, runs)
    finite = np.isfinite(entries.difference)
    threshold = _threshold(theory, runs, int(finite.sum()))
    with np.errstate(all="ignore"):
        tolerance = entries.tolerance(threshold)
        judged = finite & (tolerance < math.inf)
        deviations = np.nan_to_num(threshold * entries.difference / tolerance)
        deviations = np.where(judged, deviations, 0)
        inherited = entries.difference <= tolerance + entries.inherited * entries.scale
        strength = power(entries, tolerance, runs.samples)
    worst = int(np.argmax(deviations))
    failed = deviations > threshold
    rejected = bool(failed.any())
    missing, round_off = _limits_of(runs)

    spectrum = spectrum_test(theory.model, runs, lambda count: _threshold(runs, runs, count))
    other_spectrum = spectrum is not None and spectrum.differs

    notes = _differences(theory, runs)
    if spectrum is not None and other_spectrum:
        notes.append(_OTHER_SPECTRUM.format(finding=spectrum.finding))
    if not rejected:
        conclusive = not strength.obstacles
        notes += strength.obstacles + strength.caveats + missing
        if not conclusive:
            notes += round_off
    elif _model_differences(theory, runs):
        conclusive = True
        notes += missing + round_off
    elif round_off:
        conclusive = False
        notes += [_ROUND_OFF, *round_off]
    elif missing:
        conclusive = False
        notes += [_TOO_SMALL, *missing]
    elif other_spectrum:
        conclusive = True
    elif inherited[failed].all():
        conclusive = False
        notes.append(_RARE_EVENTS.format(time=entries.time[failed].min(), size=runs.size))
    elif _amplified(entries, threshold)[failed].all():
        conclusive = False
        notes.append(_UNSTABLE.format(time=entries.time[failed].min()))
    elif spectrum is not None and runs.couplings == "custom":
        conclusive, cause = _cause_beside_spectrum(control)
        notes.append(f"{cause} {spectrum.finding}")
    else:
        conclusive = True
        notes.append(_FINITE_SIZE.format(time=entries.time[failed].min()))
    return Comparison(
        agrees=conclusive and not rejected,
        conclusive=conclusive,
        worst_deviation=float(deviations[worst]),
        worst_quantity=str(entries.quantity[worst]),
        worst_times=entries.times(worst),
        threshold=threshold,
        false_alarm=FALSE_ALARM,
        comparisons=int(finite.sum()),
        resolution=strength.resolution,
        theory=theory,
        simulation=runs,
        notes=tuple(notes),
    )


def _cause_beside_spectrum(control: Callable[[], Comparison] | None) -> tuple[bool, str]:
    """Whether matrices with the right spectrum are to blame for a difference, and a note on it."""
    if control is None:
        return True, _EIGENVECTORS_OR_SIZE
    return (True, _EIGENVECTORS) if control().agrees else (False, _NOT_THE_MATRICES)


def _check(theory: object, runs: object) -> None:
    if not isinstance(theory, Prediction | SampledPrediction):
        wrong = f"first argument must be a prediction, not a {type(theory).__name__}"
    elif not isinstance(runs, Simulation):
        wrong = f"second argument must be a simulation, not a {type(runs).__name__}"
    elif min(theory.steps, runs.steps) < 1:
        wrong = "two results have no step in common"
    else:
        return
    raise InputError(f"The {wrong}.", "Write compare(ft.predict(model), ft.simulate(model)).")


def _threshold(theory: AnyTrajectory, runs: Simulation, comparisons: int) -> float:
    # With two estimated errors, the fewer degrees of freedom keep the level (Hsu's rule).
    count = min(runs.samples, BATCHES) if isinstance(theory, SampledPrediction) else runs.samples
    if count == 1:
        return math.inf
    return student_threshold(count - 1, FALSE_ALARM / max(comparisons, 1))


def _limits_of(runs: Simulation) -> tuple[list[str], list[str]]:
    """Notes on what the simulation was too small to hold, and on its round-off."""
    try:
        missing = [shortfall.note for shortfall in shortfalls(runs.model, runs.size)]
        return missing, round_off_notes(runs.model)
    except FreetapError:
        # A loaded result may lack the code of its density. Its own notes still say what is missing.
        return [], []


def _amplified(entries: Entries, threshold: float) -> NDArray[np.bool_]:
    """Where the theory itself says that fluctuations grow, and they have grown to the gap."""
    explained = threshold * entries.error + entries.bias + entries.rounding
    return entries.unstable & (entries.difference <= explained)


def _description(result: AnyTrajectory) -> dict[str, object]:
    parts = {"kind of model": type(result.model).__name__, "spectrum": result.model.law}
    others = {name: value for name, value in vars(result.model).items() if name != "law"}
    return {**parts, **others, "algorithm": result.algorithm}


def _model_differences(theory: AnyTrajectory, runs: Simulation) -> list[str]:
    """A note on each way in which the two models or algorithms differ."""
    ours, theirs = _description(theory), _description(runs)
    return [
        f"The theory's {label} is {ours[label]}, but the simulation's is {theirs[label]}."
        for label in ours
        if label in theirs and ours[label] != theirs[label]
    ]


def _differences(theory: AnyTrajectory, runs: Simulation) -> list[str]:
    notes = _model_differences(theory, runs)
    if theory.steps != runs.steps:
        notes.append(f"Only the first {min(theory.steps, runs.steps)} steps are in both results.")
    for label, result in (("theory", theory), ("simulation", runs)):
        if result.partial:
            notes.append(f"The {label} was interrupted; what it had finished was compared.")
    return notes


def student_threshold(degrees: int, level: float) -> float:
    """The value that |t| exceeds with probability `level`. SciPy's is slow to import."""

    def excess(t: arb) -> arb:
        x = (degrees / (degrees + t * t)).mid()
        return (x.beta_lower(arb(degrees) / 2, arb(0.5), regularized=True) / level).log()

    with working_bits(_BITS):
        bracket = first_bracket(
            lambda t: excess(t) < 0, arb(0), (arb(2**k) for k in itertools.count())
        )
        assert bracket is not None, "the walk has no end"
        return float(bracketed_root(excess, *bracket, bits=60))
