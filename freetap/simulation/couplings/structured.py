"""Eigenvectors made of random signs, a cosine transform and a random permutation."""

import numpy as np

from freetap._types import Floats
from freetap.simulation.couplings.base import Couplings, Function

NOTE = (
    "The couplings are structured (random signs, a cosine transform and a random permutation): "
    "their spectrum is right, but their eigenvectors are not exactly Haar."
)


class Structured(Couplings):
    """J = OᵀΛO with O = permutation · DCT · signs: O(N) memory, and O(N log N) a product."""

    def __init__(self, eigenvalues: Floats, rng: np.random.Generator) -> None:
        self._eigenvalues = rng.permutation(eigenvalues)
        self._eigenvalues.flags.writeable = False
        self._signs = rng.choice(np.array([-1, 1], dtype=np.int8), len(eigenvalues))

    def apply(self, function: Function, vector: Floats) -> Floats:
        from scipy import fft

        rotated = fft.dct(vector * self._signs, norm="ortho", overwrite_x=True)
        rotated *= function(self._eigenvalues)
        result: Floats = fft.idct(rotated, norm="ortho", overwrite_x=True)
        result *= self._signs
        return result


def work_vectors(size: int) -> int:
    """The vectors that a transform holds. A size with a large prime factor needs many more."""
    from scipy import fft

    return 6 if fft.next_fast_len(size) == size else 26
