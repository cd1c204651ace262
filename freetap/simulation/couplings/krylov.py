"""A function of a symmetric matrix times a vector, from products alone.

k steps of Lanczos's recursion from v give vectors V and a tridiagonal T, and f(A)v ≈ |v| Vᵀf(T)e₁.
That converges even though the vectors lose their orthogonality.
"""

import math
from collections.abc import Callable

import numpy as np

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.simulation.couplings.base import SpectralFunction

MAX_STEPS = 600
MAX_DIAGONALISED = 2048
_BETWEEN_TESTS = 10  # steps, or an eighth of those so far
_CONVERGED = 1e-14  # below the least step size that a verdict compares
_STALLED = 1e-6  # the largest error that is accepted once it has stopped falling quickly
_EXHAUSTED = 1e-14


def function_times(
    multiply: Callable[[Floats], Floats], function: SpectralFunction, vector: Floats
) -> Floats:
    """function(A) vector, where `multiply` gives the products with A."""
    norm = float(np.linalg.norm(vector))
    if norm == 0 or not math.isfinite(norm):
        return vector * norm
    vectors = np.empty((MAX_STEPS + 1, len(vector)))  # rows that are never written cost no memory
    vectors[0] = vector / norm
    diagonal, beside = np.zeros(MAX_STEPS), np.zeros(MAX_STEPS)
    weights, error, next_test = np.zeros(0), math.inf, _BETWEEN_TESTS
    for k in range(MAX_STEPS):
        image = multiply(vectors[k])
        following = image - beside[k - 1] * vectors[k - 1] if k else image
        diagonal[k] = following @ vectors[k]
        following = following - diagonal[k] * vectors[k]
        beside[k] = np.linalg.norm(following)
        exhausted = beside[k] <= _EXHAUSTED * np.linalg.norm(image)
        if exhausted or k + 1 == next_test:
            earlier, weights = weights, _first_column(function, diagonal[: k + 1], beside[:k])
            change = np.linalg.norm(weights - np.pad(earlier, (0, len(weights) - len(earlier))))
            last_error, error = error, float(change / (np.linalg.norm(weights) or 1))
            if exhausted or error <= _CONVERGED or last_error / 2 < error <= _STALLED:
                break
            next_test = min(next_test + max(_BETWEEN_TESTS, k // 8), MAX_STEPS)
        vectors[k + 1] = following / beside[k]
    if not (exhausted or error <= _STALLED):
        raise LimitError(
            f"A function of the matrix was not found in {MAX_STEPS} products with it: it has a "
            "kink, a root or a pole too near the eigenvalues.",
            f"Use a size of at most {MAX_DIAGONALISED:,}, where the matrix is diagonalised.",
        )
    return norm * (weights @ vectors[: len(weights)])


def _first_column(function: SpectralFunction, diagonal: Floats, beside: Floats) -> Floats:
    """f(T)e₁ for the tridiagonal T."""
    from scipy.linalg import eigh_tridiagonal

    try:
        values, vectors = eigh_tridiagonal(diagonal, beside)
    except np.linalg.LinAlgError:  # the quick method can fail on the copies of an eigenvalue
        values, vectors = eigh_tridiagonal(diagonal, beside, lapack_driver="stev")
    return vectors @ (function(values) * vectors[0])
