"""One run of VAMP with its noise settled, on the rows of A that are independent measurements.

A combination of rows that vanishes in A holds only noise in y, and so measures the noise. But if
the data were centred, interpolated or had covariates regressed out, it vanishes in y too, and would
pass for a measurement without noise. The data decide: the other rows are fitted alone, and the
combinations count only if they hold about as much noise as that fit finds.
"""

from dataclasses import dataclass, field

from freetap.solver.inputs import Stopping
from freetap.solver.recovery.iterate import Iterate, converge
from freetap.solver.recovery.measurements import Measurements
from freetap.solver.recovery.priors import GivenLaw, solvable

# Combinations of rows with less than this share of the noise are no measurements of it.
_QUIET = 0.25
# The share of the power of y that rounding it to single precision or six digits leaves.
_ROUNDED = 1e-10


@dataclass
class Outcome:
    """The last state, and the `noise` to report: as given, or as learned."""

    data: Measurements
    state: Iterate
    iterations: int
    converged: bool
    noise: float
    learned_noise: bool
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def run_on_independent_rows(
    data: Measurements, law: GivenLaw | None, noise: float | None, stopping: Stopping
) -> Outcome:
    """The run without the combinations of rows that vanish in A and y, or else with all rows."""
    if (gap := data.gap_above_zero()) is None:
        return _run(data, law, noise, stopping)
    reduced, left_out = data.without_weak_rows(*gap)
    count = data.rows - reduced.row_spectrum()[1]
    power = left_out / count
    # A tall matrix has such combinations by its shape, unless y obeys them as well as A does.
    obeyed = 30 * gap[0] * data.signal_power() + _ROUNDED * data.power
    is_by_shape = data.rows > data.columns and power > obeyed
    if is_by_shape or (noise is not None and power >= _QUIET * noise):
        return _run(data, law, noise, stopping)
    run = _run(reduced, law, noise, stopping)
    if power >= _QUIET * run.noise:
        return _run(data, law, noise, stopping)
    if run.noise > 2 * data.least_noise:
        run.notes.append(
            f"The rows are not independent: about {data.rows - count:,.0f} of {data.rows:,} count "
            "as measurements. The other combinations nearly vanish in A and in y, noise and all."
        )
    return run


def _run(
    data: Measurements, law: GivenLaw | None, noise: float | None, stopping: Stopping
) -> Outcome:
    """The run of VAMP on all of `data`. What is None is learned."""
    notes, doubts = [], []
    stated = noise
    if law is None:
        notes.append("The prior was learned, among laws that are 0 or else Gaussian.")
    elif noise is None and not law.prior.is_law:
        pilot, _ = converge(data, None, None, stopping)
        # A noise at the floor is none, and says nothing of the scale of the penalty.
        noise = pilot.noise if pilot.noise > 2 * data.least_noise else 0.0
        stated = noise
        notes.append("The noise was learned first, with a prior that is 0 or else Gaussian.")
        if pilot.change > stopping.tolerance:
            doubts.append("Learning the noise did not converge. Give the noise if you know it.")
    if noise is None:
        notes.append("The noise was learned.")
    else:
        law, noise = solvable(law, noise, data)
    state, iterations = converge(data, law, noise, stopping)
    converged = state.change <= stopping.tolerance
    reported = state.noise if stated is None else stated
    return Outcome(data, state, iterations, converged, reported, stated is None, notes, doubts)
