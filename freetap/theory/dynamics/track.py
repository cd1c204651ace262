"""The trajectory at one setting, a step at a time, and how far two settings agree on a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Rule
from freetap.theory.dynamics.averages import Averages
from freetap.theory.iterations.gaussian import GaussianAlgorithm, Row, Setting
from freetap.theory.model import Model

# χ(t+1) and the row of C(t+1, ·): all that the integrals of a step yield.
Integrals = tuple[arb, Row]


@dataclass(frozen=True)
class Problem:
    """What is asked. `digits` is None where inexact input should give as many as it can."""

    model: Model
    algorithm: GaussianAlgorithm
    steps: int
    band: int | None
    digits: int | None

    @property
    def shown(self) -> int:
        """The largest |t − s| that is reported."""
        return self.steps if self.band is None else min(self.band, self.steps)

    @property
    def reach(self) -> int:
        """The largest |t − s| that is computed. Δ(t) needs 1."""
        return max(self.shown, 1) if self.algorithm.closes_on_a_band(self.model) else self.steps


@dataclass(frozen=True)
class Step:
    """The quantities of ψ(t) and m(t+1), unrounded. Rows end at the diagonal, or just before."""

    gain: arb
    covariance: Row
    correlation: Row
    step_size: arb
    response: Row | None
    memory: arb | None
    rule: Rule | None


class Track:
    """One setting's trajectory. Steps whose integrals are `known` are replayed without any."""

    def __init__(self, problem: Problem, setting: Setting, known: Sequence[Integrals] = ()) -> None:
        self.setting, self.integrals = setting, list(known)
        self._shown, self._reach, self._time = problem.shown, problem.reach, 0
        with working_bits(setting.bits, trial=setting.trial):
            self._theory = problem.algorithm.theory(problem.model, problem.steps, setting)
            self._averages = Averages(problem.model.field, setting)
            self._state = arb(1), setting.row([0])

    def step(self) -> Step:
        t, shown, before = self._time, self._shown, self._state[1]
        with working_bits(self.setting.bits, trial=self.setting.trial), np.errstate(all="ignore"):
            law = self._theory.field(*self._state)
            self._averages.add(law)
            if t == len(self.integrals):
                chi, q = self._averages.site()
                start = self.setting.row([0] * (t < self._reach))
                self.integrals.append((chi, np.concatenate([start, self._averages.pairs(), [q]])))
            elif t == len(self.integrals) - 1:
                self._check_replay()
            self._state = chi, row = self.integrals[t]
            if len(row) != min(t + 1, self._reach) + 1:
                raise mismatch()
            response, memory = self._theory.response(chi, min(t + 1, shown)) or (None, None)
            delta = arb(row[-1] + before[-1] - 2 * row[-2])
        self._time += 1
        seen = slice(-shown - 1, None)
        return Step(law.gain, law.covariance[seen], row[seen], delta, response, memory, law.rule)

    def _check_replay(self) -> None:
        """The last saved q depends on the model and the saved steps, so it must come out again."""
        q, saved = arb(self._averages.site()[1]), arb(self.integrals[-1][1][-1])
        if not abs(q - saved).mid() <= (abs(q) * 1e-4).mid():
            raise mismatch()


def mismatch() -> InputError:
    return InputError(
        "The prediction's checkpoint is damaged, or belongs to another prediction.",
        "Call `predict` with the new number of steps instead.",
    )


def agreement(coarse: Step, fine: Step, noise: float, inexact: bool) -> tuple[float, list[int]]:
    """The digits that two settings share, and the places where the response is a noisy zero.

    A coefficient aₙ may vanish by a symmetry that only shows in numbers. Its response counts as
    zero if no digit of it settles and it is below `noise` times each of its neighbours. The
    error of `inexact` input is in both settings, so there a few digits of noise can seem settled.
    """
    zeros = []
    with working_bits(64), np.errstate(all="ignore"):
        errors = [
            _relative(coarse.covariance, fine.covariance),
            _relative(coarse.correlation, fine.correlation),
            _relative(np.array([coarse.gain]), np.array([fine.gain])),
            np.array([abs(float(coarse.step_size - fine.step_size))]),
        ]
        if coarse.response is not None and fine.response is not None:
            errors.append(_relative(np.array([coarse.memory]), np.array([fine.memory])))
            row, others = _relative(coarse.response, fine.response), fine.response
            for i in np.flatnonzero(row[:-1] > (1e-4 if inexact else 0.03)).tolist():
                size = max(abs(coarse.response[i]).mid(), abs(others[i]).mid())
                neighbours = [*others[max(i - 1, 0) : i], others[i + 1]]
                share = arb(10) ** (noise if row[i] > 0.03 else 2 * noise)
                if all(size < (abs(value) * share).mid() for value in neighbours):
                    zeros.append(i)
                    row[i] = 0
            errors.append(row)
        worst = float(np.concatenate(errors).max())
    return (math.inf if worst == 0 else -math.log10(worst) if worst < 1 else 0.0), zeros


def _relative(coarse: Row, fine: Row) -> Floats:
    if fine.dtype != object:
        return np.where(coarse == fine, 0.0, np.abs(coarse / fine - 1))
    errors = np.zeros(len(fine))
    for i, (old, new) in enumerate(zip(coarse, fine, strict=True)):
        difference = (old - new).mid()
        if not difference.is_zero():
            errors[i] = float(difference / new.mid())
    return np.where(np.isnan(errors), np.inf, np.abs(errors))
