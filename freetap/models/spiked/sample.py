"""Functions of Y = θxxᵀ/N + Z in one sample, with no N × N matrix.

In the eigenbasis of Z, Y is diagonal plus a term of rank one. The eigenvalues of Z are gathered
into a few hundred levels, which are finest near the ends of the support. Each level then has one
direction along x, and Y mixes only those. So a small matrix gives all of Y's eigenvectors. Moving
each eigenvalue to the mean of its level changes averages by about the square of a level's width.
"""

import numpy as np

from freetap._types import Floats
from freetap.models.spiked import noise
from freetap.numerics.operators import Eigenbasis
from freetap.spectra.law import Law

_LEVELS_BY_VALUE, _LEVELS_BY_RANK = 384, 128
_FEWEST_IN_A_PIECE = 16
_ATOM_WIDTH = 1e-9  # of the spectrum's width; the eigenvalues of a dense matrix have round-off


class SpikedMatrix:
    """Y for θ > 0, from the eigenbasis of Z.

    `levels` are eigenvalues of Y whose `spare` eigenvectors each are orthogonal to x. `mixed` are
    its other eigenvalues, one above each level. Their eigenvectors have positive overlaps with x.
    """

    def __init__(self, law: Law, basis: Eigenbasis, spike: float, signal: Floats) -> None:
        self._basis, self.size = basis, len(signal)
        modes = basis.to_modes(signal)
        cells = np.searchsorted(_boundaries(law, basis.eigenvalues), basis.eigenvalues)
        _, self._level_of, counts = np.unique(cells, return_inverse=True, return_counts=True)
        self.levels, self.spare = self._by_level(basis.eigenvalues) / counts, counts - 1
        lengths = np.sqrt(self._by_level(modes * modes))
        # A signal may be 0 at every site, if it is sparse and N is small.
        self._direction = modes / np.where(lengths > 0, lengths, 1)[self._level_of]
        small = np.diag(self.levels) + np.outer(lengths, lengths * (spike / self.size))
        self.mixed, vectors = np.linalg.eigh(small)
        self._vectors = vectors * np.where(lengths @ vectors < 0, -1, 1)

    def index_above(self, value: float) -> int:
        """The index of the mixed eigenvalue that has left the last level below this value."""
        return max(int(np.searchsorted(self.levels, value)) - 1, 0)

    def split(self, vector: Floats) -> tuple[Floats, Floats]:
        """A vector's part in the spare eigenvectors, and its coefficients in the mixed ones."""
        modes = self._basis.to_modes(vector)
        along = self._by_level(modes * self._direction)
        return modes - along[self._level_of] * self._direction, along @ self._vectors

    def joined(self, spare: Floats, factors: Floats, coefficients: Floats) -> Floats:
        """The vector that `split` took apart, with the spare part of each level times a factor."""
        along = self._vectors @ coefficients
        modes = spare * factors[self._level_of] + along[self._level_of] * self._direction
        return self._basis.to_sites(modes)

    def _by_level(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._level_of, weights=values), dtype=float)


def phi_in_doubles(law: Law, strength: float, eigenvalues: Floats) -> Floats:
    """φ at the point of the support that is nearest to each eigenvalue, and ∞ at an atom."""
    tiny = _ATOM_WIDTH * noise.width(law)
    ends = np.array(noise.double_pieces(law))[noise.dense_pieces(law)] + [tiny, -tiny]
    candidates = np.clip(eigenvalues[:, None], *ends.T)
    nearest = abs(candidates - eigenvalues[:, None]).argmin(axis=1)
    places = candidates[np.arange(len(eigenvalues)), nearest]
    is_dense = np.ones(len(places), dtype=bool)
    for atom, _ in law.point_masses():
        is_dense &= abs(eigenvalues - atom) > tiny
    phi = np.full(len(places), np.inf)
    phi[is_dense] = abs(1 - strength * law.double_cauchy(places[is_dense] + 0j)[0]) ** 2
    return phi


def _boundaries(law: Law, eigenvalues: Floats) -> Floats:
    """The values that part the levels. No level spans a gap, and an atom has one of its own."""
    dense = np.array(noise.double_pieces(law))[noise.dense_pieces(law)]
    count = max(_LEVELS_BY_VALUE // len(dense), _FEWEST_IN_A_PIECE)
    by_value = dense[:, :1] + np.diff(dense) * _crowded_at_ends(count)
    by_rank = np.quantile(eigenvalues, _crowded_at_ends(_LEVELS_BY_RANK))
    boundaries, tiny = np.append(by_value, by_rank), _ATOM_WIDTH * noise.width(law)
    for atom, _ in law.point_masses():
        boundaries = np.append(
            boundaries[abs(boundaries - atom) > tiny], [atom - tiny, atom + tiny]
        )
    return np.sort(boundaries)


def _crowded_at_ends(count: int) -> Floats:
    """Chebyshev's points on [0, 1]."""
    return np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2
