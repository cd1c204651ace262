"""Exactly Haar eigenvectors, with no N × N matrix.

O is drawn only where it is used. Two bases are kept, with O mapping the j-th vector of one to the
j-th of the other. Given those pairs, O is Haar between their complements, so a new direction goes
to a uniformly random new direction. T products take O(NT) memory and O(NT²) time.
"""

import math

import numpy as np

from freetap.simulation.couplings.base import Couplings, Function
from freetap.simulation.couplings.basis import Basis, Mapper
from freetap.spectra.law import Floats

_SAFE_SQUARES = (1e-100, 1e100)


class Haar(Couplings):
    """J = OᵀΛO, with room for `products` products before its memory has to grow."""

    def __init__(
        self, eigenvalues: Floats, products: int, rng: np.random.Generator, mapper: Mapper = map
    ) -> None:
        self._eigenvalues = eigenvalues
        self._sites = Basis(len(eigenvalues), 2 * products + 1, rng, mapper)
        self._modes = Basis(len(eigenvalues), 2 * products + 1, rng, mapper)
        self._last: tuple[Floats, Floats] | None = None

    def include(self, vector: Floats) -> Floats:
        """Draw O on this vector, and return its coordinates."""
        return _carry(vector, self._sites, self._modes)

    def apply(self, function: Function, vector: Floats) -> Floats:
        self._last = vector, self.include(vector)
        rotated = self._modes.combine(self._last[1])
        rotated *= function(self._eigenvalues)
        return self._sites.combine(_carry(rotated, self._modes, self._sites))

    def coordinates(self, vector: Floats) -> Floats:
        if self._last is not None and self._last[0] is vector:
            return self._last[1]
        return self._sites.coordinates(vector)


def _carry(vector: Floats, source: Basis, target: Basis) -> Floats:
    """The coordinates of a vector in `source`, which are those of its image in `target`."""
    if not _SAFE_SQUARES[0] < vector @ vector < _SAFE_SQUARES[1]:
        scale = float(np.max(np.abs(vector)))
        if scale == 0 or not math.isfinite(scale):
            return np.full(source.count, scale * 0.0)
        return scale * _carry(vector / scale, source, target)
    coordinates = source.absorb(vector)
    if source.count > target.count:
        target.extend()
    return coordinates
