"""Symmetric matrices that are known by their products with vectors, and ways to combine them.

Nothing is drawn or allocated before the first product. Up to `MAX_DIAGONALISED` rows, `multiply`
also takes many vectors at once, one to a row, unless a rotation in it is drawn lazily.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.lanczos import lanczos_rules, pooled
from freetap.numerics.operators import Eigenbasis
from freetap.simulation.couplings.base import Couplings, SpectralFunction
from freetap.simulation.couplings.krylov import MAX_DIAGONALISED, MAX_STEPS, function_times

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

LinearMap = Callable[[Floats], Floats]

_PROBES = 2  # which find a trace as well as the iteration's own vectors sample it


class ByProducts(Couplings):
    """A matrix whose functions come from diagonalising it if it is small, and else by Lanczos."""

    def __init__(self, size: int) -> None:
        self.size = size

    @abstractmethod
    def multiply(self, vector: Floats) -> Floats:
        """The matrix times a vector."""

    @property
    def has_eigenbasis(self) -> bool:
        """Whether the eigenvectors are known, or quick to find."""
        return self.size <= MAX_DIAGONALISED

    def eigenbasis(self) -> Eigenbasis:
        if not self.has_eigenbasis:
            raise LimitError(
                "This iteration needs the eigenvectors of a matrix that is known only by products.",
                f'Use a size of at most {MAX_DIAGONALISED:,}, or "haar" couplings.',
            )
        values, vectors = self._eigen
        return Eigenbasis(values, lambda vector: vector @ vectors, lambda modes: modes @ vectors.T)

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        if self.has_eigenbasis:
            return super().apply(function, vector)
        return function_times(self.multiply, function, vector)

    def eigenvalues(self, seed: int) -> Floats:
        """All of them, or as many values with nearly the same average of any smooth function.

        Each sample needs its own `seed`, or the error of that estimate would be a bias.
        """
        if self.has_eigenbasis:
            return self.eigenbasis().eigenvalues
        # A Gauss rule converges twice as fast as the function of a vector does.
        rules = lanczos_rules(self.operator(), steps=MAX_STEPS // 2, probes=_PROBES, seed=seed)
        rule, levels = pooled(rules), (np.arange(self.size) + 0.5) / self.size
        return rule.nodes[np.searchsorted(np.cumsum(rule.weights), levels)]

    def operator(self) -> "LinearOperator":
        """The same matrix for SciPy."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator((self.size, self.size), self.multiply, dtype=float)

    @cached_property
    def _eigen(self) -> tuple[Floats, Floats]:
        return np.linalg.eigh(self.multiply(np.eye(self.size)))


class Composite(ByProducts):
    """A symmetric matrix whose product is made of those of others."""

    def __init__(self, size: int, product: LinearMap) -> None:
        super().__init__(size)
        self._product = product

    def multiply(self, vector: Floats) -> Floats:
        return self._product(vector)


class Diagonal(ByProducts):
    """The diagonal matrix of what `entries` returns."""

    has_eigenbasis = True

    def __init__(self, size: int, entries: Callable[[], Floats]) -> None:
        super().__init__(size)
        self._find_entries = entries

    @cached_property
    def _entries(self) -> Floats:
        return self._find_entries()

    def multiply(self, vector: Floats) -> Floats:
        return vector * self._entries

    def eigenbasis(self) -> Eigenbasis:
        return Eigenbasis(self._entries, np.asarray, np.asarray)


class Rotated(ByProducts):
    """OᵀMO, where O holds the eigenvectors of another matrix.

    `draw` gets the eigenvalues 0, 1, 2, … for that matrix, so that each names the axis of M which
    its eigenvector is turned to.
    """

    def __init__(self, inner: ByProducts, draw: Callable[[Floats], Eigenbasis]) -> None:
        super().__init__(inner.size)
        self._inner, self._draw = inner, draw

    @cached_property
    def _rotations(self) -> tuple[LinearMap, LinearMap]:
        labels, to_modes, to_sites = self._draw(np.arange(float(self.size)))
        axes = labels.astype(int)
        if np.all(axes[1:] > axes[:-1]):
            return to_modes, to_sites
        modes = np.argsort(axes)
        return (lambda vector: to_modes(vector)[modes]), (lambda vector: to_sites(vector[axes]))

    @property
    def has_eigenbasis(self) -> bool:
        return self._inner.has_eigenbasis

    def multiply(self, vector: Floats) -> Floats:
        forth, back = self._rotations
        return back(self._inner.multiply(forth(vector)))

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        forth, back = self._rotations
        return back(self._inner.apply(function, forth(vector)))

    def eigenbasis(self) -> Eigenbasis:
        (forth, back), (values, to_modes, to_sites) = self._rotations, self._inner.eigenbasis()
        return Eigenbasis(values, lambda v: to_modes(forth(v)), lambda v: back(to_sites(v)))

    def eigenvalues(self, seed: int) -> Floats:
        return self._inner.eigenvalues(seed)


class FunctionOf(ByProducts):
    """f(M). A function of it is a function of M, so nothing is solved twice."""

    def __init__(self, inner: ByProducts, function: SpectralFunction) -> None:
        super().__init__(inner.size)
        self._inner, self._function = inner, function

    @property
    def has_eigenbasis(self) -> bool:
        return self._inner.has_eigenbasis

    def multiply(self, vector: Floats) -> Floats:
        return self._inner.apply(self._function, vector)

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        return self._inner.apply(lambda values: function(self._function(values)), vector)

    def eigenbasis(self) -> Eigenbasis:
        basis = self._inner.eigenbasis()
        return basis._replace(eigenvalues=self._function(basis.eigenvalues))

    def eigenvalues(self, seed: int) -> Floats:
        return self._function(self._inner.eigenvalues(seed))


class ScaledAndShifted(FunctionOf):
    """scale·M + shift, whose products need only those of M."""

    def __init__(self, inner: ByProducts, scale: float, shift: float) -> None:
        super().__init__(inner, lambda values: scale * values + shift)
        self._scale, self._shift = scale, shift

    def multiply(self, vector: Floats) -> Floats:
        return self._scale * self._inner.multiply(vector) + self._shift * vector


def block_diagonal(blocks: Sequence[ByProducts]) -> Composite:
    """The matrix with these blocks along its diagonal."""
    ends = np.cumsum([block.size for block in blocks])

    def product(vector: Floats) -> Floats:
        pairs = zip(blocks, np.split(vector, ends[:-1], axis=-1), strict=True)
        return np.concatenate([block.multiply(part) for block, part in pairs], axis=-1)

    return Composite(int(ends[-1]), product)


def minor(whole: ByProducts, size: int) -> Composite:
    """The first `size` rows and columns."""

    def product(vector: Floats) -> Floats:
        if vector.ndim > 1 and whole.size > MAX_DIAGONALISED:
            return np.array([product(row) for row in vector])
        zeros = np.zeros((*vector.shape[:-1], whole.size - size))
        return whole.multiply(np.concatenate([vector, zeros], axis=-1))[..., :size]

    return Composite(size, product)
