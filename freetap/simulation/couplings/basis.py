"""An orthonormal basis that grows by one vector at a time, kept as Householder reflections.

Gram–Schmidt loses orthogonality when a new vector is almost in the span, as every vector is once
an iteration converges. A product of reflections is orthogonal whatever it was built from.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats

Mapper = Callable[[Callable[[slice], Floats], Iterable[slice]], Iterable[Floats]]

# Sums are taken slab by slab in a fixed order, so the number of threads changes no digit.
_SLAB = 2**16
_CACHED_DOUBLES = 160_000  # a block that stays in the processor's cache between two products
_PART = 256
_BATCHED_ABOVE = 2**13


class Basis:
    """The vectors sⱼ Q eⱼ, j < `count`, where Q = 1 − YᵀTY and the rows of Y are reflections."""

    def __init__(self, size: int, capacity: int, rng: np.random.Generator, mapper: Mapper) -> None:
        self.count = 0
        self._size, self._map = size, mapper
        seeds = rng.integers(2**63, size=(math.ceil(size / _SLAB), 2))
        self._generators = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
        self._rows, self._triangle, self._signs = np.zeros((0, size)), np.zeros((0, 0)), np.zeros(0)
        self._drawn: Floats | None = None  # overlaps of a Gaussian row that waits for `extend`
        self._reserve(min(capacity, size) + 2)

    def absorb(self, vector: Floats, negligible: float) -> Floats:
        """The coordinates of a vector. Its remainder is added unless its square is tiny."""
        k = self.count
        weights, inside = self._project(vector)
        if k == self._size:
            return inside
        self._reserve(k + 2)
        rows = self._rows
        rows[k : k + 2, :k] = 0
        threaded = self._size > _BATCHED_ABOVE

        def subtract(slab: slice) -> Floats:
            # The next random direction rides along, which saves `extend` a pass over the memory.
            self._draw(k + 1, slab)
            overlaps = np.zeros((k + 2, 2))
            width = _PART * max(2, _CACHED_DOUBLES // (k + 2) // _PART)
            for block in _pieces(slab.start, slab.stop, width):
                np.subtract(vector[block], weights @ rows[:k, block], out=rows[k, block])
                overlaps += _overlaps(rows[: k + 2, block], rows[k : k + 2, block], threaded)
            return overlaps

        overlaps = self._sum(subtract, k)
        self._drawn = None
        if overlaps[k, 0] <= negligible:
            return inside
        length = self._reflect(overlaps[: k + 1, 0])
        self._drawn = overlaps[:, 1]
        return np.append(inside, length)

    def extend(self) -> None:
        """Add a uniformly random unit vector orthogonal to the basis."""
        k, overlaps = self.count, self._drawn
        if overlaps is None:
            self._reserve(k + 1)
            rows = self._rows
            rows[k, :k] = 0
            overlaps = self._sum(lambda slab: rows[: k + 1, slab] @ self._draw(k, slab), k)
        self._drawn = None
        self._reflect(overlaps)

    def coordinates(self, vector: Floats) -> Floats:
        """The coordinates of the vector's projection on the basis."""
        return self._project(vector)[1]

    def combine(self, coordinates: Floats) -> Floats:
        """The vector with these coordinates."""
        k = self.count
        rows, head, vector = self._rows[:k], self._signs[:k] * coordinates, np.empty(self._size)
        weights = -(self._triangle[:k, :k] @ (rows[:, :k] @ head))

        def fill(slab: slice) -> Floats:
            return np.matmul(weights, rows[:, slab], out=vector[slab])

        list(self._map(fill, _pieces(0, self._size, _SLAB)))
        vector[:k] += head
        return vector

    def _draw(self, row: int, slab: slice) -> Floats:
        """Fill a slab of a row with Gaussians from the slab's own generator, and 0 before `row`."""
        part = self._rows[row, slab]
        self._generators[slab.start // _SLAB].standard_normal(out=part)
        part[: max(0, row - slab.start)] = 0
        return part

    def _project(self, vector: Floats) -> tuple[Floats, Floats]:
        """z with Qᵀ vector = vector − Yᵀz, and the coordinates."""
        k = self.count
        rows = self._rows[:k]
        if self._size > _SLAB:
            products = self._sum(lambda s: _overlaps(rows[:, s], vector[None, s], True)[:, 0], 0)
        else:
            products = np.dot(rows, vector)  # unlike @, it always lets other threads run
        weights = products @ self._triangle[:k, :k]
        return weights, self._signs[:k] * (vector[:k] - weights @ rows[:, :k])

    def _reflect(self, overlaps: Floats) -> float:
        """Turn the next row, with these overlaps, into a reflection. Return its former length."""
        k = self.count
        length, first = math.sqrt(overlaps[k]), self._rows[k, k]
        shift = math.copysign(length, first)
        self._rows[k, k] += shift
        weight = 1 / (length * (length + abs(first)))
        with_earlier = overlaps[:k] + shift * self._rows[:k, k]
        self._triangle[:k, k] = -weight * (self._triangle[:k, :k] @ with_earlier)
        self._triangle[k, k] = weight
        self._signs[k] = -math.copysign(1, first)
        self.count += 1
        return length

    def _sum(self, part: Callable[[slice], Floats], start: int) -> Floats:
        first, *rest = self._map(part, _pieces(start, self._size, _SLAB))
        return sum(rest, first)

    def _reserve(self, needed: int) -> None:
        held = len(self._rows)
        if needed <= held:
            return
        capacity = max(needed, min(3 * held // 2, self._size + 2))
        require_memory(
            8 * self._size * (2 * capacity + held),
            f"A Haar matrix of size {self._size:,} applied to {needed:,} vectors",
            'Lower the size or the steps, or use couplings="structured".',
        )
        # Rows that are never written cost no memory.
        rows, triangle = np.empty((capacity, self._size)), np.zeros((capacity, capacity))
        rows[:held], triangle[:held, :held] = self._rows, self._triangle
        self._rows, self._triangle = rows, triangle
        self._signs = np.pad(self._signs, (0, capacity - held))


def _overlaps(rows: Floats, others: Floats, threaded: bool) -> Floats:
    """rows @ others.T. NumPy lets other threads run only during a product with many results."""
    parts = rows.shape[1] // _PART
    if not (threaded and parts):
        return rows @ others.T
    end = parts * _PART
    a, b = (x[:, :end].reshape(len(x), parts, _PART).transpose(1, 0, 2) for x in (rows, others))
    total = (a @ b.transpose(0, 2, 1)).sum(axis=0)
    return total if end == rows.shape[1] else total + rows[:, end:] @ others[:, end:].T


def _pieces(start: int, stop: int, width: int) -> Iterator[slice]:
    return (slice(low, min(low + width, stop)) for low in range(start, stop, width))
