"""Theory and simulation of the random orthogonal model, which all six figures show."""

import math
from typing import TypeVar

import numpy as np

from freetap._types import Floats
from freetap.models.spin.model import Model
from freetap.report.figures.settings import Effort
from freetap.report.figures.table import DataRow
from freetap.simulation.results import Simulation
from freetap.simulation.simulate import simulate
from freetap.spectra.named import rom
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.model.trajectory import Trajectory
from freetap.theory.predict import extend, predict
from freetap.theory.stability.stability import stability

Result = TypeVar("Result", bound=Trajectory)

LOWEST_DECIBELS = -400
# Δ(t) is right to 10^−digits, so it still has four digits where a curve leaves the plot.
_DEEP_DIGITS = 46
_SMALLEST_STEP = 1e-42
_FIRST_STEPS = 30


def simulation(beta: float, field: float, effort: Effort) -> Simulation:
    """A simulation seeded by β and h, so that the points of a figure have independent matrices."""
    runs = simulate(
        Model(rom(), beta=beta, field=field),
        effort.size,
        effort.steps,
        samples=effort.samples,
        seed=np.random.default_rng([round(100 * beta), round(100 * field)]),
        couplings=effort.couplings,
        band=1,
    )
    return _whole(runs)


def theory(beta: float, field: float, steps: int, digits: int = 12) -> Prediction:
    """q(t), C(t, t−1) and Δ(t) at N = ∞."""
    model = Model(rom(), beta=beta, field=field)
    return _whole(predict(model, steps, digits=digits, band=1))


def deep_step_sizes(beta: float, field: float, steps: int, theta: float) -> Floats:
    """Δ(t) at N = ∞ for t = 1…steps, and NaN once it has fallen below every plot.

    Its final slope `theta` says how many of the costly steps are worth computing.
    """
    if not theta > 0:
        return theory(beta, field, steps).to_numpy("step_size")
    found = theory(beta, field, min(steps, _FIRST_STEPS), _DEEP_DIGITS)
    while found.steps < steps and found.step_size[-1] >= _SMALLEST_STEP:
        more = 1 + int(10 * math.log10(float(found.step_size[-1]) / _SMALLEST_STEP) / theta)
        found = _whole(extend(found, min(steps, found.steps + more)))
    values = np.pad(found.to_numpy("step_size"), (0, steps - found.steps))
    return np.where(values >= _SMALLEST_STEP, values, np.nan)


def described(effort: Effort) -> DataRow:
    """The columns that say what was simulated."""
    return {"size": effort.size, "samples": effort.samples, "couplings": effort.couplings}


def decay(beta: float, field: float) -> float:
    """θ = −10 log₁₀ of the rate at the fixed point, in dB a step. Negative if Δ(t) grows there."""
    rate = stability(Model(rom(), beta=beta, field=field), digits=12).rate
    return math.nan if rate is None else round(-10 * math.log10(rate), 6)


def _whole(result: Result) -> Result:
    """The result, unless Ctrl-C left it partial: that must not pass for a finished figure."""
    if result.partial:
        raise KeyboardInterrupt
    return result
