"""The spectrum of a symmetric operator from its products alone: stochastic Lanczos quadrature.

For a vector z of random signs, zᵀf(A)z/N has the mean Tr f(A)/N. From z, k steps of Lanczos's
recursion give a k-point Gauss rule for it, which is exact for polynomials of degree below 2k.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.orthogonal import golub_welsch

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

Operator: TypeAlias = "Floats | csr_array | LinearOperator"

# Probes run side by side, which reads a matrix only once, while they fit in this many numbers.
_BLOCK = 2**21
# A recursion whose next vector is this much shorter than the product has found every eigenvalue.
_EXHAUSTED = 1e-10
# Loose enough for an operator that works in single precision.
_ASYMMETRY = 1e-5


@dataclass(frozen=True, eq=False)
class GaussRule:
    """Rising `nodes`, and positive `weights` that sum to 1."""

    nodes: Floats
    weights: Floats

    def mean(self, values: Floats) -> float:
        """The average over the spectrum of a function with these values at the nodes."""
        return float(self.weights @ values)


def probe_generator(seed: int = 0) -> np.random.Generator:
    """Random numbers for probes. A user's matrix may well be made of those of `default_rng(0)`."""
    return np.random.default_rng([seed, *b"probes"])


def lanczos_rules(
    operator: Operator, *, steps: int = 50, probes: int = 8, seed: int = 0
) -> list[GaussRule]:
    """One independent estimate of the spectrum for each probe, of at most `steps` nodes.

    It takes `steps` × `probes` products. Every node lies within the spectrum's range, and the
    outermost ones approach its ends from inside.
    """
    size = operator.shape[0]
    steps = min(steps, size)
    generator = probe_generator(seed)
    width = max(1, _BLOCK // size)
    rules: list[GaussRule] = []
    for first in range(0, probes, width):
        count = min(width, probes - first)
        signs = np.array([generator.choice([-1.0, 1.0], size) for _ in range(count)])
        share = (first / probes, (first + count) / probes)
        diagonals, off_diagonals = _recursion(operator, signs / np.sqrt(size), steps, share)
        rules += map(_gauss_rule, diagonals, off_diagonals)
    return rules


def pooled(rules: Sequence[GaussRule]) -> GaussRule:
    """The average of several rules, which is the best estimate of the spectrum."""
    nodes = np.concatenate([rule.nodes for rule in rules])
    weights = np.concatenate([rule.weights for rule in rules]) / len(rules)
    order = np.argsort(nodes)
    return GaussRule(nodes[order], weights[order])


def shortened(rule: GaussRule, steps: int) -> GaussRule:
    """The Gauss rule of at most `steps` nodes that shares the first moments of `rule`."""
    from scipy.sparse import diags_array

    start = np.sqrt(rule.weights)[None]
    # A small dense product is far quicker than the overhead of a sparse one.
    is_small = len(rule.nodes) <= 256
    operator = np.diag(rule.nodes) if is_small else diags_array(rule.nodes, format="csr")
    diagonals, off_diagonals = _recursion(operator, start, min(steps, len(rule.nodes)))
    return _gauss_rule(diagonals[0], off_diagonals[0])


def require_symmetric(operator: Operator, seed: int = 0) -> None:
    """Refuse an operator unless it is square, real and finite, with uᵀAv = vᵀAu for random u, v."""
    rows, columns = operator.shape
    if rows != columns or not rows:
        raise InputError(f"The operator is {rows:,} × {columns:,}.", "Give a square one.")
    vectors = probe_generator(seed).normal(size=(3, rows))
    images = products(operator, vectors)
    overlaps = vectors @ images.T
    # An overlap is about as large as an image is long.
    if np.abs(overlaps - overlaps.T).max() > _ASYMMETRY * np.linalg.norm(images, axis=1).max():
        raise InputError(
            "The operator is not symmetric: uᵀAv and vᵀAu differ for random u and v.",
            "Give a symmetric one, such as (A + A.T) / 2.",
        )


def products(operator: Operator, vectors: Floats) -> Floats:
    """The operator applied to each row of `vectors`, as the rows of a new array."""
    from scipy.sparse.linalg import LinearOperator

    if isinstance(operator, LinearOperator):
        # Many a user's `matvec` would broadcast a column, or work in place.
        images = np.array([np.array(operator.matvec(vector.copy())) for vector in vectors])
    else:
        images = vectors @ operator
    if np.iscomplexobj(images) or not np.isfinite(images).all():
        raise InputError(
            "A product with the operator is not real and finite.",
            "Give an operator that maps real vectors to real vectors.",
        )
    return np.ascontiguousarray(images, dtype=float)


def _recursion(
    operator: Operator, start: Floats, steps: int, share: tuple[float, float] | None = None
) -> tuple[Floats, Floats]:
    """The tridiagonal matrix of each unit row of `start`. An off-diagonal 0 marks its end.

    `share` is the part of the whole job, from and to, that these rows are for reports of progress.
    The vectors lose their orthogonality, which repeats some nodes but leaves the rule right.
    """
    count = len(start)
    diagonals, off_diagonals = np.zeros((count, steps)), np.zeros((count, steps))
    current, previous, length = start, np.zeros_like(start), np.zeros(count)
    for step in range(steps):
        following = products(operator, current)
        scale = np.linalg.norm(following, axis=1)
        following -= length[:, None] * previous
        diagonals[:, step] = np.einsum("pi,pi->p", following, current)
        following -= diagonals[:, step, None] * current
        length = np.linalg.norm(following, axis=1)
        exhausted = length <= _EXHAUSTED * scale
        length[exhausted] = 0
        off_diagonals[:, step] = length
        if exhausted.all():
            break
        following /= np.where(exhausted, np.inf, length)[:, None]
        previous, current = current, following
        if share:
            done = share[0] + (share[1] - share[0]) * (step + 1) / steps
            advance("Estimating the spectrum", 100 * done, 100)
    return diagonals, off_diagonals


def _gauss_rule(diagonal: Floats, off_diagonal: Floats) -> GaussRule:
    """The Gauss rule of a tridiagonal matrix, which ends at its first off-diagonal 0."""
    ends = np.flatnonzero(off_diagonal == 0)
    order = ends[0] + 1 if len(ends) else len(diagonal)
    nodes, weights = golub_welsch(diagonal[:order], off_diagonal[: order - 1])
    return GaussRule(nodes[weights > 0], weights[weights > 0] / weights.sum())
