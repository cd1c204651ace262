"""From the moments of a measure to its orthogonal polynomials, and from those to its Gauss rule.

The monic polynomials obey pₖ₊₁(t) = (t − αₖ)pₖ(t) − βₖpₖ₋₁(t), and β₀ is the mass. The Jacobi
matrix has the αₖ on its diagonal, and √β₁, √β₂, … beside it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from freetap._types import Floats

# Up to this size a dense eigensolver takes less time than importing SciPy's tridiagonal one.
_LARGEST_DENSE = 256


def recurrence_coefficients(
    moments: Sequence[arb], *, rigorous: bool = False
) -> Iterator[tuple[arb, arb]]:
    """(αₖ, βₖ) for k < n, from the 2n moments m₀, m₁, …, by Chebyshev's algorithm.

    βₖ vanishes if the measure has only k points, and the caller must stop there: it alone knows
    what counts as zero. Radii are dropped at each step, unless the balls are to be `rigorous`.
    """

    def kept(value: arb) -> arb:
        return value if rigorous else value.mid()

    # Row k holds ⟨pₖ tˡ⟩ for l ≥ k.
    row, previous = np.array(moments, dtype=object), np.full(len(moments), arb(0))
    alpha, beta = kept(row[1] / row[0]), kept(row[0])
    yield alpha, beta
    while len(row) >= 4:
        following = row[2:] - row[1:-1] * alpha - previous[2 : len(row)] * beta
        previous, row = row, np.array([kept(entry) for entry in following], dtype=object)
        alpha = kept(row[1] / row[0] - previous[1] / previous[0])
        beta = kept(row[0] / previous[0])
        yield alpha, beta


def stieltjes(nodes: Floats, weights: Floats, n: int) -> tuple[list[float], list[float]]:
    """αₖ and βₖ for k < n of many weighted points, in doubles."""
    basis, alphas, betas = np.zeros((n, len(nodes))), [], []
    vector = np.sqrt(weights)
    for k in range(n):
        betas.append(float(vector @ vector))
        basis[k] = vector / np.sqrt(betas[-1])
        vector = nodes * basis[k]
        alphas.append(float(basis[k] @ vector))
        for _ in range(2):  # rounding soon spoils the orthogonality beside an atom
            vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
    return alphas, betas


def golub_welsch(diagonal: ArrayLike, off_diagonal: ArrayLike) -> tuple[Floats, Floats]:
    """The rising nodes of a Jacobi matrix's Gauss rule, and its weights, which sum to 1.

    They are the eigenvalues, and the squared first entries of the eigenvectors.
    """
    if np.size(diagonal) > _LARGEST_DENSE:
        from scipy.linalg import eigh_tridiagonal

        nodes, vectors = eigh_tridiagonal(diagonal, off_diagonal)
    else:
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(off_diagonal, -1))
    return nodes, vectors[0] ** 2
