"""An orthonormal basis that grows by one vector at a time, and is never written out.

Reading the stored vectors takes most of a simulation's time. So they are stored as they came, in
the rows of V, and Gram–Schmidt is done on their overlaps alone: the basis is the rows of WV, for a
small triangular W. Adding a vector then reads V once.

WV is orthonormal to round-off times the square of W's size. A vector that would make W large,
because it lies almost in the span, has its projection subtracted explicitly, as often as it takes.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from freetap._types import Floats
from freetap.simulation.couplings.overlaps import overlaps_of

Mapper = Callable[[Callable[[slice], Floats], Iterable[slice]], Iterable[Floats]]

# Sums are taken slab by slab in a fixed order, so the number of threads changes no digit.
_SLAB = 2**16
# The largest ratio of the terms in a basis vector, added in quadrature, to the vector itself.
_CANCELLATION = 10
_UNCERTAINTY = 1e-10  # more than the share of a square that a remainder found from it can be off
# From this many doubles on, NumPy asks for huge pages, which are much quicker to get.
_HUGE_PAGES = 2**19
_PAGE = 512  # doubles
_BLOCK = 4096  # columns
_IN_CACHE = 2**19  # doubles that stay in the processor's cache between two products


class Basis:
    """`count` orthonormal vectors of length `size`, up to `capacity` of them.

    Random directions come from rows of normal numbers, to which `fold` is applied.
    """

    def __init__(
        self,
        size: int,
        capacity: int,
        rng: np.random.Generator,
        mapper: Mapper,
        fold: Callable[[Floats], None] | None = None,
    ) -> None:
        self.count = 0
        self.size, self._map = size, mapper
        self._slabs = [slice(low, min(low + _SLAB, size)) for low in range(0, size, _SLAB)]
        rows = room = min(capacity, size) + 2
        if _HUGE_PAGES // 4 < rows * size < _HUGE_PAGES < size**2:
            room = math.ceil(_HUGE_PAGES / size)
        self._rows = np.empty((room, size))  # V. Rows that are never written cost no memory.
        self._lengths = np.zeros(rows)
        self._triangle = np.zeros((rows, rows))  # W
        self._gaussians = _GaussianRows(self._rows, self._slabs, rng, mapper, fold)
        self._drawn: Floats | None = None  # overlaps of a Gaussian row that waits for `extend`

    def add(self, vector: Floats, origin: Floats | None, negligible: float) -> Floats:
        """The coordinates of vector − origin. Its remainder joins the basis unless it is tiny."""
        k = self.count
        # Taking the next random direction's overlaps too saves `extend` a pass over the memory.
        self._gaussians.fill(k + 1)
        rows = self._rows

        def store(slab: slice) -> Floats:
            if origin is None:
                rows[k, slab] = vector[slab]
            else:
                np.subtract(vector[slab], origin[slab], out=rows[k, slab])
            return overlaps_of(rows[: k + 2, slab], rows[k : k + 2, slab])

        return self._add_row(self._sum(store), negligible)

    def add_product(self, factors: Floats, coordinates: Floats, negligible: float) -> Floats:
        """The coordinates of factors × `combine(coordinates)`, with one pass over the memory."""
        k = self.count
        self._gaussians.fill(k + 1)
        weights = coordinates @ self._triangle[:k, :k]

        def multiply(block: Floats, columns: slice) -> None:
            np.matmul(weights, block[:k], out=block[k])
            block[k] *= factors[columns]

        overlaps = self._sum(lambda slab: self._rewrite(multiply, slab, 2))
        return self._add_row(overlaps, negligible)

    def prepare(self) -> None:
        """Begin on the rows that the next vector will need. Threads do that beside the caller."""
        row = self.count + (self._drawn is not None) + 1
        if row < len(self._rows):
            self._gaussians.begin(row, touch=row - 1)

    def extend(self) -> None:
        """Add a uniformly random unit vector orthogonal to the basis."""
        k, overlaps = self.count, self._drawn
        if overlaps is None:
            self._gaussians.fill(k)
            rows = self._rows[: k + 1]
            overlaps = self._sum(lambda slab: overlaps_of(rows[:, slab], rows[k:, slab]))
        self._drawn = None
        self._gram_schmidt(overlaps, 0.0)

    def coordinates(self, vectors: Floats) -> Floats:
        """The coordinates of a vector's projection on the basis, or those of each row's."""
        k, others = self.count, np.atleast_2d(vectors)
        overlaps = self._sum(lambda slab: overlaps_of(self._rows[:k, slab], others[:, slab]))
        return (self._triangle[:k, :k] @ overlaps).T.reshape(*vectors.shape[:-1], k)

    def combine(self, coordinates: Floats, origin: Floats | None) -> Floats:
        """The vector with these coordinates, plus `origin`."""
        k = self.count
        rows, vector = self._rows[:k], np.empty(self.size)
        weights = coordinates @ self._triangle[:k, :k]

        def fill(slab: slice) -> Floats:
            part = np.matmul(weights, rows[:, slab], out=vector[slab])
            if origin is not None:
                part += origin[slab]
            return part

        list(self._map(fill, self._slabs))
        return vector

    def _add_row(self, overlaps: Floats, negligible: float) -> Floats:
        """The next row's coordinates. The Gaussian row after it is kept only if it is added."""
        count = self.count
        coordinates, overlaps = self._gram_schmidt(overlaps, negligible)
        self._drawn = overlaps[:, 1:] if self.count > count else None
        return coordinates

    def _gram_schmidt(self, overlaps: Floats, negligible: float) -> tuple[Floats, Floats]:
        """The next row's coordinates, and the overlaps as they end up.

        The row joins the basis unless the square of its remainder is negligible. Column 0 of
        `overlaps` holds its products with all rows, and any column 1 those of the row after it.
        """
        k = self.count
        triangle, coordinates = self._triangle[:k, :k], np.zeros(k + 1)
        while True:
            square = float(overlaps[k, 0])
            inside = triangle @ overlaps[:k, 0]
            coordinates[:k] += inside
            remainder = square - float(inside @ inside)
            in_span = k == self.size or remainder + _UNCERTAINTY * square <= negligible
            if in_span or math.isnan(remainder):
                return coordinates[:k], overlaps
            weights = inside @ triangle
            terms = weights * self._lengths[:k]
            if square + float(terms @ terms) <= _CANCELLATION**2 * remainder:
                break
            overlaps = self._subtract(weights, overlaps.shape[1])
        coordinates[k] = length = math.sqrt(remainder)
        np.divide(weights, -length, out=self._triangle[k, :k])
        self._triangle[k, k] = 1 / length
        self._lengths[k] = math.sqrt(square)
        self.count += 1
        return coordinates, overlaps

    def _subtract(self, weights: Floats, new_rows: int) -> Floats:
        """The next row's overlaps, after a sum of the earlier rows is taken from it."""
        k = self.count

        def subtract(block: Floats, _columns: slice) -> None:
            block[k] -= weights @ block[:k]

        return self._sum(lambda slab: self._rewrite(subtract, slab, new_rows))

    def _rewrite(
        self, write: Callable[[Floats, slice], None], slab: slice, new_rows: int
    ) -> Floats:
        """The next row's overlaps, taken from each block while it is in cache from `write`."""
        k = self.count
        overlaps = np.zeros((k + new_rows, new_rows))
        width = _BLOCK * max(1, _IN_CACHE // (_BLOCK * (k + new_rows)))
        for low in range(slab.start, slab.stop, width):
            columns = slice(low, min(low + width, slab.stop))
            block = self._rows[: k + new_rows, columns]
            write(block, columns)
            overlaps += overlaps_of(block, block[k:])
        return overlaps

    def _sum(self, part: Callable[[slice], Floats]) -> Floats:
        first, *rest = self._map(part, self._slabs)
        return sum(rest, first)


class _GaussianRows:
    """Gaussian vectors, drawn into the rows of an array, if possible before they are needed.

    Each slab of columns has its own generator, so the number of threads changes no digit. `fold` is
    applied to each finished row. A row that is asked for twice running is drawn once, so whoever
    has used a row must not ask for it again.
    """

    def __init__(
        self,
        rows: Floats,
        slabs: list[slice],
        rng: np.random.Generator,
        mapper: Mapper,
        fold: Callable[[Floats], None] | None,
    ) -> None:
        self._rows, self._slabs, self._map, self._fold = rows, slabs, mapper, fold
        seeds = rng.integers(2**63, size=(len(slabs), 2))
        self._generators = {
            slab.start: np.random.Generator(np.random.SFC64(seed))
            for slab, seed in zip(slabs, seeds, strict=True)
        }
        self._row = -1
        self._unfinished: Iterator[Floats] | None = None

    def fill(self, row: int) -> None:
        """Have a Gaussian vector in this row."""
        self.begin(row)
        self._finish()

    def begin(self, row: int, touch: int | None = None) -> None:
        """Start on this row, and write to each page of the row `touch`, to map its memory."""
        if row == self._row:
            return
        rows, generators = self._rows, self._generators  # a cycle through `self` would leak them

        def draw(slab: slice) -> Floats:
            if touch is not None:
                rows[touch, slab][::_PAGE] = 0
            return generators[slab.start].standard_normal(out=rows[row, slab])

        self._finish()
        self._row, self._unfinished = row, iter(self._map(draw, self._slabs))

    def _finish(self) -> None:
        if self._unfinished is None:
            return
        list(self._unfinished)
        self._unfinished = None
        if self._fold:
            self._fold(self._rows[self._row])
