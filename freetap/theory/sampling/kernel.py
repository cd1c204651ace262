"""The newest rows of Ĝ and C_φ, and the values of R, for all the runs of one prediction."""

import operator

import numpy as np
from flint import arb, arb_mat

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Rule
from freetap.theory.matrix_series.sums import memory_sum, noise_sum
from freetap.theory.model import Model
from freetap.theory.values import cumulant_series, double_onsager

_MOST_CANCELLATION = 1e3
_MOST_BITS = 2**14


class Kernel:
    """A model's part in the single-site process. `rules` are those that R needed past the edge."""

    def __init__(self, model: Model, steps: int) -> None:
        self._model, self._order, self._bits = model, 2 * steps, 128
        self._cumulants: dict[int, list[arb]] = {}
        self._point = (np.inf, 0.0, 0.0)
        self.rules: set[Rule] = set()
        with working_bits(self._bits):
            c = self._series()
            # In units of the standard deviation, high powers of β do not overflow.
            self._width = float(c[1].sqrt())
            self._scaled = np.array([float(v / arb(self._width) ** n) for n, v in enumerate(c, 1)])

    def _series(self) -> list[arb]:
        if self._bits not in self._cumulants:
            self._cumulants[self._bits] = cumulant_series(self._model, self._order)
        return self._cumulants[self._bits]

    def onsager(self, chi: float) -> float:
        """R(χ). Replicas ask for nearly equal arguments, and get a point on the tangent."""
        near, value, slope = self._point
        if abs(chi - near) <= 1e-7 * abs(chi):
            return value + slope * (chi - near)
        value, slope, rule = double_onsager(self._model, chi)
        self._point = (chi, value, slope)
        if rule:
            self.rules.add(rule)
        return value

    def last_rows(self, response: Floats, correlation: Floats) -> tuple[Floats, Floats]:
        """The last rows of Ĝ and C_φ: in doubles, unless the series cancel too much for that."""
        size = len(response)
        c, scaled, last = self._scaled[: 2 * size], response * self._width, np.eye(size)[-1:]
        with np.errstate(all="ignore"):
            rows = _both(c, scaled, correlation, last)
            bounds = _both(np.abs(c), np.abs(scaled), np.abs(correlation), last)
            if np.all(bounds.max(axis=1) <= _MOST_CANCELLATION * np.abs(rows).max(axis=1)):
                rows *= [[self._width], [self._width**2]]
                if np.isfinite(rows).all():
                    return rows[0], rows[1]
        return self._in_balls(response, correlation, last)

    def _in_balls(self, *matrices: Floats) -> tuple[Floats, Floats]:
        size = len(matrices[0])
        while self._bits <= _MOST_BITS:
            with working_bits(self._bits):
                c = self._series()
                response, correlation, last = (arb_mat(matrix.tolist()) for matrix in matrices)
                memory = memory_sum(c[: max(2, size)], response, last, operator.mul).entries()
                noise = noise_sum(c[: 2 * size], response, correlation, last, operator.mul)
                rows = [memory, noise.entries()]
                values = np.array([[float(v) for v in row] for row in rows])
                radii = np.array([max(float(v.rad()) for v in row) for row in rows])
            sizes = np.abs(values).max(axis=1)
            if np.all(radii <= 1e-17 * sizes) and sizes.max() < 1e250:
                return values[0], values[1]
            self._bits *= 2
        raise diverged(size - 1)


def _both(c: Floats, response: Floats, correlation: Floats, last: Floats) -> Floats:
    cumulants = c.tolist()
    memory = memory_sum(cumulants[: max(2, len(response))], response, last, operator.matmul)
    return np.vstack([memory, noise_sum(cumulants, response, correlation, last, operator.matmul)])


def diverged(t: int) -> InputError:
    """The refusal to go on once numbers leave the range of doubles."""
    return InputError(
        f"The iteration diverges: its fields are too large for doubles at t = {t}.",
        "Ask for fewer steps, or lower beta.",
    )
