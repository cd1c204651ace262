"""The same averages in double precision, vectorised with NumPy."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb
from numpy.typing import ArrayLike, NDArray

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Doubles
from freetap.numerics.gaussian.double_pairs import DoubleProcess, DoubleTime
from freetap.numerics.gaussian.normal import checked_doubles, exact_step, frequency
from freetap.numerics.precision import working_bits
from freetap.priors.general.estimator import SiteAverages
from freetap.priors.ising.process import TanhProcess
from freetap.priors.ising.site import site_averages

# Wider fields go to the multiprecision methods, whose cost does not grow with σ.
_WIDE = 256.0
_MOST_ENTRIES = 2**18


def double_site_averages(
    means: ArrayLike, variances: ArrayLike, doubles: Doubles
) -> SiteAverages[Floats]:
    """`site_averages` over arrays that broadcast."""
    depth = doubles.depth
    means, variances = checked_doubles(means, variances)
    mu, sigma = np.broadcast_arrays(np.abs(means), np.sqrt(variances))
    shape, mu, sigma = mu.shape, mu.ravel(), sigma.ravel()
    result = np.empty((3, mu.size))
    for widest, rows in _groups(sigma, depth):
        if widest > _WIDE:
            with working_bits(doubles.bits):
                for i in rows:
                    site = site_averages(arb(mu[i]), arb(sigma[i]) ** 2)
                    result[:, i] = float(site.q), float(site.chi), float(site.alpha)
            continue
        step = exact_step(frequency(math.pi / (2 * widest), depth + 3 * math.log(depth)))
        # sech⁴ X tilts the weight towards X = 0; past z = −39 the weight underflows.
        reach = math.sqrt(2 * depth + 6)
        z = step * np.arange(-math.ceil(min(reach + 4 * widest, 39) / step), reach / step + 1)
        weights = np.exp(-z * z / 2) * (step / math.sqrt(2 * math.pi))
        x = mu[rows, None] + sigma[rows, None] * z
        u = np.exp(-2 * np.minimum(np.abs(x), 400))
        sech2 = 4 * u / (1 + u) ** 2
        result[:, rows] = (np.array([np.tanh(x) ** 2, sech2, sech2**2]) * weights).sum(axis=2)
    return SiteAverages(*result.reshape(3, *shape))


class DoubleTanhProcess(DoubleProcess):
    """`TanhProcess` on floats."""

    thinnest = math.pi / (2 * _WIDE)

    def __init__(self, doubles: Doubles) -> None:
        super().__init__(doubles)
        self._laws: list[tuple[float, float]] = []
        self._wide = TanhProcess()

    def add(self, mean: float, variance: float, precision: float = 0.0) -> int:
        mean, variance = map(float, checked_doubles(mean, variance))
        self._laws.append((mean, variance))
        deviation = math.sqrt(variance)
        strip = math.pi / (2 * deviation) if deviation else math.inf
        self.times.append(DoubleTime(np.tanh, mean, deviation, strip))
        return self._wide.add(arb(mean), arb(variance))

    def forget(self, t: int) -> None:
        super().forget(t)
        self._wide.forget(t)

    def site(self, t: int) -> SiteAverages[float]:
        site = double_site_averages(*self._laws[t], self.doubles)
        return SiteAverages(float(site.q), float(site.chi), float(site.alpha))

    def mean(self, t: int) -> float:
        with working_bits(self.doubles.bits + 8):
            return float(self._wide.mean(t))

    def wide_pairs(
        self, t: int, others: Sequence[int], covariances: Floats, rho: Floats
    ) -> list[float]:
        with working_bits(self.doubles.bits):
            values = self._wide.pairs(t, others, [arb(float(value)) for value in covariances])
        return [float(value) for value in values]


def _groups(sigma: Floats, depth: float) -> Iterator[tuple[float, NDArray[np.intp]]]:
    """Batches of rows of similar width and bounded memory, each with its largest σ."""
    octaves = np.frexp(np.clip(sigma, 1, _WIDE))[1]
    for octave in set(octaves.tolist()):
        rows = np.flatnonzero(octaves == octave)
        batch = max(1, int(_MOST_ENTRIES / (4 * depth * 2**octave)))
        for start in range(0, rows.size, batch):
            part = rows[start : start + batch]
            yield max(float(sigma[part].max()), 1e-3), part
