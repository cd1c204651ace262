"""Exactly Haar eigenvectors, with no N × N matrix.

O is drawn only where it is used. Two bases are kept, with O mapping the j-th vector of one to the
j-th of the other. Given those pairs, O is Haar between their complements, so a new direction goes
to a uniformly random new direction. T products take O(NT) memory and O(NT²) time.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.numerics.operators import Eigenbasis
from freetap.simulation.couplings.base import Couplings
from freetap.simulation.couplings.basis import Basis, Mapper

_DRAWS_PER_PRODUCT = 3  # at most: one unused, one to pair up, and one drawn with the product
_SAFE_SQUARES = (1e-100, 1e100)
_SMALLEST_UNIT = 1e-200
_SHRINKAGE = 16  # of a squared length, past which a reference's round-off would show
_ROUND_OFF = float(np.finfo(float).eps)


class Haar(Couplings):
    """J = OᵀΛO, for at most `products` products and one vector to `include`."""

    def __init__(
        self, eigenvalues: Floats, products: int, rng: np.random.Generator, mapper: Mapper = map
    ) -> None:
        spaces = Eigenspaces(eigenvalues, _DRAWS_PER_PRODUCT * products + 1, rng.spawn(1)[0])
        self._eigenvalues, self._products_left = spaces.eigenvalues, products
        capacity = 2 * products + 1
        self._sites = sites = Basis(len(eigenvalues), capacity, rng, mapper)
        self._modes = modes = Basis(len(spaces.eigenvalues), capacity, rng, mapper, spaces.fold)
        self._forth, self._back = _Rotation(sites, modes), _Rotation(modes, sites)
        self._product = _Product(sites, modes, spaces.eigenvalues)
        self._last: tuple[Floats, Floats] | None = None

    def include(self, vector: Floats) -> None:
        """Draw O on this vector."""
        _Rotation(self._sites, self._modes)(vector)

    def multiply(self, vector: Floats) -> Floats:
        image, coordinates = self._product(vector)
        self._last = vector, coordinates
        self._products_left -= 1
        if self._products_left > 0:
            self._sites.prepare()
            self._modes.prepare()
        return image

    def eigenbasis(self) -> Eigenbasis:
        return Eigenbasis(self._eigenvalues, self._to_modes, lambda modes: self._back(modes)[0])

    def _to_modes(self, vector: Floats) -> Floats:
        rotated, coordinates = self._forth(vector)
        self._last = vector, coordinates
        return rotated

    def coordinates(self, vector: Floats) -> Floats:
        if self._last is not None and self._last[0] is vector:
            return self._last[1]
        return self._sites.coordinates(vector)


@dataclass(frozen=True)
class _Reference:
    """A vector that has been mapped. `peak` is the largest square that went into its image."""

    vector: Floats
    square: float
    image: Floats
    coordinates: Floats
    peak: float

    def is_near(self, vector: Floats, square: float) -> bool:
        """Whether a vector with this square is nearer to the reference than to 0."""
        return self.peak < _SHRINKAGE * square and self.square < 2 * float(vector @ self.vector)


class _LinearMap(ABC):
    """Maps a vector that is near an earlier one by its difference from that reference.

    The round-off of long sums then shrinks with the steps, so Δ(t) falls to that of the vectors'
    last bits, and the bases stop growing there. The differences are also far from parallel, which
    a `Basis` needs to be quick.
    """

    def __init__(self, source: Basis, other: Basis, image_size: int) -> None:
        self._source, self._other, self._image_size = source, other, image_size
        self._reference: _Reference | None = None

    def __call__(self, vector: Floats) -> tuple[Floats, Floats]:
        """The image of a vector, and the vector's coordinates."""
        square = float(vector @ vector)
        if not _SAFE_SQUARES[0] < square < _SAFE_SQUARES[1]:
            scale = float(np.max(np.abs(vector)))
            if scale == 0 or not math.isfinite(scale):
                return np.full(self._image_size, scale * 0.0), np.zeros(0)
            image, coordinates = self(vector / scale)
            return scale * image, scale * coordinates
        negligible, count, reference = _ROUND_OFF**2 * square, self._source.count, self._reference
        if reference is None or not reference.is_near(vector, square):
            coordinates = self._source.add(vector, None, negligible)
            image = self._image(coordinates, None, negligible)
            image.flags.writeable = False  # later images rest on it
            self._reference = _Reference(vector, square, image, coordinates, square)
            return image, coordinates
        coordinates = self._source.add(vector, reference.vector, negligible)
        image = self._image(coordinates, reference.image, negligible)
        image.flags.writeable = False
        coordinates[: len(reference.coordinates)] += reference.coordinates
        if self._source.count > count:  # else what was neglected would add up
            peak = max(square, reference.peak)
            self._reference = _Reference(vector, square, image, coordinates, peak)
        return image, coordinates

    @abstractmethod
    def _image(self, coordinates: Floats, origin: Floats | None, negligible: float) -> Floats:
        """`origin` plus the image of the vector that the source has just taken in."""

    def _pair_up(self) -> None:
        """Send a new direction of either basis to a random new direction of the other."""
        if self._source.count > self._other.count:
            self._other.extend()
        elif self._other.count > self._source.count:
            self._source.extend()


class _Rotation(_LinearMap):
    """O or Oᵀ: the same coordinates in the other basis, whose vectors may be of another size."""

    def __init__(self, source: Basis, other: Basis) -> None:
        super().__init__(source, other, other.size)

    def _image(self, coordinates: Floats, origin: Floats | None, negligible: float) -> Floats:
        self._pair_up()
        return self._other.combine(coordinates, origin)


class _Product(_LinearMap):
    """OᵀΛO at one go, which reads the modes' basis once where two rotations read it twice."""

    def __init__(self, sites: Basis, modes: Basis, eigenvalues: Floats) -> None:
        super().__init__(sites, modes, sites.size)
        self._eigenvalues = eigenvalues
        # In this unit, squares neither overflow nor underflow.
        self._unit = max(float(np.max(np.abs(eigenvalues))), _SMALLEST_UNIT)
        self._mean_square = float(np.mean((eigenvalues / self._unit) ** 2))

    def _image(self, coordinates: Floats, origin: Floats | None, negligible: float) -> Floats:
        self._pair_up()
        product = self._other.add_product(
            self._eigenvalues, coordinates / self._unit, negligible * self._mean_square
        )
        self._pair_up()
        return self._source.combine(self._unit * product, origin)


class Eigenspaces:
    """The `eigenvalues`, with each eigenspace cut to the axes that `draws` Gaussian vectors reach.

    J is a multiple of the identity there, so its axes are ours to choose. Take axis j along what is
    new in the j-th vector. That vector then has j normal entries, one entry with the length of its
    other n − j, and zeros (Bartlett's decomposition). All overlaps keep exactly their law.
    """

    def __init__(self, eigenvalues: Floats, draws: int, rng: np.random.Generator) -> None:
        self.eigenvalues, self._dimensions = eigenvalues, np.zeros(0, dtype=int)
        self._draws, self._drawn, self._rng = draws, 0, rng
        # In a sorted array, that is a quick way to tell whether any value comes so often.
        if np.any(eigenvalues[draws:] == eigenvalues[:-draws]):
            values, dimensions = np.unique(eigenvalues, return_counts=True)
            large = dimensions > draws
            self._dimensions = dimensions[large]
            whole = np.repeat(values[~large], dimensions[~large])
            self.eigenvalues = np.concatenate([whole, np.repeat(values[large], draws)])
            self.eigenvalues.flags.writeable = False

    def fold(self, normals: Floats) -> None:
        """Turn a normal number for each axis into the next Gaussian vector of the whole space."""
        j, count = self._drawn, len(self._dimensions)
        if count:
            cut = normals[-count * self._draws :].reshape(count, self._draws)
            cut[:, j] = np.sqrt(self._rng.chisquare(self._dimensions - j))
            cut[:, j + 1 :] = 0
        self._drawn += 1
