"""The cost of `solve` against that of diagonalising the same matrix."""

import time
import warnings

import numpy as np

from freetap.simulation.solver.solve import solve


def solve_against_eigh(
    size: int = 4000, beta: float = 1.0, field: float = 0.5
) -> tuple[float, float]:
    """CPU seconds of `solve` on an SK matrix, and of `numpy.linalg.eigh` on it."""
    noise = np.random.default_rng(0).normal(size=(size, size))
    matrix = (noise + noise.T) / np.sqrt(2 * size)
    start = time.process_time()
    np.linalg.eigh(matrix)
    middle = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        solution = solve(matrix, field, beta=beta)
    end = time.process_time()
    if not solution.converged:
        raise RuntimeError(solution.notes[-1])
    return end - middle, middle - start


if __name__ == "__main__":
    for beta in (1.0, 2.0):
        solving, diagonalising = solve_against_eigh(beta=beta)
        ratio = solving / diagonalising
        print(f"beta {beta}: solve {solving:.1f} s, eigh {diagonalising:.1f} s, ratio {ratio:.2f}")
