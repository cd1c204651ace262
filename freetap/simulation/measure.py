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
from freetap.theory.model.quantities import Quantity, Snapshot

# The share of a vector's squared length that round-off may leave outside a basis that spans it.
_IN_SPAN = 1e-12
FIELDS_AT_ONCE = 8  # the local fields that wait to share one pass over the matrix's basis
_LAST_FIELDS = 2  # as many in the last steps, where a run's memory peaks


@dataclass(frozen=True)
class Measurement:
    """One sample's first `steps` steps. Two-time quantities are indexed by t and the lag t − s."""

    steps: int
    values: dict[str, Floats]
    rules: frozenset[Rule]
    moments: Floats | None = None  # of the matrix's eigenvalues, if those were not prescribed
    edges: Floats | None = None


class Recorder:
    """Takes m(0), and then the steps one by one. Whatever it is never given stays NaN.

    The gain of a field is its slope on the `regressor`.
    """

    def __init__(
        self,
        quantities: Sequence[Quantity],
        system: FiniteSystem,
        steps: int,
        lags: int,
        regressor: Floats,
    ) -> None:
        self.steps, self._system = 0, system
        self._measures = {each.name: each.measure for each in quantities if each.measure}
        self._values = {name: np.full(steps + 1, np.nan) for name in self._measures}
        size = len(system.source)
        basis = system.couplings if uses_coordinates(steps, lags) else None
        self._spins = _Products(basis, steps + 1, lags)
        self._fields = _Products(basis, steps, lags)
        self._room = np.empty((FIELDS_AT_ONCE if basis else 1, size))  # reused, being slow to get
        self._waiting, self._last_steps = 0, steps - _LAST_FIELDS
        self._gain, self._means, self._step_size = np.full((3, steps), np.nan)
        self._scale, self._direction = _rescaled(regressor)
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
        row = self._room[self._waiting]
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
        self.steps, self._waiting = t + 1, self._waiting + 1
        if self.steps == self._last_steps:
            self._add_fields()
            self._room = np.empty_like(self._room[:_LAST_FIELDS])
        elif self._waiting == len(self._room):
            self._add_fields()
        self.begin(update.m, update.chi)

    def _add_fields(self) -> None:
        if self._waiting:
            self._fields.add_rows(self._room[: self._waiting])
        self._waiting = 0

    def finish(self) -> Measurement:
        """Everything recorded so far."""
        self._spins.add(self._m, last=True)
        self._add_fields()
        size = len(self._m)
        correlation, covariance = self._spins.sums() / size, self._fields.sums() / size
        for lag in range(min(covariance.shape)):
            covariance[lag:, lag] -= self._means[lag:] * self._means[: len(covariance) - lag]
        covariance[:, 0] = np.maximum(covariance[:, 0], 0)
        values = {
            "q": correlation[:, 0],
            "correlation": correlation,
            "field_gain": self._gain,
            "field_covariance": covariance,
            "step_size": self._step_size,
        }
        rules = frozenset(self._system.r_values.rules)
        return Measurement(self.steps, values | self._values, rules)


class _Products:
    """The products among a sequence of vectors, of which the last `lags` are kept.

    A vector in the span of the matrix's own basis is kept by its coordinates there, which saves a
    third of the memory of a Haar run.
    """

    def __init__(self, couplings: Couplings | None, count: int, lags: int) -> None:
        self._sums = np.full((count, lags + 1), np.nan)  # all but those with the short vectors
        self._couplings, self._lags = couplings, lags
        self._shorts: list[Floats] = []  # each vector's coordinates
        self._inside: list[bool] = []  # whether they are all there is to it
        self._long: Floats | None = None  # the others, in a ring of `lags` slots
        self._used = 0  # later slots were never written, and cost neither memory nor time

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
        t, square = len(self._shorts), float(vector @ vector)
        inside = abs(square - float(short @ short)) <= _IN_SPAN * square
        self._shorts.append(short)
        self._inside.append(inside)
        n = min(t, self._lags)
        self._sums[t, 0], self._sums[t, 1 : n + 1] = square, 0
        if self._long is not None:
            by_slot = np.zeros(self._lags)
            by_slot[: self._used] = self._long[: self._used] @ vector
            self._sums[t, 1 : n + 1] = by_slot[(t - 1 - np.arange(n)) % self._lags]
        if self._lags and not last:
            self._keep(t % self._lags, vector, inside)

    def _keep(self, slot: int, vector: Floats, inside: bool) -> None:
        if self._long is None and not inside:
            what = f"Keeping {self._lags:,} vectors of size {len(vector):,}"
            require_memory(8 * self._lags * len(vector), what, "Lower the size, or give a band.")
            self._long = np.zeros((self._lags, len(vector)))
        if self._long is not None and (slot < self._used or not inside):
            self._long[slot] = 0 if inside else vector
            self._used = max(self._used, slot + 1)

    def sums(self) -> Floats:
        """x(t)·x(t − lag), by t and the lag."""
        sums, count = self._sums.copy(), len(self._shorts)
        if width := max(map(len, self._shorts), default=0):
            shorts = np.zeros((count, width))
            for row, short in zip(shorts, self._shorts, strict=True):
                row[: len(short)] = short
            products = np.where(self._inside, shorts @ shorts.T, 0)
            for lag in range(1, min(self._lags + 1, count)):
                sums[lag:count, lag] += products.diagonal(-lag)
        return sums


def _rescaled(source: Floats) -> tuple[float, Floats]:
    """A unit in which squares are safe, or 0 if there is no source, and the source in that unit."""
    largest = float(np.max(np.abs(source)))
    if 1e-50 < largest < 1e50:
        return 1.0, source  # a copy would cost memory
    return largest, source / (largest or 1)


def uses_coordinates(steps: int, lags: int) -> bool:
    """Whether the band is so wide that projecting a vector costs little more than keeping it."""
    return 2 * lags >= steps
