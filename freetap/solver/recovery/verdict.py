"""The predicted error of a state, and how far it can be trusted."""

import math
from dataclasses import dataclass, field

import numpy as np

from freetap.solver.recovery.columns import linear_response
from freetap.solver.recovery.invariance import departures
from freetap.solver.recovery.iterate import Iterate
from freetap.solver.recovery.measurements import Measurements
from freetap.solver.recovery.priors import SparseLaw
from freetap.solver.recovery.reduction import Reduction, columns_named
from freetap.solver.recovery.residual import Residual
from freetap.solver.recovery.run import Outcome

_SMALL = 50
_FEW_ENTRIES = 10
# The matrix does not support an mse if its own columns give this many times as much.
_UNSUPPORTED = 1.5
# By products that test costs about as much as the run, so a larger A needs a cause for it.
_CHEAP_COLUMNS = 2_000
# An mse below this share of the signal's power, from data without noise, counts as none.
_EXACT = 1e-8
_FOUND = "The data are fitted without noise, as far as can be told: the mse bounds what is left."
# Squared singular values that vary by less than this share of their mean count as equal.
_EQUAL = 0.2
_NO_FREEDOM = (
    "With this prior the estimate can fit any y, so the noise cannot be learned, and the mse "
    "holds only if there is none. Give the noise."
)
_LASSO = (
    "The lasso has no posterior: its variances are only the slopes η′, and its mse is estimated "
    "from the residual."
)
_UNTESTED = (
    "The singular values of A are nearly equal, so the residual cannot tell noise from error. "
    "The mse is right only if the noise is."
)


@dataclass
class Assessment:
    """The mse. `notes` say how it was found, and `doubts` are for warnings."""

    mse: float
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    is_tested: bool = False


def assess(run: Outcome, reduction: Reduction) -> Assessment:
    """The mse of the run, and all that puts it in doubt."""
    data, state = run.data, run.state
    verdict = _by_residual(run)
    faults = departures(data, state, reduction)
    is_cheap = data.method == "svd" or data.columns <= _CHEAP_COLUMNS
    if is_cheap or faults or data.gap_above_zero():
        _allow_for_columns(verdict, data, state, reduction)
    if run.learned_noise and verdict.is_tested and data.row_spectrum()[1] <= data.columns:
        verdict.notes.append(_hidden_signal(data, state, verdict.mse))
    verdict.doubts[:0] = faults
    return verdict


def _allow_for_columns(
    verdict: Assessment, data: Measurements, state: Iterate, reduction: Reduction
) -> None:
    """Raise the mse to what these very columns leave open, if that is much more."""
    variances, undetermined = linear_response(data, state)
    mse = float(variances.mean())
    if not len(undetermined) or mse <= _UNSUPPORTED * verdict.mse:
        return
    verdict.doubts.append(
        f"The data hardly determine x in {columns_named(reduction.columns[undetermined])}, where "
        "A is weak, or depends on or is correlated with other columns. The variances there are too "
        f"small. The mse allows for that, roughly: it is {mse:.2g}, not {verdict.mse:.2g}."
    )
    verdict.mse = mse
    verdict.notes = [note for note in verdict.notes if note != _FOUND]


def _by_residual(run: Outcome) -> Assessment:
    """The mean variance if the residual bears the model out, and else the residual's own mse."""
    data, state = run.data, run.state
    residual, chi = Residual(data, state), float(state.variances.mean())
    measured, other_noise = residual.measured()
    is_floor = run.learned_noise and state.noise <= 2 * data.least_noise
    is_noiseless = is_floor or state.noise != run.noise
    if not run.converged:
        verdict = Assessment(max(chi, measured), doubts=[_unconverged(state, run.learned_noise)])
        if other_noise is not None and other_noise > state.noise:
            verdict.doubts.append(_other_noise(other_noise, state))
    elif is_noiseless and measured <= _EXACT * data.signal_power():
        # The residual is round-off, and tests nothing.
        unfinished = state.change**2 * float(np.mean(state.estimate**2))
        verdict = Assessment(max(chi, measured, unfinished), notes=[_FOUND])
        freedom = data.row_spectrum()[1] - data.columns * chi * state.precision
        if run.learned_noise and freedom < 0.5:
            verdict.doubts.append(_NO_FREEDOM)
    else:
        verdict = _tested(data, state, residual)
        verdict.is_tested = True
    if is_noiseless:
        verdict.notes.append(f"A noise of {state.noise:.3g} stands in for any less, 0 included.")
    verdict.doubts += _too_small(data, state) + data.doubts(state.g * state.noise)
    return verdict


def _tested(data: Measurements, state: Iterate, residual: Residual) -> Assessment:
    """The assessment of a fixed point that has a residual to go by."""
    chi, ratio = float(state.variances.mean()), residual.discrepancy(1 / state.g)
    is_blind = _has_equal_singular_values(data)
    if ratio is None and not state.is_lasso:
        return Assessment(chi)

    measured, other_noise = residual.measured()
    verdict = Assessment(measured)
    if state.is_lasso:
        verdict.notes.append(_LASSO)
    else:
        verdict.doubts.append(
            f"The data contradict the prior or the noise: the residual has {ratio:.3g} times the "
            f"power that they predict. The variances, of mean {chi:.3g}, are not to be trusted, "
            "and the mse is only a rough estimate."
        )
    if is_blind:
        verdict.notes.append(_UNTESTED)
    if is_blind and other_noise is not None:
        verdict.mse = max(chi, measured)
        verdict.doubts.append(f"The residual is too small for a noise of {state.noise:.2g}.")
    elif other_noise is not None:
        verdict.doubts.append(_other_noise(other_noise, state))
    return verdict


def _hidden_signal(data: Measurements, state: Iterate, mse: float) -> str:
    """A note with the largest mse, since the residual hardly tells small entries from noise."""
    most = mse + data.signal_power() * state.noise / data.power
    return (
        "Small entries that the prior does not allow for are taken for noise. If the signal has "
        f"many, the true mse can be up to about {most:.2g}."
    )


def _too_small(data: Measurements, state: Iterate) -> list[str]:
    if min(data.rows, data.columns) < _SMALL:
        return [
            f"The theory is for large matrices. At {data.rows} × {data.columns} the variances and "
            "the mse are not to be trusted."
        ]
    if isinstance(state.prior, SparseLaw) and state.prior.share * data.columns < _FEW_ENTRIES:
        return [
            f"The prior was learned from fewer than {_FEW_ENTRIES} entries that are not 0, so the "
            "variances and the mse may be far too small."
        ]
    return []


def _other_noise(noise: float, state: Iterate) -> str:
    if noise == 0:
        return f"The residual points to far less noise than {state.noise:.2g}."
    return f"The residual points to a noise of about {noise:.2g}, not {state.noise:.2g}."


def _unconverged(state: Iterate, learned_noise: bool) -> str:
    if math.isinf(state.change):
        reason = "conjugate gradients stalled, as A is ill-conditioned. Give A as a dense array"
    elif learned_noise:
        reason = (
            f"the smallest relative change was {state.change:.2g}. Give the prior or the noise if "
            "you know them, or allow more iterations"
        )
    else:
        reason = (
            f"the smallest relative change was {state.change:.2g}. Too low a noise is a common "
            "cause. Leave it out to have it learned, or allow more iterations"
        )
    return f"VAMP did not converge, and the mse is not to be trusted: {reason}."


def _has_equal_singular_values(data: Measurements) -> bool:
    spectrum = data.row_spectrum()[0]
    mean = spectrum.mean(spectrum.nodes)
    return spectrum.mean((spectrum.nodes / mean - 1) ** 2) < _EQUAL**2
