"""GOE and Wishart matrices in O(N) numbers.

Householder's reflections bring a Gaussian matrix to a band, whose entries are again independent
(Dumitriu and Edelman, J. Math. Phys. 43, 5830). A Haar rotation of the band thus has exactly the
law of the Gaussian matrix. No density or quantile of ours enters it.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from freetap._types import Floats
from freetap.simulation.couplings.matrices import ByProducts, Diagonal


class Tridiagonal(ByProducts):
    """A symmetric matrix with one band beside its diagonal."""

    @property
    @abstractmethod
    def bands(self) -> tuple[Floats, Floats]:
        """The diagonal, and the entries beside it."""

    def multiply(self, vector: Floats) -> Floats:
        diagonal, beside = self.bands
        image = vector * diagonal
        image[..., 1:] += vector[..., :-1] * beside
        image[..., :-1] += vector[..., 1:] * beside
        return image

    def diagonalised(self) -> Diagonal:
        """Its eigenvalues, in O(N²) time. After a Haar rotation, that is the same ensemble."""
        from scipy.linalg import eigvalsh_tridiagonal

        return Diagonal(self.size, lambda: eigvalsh_tridiagonal(*self.bands, lapack_driver="sterf"))


class ReducedGoe(Tridiagonal):
    """The band of a symmetric Gaussian matrix whose entries off the diagonal have variance/N."""

    def __init__(self, size: int, variance: float, rng: np.random.Generator) -> None:
        super().__init__(size)
        self._unit, self._rng = math.sqrt(variance / size), rng

    @cached_property
    def bands(self) -> tuple[Floats, Floats]:
        diagonal = math.sqrt(2) * self._rng.standard_normal(self.size)
        beside = _lengths(self.size - np.arange(1.0, self.size), self._rng)
        return self._unit * diagonal, self._unit * beside


class ReducedWishart(Tridiagonal):
    """BᵀB for the bidiagonal B of H, which has N/α rows of Gaussian entries with variance α/N."""

    def __init__(self, size: int, alpha: float, rng: np.random.Generator) -> None:
        super().__init__(size)
        self.rows = max(1, round(size / alpha))
        self._unit, self._rng = math.sqrt(alpha / size), rng

    @cached_property
    def _factor(self) -> tuple[Floats, Floats]:
        """The diagonal of B, and the entries above it."""
        row = np.arange(float(self.size))
        diagonal = _lengths(self.rows - row, self._rng)
        above = _lengths(np.where(row < self.rows, self.size - 1 - row, 0)[:-1], self._rng)
        return self._unit * diagonal, self._unit * above

    @cached_property
    def bands(self) -> tuple[Floats, Floats]:
        diagonal, above = self._factor
        return diagonal**2 + np.append(0, above**2), diagonal[:-1] * above

    def around(self, middle: ByProducts, vector: Floats) -> Floats:
        """BᵀMB vector. It has the eigenvalues of M·BBᵀ, and needs no square root."""
        diagonal, above = self._factor
        inner = vector * diagonal
        inner[..., :-1] += vector[..., 1:] * above
        inner = middle.multiply(inner)
        image = inner * diagonal
        image[..., 1:] += inner[..., :-1] * above
        return image


def _lengths(dimensions: Floats, rng: np.random.Generator) -> Floats:
    """The lengths of Gaussian vectors of these dimensions; 0 where there is none."""
    return np.sqrt(2 * rng.standard_gamma(np.maximum(dimensions, 0) / 2))
