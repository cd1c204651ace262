"""The trajectory at one resolution, a step at a time, and how far two of them agree on a step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.precision import PrecisionSchedule, agreement, log10_sizes, working_bits
from freetap.spectra.law import Rule
from freetap.theory.dynamics.averages import Integrals, averages_of
from freetap.theory.dynamics.problem import Problem
from freetap.theory.iterations.gaussian import FieldLaw, OrderParameters, Resolution, Row
from freetap.theory.model.physics import physics_of, require_precision


@dataclass(frozen=True)
class Step:
    """The quantities of ψ(t) and m(t+1) by name, unrounded.

    `values` have one time. `rows` have two, and end at the diagonal; the response ends just before.
    """

    values: dict[str, arb]
    rows: dict[str, Row]
    rule: Rule | None = None


class TrajectoryAtResolution:
    """One resolution's trajectory. Steps whose integrals are `known` are replayed without any."""

    def __init__(
        self, problem: Problem, resolution: Resolution, reach: int, known: Sequence[Integrals] = ()
    ) -> None:
        self.resolution, self.integrals = resolution, list(known)
        self._problem, self.reach, self._time = problem, reach, 0
        self._deviations = resolution.row([])
        self._noise_follows_error = physics_of(problem.model).noise_follows_error
        self._has_bias = physics_of(problem.model).has_bias
        with working_bits(resolution.bits, trial=resolution.trial):
            self._theory = problem.algorithm.theory(problem.model, problem.steps, resolution)
            self._averages = averages_of(problem, resolution)
            self._now = self._averages.start()
            self._errors = self._averages.errors(self._now)
            self.start = self._spins()

    def step(self) -> Step:
        t, shown, before = self._time, self._problem.shown, self._now
        with (
            working_bits(self.resolution.bits, trial=self.resolution.trial),
            np.errstate(all="ignore"),
        ):
            errors = self._errors if self._noise_follows_error else before.correlation
            law = self._theory.field(OrderParameters(before.chi, before.overlap, errors))
            require_precision(self._problem.model, float(law.precision), t)
            self._averages.add(self._clipped(law))
            if t == len(self.integrals):
                self.integrals.append(self._averages.integrals(before, min(t + 1, self.reach) + 1))
            self._now = self.integrals[t]
            self._errors = self._averages.errors(self._now)
            step, row = self._spins(law.rule), self._now.correlation
            step.values["step_size"] = arb(row[-1] + before.correlation[-1] - 2 * row[-2])
            step.values["field_gain"] = law.gain
            if law.shift is not None:
                step.values["field_shift"] = law.shift
            step.rows["field_covariance"] = law.covariance[-shown - 1 :]
            if (response := self._theory.response(self._now.chi, min(t + 1, shown))) is not None:
                step.rows["response"] = response
        self._time += 1
        return step

    def _clipped(self, law: FieldLaw) -> FieldLaw:
        """Where a row is cut short its far end is only rough, and may pass a correlation of 1."""
        row, shown = law.covariance, self._problem.shown
        if self._problem.closes_on_a_band or self.reach >= self._problem.steps:
            return law
        self._deviations = np.append(self._deviations, abs(row[-1:]) ** 0.5)[-len(row) :]
        if len(row) > self._time:
            return law
        row, bounds = row.copy(), self._deviations * self._deviations[-1]
        past = np.flatnonzero(abs(row[: -shown - 1]) > bounds[: -shown - 1])
        row[past] = row[past] / abs(row[past]) * bounds[past]
        return replace(law, covariance=row)

    def _spins(self, rule: Rule | None = None) -> Step:
        """The quantities of the newest m."""
        chi, overlap, row = self._now
        values = {"q": arb(row[-1]), "susceptibility": chi, "mse": arb(self._errors[-1])}
        if self._has_bias:
            values["magnetization"] = overlap
        if (memory := self._theory.memory(chi)) is not None:
            values["memory"] = memory
        return Step(values, {"correlation": row[-self._problem.shown - 1 :]}, rule)


def reconcile(coarse: Step, fine: Step, schedule: PrecisionSchedule) -> float:
    """The digits that two resolutions share. Noise about a zero response is removed from `fine`.

    A coefficient aₙ may vanish by a symmetry that only shows in numbers.
    """
    names = [name for name in fine.values if name != "step_size"]
    old, new = (np.array([step.values[name] for name in names]) for step in (coarse, fine))
    rows = [name for name in fine.rows if name != "response"]
    old_rows, new_rows = (np.concatenate([s.rows[name] for name in rows]) for s in (coarse, fine))
    shared = [
        _without_zeros(old, new, schedule),
        _without_zeros(old_rows, new_rows, schedule),
        agreement([coarse.values["step_size"]], [fine.values["step_size"]], schedule, True).digits,
    ]
    if len(row := fine.rows.get("response", np.empty(0))):
        found = agreement(coarse.rows["response"], row, schedule, units=_neighbours(row))
        row[found.zeros] = arb(0)
        shared.append(found.digits)
    return min(shared)


def _without_zeros(coarse: Row, fine: Row, schedule: PrecisionSchedule) -> float:
    """The digits that two rows share, with no entry taken for noise, however small it is."""
    return agreement(coarse, fine, schedule, units=_finite(log10_sizes(fine))).digits


def _neighbours(row: Row) -> Floats:
    """The natural size of each entry of the response: that of its smaller neighbour."""
    sizes = log10_sizes(row)
    later = np.append(sizes[1:], sizes[-1])
    earlier = np.append(later[0], sizes[:-1])
    return _finite(np.minimum(earlier, later))


def _finite(sizes: Floats) -> Floats:
    return np.where(np.isfinite(sizes), sizes, 0.0)
