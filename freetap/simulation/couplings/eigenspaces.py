"""An eigenspace of many dimensions, cut down to those that a run can reach.

J is a multiple of the identity there, so its axes are ours to choose. Take axis j along what is new
in the j-th Gaussian vector. That vector then has j normal entries, one entry with the length of its
other n − j, and zeros (Bartlett's decomposition). All overlaps keep exactly their law.
"""

import numpy as np

from freetap._types import Floats


class Eigenspaces:
    """Room for `draws` Gaussian vectors. `eigenvalues` has one entry for each axis that is kept."""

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
