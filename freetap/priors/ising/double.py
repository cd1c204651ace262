"""The same averages in double precision, vectorised with NumPy."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb
from numpy.typing import ArrayLike, NDArray

from freetap.errors import whole_number
from freetap.numerics.gaussian.normal import frequency, not_a_covariance, not_finite
from freetap.numerics.precision import working_bits
from freetap.priors.ising.process import TanhProcess
from freetap.priors.ising.site import site_averages
from freetap.priors.prior import SiteAverages

Array = NDArray[np.float64]

# Wider fields go to the multiprecision methods, whose cost does not grow with σ.
_WIDE = 256.0
_ROUND_OFF = 2.0**-26
_MOST_ENTRIES = 2**18


def double_site_averages(
    means: ArrayLike, variances: ArrayLike, *, refinement: int = 0
) -> SiteAverages[Array]:
    """`site_averages` over arrays that broadcast. Each `refinement` has its own, finer grid."""
    depth = _depth(refinement)
    mu, sigma = np.broadcast_arrays(np.abs(_finite(means)), _deviation(variances))
    shape, mu, sigma = mu.shape, mu.ravel(), sigma.ravel()
    result = np.empty((3, mu.size))
    for widest, rows in _groups(sigma, depth):
        if widest > _WIDE:
            with working_bits(_bits(depth)):
                for i in rows:
                    site = site_averages(arb(mu[i]), arb(sigma[i]) ** 2)
                    result[:, i] = float(site.q), float(site.chi), float(site.alpha)
            continue
        step = _step(frequency(math.pi / (2 * widest), depth + 3 * math.log(depth)))
        # sech⁴ X tilts the weight towards X = 0; past z = −39 the weight underflows.
        reach = math.sqrt(2 * depth + 6)
        z = step * np.arange(-math.ceil(min(reach + 4 * widest, 39) / step), reach / step + 1)
        weights = np.exp(-z * z / 2) * (step / math.sqrt(2 * math.pi))
        x = mu[rows, None] + sigma[rows, None] * z
        u = np.exp(-2 * np.minimum(np.abs(x), 400))
        sech2 = 4 * u / (1 + u) ** 2
        result[:, rows] = (np.array([np.tanh(x) ** 2, sech2, sech2**2]) * weights).sum(axis=2)
    return SiteAverages(*result.reshape(3, *shape))


class DoubleTanhProcess:
    """`TanhProcess` on floats. Each `refinement` has its own, finer grid."""

    def __init__(self, *, refinement: int = 0) -> None:
        self._depth = _depth(refinement)
        self._means: list[float] = []
        self._deviations: list[float] = []
        self._wide = TanhProcess()

    def add(self, mean: float, variance: float) -> int:
        """Append a time, and return its index."""
        mean, deviation = float(_finite(mean)), float(_deviation(variance))
        self._means.append(mean)
        self._deviations.append(deviation)
        return self._wide.add(arb(mean), arb(max(float(variance), 0.0)))

    def forget(self, t: int) -> None:
        """Free the tables of time t."""
        self._wide.forget(t)

    def pairs(self, t: int, others: Sequence[int], covariances: ArrayLike) -> Array:
        """E[tanh X_t tanh X_s] for each s in `others`, given Cov(X_t, X_s)."""
        c = _finite(covariances).reshape(len(others))
        mu = np.array([self._means[s] for s in others])
        sigma = np.array([self._deviations[s] for s in others])
        scale = self._deviations[t] * sigma
        if np.any(np.abs(c) - scale > _ROUND_OFF * np.maximum(scale, 1)):
            raise not_a_covariance()
        rho = np.minimum(np.abs(c), scale) / np.where(scale > 0, scale, 1)
        slope = np.copysign(sigma, c)
        result = np.empty(len(others))
        for widest, rows in _groups(np.maximum(sigma, self._deviations[t]), self._depth):
            if widest > _WIDE:
                exact = [arb(value) for value in c[rows]]
                with working_bits(_bits(self._depth)):
                    values = self._wide.pairs(t, [others[i] for i in rows], exact)
                result[rows] = [float(value) for value in values]
            else:
                result[rows] = self._row(t, mu[rows], slope[rows], rho[rows], widest)
        return result

    def _row(self, t: int, mu: Array, slope: Array, rho: Array, widest: float) -> Array:
        """The method of `lattice`, with the whole cross-correlation taken by FFT."""
        depth = self._depth + math.log(self._depth)
        shift = min(math.pi / (2 * widest), math.sqrt(1.5 * depth))
        step = _step(depth / shift + shift / 1.5)
        reach = math.ceil(math.sqrt(2 * self._depth) / step)
        z = step * np.arange(-reach, reach + 1)
        size = _fast_length(4 * reach + 1)
        weights = np.exp(np.outer(-0.5 / (1 + rho), z * z))
        left = np.fft.rfft(weights * np.tanh(self._means[t] + self._deviations[t] * z), size)
        right = np.fft.rfft(weights * np.tanh(mu[:, None] + slope[:, None] * z), size)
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
            samples = np.exp(np.outer(-0.5 * rho[~near] / spread[~near], lags**2))
            kernel[~near] = np.fft.rfft(samples).real / np.sqrt(2 * math.pi * spread[~near, None])
        return (spectrum * kernel).sum(axis=1) * (step / (size * math.sqrt(2 * math.pi)))


def _depth(refinement: int) -> float:
    return 36.0 + 5 * whole_number("refinement", refinement, 0, 10)


def _bits(depth: float) -> int:
    return math.ceil(depth / math.log(2)) + 4


def _step(omega: float) -> float:
    """2π/omega, rounded down to 12 bits so that its multiples are exact."""
    mantissa, exponent = math.frexp(2 * math.pi / omega)
    return math.ldexp(math.floor(mantissa * 4096), exponent - 12)


def _fast_length(least: int) -> int:
    """An even FFT length with no prime factor above 5."""
    return min(odd << math.ceil(math.log2(least / odd)) for odd in (1, 3, 5, 9, 15))


def _groups(sigma: Array, depth: float) -> Iterator[tuple[float, NDArray[np.intp]]]:
    """Batches of rows of similar width and bounded memory, each with its largest σ."""
    octaves = np.frexp(np.clip(sigma, 1, _WIDE))[1]
    for octave in set(octaves.tolist()):
        rows = np.flatnonzero(octaves == octave)
        batch = max(1, int(_MOST_ENTRIES / (4 * depth * 2**octave)))
        for start in range(0, rows.size, batch):
            part = rows[start : start + batch]
            yield max(float(sigma[part].max()), 1e-3), part


def _finite(values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise not_finite()
    return array


def _deviation(variances: ArrayLike) -> Array:
    array = _finite(variances)
    if (array < -_ROUND_OFF).any():
        raise not_a_covariance()
    return np.sqrt(np.maximum(array, 0))
