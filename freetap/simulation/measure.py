"""The order parameters of one sample, recorded as its iteration runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.simulation.couplings.base import Couplings
from freetap.simulation.system import FiniteSystem
from freetap.spectra.law import Rule
from freetap.theory.iterations.base import Update
from freetap.theory.quantities import Quantity, Snapshot

# The share of a vector's squared length that round-off may leave outside a basis that spans it.
_IN_SPAN = 1e-12
FIELDS_AT_ONCE = 2  # the local fields that share one pass over the matrix's basis


@dataclass(frozen=True)
class Measurement:
    """One sample's first `steps` steps. Two-time quantities are indexed by t and the lag t − s."""

    steps: int
    values: dict[str, Floats]
    rules: frozenset[Rule]


class Recorder:
    """Takes m(0), and then the steps one by one. Whatever it is never given stays NaN."""

    def __init__(
        self, quantities: Sequence[Quantity], system: FiniteSystem, steps: int, lags: int
    ) -> None:
        self.steps, self._system = 0, system
        self._measures = {each.name: each.measure for each in quantities if each.measure}
        self._values = {name: np.full(steps + 1, np.nan) for name in self._measures}
        basis = system.couplings if uses_coordinates(steps, lags) else None
        self._spins = _Products(basis, steps + 1, lags)
        self._fields = _Products(basis, steps, lags)
        self._waiting = np.empty((FIELDS_AT_ONCE if basis else 1, len(system.source)))
        self._gain, self._means, self._step_size = np.full((3, steps), np.nan)
        self._scale = float(np.max(np.abs(system.source)))
        self._direction = system.source / (self._scale or 1)  # h² itself may underflow
        self._norm = self._direction @ self._direction

    def begin(self, m: Floats, chi: float) -> None:
        """Record the spins of the present time."""
        self._m, now = m, Snapshot(m, chi, self._system.source)
        for name, measure in self._measures.items():
            self._values[name][self.steps] = measure(now)

    def add(self, update: Update) -> None:
        """Record a step."""
        t, psi = self.steps, update.psi
        # One step late, m(t) has been multiplied by J, which may have left its coordinates.
        self._spins.add(self._m)
        row = self._waiting[t % len(self._waiting)]  # reused, as large vectors are slow to get
        step = np.subtract(update.m, self._m, out=row)
        self._step_size[t] = step @ step / len(step)
        if self._scale:
            along = psi @ self._direction / self._norm
            self._gain[t] = along / self._scale
            np.multiply(self._direction, -along, out=row)
            row += psi
        else:
            row[:] = psi
        self._means[t] = row.sum() / len(row)
        self.steps = t + 1
        if self.steps % len(self._waiting) == 0:
            self._fields.add_rows(self._waiting)
        self.begin(update.m, update.chi)

    def finish(self) -> Measurement:
        """Everything recorded so far."""
        self._spins.add(self._m, last=True)
        if left := self.steps % len(self._waiting):
            self._fields.add_rows(self._waiting[:left])
        covariance = self._fields.values
        for lag in range(min(covariance.shape)):
            covariance[lag:, lag] -= self._means[lag:] * self._means[: len(covariance) - lag]
        covariance[:, 0] = np.maximum(covariance[:, 0], 0)
        values = {
            "q": self._spins.values[:, 0],
            "correlation": self._spins.values,
            "field_gain": self._gain,
            "field_covariance": covariance,
            "step_size": self._step_size,
        }
        rules = frozenset(self._system.reaction.rules)
        return Measurement(self.steps, values | self._values, rules)


class _Products:
    """⟨x(t) x(t − lag)⟩ for a sequence of vectors, of which the last `lags` are kept.

    A vector in the span of the matrix's own basis is kept by its coordinates there, which saves a
    third of the memory of a Haar run.
    """

    def __init__(self, couplings: Couplings | None, count: int, lags: int) -> None:
        self.values = np.full((count, lags + 1), np.nan)
        self._couplings, self._lags, self._time = couplings, lags, 0
        self._short = np.zeros((lags, 0))
        self._long: Floats | None = None

    def add(self, vector: Floats, last: bool = False) -> None:
        self._add(vector, self._coordinates(vector), last)

    def add_rows(self, vectors: Floats) -> None:
        for vector, short in zip(vectors, self._coordinates(vectors), strict=True):
            self._add(vector, short, last=False)

    def _coordinates(self, vectors: Floats) -> Floats:
        if self._couplings is None:
            return np.zeros((*vectors.shape[:-1], 0))
        return self._couplings.coordinates(vectors)

    def _add(self, vector: Floats, short: Floats, last: bool) -> None:
        t, size, square = self._time, len(vector), vector @ vector
        self._time += 1
        self.values[t, 0] = square / size
        if not self._lags:
            return
        if len(short) > self._short.shape[1]:
            self._short = np.pad(self._short, ((0, 0), (0, 2 * len(short) - self._short.shape[1])))
        n = min(t, self._lags)
        products = self._short[:n, : len(short)] @ short
        if self._long is not None:
            products += self._long[:n] @ vector
        self.values[t, 1 : n + 1] = products[(t - 1 - np.arange(n)) % self._lags] / size
        if not last:
            inside = abs(square - short @ short) <= _IN_SPAN * square
            self._keep(t % self._lags, vector, short if inside else None)

    def _keep(self, slot: int, vector: Floats, short: Floats | None) -> None:
        self._short[slot] = 0
        if short is not None:
            self._short[slot, : len(short)] = short
        elif self._long is None:
            what = f"Keeping {self._lags:,} vectors of size {len(vector):,}"
            require_memory(8 * self._lags * len(vector), what, "Lower the size, or give a band.")
            self._long = np.zeros((self._lags, len(vector)))
        if self._long is not None:
            self._long[slot] = vector if short is None else 0


def uses_coordinates(steps: int, lags: int) -> bool:
    """Whether the band is so wide that projecting a vector costs little more than keeping it."""
    return 2 * lags >= steps
