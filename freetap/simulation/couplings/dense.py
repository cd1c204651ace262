"""Real N × N matrices, as a check on the matrix-free ones (section 2.1)."""

import math
from functools import cached_property

import numpy as np

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.numerics.operators import Eigenbasis
from freetap.simulation.couplings.base import Couplings, eigenvalues_of
from freetap.spectra.spectrum import recipe_of
from freetap.theory.model.physics import AnyModel, physics_of

_WISHART_SIGNS = {"hopfield": -1, "marchenko_pastur": 1}
DENSE_MATRICES = 6  # the peak of a QR factorisation or a diagonalisation


class Dense(Couplings):
    """A symmetric matrix, diagonalised only if a function of it is needed."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    def multiply(self, vector: Floats) -> Floats:
        return self.matrix @ vector

    def eigenbasis(self) -> Eigenbasis:
        values, vectors = self._eigen
        return Eigenbasis(values, lambda vector: vector @ vectors, lambda modes: vectors @ modes)

    def eigenvalues(self) -> Floats:
        return self._eigen[0]

    @cached_property
    def _eigen(self) -> tuple[Floats, Floats]:
        return np.linalg.eigh(self.matrix)


def dense_matrix(model: AnyModel, size: int, rng: np.random.Generator) -> Floats:
    """J from Gaussian entries for SK, Hopfield and a Gaussian A, and otherwise OᵀΛO."""
    recipe = recipe_of(model.law)
    scale = as_float(physics_of(model).scale)
    if recipe.kind == "sk":
        matrix = rng.standard_normal((size, size))
        matrix *= scale * math.sqrt(2 / size)
        np.fill_diagonal(matrix, 0)
    elif recipe.kind == "gaussian_matrix":
        matrix = _wishart(size, 1 / as_float(recipe.arguments["rate"]), rng) * scale
    elif recipe.kind in _WISHART_SIGNS:
        matrix = _wishart(size, as_float(recipe.arguments["alpha"]), rng)
        matrix *= _WISHART_SIGNS[recipe.kind] * scale
    else:
        # The signs that QR leaves on the columns cancel in the product.
        vectors = np.linalg.qr(rng.standard_normal((size, size)))[0]
        matrix = (vectors * eigenvalues_of(model, size)) @ vectors.T
    matrix = (matrix + matrix.T) / 2
    if physics_of(model).is_centred:
        # Zeroing the diagonal instead would smear the law's atoms, which slows convergence.
        np.fill_diagonal(matrix, matrix.diagonal() - matrix.diagonal().mean())
    return matrix


def _wishart(size: int, alpha: float, rng: np.random.Generator) -> Floats:
    """HᵀH, where H has N/α rows of Gaussian entries with variance α/N."""
    rows = max(1, round(size / alpha))
    if rows <= size:
        patterns = rng.standard_normal((rows, size))
    else:
        # The triangular factor of a tall H has the same HᵀH, and a known law (Bartlett's).
        patterns = np.triu(rng.standard_normal((size, size)))
        np.fill_diagonal(patterns, np.sqrt(rng.chisquare(float(rows) - np.arange(size))))
    return patterns.T @ patterns * (alpha / size)
