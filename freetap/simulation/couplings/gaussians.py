"""Gaussian vectors, drawn into the rows of an array, if possible before they are needed."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from freetap._types import Floats

Mapper = Callable[[Callable[[slice], Floats], Iterable[slice]], Iterable[Floats]]

_PAGE = 512  # doubles


class Gaussians:
    """Each slab of columns has its own generator, so the number of threads changes no digit.

    `fold` is applied to each finished row. A row that is asked for twice running is drawn once, so
    whoever has used a row must not ask for it again.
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

    def begin(self, row: int, claim: int | None = None) -> None:
        """Start on this row, and touch the row `claim`, since new memory is slow to get."""
        if row == self._row:
            return
        rows, generators = self._rows, self._generators  # a cycle through `self` would leak them

        def draw(slab: slice) -> Floats:
            if claim is not None:
                rows[claim, slab][::_PAGE] = 0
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
