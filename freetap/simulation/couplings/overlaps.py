"""The products of many long vectors with a few others, cut to the shapes that BLAS is quick at."""

from functools import cache

import numpy as np

from freetap._types import Floats
from freetap.execution.workers import blas_kernels

# OpenBLAS copies two matrices before it multiplies them, which here costs more than the product.
# Only its kernels for AVX-512 do without that, and only up to this many multiplications.
_SMALL_PRODUCT = 10**6
_AVX_512 = {"SkylakeX", "Cooperlake", "SapphireRapids"}
_WIDEST = 4096  # columns
_TILE = 8  # rows that stay in cache from one matrix–vector product to the next


def overlaps_of(rows: Floats, others: Floats) -> Floats:
    """rows @ others.T."""
    size, count = rows.shape[1], len(others)
    in_tiles = count == 2 and _blas_copies()
    if rows.flags.c_contiguous and (count == 1 or count * rows.size <= _SMALL_PRODUCT):
        if in_tiles:
            return np.array([np.dot(rows, other) for other in others]).T
        return np.dot(rows, others.T)  # unlike @, it always lets other threads run
    # NumPy lets other threads run only during a product with many results, hence 8 parts or more.
    widest = min(_WIDEST, size // 8, _SMALL_PRODUCT // max(1, len(rows) * count))
    width = 2 ** max(8, widest.bit_length() - 1)
    parts, rest = divmod(size, width)
    end = size - rest
    a, b = (x[:, :end].reshape(len(x), parts, width).transpose(1, 0, 2) for x in (rows, others))
    total: Floats = _in_tiles(a, b) if in_tiles else (a @ b.transpose(0, 2, 1)).sum(axis=0)
    if rest:
        total += rows[:, end:] @ others[:, end:].T
    return total


@cache
def _blas_copies() -> bool:
    return bool(blas_kernels() - _AVX_512)


def _in_tiles(a: Floats, b: Floats) -> Floats:
    """The sum of a[i] @ b[i].T over i, by matrix–vector products, which never copy."""
    parts, rows, width = a.shape
    tiles, rest = divmod(rows, _TILE)
    tiled = a[:, rest:].reshape(parts, tiles, 1, _TILE, width)
    first = (a[:, None, :rest] @ b[..., None]).sum(axis=0)
    later = (tiled @ b[:, None, :, :, None]).sum(axis=0)
    return np.concatenate([first, *later], axis=1)[..., 0].T
