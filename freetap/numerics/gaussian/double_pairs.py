"""E[f(X_t) g(X_s)] in double precision, a whole row at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Doubles
from freetap.numerics.gaussian.hermite import double_matrix
from freetap.numerics.gaussian.normal import double_correlations, exact_step

# Strips are rounded down to a few levels, so that a time's tables serve many rows.
_LEVELS_PER_OCTAVE = 4
_WIDEST_STRIP = 8.0
# In a thinner strip Mehler's series has more than about 1,000 terms, and the lattice is quicker.
_THINNEST_FOR_SERIES = 0.7
_MOST_ENTRIES = 2**16
_MOST_TABLES = 4


@dataclass
class DoubleTime:
    """A function of X = mean + deviation·z, with no pole within `strip` of the real z axis."""

    function: Callable[[Floats], Floats]
    mean: float
    deviation: float
    strip: float
    tables: dict[float, Floats] = field(default_factory=dict)

    def table(self, strip: float, z: Floats, matrix: Floats | None = None) -> Floats:
        """The function at the nodes that belong to a strip, or their product with a matrix."""
        if strip not in self.tables:
            if len(self.tables) == _MOST_TABLES:
                del self.tables[next(iter(self.tables))]
            values = self.function(self.mean + self.deviation * z)
            self.tables[strip] = values if matrix is None else matrix @ values
        return self.tables[strip]


class DoubleProcess(ABC):
    """The fields X_0, X_1, … of one run."""

    # Pairs with a thinner strip go to `wide_pairs`.
    thinnest: float

    def __init__(self, doubles: Doubles) -> None:
        self.doubles = doubles
        self.times: list[DoubleTime] = []

    @abstractmethod
    def wide_pairs(
        self, t: int, others: Sequence[int], covariances: Floats, rho: Floats
    ) -> list[float]:
        """The pairs by a method whose cost hardly depends on the fields' widths."""

    def forget(self, t: int) -> None:
        """Free the tables of time t."""
        self.times[t].tables.clear()

    def pairs(self, t: int, others: Sequence[int], covariances: ArrayLike) -> list[float]:
        """The average of time t's function times that of each of `others`, given Cov(X_t, X_s)."""
        own, times = self.times[t], [self.times[s] for s in others]
        scales = own.deviation * np.array([time.deviation for time in times])
        rho = double_correlations(covariances, scales)
        strips = np.minimum([time.strip for time in times], min(own.strip, _WIDEST_STRIP))
        result = np.empty(len(times))

        wide = strips < self.thinnest
        if wide.any():
            chosen = [others[i] for i in np.flatnonzero(wide).tolist()]
            result[wide] = self.wide_pairs(t, chosen, np.reshape(covariances, -1)[wide], rho[wide])
        levels = np.floor(_LEVELS_PER_OCTAVE * np.log2(np.maximum(strips, self.thinnest)))
        strips = 2 ** (levels / _LEVELS_PER_OCTAVE)
        narrow = strips >= _THINNEST_FOR_SERIES
        strips[narrow] = strips[narrow].min(initial=_WIDEST_STRIP)
        depth = self.doubles.depth
        for strip in set(strips[~wide].tolist()):
            method = _by_series if strip >= _THINNEST_FOR_SERIES else _by_lattice
            rows = np.flatnonzero(~wide & (strips == strip))
            batch = max(1, int(_MOST_ENTRIES * strip / (6 * depth)))
            for start in range(0, rows.size, batch):
                part = rows[start : start + batch]
                result[part] = method(
                    own, [times[i] for i in part.tolist()], rho[part], strip, depth
                )
        return list(result.tolist())


def _by_series(
    own: DoubleTime, others: list[DoubleTime], rho: Floats, strip: float, depth: float
) -> Floats:
    z, matrix = double_matrix(strip, depth + math.log(depth))
    coefficients = np.array([time.table(strip, z, matrix) for time in others])
    logs = np.log(np.maximum(np.abs(rho), 1e-300))
    # The floor keeps the powers from being subnormal, which is slow.
    powers = np.exp(np.maximum(np.outer(logs, np.arange(len(matrix))), -200))
    powers[rho < 0, 1::2] *= -1
    return np.asarray((coefficients * powers) @ own.table(strip, z, matrix))


def _by_lattice(
    own: DoubleTime, others: list[DoubleTime], rho: Floats, strip: float, depth: float
) -> Floats:
    """The method of `lattice`, with the whole cross-correlation taken by FFT."""
    step = exact_step((depth + math.log(depth)) / strip + strip / 1.5)
    reach = math.ceil(math.sqrt(2 * (depth + math.log(depth))) / step)
    z = np.arange(-reach, reach + 1, dtype=np.float64) * step
    samples = np.array([time.table(strip, z) for time in others])
    samples[rho < 0] = samples[rho < 0, ::-1]
    rho, size = np.abs(rho), _fast_length(4 * reach + 1)
    weights = np.exp(np.outer(-0.5 / (1 + rho), z * z))
    left = np.fft.rfft(weights * own.table(strip, z), size)
    right = np.fft.rfft(weights * samples, size)
    spectrum = left.real * right.real + left.imag * right.imag
    spectrum[:, 1:-1] *= 2

    spread = (1 - rho) * (1 + rho) / step**2
    near = rho > 0.5
    kernel = np.empty_like(spectrum)
    angles = np.arange(size // 2 + 1) * (2 * math.pi / size)
    exponent = np.outer(-0.5 * spread[near] / rho[near], angles**2)
    kernel[near] = np.exp(np.maximum(exponent, -100)) / np.sqrt(rho[near, None])
    if not near.all():
        lags = np.minimum(np.arange(size), np.arange(size, 0, -1))
        bells = np.exp(np.outer(-0.5 * rho[~near] / spread[~near], lags**2))
        kernel[~near] = np.fft.rfft(bells).real / np.sqrt(2 * math.pi * spread[~near, None])
    return np.asarray((spectrum * kernel).sum(axis=1) * (step / (size * math.sqrt(2 * math.pi))))


def _fast_length(least: int) -> int:
    """An even FFT length with no prime factor above 5."""
    return min(odd << math.ceil(math.log2(least / odd)) for odd in (1, 3, 5, 9, 15))
