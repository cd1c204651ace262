"""The cost of `solve` against that of diagonalising the same matrix, and on a huge operator."""

import sys
import time
import warnings

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import freetap as ft
from benchmarks.timing import process, require


def solve_against_eigh(size=4000, beta=1.0, field=0.5, method="auto"):
    """Seconds of `solve` on an SK matrix, and of `numpy.linalg.eigh` on it."""
    noise = np.random.default_rng(0).normal(size=(size, size))
    matrix = (noise + noise.T) / np.sqrt(2 * size)
    del noise
    start = time.perf_counter()
    np.linalg.eigh(matrix)
    middle = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        solution = ft.solve(matrix, field, beta=beta, method=method)
    end = time.perf_counter()
    require(solution.converged, solution.notes[-1])
    return end - middle, middle - start


def products_against_eigh(size=8000):
    """The same without diagonalising."""
    return solve_against_eigh(size, method="products")


def operator(size=10**6):
    """Seconds and peak GB of a fresh process that solves an operator with no law given."""
    elapsed, peak, printed = process("-m", "benchmarks.solve", str(size))
    theory = ft.fixed_point(ft.Model(ft.density("1/2", support=(-1, 1)), 1.5, 0.5), digits=6)
    require(abs(float(printed) - float(theory.q)) < 4 / size**0.5, "q of the operator")
    return elapsed, peak


def _solve_operator(size):
    """J = OᵀΛO with a flat spectrum, where O is two cosine transforms after random signs."""
    rng = np.random.default_rng(0)
    eigenvalues, signs = rng.permutation(np.linspace(-1, 1, size)), rng.choice([-1, 1], (2, size))

    def multiply(vector):
        for layer in signs:
            vector = fft.dct(layer * vector, norm="ortho")
        vector = eigenvalues * vector
        for layer in signs[::-1]:
            vector = layer * fft.idct(vector, norm="ortho")
        return vector

    solution = ft.solve(LinearOperator((size, size), multiply, dtype=float), 0.5, beta=1.5)
    require(solution.converged, solution.notes[-1])
    return solution.q


if __name__ == "__main__":
    print(_solve_operator(int(sys.argv[1])))
