"""Exactly Haar eigenvectors, with no N × N matrix.

O is drawn only where it is used. Two bases are kept, with O mapping the j-th vector of one to the
j-th of the other. Given those pairs, O is Haar between their complements, so a new direction goes
to a uniformly random new direction. T products take O(NT) memory and O(NT²) time.
"""

import math

import numpy as np

from freetap._types import Floats
from freetap.simulation.couplings.base import Couplings, Function
from freetap.simulation.couplings.basis import Basis, Mapper

_SAFE_SQUARES = (1e-100, 1e100)
_NEAR = 1e-6  # a squared distance, relative to the squared length
_ROUND_OFF = float(np.finfo(float).eps)


class Haar(Couplings):
    """J = OᵀΛO, with room for `products` products before its memory has to grow."""

    def __init__(
        self, eigenvalues: Floats, products: int, rng: np.random.Generator, mapper: Mapper = map
    ) -> None:
        self._eigenvalues = eigenvalues
        self._sites = Basis(len(eigenvalues), 2 * products + 1, rng, mapper)
        modes = Basis(len(eigenvalues), 2 * products + 1, rng, mapper)
        self._forth, self._back = _Rotation(self._sites, modes), _Rotation(modes, self._sites)
        self._last: tuple[Floats, Floats] | None = None

    def include(self, vector: Floats) -> None:
        """Draw O on this vector."""
        self._forth(vector)

    def apply(self, function: Function, vector: Floats) -> Floats:
        rotated, coordinates = self._forth(vector)
        self._last = vector, coordinates
        return self._back(rotated * function(self._eigenvalues))[0].copy()

    def coordinates(self, vector: Floats) -> Floats:
        if self._last is not None and self._last[0] is vector:
            return self._last[1]
        return self._sites.coordinates(vector)


class _Rotation:
    """O or Oᵀ. A vector near an earlier one is rotated by its difference from that anchor.

    The round-off of long sums then shrinks with the steps, so Δ(t) falls to that of the vectors'
    last bits, and the bases stop growing there.
    """

    def __init__(self, source: Basis, target: Basis) -> None:
        self._source, self._target = source, target
        self._anchor: tuple[Floats, Floats, Floats] | None = None

    def __call__(self, vector: Floats) -> tuple[Floats, Floats]:
        """The image of a vector, and the coordinates that the two share."""
        square = float(vector @ vector)
        if not _SAFE_SQUARES[0] < square < _SAFE_SQUARES[1]:
            scale = float(np.max(np.abs(vector)))
            if scale == 0 or not math.isfinite(scale):
                return vector * (scale * 0.0), np.zeros(0)
            image, coordinates = self(vector / scale)
            return scale * image, scale * coordinates
        negligible, count = _ROUND_OFF**2 * square, self._source.count
        if self._anchor is not None:
            anchor, its_image, its_coordinates = self._anchor
            step = vector - anchor
            if step @ step < _NEAR * square:
                image, coordinates = self._rotate(step, negligible)
                image += its_image
                coordinates[: len(its_coordinates)] += its_coordinates
                if self._source.count > count:  # else what was neglected would add up
                    self._anchor = vector, image, coordinates
                return image, coordinates
        self._anchor = vector, *self._rotate(vector, negligible)
        return self._anchor[1:]

    def _rotate(self, vector: Floats, negligible: float) -> tuple[Floats, Floats]:
        coordinates = self._source.absorb(vector, negligible)
        if self._source.count > self._target.count:
            self._target.extend()
        return self._target.combine(coordinates), coordinates
