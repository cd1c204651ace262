"""The cost of `solve` against that of diagonalising the same matrix."""

import time
import warnings

import numpy as np

from freetap.solver.solve import solve


def solve_against_eigh(
    size: int = 4000, beta: float = 1.0, field: float = 0.5
) -> tuple[float, float]:
    """Seconds of `solve` on an SK matrix, and of `numpy.linalg.eigh` on it."""
    noise = np.random.default_rng(0).normal(size=(size, size))
    matrix = (noise + noise.T) / np.sqrt(2 * size)
    start = time.perf_counter()
    np.linalg.eigh(matrix)
    middle = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        solution = solve(matrix, field, beta=beta)
    end = time.perf_counter()
    if not solution.converged:
        raise RuntimeError(solution.notes[-1])
    return end - middle, middle - start
