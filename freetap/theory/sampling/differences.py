"""The response of any continuous update, by finite differences."""

import math

import numpy as np

from freetap._types import Floats
from freetap.theory.sampling.kernel import Kernel
from freetap.theory.sampling.process import Process, SampledSource
from freetap.theory.sampling.roughness import PROBES, probe_shifts, require_even, require_no_jumps

_STEP = 1e-7
_FIRST = 1 + len(PROBES)  # the replica whose noise is moved at time 0


def replica_count(steps: int) -> int:
    """The copies of each path that `Differences` runs."""
    return _FIRST + steps


class Differences(Process):
    """The process with its response from finite differences, which hold for continuous updates.

    After the path itself and a few probes for jumps, replica s has its noise moved a little at
    time s. The whole response is then known, however singular C_φ is.
    """

    def __init__(
        self, kernel: Kernel, source: SampledSource, steps: int, rng: np.random.Generator
    ) -> None:
        self._shifts = probe_shifts(len(source.values), rng)
        # Opposite signs cancel the error of a one-sided difference, and leave averages unmoved.
        self._signs = rng.spawn(1)[0].permutation(np.resize([1.0, -1.0], len(source.values)))
        self._steps, self._deviations = np.zeros((2, steps))
        # Replica s is the path itself up to time s. From then on its difference is kept.
        room = np.empty((steps * (steps - 1) // 2, len(source.values)))
        self._moves = np.split(room, np.cumsum(range(steps - 1, 0, -1), dtype=int))
        super().__init__(kernel, source, steps, rng, replica_count(steps), remembered=_FIRST)

    def couple(self, m: Floats) -> Floats:
        t, result = self.times, super().couple(m)
        deviation = math.sqrt(max(self.covariance[t, t], 0.0))
        size = max(1.0, float(np.abs(result[0] + self.field[0]).mean()))
        step = min(_STEP * math.sqrt(size * deviation), 1e-3 * deviation) or _STEP * size
        self._steps[t], self._deviations[t] = step, deviation
        result[1:_FIRST] += deviation * self._shifts
        result[_FIRST + t] += step * self._signs
        return result

    def _remember(self, t: int, errors: Floats) -> None:
        super()._remember(t, errors[:_FIRST])
        for s in range(t):
            np.subtract(errors[_FIRST + s], errors[0], out=self._moves[s][t - s - 1])

    def _remembered(self, memory: Floats) -> Floats:
        t = len(memory)
        result = np.empty(self.field.shape)
        result[:_FIRST] = super()._remembered(memory)
        result[_FIRST:] = result[0]
        for s in range(t - 1):
            result[_FIRST + s] += memory[s + 1 :] @ self._moves[s][: t - s - 1]
        return result

    def _respond(self, t: int, m: Floats) -> None:
        changes = m[_FIRST : _FIRST + t] - m[0]
        self.response[t, :t] = changes @ self._signs / (m.shape[1] * self._steps[:t])
        slopes = self._deviations[:t] / self._steps[:t] @ np.abs(changes, out=changes)
        require_no_jumps(m[0], m[1:_FIRST], slopes.max())
        require_even(slopes, self.correlation[t, t])
