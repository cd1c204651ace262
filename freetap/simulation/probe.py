"""What a few products with random vectors tell of a sample's eigenvalues."""

import numpy as np

from freetap._types import Floats
from freetap.numerics.lanczos import lanczos_rules
from freetap.simulation.couplings.matrices import ByProducts

PRODUCTS_PER_PROBE = 3
MOMENTS = 2 * PRODUCTS_PER_PROBE
_EDGE_STEPS = 40  # which find a lone eigenvalue a few per cent outside the others


def probed_moments(matrix: ByProducts, probes: int, rng: np.random.Generator) -> Floats:
    """Unbiased estimates of Tr Mᵏ/N from k = 1 on: means of zᵀMᵏz/N over vectors z of signs."""
    sums = np.zeros(MOMENTS)
    for _ in range(probes):
        vector = rng.choice([-1.0, 1.0], matrix.size)
        for k in range(0, MOMENTS, 2):
            image = matrix.multiply(vector)
            sums[k : k + 2] += vector @ image, image @ image
            vector = image
    return sums / (probes * matrix.size)


def probed_edges(matrix: ByProducts) -> Floats:
    """The least and the greatest eigenvalue, approached from inside."""
    (rule,) = lanczos_rules(matrix.operator(), steps=_EDGE_STEPS, probes=1)
    return rule.nodes[[0, -1]]
