"""The entries that a theory and a simulation share, each with its error and its allowance.

A sample of N spins fluctuates by O(1/√N) and is biased by O(1/N). The bias has two sources, and
the allowance one term for each:

- By time t a run has used up t + 1 of the N directions: (t + 1)/N of the entry's size.
- Each nonlinear step turns the square of the fluctuations into a shift, and the shifts add up:
  the entry's scatter times the sum of the state's relative scatter over the steps so far. This
  is measured, so it grows faster where fluctuations do, as below the AT line.

The same sum for Δ(t) also shifts the state, in proportion to Δ(t)/q(t). That matters only where
an iteration diverges, and each sample takes off at its own time.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.simulation.results import Simulation
from freetap.theory.field import is_zero
from freetap.theory.trajectory import QUANTITIES, Trajectory

# A run in double precision may lose a quarter of its 52 bits.
ROUND_OFF = 2.0**-39
_TINY = float(np.finfo(float).tiny) / ROUND_OFF


@dataclass(frozen=True)
class Entries:
    """One quantity at several times. `scale` is the size that a difference is relative to."""

    quantity: str
    times: NDArray[np.intp]  # a row (t,) or (t, s) for each entry
    difference: Floats
    error: Floats
    allowance: Floats
    scale: Floats
    exact: NDArray[np.bool_]  # the samples agree with each other to round-off


def shared_entries(theory: Trajectory, runs: Simulation) -> list[Entries]:
    """Every distinct entry within the steps and the bands of both."""
    with np.errstate(all="ignore"):
        pair = _Pair(theory, runs)
        steps, drift = pair.step_size()
        return [*(pair.linear(name, drift) for name in QUANTITIES if name != "step_size"), steps]


def joined(entries: list[Entries], name: str) -> NDArray[Any]:
    """One attribute of all the entries, in a row."""
    return np.concatenate([getattr(part, name) for part in entries])


class _Pair:
    def __init__(self, theory: Trajectory, runs: Simulation) -> None:
        self._theory, self._runs = theory, runs
        self._steps = min(theory.steps, runs.steps)
        self._lags = min(n for n in (theory.band, runs.band, self._steps) if n is not None)
        self._rounding = 10.0 ** (1 - getattr(theory, "digits", math.inf))
        used = 1 / runs.size + 1 / getattr(theory, "paths", math.inf)
        self._used = used * np.arange(1, self._steps + 2)
        self._root = math.sqrt(runs.samples)
        self._q = self._larger("q")
        self._gain = np.nan_to_num(self._larger("field_gain"))
        self._variance = np.diagonal(self._larger("field_covariance"))
        field = runs.model.field
        h = math.hypot(*map(as_float, field.values)) / math.sqrt(len(field.values))
        self._h = math.hypot(h, as_float(field.deviation))
        self._psi = np.hypot(self._gain * self._h, np.sqrt(self._variance))
        self._scatter = self._relative_scatter()

    def _cut(self, result: Trajectory, name: str) -> Floats:
        values = result.to_numpy(name)
        count = self._steps + name.startswith(("q", "correlation"))
        return values[(slice(count),) * values.ndim]

    def _larger(self, quantity: str) -> Floats:
        return np.fmax(abs(self._cut(self._theory, quantity)), abs(self._cut(self._runs, quantity)))

    def _theory_error(self, quantity: str) -> Floats:
        if hasattr(self._theory, f"{quantity}_error"):
            return self._cut(self._theory, f"{quantity}_error")
        return np.zeros_like(self._cut(self._runs, quantity))

    def _relative_scatter(self) -> Floats:
        """The largest relative scatter of one sample's q, 1 − q or C_ψ, summed up to each time."""
        q = self._cut(self._runs, "q")
        scatter = self._cut(self._runs, "q_error") / (np.minimum(q, 1 - q) + ROUND_OFF * q + _TINY)
        errors = np.diagonal(self._cut(self._runs, "field_covariance_error"))
        of_fields = errors / (self._variance + ROUND_OFF * self._psi**2 + _TINY)
        scatter[1:] = np.fmax(scatter[1:], of_fields)
        return self._root * np.cumsum(np.nan_to_num(scatter))

    def linear(self, quantity: str, drift: Floats) -> Entries:
        measured = self._cut(self._runs, quantity)
        if measured.ndim == 1:
            skipped = quantity == "field_gain" and self._no_gain()
            times = np.arange(0 if skipped else len(measured))[:, None]
        else:
            t, s = np.tril_indices(len(measured), -1 if quantity == "correlation" else 0)
            times = np.column_stack([t, s])[t - s <= self._lags]
        at, t, s = tuple(times.T), times[:, 0], times[:, -1]
        if quantity == "field_gain":
            size = scale = self._psi[t] / self._h
        elif quantity == "field_covariance":
            size = self._psi[t] * self._psi[s]
            scale = np.sqrt(self._variance[t]) * np.sqrt(self._variance[s])
        else:
            size = scale = np.sqrt(self._q[t]) * np.sqrt(self._q[s])
        state = t + quantity.startswith("field")  # ψ(t) belongs with m(t+1)
        error, floor = self._cut(self._runs, f"{quantity}_error")[at], ROUND_OFF * size + _TINY
        bias = scale * (self._used + drift)[state] + self._root * error * self._scatter[state]
        return Entries(
            quantity,
            times,
            measured[at] - self._cut(self._theory, quantity)[at],
            np.hypot(error, self._theory_error(quantity)[at]),
            np.nan_to_num(bias + floor + self._rounding * scale),
            scale + floor,
            error <= floor,
        )

    def _no_gain(self) -> bool:
        return is_zero(self._runs.model.field) or is_zero(self._theory.model.field)

    def step_size(self) -> tuple[Entries, Floats]:
        """ln Δ(t), since samples converge at slightly different rates and Δ is far from normal.

        Adding a floor hides what lies below round-off, or below the theory's last digit. Also
        returns the relative shift of the state, by time, that the allowance on Δ implies.
        """
        q = np.fmax(self._q[1:], self._q[:-1])
        floor = ROUND_OFF**2 * q + self._rounding + _TINY
        predicted = np.maximum(self._cut(self._theory, "step_size"), 0)
        logs = np.log(self._runs.sample_step_sizes[:, : self._steps] + floor)
        scatter = logs.std(axis=0, ddof=1) if len(logs) > 1 else np.full(self._steps, np.nan)
        of_theory = self._theory_error("step_size") / (predicted + floor)
        bias = self._used[1:] + scatter * self._scatter[1:] + np.cumsum(scatter**2)
        hidden = np.log1p(floor / np.maximum(predicted, floor))
        drift = np.nan_to_num(np.cumsum(scatter**2) * predicted / (q + _TINY))
        entries = Entries(
            "step_size",
            np.arange(1, self._steps + 1)[:, None],
            logs.mean(axis=0) - np.log(predicted + floor),
            np.hypot(scatter / self._root, of_theory),
            np.nan_to_num(bias + hidden + ROUND_OFF),
            np.ones(self._steps),
            (scatter <= ROUND_OFF) | (predicted <= floor),
        )
        return entries, np.maximum.accumulate(np.append(0, drift))
