"""Linear algebra on stacks of complex matrices, whose entries are doubles or balls.

Balls serve as numbers of high precision: radii are dropped. What is singular gives NaN.
"""

import math
from typing import Any

import numpy as np
from flint import acb, acb_mat
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.numerics.convert import log2_size

Stack = NDArray[Any]

_LARGEST_IN_PYTHON = 4  # rows of a product of balls, past which FLINT's is quicker
as_balls = np.vectorize(lambda value: acb(value).mid(), otypes=[object])


def has_balls(a: Stack) -> bool:
    """Whether the entries are balls."""
    return bool(a.dtype == object)


def log2_sizes(a: Stack) -> Floats:
    """log₂ of each entry's magnitude, and +∞ where it is not finite."""
    if has_balls(a):
        sizes = [log2_size(abs(v)) if v.mid().is_finite() else math.inf for v in map(acb, a.flat)]
        return np.reshape(sizes, a.shape)
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log2(np.abs(a)), nan=math.inf, posinf=math.inf, neginf=-math.inf)


def _array(matrix: acb_mat) -> Stack:
    return np.array(matrix.mid().tolist(), dtype=object)


def times(a: Stack, b: Stack) -> Stack:
    """a·b, for two stacks of one height."""
    if not has_balls(a) or a.shape[-1] <= _LARGEST_IN_PYTHON:
        return a @ b
    return np.array(
        [_array(acb_mat(p) * acb_mat(q)) for p, q in zip(a.tolist(), b.tolist(), strict=True)]
    )


def kronecker(a: Stack, b: Stack) -> Stack:
    """The matrix of the map X → a·X·b, which acts on X flattened row by row."""
    product = a[:, :, None, :, None] * b.swapaxes(1, 2)[:, None, :, None, :]
    return product.reshape(len(a), a.shape[1] * b.shape[2], -1)


def solve(a: Stack, b: Stack) -> Stack:
    """a⁻¹b, for two stacks of one height."""
    if has_balls(a):
        pairs = zip(a.tolist(), b.tolist(), strict=True)
        found = [acb_mat(p).solve(acb_mat(q), nonstop=True, algorithm="approx") for p, q in pairs]
        return np.array([_array(matrix) for matrix in found])
    try:
        return np.linalg.solve(a, b)
    except np.linalg.LinAlgError:
        if len(a) == 1:
            return np.full(b.shape, complex(math.nan))
        return np.concatenate([solve(p[None], q[None]) for p, q in zip(a, b, strict=True)])


def inverse(a: Stack) -> Stack:
    """a⁻¹."""
    return solve(a, np.broadcast_to(np.eye(a.shape[1], dtype=int), a.shape))


def eigensystem(a: Stack) -> tuple[Stack, Stack]:
    """The eigenvalues, and the eigenvectors as columns."""
    if a.shape[1] == 1:
        return a[:, 0], np.ones_like(a)
    if not has_balls(a):
        values, vectors = np.linalg.eig(np.where(np.isfinite(a), a, 0))
        return np.where(np.isfinite(a).all(axis=2), values, math.nan), vectors
    if (log2_sizes(a) == math.inf).any():
        return a[:, 0] * acb("nan"), a

    pairs = [acb_mat(m).eig(right=True, algorithm="approx") for m in a.tolist()]
    return as_balls([values for values, _ in pairs]), np.array([_array(v) for _, v in pairs])
