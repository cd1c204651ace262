"""Eigenvectors made of layers of random signs, a cosine transform and a random permutation.

One layer is not enough. Its eigenvectors are plane waves up to the signs, and the signs of a plane
wave keep 81 % of its weight. So the spins can order along the top eigenvector, as in a crystal,
where those of a Haar matrix, which keep 2/π = 64 %, cannot. After a second layer the entries of
each eigenvector are Gaussian.
"""

import numpy as np

from freetap._types import Floats
from freetap.numerics.operators import Eigenbasis
from freetap.simulation.couplings.base import Couplings, SpectralFunction

NOTE = (
    "The couplings are structured (two layers of random signs, a cosine transform and a random "
    "permutation): their spectrum is right, but their eigenvectors are not exactly Haar."
)
LAYERS = 2


class Structured(Couplings):
    """J = OᵀΛO with O a product of layers permutation · DCT · signs, at O(N log N) a product."""

    def __init__(self, eigenvalues: Floats, rng: np.random.Generator) -> None:
        size = len(eigenvalues)
        self._signs = rng.choice(np.array([-1, 1], dtype=np.int8), (LAYERS, size))
        self._orders = [rng.permutation(size) for _ in range(LAYERS - 1)]
        # The last layer's permutation is applied to the eigenvalues, once and for all.
        self._eigenvalues = rng.permutation(eigenvalues)
        self._eigenvalues.flags.writeable = False

    def eigenbasis(self) -> Eigenbasis:
        return Eigenbasis(self._eigenvalues, self._to_modes, self._to_sites)

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        rotated = self._to_modes(vector)
        rotated *= function(self._eigenvalues)
        return self._to_sites(rotated)

    def _to_modes(self, vector: Floats) -> Floats:
        from scipy import fft

        vector = fft.dct(vector * self._signs[0], norm="ortho", overwrite_x=True)
        for order, signs in zip(self._orders, self._signs[1:], strict=True):
            vector = vector[order]
            vector *= signs
            vector = fft.dct(vector, norm="ortho", overwrite_x=True)
        return vector

    def _to_sites(self, vector: Floats) -> Floats:
        from scipy import fft

        for order, signs in zip(self._orders[::-1], self._signs[:0:-1], strict=True):
            shuffled = fft.idct(vector, norm="ortho", overwrite_x=True)
            shuffled *= signs
            vector = np.empty_like(shuffled)
            vector[order] = shuffled
        vector = fft.idct(vector, norm="ortho", overwrite_x=True)
        vector *= self._signs[0]
        return vector


def work_vectors(size: int) -> int:
    """The vectors that a transform holds. A size with a large prime factor needs many more."""
    from scipy import fft

    return 8 if fft.next_fast_len(size) == size else 28
