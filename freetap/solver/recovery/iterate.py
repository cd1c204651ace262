"""VAMP on one matrix, with the damping and the learning that real data need."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.solver.inputs import Stopping
from freetap.solver.recovery.measurements import Fit, Measurements, unresolved
from freetap.solver.recovery.priors import FIRST_NOISE, GivenLaw, SparseLaw, improved_noise
from freetap.theory.iterations.vamp import Message, extrinsic, usable_susceptibility

# g changes by no more than this factor in a step, which also keeps it positive.
_LARGEST_JUMP = 10.0
# Λ = 1/τ − g is round-off below this share of g, and so is g below this share of Λ.
_RESOLUTION = 1e-12
_EM_STEPS = 3
_LEAST_FREEDOM = 2
_LEAST_STEP_SIZE = 0.05
_PATIENCE = 40
# A fit that conjugate gradients leave unsolved is costly, so only this many are borne.
_MOST_UNSOLVED = 40


@dataclass(frozen=True, eq=False)
class Iterate:
    """After a step: the estimator's output, and the linear half that led to it."""

    estimate: Floats
    variances: Floats
    precision: float  # Λ
    prior: GivenLaw | SparseLaw
    noise: float
    centre: Floats  # p/g
    g: float
    fit: Fit
    change: float  # relative; it vanishes at a fixed point

    @property
    def is_lasso(self) -> bool:
        """Whether the estimate is a minimiser, and no posterior mean."""
        return isinstance(self.prior, GivenLaw) and not self.prior.prior.is_law


def prior_moments(state: Iterate) -> tuple[float, float]:
    """The mean and the variance of an entry that was not measured."""
    law = state.prior
    if isinstance(law, SparseLaw):
        return law.share * law.mean, law.share * (law.variance + (1 - law.share) * law.mean**2)
    if law.prior.is_law:
        return as_float(law.prior.mean), as_float(law.prior.variance)
    return 0.0, float(np.mean(state.estimate**2))


class StepSizeControl:
    """The share of each proposed move that is made. It shrinks when moves swing, or stall."""

    def __init__(self) -> None:
        self.step_size = self._largest = 1.0
        self._last: Floats | None = None
        self._least, self._waited = math.inf, 0

    def observe(self, gap: Floats) -> None:
        """Adapt to the latest difference between the means of the two halves."""
        length = float(np.linalg.norm(gap))
        self._waited = 0 if length < self._least else self._waited + 1
        self._least = min(self._least, length)
        if self._waited == _PATIENCE:
            self._largest, self._least = 0.7 * self._largest, length
            self._waited = 0
        if self._last is not None:
            before, overlap = float(np.linalg.norm(self._last)), float(gap @ self._last)
            if overlap > 0.8 * length * before:
                self.step_size *= 1.1
            elif length > 0.9 * before and overlap < 0.5 * length * before:
                self.step_size *= 0.8
        self.step_size = max(min(self.step_size, self._largest), _LEAST_STEP_SIZE)
        self._last = gap

    def scaled(self, old: float, new: float) -> float:
        """A positive number after a damped move of its logarithm."""
        return float(old * (new / old) ** self.step_size)


def converge(
    data: Measurements, prior: GivenLaw | None, noise: float | None, stopping: Stopping
) -> tuple[Iterate, int]:
    """The state that changed least, and the number of steps taken. What is None is learned."""
    (tolerance, limit), best, count, unsolved = stopping, None, 0, 0
    with np.errstate(over="ignore", invalid="ignore"):
        for count, state in enumerate(islice(_states(data, prior, noise), limit), 1):
            if best is None or state.change <= best.change:
                best = state
            if not state.fit.solved:
                unsolved += 1
            if state.change <= tolerance or unsolved == _MOST_UNSOLVED:
                break
            advance("Recovering the signal", count, limit)
    if best is not None and unsolved == _MOST_UNSOLVED:
        return state, count
    if best is None:
        raise InputError(
            "The first step overflows: the prior and the noise are far from the scale of the data.",
            "Rescale them, or leave them out so that they are learned.",
        )
    return best, count


def _states(
    data: Measurements, given: GivenLaw | None, known_noise: float | None
) -> Iterator[Iterate]:
    """The steps of VAMP, for as long as they are finite."""
    prior = SparseLaw.first_guess(data) if given is None else given
    noise = FIRST_NOISE * data.power if known_noise is None else known_noise
    if given is not None and given.prior.is_law:
        centre = np.full(data.columns, as_float(given.prior.mean) - given.origin)
        g = 1 / as_float(given.prior.variance)
    else:
        centre, g = np.zeros(data.columns), 1 / data.signal_power()
    damping, previous, previous_precision = StepSizeControl(), centre, 0.0
    while True:
        ridge = g * noise
        fit = data.fit(centre, ridge)
        tau = unresolved(data.column_spectrum(), ridge) / g
        psi, precision = extrinsic(fit.mean, tau, Message(g * centre, g))
        precision = max(precision, _RESOLUTION * g)

        if isinstance(prior, SparseLaw):
            for _ in range(_EM_STEPS):
                prior = prior.improved(psi, precision)
        m, variances = prior.estimate(psi, precision)
        if not (np.isfinite(m @ m) and np.isfinite(variances.sum())):
            return
        chi = _bounded_susceptibility(float(variances.mean()), precision, g)
        source = extrinsic(m, chi, Message(psi, precision))

        # A noise below the usual least one needs as many more digits of the estimate.
        scale = math.sqrt(
            (m @ m + data.columns * tau) * min(1, max(noise / data.least_noise, 1e-12))
        )
        moved = max(np.linalg.norm(m - fit.mean), np.linalg.norm(m - previous)) / scale
        # The variances need half the digits of the estimate.
        drift = max(abs(previous_precision / precision - 1), abs(chi / tau - 1))
        learned, unsettled = noise, 0.0
        if known_noise is None:
            learned, freedom = improved_noise(data, fit, ridge)
            # The estimate may hardly depend on the noise, which needs a quarter of its digits if
            # the fit leaves enough of y to measure it.
            if freedom > _LEAST_FREEDOM:
                unsettled = min(abs(learned / noise - 1), 1) ** 4
        change = max(float(moved), drift**2, unsettled) if fit.solved else math.inf
        yield Iterate(m, variances, precision, prior, noise, centre, g, fit, change)

        damping.observe(m - fit.mean)
        previous, previous_precision = m, precision
        centre = centre + damping.step_size * (source.field / source.precision - centre)
        g = damping.scaled(g, source.precision)
        if known_noise is None:
            noise = damping.scaled(noise, learned)


def _bounded_susceptibility(chi: float, precision: float, g: float) -> float:
    """The nearest χ for which the next g = 1/χ − Λ is positive, and not far from the last."""
    lowest, highest = max(g / _LARGEST_JUMP, _RESOLUTION * precision), g * _LARGEST_JUMP
    chi = max(usable_susceptibility(chi, precision), 1 / (precision + highest))
    return min(chi, 1 / (precision + lowest))
