"""The entries that a theory and a simulation share, each with its error and its allowance.

A sample of N spins fluctuates by O(1/√N) and is biased by O(1/N). The bias has two sources, and
the allowance one term for each:

- By time t a run has used up t + 1 of the N directions: (t + 1)/N of the entry's size.
- Each nonlinear step turns the square of the fluctuations into a shift, and the shifts add up:
  the entry's scatter times the sum of the state's relative scatter over the steps so far. This
  is measured, so it grows faster where fluctuations do, as below the AT line.

The same sum for Δ(t) also shifts the state, in proportion to Δ(t)/q(t). That matters only where
an iteration diverges, and each sample takes off at its own time.

All this is a first-order estimate, which holds only while it is small. A run that leaves the
theory for another state also scatters widely, so the allowance stops at `LARGEST_BIAS`, and a
`GROSS` gap gets none. What comes from sites too rare to be met is allowed for in full.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.simulation.comparison.rare import FEW_SITES, rare_shares
from freetap.simulation.results import Simulation
from freetap.simulation.shortfalls import field_rounding, mean_rounding
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.model.field import Field
from freetap.theory.model.physics import physics_of, site_of
from freetap.theory.model.quantities import Quantity, quantities_of
from freetap.theory.model.trajectory import AnyTrajectory, by_lag
from freetap.theory.sampling.result import SampledPrediction

# A run in double precision may lose a quarter of its 52 bits.
ROUND_OFF = 2.0**-39
# Differences relative to an entry's scale.
LARGEST_BIAS = 0.1
MOSTLY = 0.5
GROSS = 0.25  # a gap that gets no allowance, and that rules out agreement whatever the errors
_TINY = float(np.finfo(float).tiny) / ROUND_OFF


@dataclass(frozen=True)
class Entries:
    """Arrays with one element for each entry. A one-time quantity has `earlier` = −1."""

    quantity: NDArray[np.str_]
    time: NDArray[np.intp]
    earlier: NDArray[np.intp]
    difference: Floats  # its size, less what rare sites add to the theory
    error: Floats
    bias: Floats  # the estimated effect of finite size
    rounding: Floats
    scale: Floats  # the size that a difference is relative to
    exact: NDArray[np.bool_]  # the samples agree with each other to round-off
    unstable: NDArray[np.bool_]  # the theory's own Δ has doubled since its lowest value
    rare: Floats  # the share that comes from sites too rare to be met in all the samples
    inherited: Floats  # the relative difference that rare sites of the steps so far may cause

    def tolerance(self, threshold: float) -> Floats:
        """The largest difference that passes: `threshold` errors, and the allowance."""
        by_chance = np.nan_to_num(threshold * self.error, nan=math.inf, posinf=math.inf)
        with_bias = by_chance + np.fmin(self.bias, LARGEST_BIAS * self.scale)
        return np.fmin(with_bias, np.fmax(by_chance, GROSS * self.scale)) + self.rounding

    def times(self, index: int) -> tuple[int, ...]:
        """(t,) or (t, s) of one entry."""
        t, s = int(self.time[index]), int(self.earlier[index])
        return (t,) if s < 0 else (t, s)

    def label(self, index: int) -> str:
        """One entry's name, such as correlation(3, 2)."""
        return f"{self.quantity[index]}({', '.join(map(str, self.times(index)))})"


def shared_entries(theory: AnyTrajectory, runs: Simulation) -> Entries:
    """Every distinct entry within the steps and the bands of both."""
    with np.errstate(all="ignore"):
        builder = _EntryBuilder(theory, runs)
        steps, drift = builder.step_size()
        parts = [builder.by_mean(each, drift) for each in _compared(theory, runs)] + [steps]
    names = [column.name for column in fields(Entries)]
    return Entries(*(np.concatenate([vars(part)[name] for part in parts]) for name in names))


def _compared(theory: AnyTrajectory, runs: Simulation) -> Iterator[Quantity]:
    """The quantities, Δ aside, that both results hold and that say something of their own."""
    for quantity in quantities_of(runs.model):
        if quantity.of == "steps" or not (
            _holds(theory, quantity.name) and _holds(runs, quantity.name)
        ):
            continue
        if quantity.name == "susceptibility" and runs.model.prior.square is not None:
            continue  # it follows from q
        sites = site_of(theory.model), site_of(runs.model)
        if quantity.name == "field_gain" and any(s.hides_gain or not s.source_size for s in sites):
            continue
        yield quantity


def _holds(result: AnyTrajectory, name: str) -> bool:
    """Whether a result has this quantity. Old files and iterations with no estimator lack χ."""
    if vars(result)[name] is None:
        return False
    return name != "susceptibility" or not np.isnan(result.to_numpy(name)[1:]).all()


class _EntryBuilder:
    """The `Entries` of each quantity, from the scales and the scatter that they all share."""

    def __init__(self, theory: AnyTrajectory, runs: Simulation) -> None:
        self._theory, self._runs = theory, runs
        self._steps = min(theory.steps, runs.steps)
        self._lags = min(n for n in (theory.band, runs.band, self._steps) if n is not None)
        self._last_digit = 10.0 ** (1 - theory.digits) if isinstance(theory, Prediction) else 0.0
        used, shifted = 1 / runs.size, 0.0
        if isinstance(source := site_of(runs.model).source, Field):
            used += field_rounding(source, runs.size)
        if physics_of(runs.model).is_centred:
            # A shift δ of J changes the variance of a resolvent by 4δχ, and twice that is allowed.
            # It shows where little else scatters, as in the first steps on the ROM with an odd N.
            chi = np.nan_to_num(self._susceptibility()[0]).max()
            shifted = 8 * mean_rounding(runs.model, runs.size) * chi
        if isinstance(theory, SampledPrediction):
            used += 1 / theory.paths
        self._used = used * np.arange(1, self._steps + 2) + shifted
        self._root = math.sqrt(runs.samples)
        self._q = self._larger("q")
        self._gain = np.nan_to_num(self._larger("field_gain"))
        self._variance = self._larger("field_covariance")[:, 0]
        self._h = site_of(runs.model).source_size
        self._psi = np.hypot(self._gain * self._h, np.sqrt(self._variance))
        if physics_of(runs.model).has_bias:
            shifts = as_float(physics_of(runs.model).planted_strength) * np.sqrt(self._q[:-1])
            self._psi = np.hypot(self._psi, np.hypot(shifts, self._h))
        self._scatter = self._relative_scatter()
        self._step_floor = ROUND_OFF**2 * np.fmax(self._q[1:], self._q[:-1])
        self._step_floor += self._last_digit + _TINY
        shares = rare_shares(theory, self._steps, runs.size, runs.samples)
        self._rare_shares = shares.of_all_samples
        few = {name: share > MOSTLY for name, share in shares.of_one_sample.items()}
        # A missed share passes into later steps, and anything may follow where most is missed.
        missed = np.max(list(self._rare_shares.values()), axis=0)
        missed[np.any(list(few.values()), axis=0)] = math.inf
        self._inherited = np.maximum.accumulate(missed)
        # Δ is compared sample by sample, and a few sites move it by up to 4 times their q or χ.
        unseen = np.sum([few[n] * self._predicted(n) for n in ("q", "susceptibility")], axis=0)
        self._step_floor += 4 * (unseen[1:] + unseen[:-1])
        predicted = np.maximum(self._cut(theory, "step_size"), 0) + 2 * self._step_floor
        self._unstable = np.append(False, predicted > 2 * np.minimum.accumulate(predicted))

    def _cut(self, result: AnyTrajectory, name: str) -> Floats:
        """A quantity without the steps that only this result has: by t, or by t and the lag."""
        values = vars(result)[name]
        values = by_lag(values, self._lags) if np.ndim(values[0]) else result.to_numpy(name)
        return values[: len(values) - (result.steps - self._steps)]

    def _predicted(self, quantity: str) -> Floats:
        """The theory's values of a quantity of the spins, or zeros if it has none."""
        if not _holds(self._theory, quantity):
            return np.zeros(self._steps + 1)
        return np.nan_to_num(self._cut(self._theory, quantity))

    def _larger(self, quantity: str) -> Floats:
        return np.fmax(abs(self._cut(self._theory, quantity)), abs(self._cut(self._runs, quantity)))

    def _theory_error(self, quantity: str) -> Floats:
        if isinstance(self._theory, SampledPrediction):
            return self._cut(self._theory, f"{quantity}_error")
        return np.zeros_like(self._cut(self._runs, quantity))

    def _susceptibility(self) -> tuple[Floats, Floats]:
        """The measured χ(t) and its error. Where there is none, q stands in."""
        runs, square = self._runs, self._runs.model.prior.square
        if square is not None:
            return abs(as_float(square) - self._cut(runs, "q")), self._cut(runs, "q_error")
        name = "susceptibility" if _holds(runs, "susceptibility") else "q"
        return self._cut(runs, name), self._cut(runs, f"{name}_error")

    def _relative_scatter(self) -> Floats:
        """The largest relative scatter of one sample's q, χ or C_ψ, summed up to each time."""
        q = self._cut(self._runs, "q")
        chi, chi_error = self._susceptibility()
        of_q = self._cut(self._runs, "q_error") / (q + _TINY)
        scatter = np.fmax(of_q, chi_error / (chi + ROUND_OFF * q + _TINY))
        errors = self._cut(self._runs, "field_covariance_error")[:, 0]
        of_fields = errors / (self._variance + ROUND_OFF * self._psi**2 + _TINY)
        scatter[1:] = np.fmax(scatter[1:], of_fields)
        return self._root * np.cumsum(np.nan_to_num(scatter))

    def by_mean(self, kind: Quantity, drift: Floats) -> Entries:
        """The entries of any quantity but Δ, which are compared by the mean over samples."""
        quantity = kind.name
        measured = self._cut(self._runs, quantity)
        at = self._indices(kind, measured)
        t, s = at[0], at[0] - (0 if kind.lag is None else at[1])
        size, scale = self._sizes(quantity, t, s)
        state = t + 1 if kind.of == "fields" else t  # ψ(t) belongs with m(t+1)
        error, floor = self._cut(self._runs, f"{quantity}_error")[at], ROUND_OFF * size + _TINY
        if kind.measure is not None:
            floor += self._uncertain_spins()
        rare, rare_share = self._rare_part(quantity, t, s)
        bias = scale * (self._used + drift)[state] + self._root * error * self._scatter[state]
        return Entries(
            quantity=np.full(len(t), quantity),
            time=t,
            earlier=s if measured.ndim == 2 else np.full_like(t, -1),
            difference=np.maximum(
                abs(measured[at] - self._cut(self._theory, quantity)[at]) - rare, 0
            ),
            error=np.hypot(error, self._theory_error(quantity)[at]),
            bias=np.nan_to_num(bias),
            rounding=np.nan_to_num(floor + self._last_digit * scale),
            scale=scale + floor,
            exact=error <= floor,
            unstable=self._unstable[state],
            rare=rare_share,
            inherited=self._inherited[t],
        )

    def _rare_part(
        self, quantity: str, t: NDArray[np.intp], s: NDArray[np.intp]
    ) -> tuple[Floats, Floats]:
        """What rare sites add to the theory's entries, and its share of their size."""
        name = "q" if quantity == "correlation" else quantity
        if name not in self._rare_shares:
            return np.zeros(len(t)), np.zeros(len(t))
        shares, roots = self._rare_shares[name], np.sqrt(abs(self._predicted(name)))
        share = np.fmax(shares[t], shares[s])
        return share * roots[t] * roots[s], share

    def _uncertain_spins(self) -> float:
        """What a few undecided or wrong discrete spins in all the samples add to χ or the mse."""
        prior = self._runs.model.prior
        if prior.states is None:
            return 0.0
        return 2 * FEW_SITES * as_float(prior.variance) / (self._runs.size * self._runs.samples)

    def _indices(self, kind: Quantity, measured: Floats) -> tuple[NDArray[np.intp], ...]:
        """The times of the distinct entries, and for a matrix their lags."""
        times = np.arange(len(measured))
        if kind.lag is None:
            return (times,)
        lags = np.arange(self._lags, kind.lag - 1, -1)  # the diagonal of C is q
        t, column = np.nonzero(lags <= times[:, None])
        return t, lags[column]

    def _sizes(
        self, quantity: str, t: NDArray[np.intp], s: NDArray[np.intp]
    ) -> tuple[Floats, Floats]:
        """The size of the numbers that entries are computed from, and the entries' own scale."""
        if quantity == "field_covariance":
            deviation = np.sqrt(self._variance)
            return self._psi[t] * self._psi[s], deviation[t] * deviation[s]
        if quantity == "field_gain":
            scale = self._psi[t] / self._h
        elif quantity == "correlation":
            scale = np.sqrt(self._q[t]) * np.sqrt(self._q[s])
        elif quantity == "magnetization":  # which may vanish by symmetry
            scale = np.sqrt(self._q[t])
        else:
            scale = self._larger(quantity)[t]
        return scale, scale

    def step_size(self) -> tuple[Entries, Floats]:
        """The entries of ln Δ(t), and the relative shift of the state that their allowance implies.

        Samples converge at slightly different rates, so Δ itself is far from normal. An error in
        the rate adds up, so the scale is 1 plus the way that ln Δ has come. Adding a floor hides
        what lies below round-off, the theory's last digit, or what rare sites add.
        """
        q = np.fmax(self._q[1:], self._q[:-1])
        floor = self._step_floor
        predicted = np.maximum(self._cut(self._theory, "step_size"), 0)
        expected = np.log(predicted + floor)
        logs = np.log(self._runs.sample_step_sizes[:, : self._steps] + floor)
        scatter = logs.std(axis=0, ddof=1) if len(logs) > 1 else np.full(self._steps, np.nan)
        of_theory = self._theory_error("step_size") / (predicted + floor)
        bias = self._used[1:] + scatter * self._scatter[1:] + np.cumsum(scatter**2)
        hidden = np.log1p(floor / np.maximum(predicted, floor))
        drift = np.nan_to_num(np.cumsum(scatter**2) * predicted / (q + _TINY))
        entries = Entries(
            quantity=np.full(self._steps, "step_size"),
            time=np.arange(1, self._steps + 1),
            earlier=np.full(self._steps, -1),
            difference=abs(logs.mean(axis=0) - expected),
            error=np.hypot(scatter / self._root, of_theory),
            bias=np.nan_to_num(bias),
            rounding=np.nan_to_num(hidden + ROUND_OFF),
            scale=1 + np.maximum.accumulate(abs(expected - expected[0])),
            exact=(scatter <= ROUND_OFF) | (predicted <= floor),
            unstable=self._unstable[1:],
            rare=np.zeros(self._steps),
            inherited=self._inherited[1:],
        )
        return entries, np.maximum.accumulate(np.append(0, drift))
