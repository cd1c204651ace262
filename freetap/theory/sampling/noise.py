"""The Gaussian noise φ, extended one time at a time under a covariance that may be singular."""

import math

import numpy as np

from freetap._types import Floats

# A direction whose standard deviation is this small beside the largest holds only rounding.
_NEGLIGIBLE = 1e-7
_IN_SPAN = 1e-12
_NEWTON_STEPS = 60


class Noise:
    """φ = L ξ with L lower triangular, over paths whose innovations ξ are exactly white.

    Each innovation is made orthogonal, over the paths, to the earlier ones, to a constant, to the
    field and to m so far, of all of which it is independent. That removes much of the sampling
    error, and what is left of it in a regression on ξ dies out as the iteration converges.
    """

    def __init__(self, field: Floats, steps: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._basis, self._rank = np.empty((2 * steps + 2, len(field))), 0
        self._innovations = np.empty((steps, len(field)))
        self._factor, self._times = np.zeros((steps, steps)), 0
        self.mismatch = 0.0  # the largest share of a variance by which C_φ could not be met
        self.avoid(np.ones_like(field))
        self.avoid(field)

    def avoid(self, vector: Floats) -> None:
        """Keep later innovations orthogonal to `vector`."""
        earlier, vector = self._basis[: self._rank], vector / (np.abs(vector).max() or 1.0)
        for _ in range(2):
            inside = earlier @ vector / len(vector)
            vector -= inside @ earlier
            size = math.sqrt(vector @ vector / len(vector))
            if size**2 > inside @ inside:  # nothing has cancelled, so once is enough
                break
        if size > _IN_SPAN:
            self._basis[self._rank] = vector / size
            self._rank += 1

    def _directions(self) -> tuple[Floats, Floats, Floats]:
        """The singular value decomposition of L, without its negligible part."""
        left, sizes, right = np.linalg.svd(self._factor[: self._times, : self._times])
        kept = sizes > _NEGLIGIBLE * sizes.max(initial=0.0)
        return left[:, kept], sizes[kept], right[kept]

    def extend(self, covariance: Floats) -> Floats:
        """φ(t), given the row C_φ(t, 0…t)."""
        t, variance = self._times, max(covariance[-1], 0.0)
        row = self._factor[t, : t + 1]
        if variance > 0:
            row[:t] = self._regression(covariance[:t], variance)
            row[t] = np.sqrt(max(variance - row[:t] @ row[:t], 0.0))
        met = self._factor[: t + 1, : t + 1] @ row
        largest = max(np.abs(covariance).max(), (self._factor**2).sum(axis=1).max())
        if largest > 0:
            self.mismatch = max(self.mismatch, np.abs(met - covariance).max() / largest)
        self.avoid(self._rng.standard_normal(self._basis.shape[1]))
        self._innovations[t] = self._basis[self._rank - 1]
        self._times += 1
        return row @ self._innovations[: t + 1]

    def _regression(self, covariances: Floats, variance: float) -> Floats:
        """The row l that best meets L l = covariances, under |l|² ≤ variance.

        Near a fixed point, Cholesky's step divides rounding and sampling error by a vanishing
        pivot. The bound turns into a ridge, which gives way in just those directions.
        """
        left, sizes, right = self._directions()
        if not len(sizes):
            return np.zeros_like(covariances)
        target, sizes = covariances @ left / sizes[0], sizes / sizes[0]
        deviation, ridge = np.sqrt(variance), 0.0
        # 1/|l| is concave in the ridge, so Newton's method rises to the root (Moré and Sorensen).
        for _ in range(_NEWTON_STEPS):
            scaled = target / deviation * sizes / (sizes**2 + ridge)
            length = math.hypot(*scaled)
            if length <= 1 + 1e-14:
                break
            ridge += (length - 1) / np.sum((scaled / length) ** 2 / (sizes**2 + ridge))
        return deviation * scaled @ right

    def response_of(self, m: Floats) -> tuple[Floats, Floats]:
        """⟨∂m/∂φ(s)⟩ by Stein's lemma ⟨m φ⟩ = G C_φ, and 1 at the times that this leaves open."""
        left, sizes, right = self._directions()
        response = left @ (right @ (self._innovations[: self._times] @ m / len(m)) / sizes)
        return response, 1.0 * ((left**2).sum(axis=1) < 1 - 1e-6)
