"""The newest rows of Ĝ and C_φ, for all the runs of one prediction."""

import operator
from copy import copy

import numpy as np
from flint import arb, arb_mat

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.theory.ensemble.matrix_sums import memory_sum, noise_sum
from freetap.theory.iterations.damping import REMEDY_FOR_DIVERGENCE
from freetap.theory.model.double_onsager import DoubleOnsager
from freetap.theory.model.physics import AnyModel
from freetap.theory.model.values import cumulant_series, double_noise_ratio

_MOST_CANCELLATION = 1e3
_MOST_BITS = 2**14


class Kernel:
    """A model's part in the single-site process."""

    def __init__(self, model: AnyModel, steps: int) -> None:
        self._model, self._order, self._bits = model, 2 * steps + 2, 128
        self._cumulants: dict[int, list[arb]] = {}
        self.r_values, self.kappa = DoubleOnsager(model), double_noise_ratio(model)
        with working_bits(self._bits):
            c = self._series()
            # In units of the standard deviation, high powers of β do not overflow.
            self._width = float(c[1].sqrt())
            self._scaled = np.array([float(v / arb(self._width) ** n) for n, v in enumerate(c, 1)])

    def fresh(self) -> "Kernel":
        """A kernel for one run, which shares the cumulants but remembers no other run."""
        twin = copy(self)
        twin.r_values = DoubleOnsager(self._model)
        return twin

    def _series(self) -> list[arb]:
        if self._bits not in self._cumulants:
            self._cumulants[self._bits] = cumulant_series(self._model, self._order)
        return self._cumulants[self._bits]

    def last_rows(self, response: Floats, correlation: Floats) -> tuple[Floats, Floats]:
        """The last rows of Ĝ and C_φ: in doubles, unless the series cancel too much for that."""
        size = len(response)
        problem = self._scaled[: 2 * size], response * self._width, correlation
        with np.errstate(all="ignore"):
            rows, bounds = _last_rows(*(np.array([part, np.abs(part)]) for part in problem))
            if np.all(bounds.max(axis=1) <= _MOST_CANCELLATION * np.abs(rows).max(axis=1)):
                rows *= [[self._width], [self._width**2]]
                if np.isfinite(rows).all():
                    return rows[0], rows[1]
        return self._in_balls(response, correlation, np.eye(size)[-1:])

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


def _last_rows(c: Floats, response: Floats, correlation: Floats) -> Floats:
    """The last rows of `memory_sum` and `noise_sum`, for each of a stack of problems.

    Squaring G makes the number of products logarithmic, where those sums need several a term.
    """
    size = response.shape[-1]
    needed = min(size, 1 + np.flatnonzero(c.any(axis=0)).max(initial=0))
    squares = [response]  # G, G², G⁴, …
    while 2 ** len(squares) < needed:
        squares.append(squares[-1] @ squares[-1])
    powers = np.zeros((len(c), 1, size))  # the last rows of G⁰, G¹, …
    powers[..., -1] = 1
    for square in squares:
        powers = np.concatenate([powers, powers @ square], axis=1)
    k = np.arange(powers.shape[1])
    padded = np.concatenate([c, np.zeros((len(c), 2 * len(k)))], axis=1)
    memory = padded[:, None, k[1:]] @ powers[:, 1:]
    terms = padded[:, k[:, None] + k + 1] @ powers @ correlation  # row j is to be taken times (Gᵀ)ʲ
    for square in squares:
        terms = terms[:, ::2] + terms[:, 1::2] @ square.mT
    return np.concatenate([memory, terms], axis=1)


def diverged(t: int) -> InputError:
    """The refusal to go on once numbers leave the range of doubles."""
    return InputError(
        f"The iteration diverges: its fields are too large for doubles at t = {t}.",
        f"Ask for fewer steps, or lower beta. {REMEDY_FOR_DIVERGENCE}",
    )
