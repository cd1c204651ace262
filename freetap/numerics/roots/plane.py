"""All common zeros of two functions on a plane, in doubles.

A grid shows where each function vanishes: on curves, which cross the edges of its cells. Along such
a curve the other function has one variable, and its roots show as in `scan`: by a change of sign,
or by a dip that hides two of them. Both functions take their turn, since either may have two curves
closer together than the grid can see. The coordinates are logarithms, so a unit is a natural step.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.roots.scan import SCAN_BITS

# Both functions at one x and a row of y, in an array of shape (2, len(y)).
RowFunction = Callable[[float, Floats], Floats]
# A cell has the indices of its lowest corner. A node is a place, and both values there.
GridCell = tuple[int, int]
GridNode = tuple[Floats, Floats]

_STEP = 1e-5
_SAME = 2e-4
_EDGE_BITS = 3, 7, 21
_MOST_DIVISIONS = 7
_DEEP_DIP = 1.5
_FAR = 0.5


@dataclass(frozen=True)
class Crossing:
    """A common zero, with the matrix of the functions' slopes there."""

    place: Floats
    jacobian: Floats

    @property
    def index(self) -> int:
        """How often the pair of functions turns about zero on a small circle round the place."""
        return 1 if np.linalg.det(self.jacobian) > 0 else -1


@dataclass(frozen=True, eq=False)
class _Mark:
    """Where one function vanishes on the edge between two cells, and the other's value there."""

    place: Floats
    other: float
    cells: tuple[GridCell, GridCell]


class PlaneScan:
    """The `crossings` within a grid. It is `unresolved` if a change of sign led to none."""

    def __init__(self, row: RowFunction, xs: Floats, ys: Floats) -> None:
        self._row = row
        self._low, self._high = np.array([xs[0], ys[0]]), np.array([xs[-1], ys[-1]])
        self.crossings: list[Crossing] = []
        self.unresolved = False
        self._scan(xs, ys, _MOST_DIVISIONS)

    def _scan(self, xs: Floats, ys: Floats, divisions: int) -> None:
        values = np.array([self._row(x, ys) for x in xs])

        def corners(cell: GridCell) -> tuple[Floats, Floats]:
            i, j = np.clip(cell, 0, (len(xs) - 2, len(ys) - 2))
            return np.array([xs[i], ys[j]]), np.array([xs[i + 1], ys[j + 1]])

        for which in (0, 1):
            marks = self._marks(xs, ys, values, which)
            by_cell: dict[GridCell, list[_Mark]] = defaultdict(list)
            for mark in marks:
                for cell in mark.cells:
                    by_cell[cell].append(mark)
            for cell, own in by_cell.items():
                if len({mark.other > 0 for mark in own}) == 2:
                    self._find_within(*corners(cell), own, divisions)
            for mark in marks:
                beside = [(m, c) for c in mark.cells for m in by_cell[c] if m is not mark]
                if _is_dip(mark, [neighbour for neighbour, _ in beside]):
                    # Of two close zeros, each is reached from its own side.
                    for neighbour, cell in beside:
                        self._newton(neighbour.place, *corners(cell))

    def _marks(self, xs: Floats, ys: Floats, values: Floats, which: int) -> list[_Mark]:
        """A mark on each edge of the grid at whose ends function number `which` differs in sign."""

        def mark(start: GridCell, end: GridCell, other_cell: GridCell) -> _Mark:
            ends = [(np.array([xs[i], ys[j]]), values[i, :, j]) for i, j in (start, end)]
            return _Mark(*self._on_edge(ends[0], ends[1], which), cells=(other_cell, start))

        positive = values[:, which] > 0
        across = np.argwhere(positive[1:] != positive[:-1]).tolist()
        up = np.argwhere(positive[:, 1:] != positive[:, :-1]).tolist()
        marks = [mark((i, j), (i + 1, j), (i, j - 1)) for i, j in across]
        return marks + [mark((i, j), (i, j + 1), (i - 1, j)) for i, j in up]

    def _on_edge(self, start: GridNode, end: GridNode, which: int) -> tuple[Floats, float]:
        """Where one function vanishes between two nodes, and the value of the other there."""
        before, after = start[1][1 - which], end[1][1 - which]
        if _far_from_zero(before, after) and 1 / 2 < before / after < 2:
            share = start[1][which] / (start[1][which] - end[1][which])
            if 0 <= share <= 1:
                return start[0] + share * (end[0] - start[0]), before + share * (after - before)
        # From 1 to 2, where the relative accuracy of a root is absolute too.
        seen = {1.0: start, 2.0: end}

        def function(t: float) -> float:
            if t not in seen:
                place = (2 - t) * start[0] + (t - 1) * end[0]
                seen[t] = place, self._row(place[0], place[1:])[:, 0]
            return seen[t][1][which]

        # A rough root will do if the other function is much the same on both sides of it.
        root, nearest = seen
        for bits in _EDGE_BITS:
            with working_bits(SCAN_BITS):
                ends = arb(root), arb(nearest)
                root = float(bracketed_root(lambda t: arb(function(float(t))), *ends, bits))
            opposite = [t for t in seen if (function(t) > 0) != (function(root) > 0)]
            nearest = min(opposite, key=lambda t: abs(t - root))
            other, across = seen[root][1][1 - which], seen[nearest][1][1 - which]
            if abs(other - across) < abs(other) / 8:
                break
            # At a jump the sides never agree, but both may be far from zero.
            if bits > _EDGE_BITS[0] and _far_from_zero(other, across):
                break
        return seen[root][0], other

    def _find_within(self, low: Floats, high: Floats, marks: list[_Mark], divisions: int) -> None:
        """Find the zero in a cell whose marks differ in sign. If need be, divide the cell."""

        def is_known() -> bool:
            places = (zero.place for zero in self.crossings)
            return any(((low - _SAME < at) & (at < high + _SAME)).all() for at in places)

        if not is_known():
            least, most = (pick(marks, key=lambda mark: mark.other) for pick in (min, max))
            share = least.other / (least.other - most.other)
            self._newton(least.place + share * (most.place - least.place), low, high)
        if is_known():
            return
        if divisions:
            xs, ys = np.linspace(low, high, 4).T
            self._scan(xs, ys, divisions - 1)
        else:
            self.unresolved = True

    def _newton(self, place: Floats, low: Floats, high: Floats) -> None:
        """Keep the zero that Newton's method finds in or next to a cell, if it is a new one."""
        size = high - low
        low, high = np.maximum(low - 2 * size, self._low), np.minimum(high + 2 * size, self._high)
        for _ in range(25):
            x, y = place
            value, above = self._row(x, np.array([y, y + _STEP])).T
            beside = self._row(x + _STEP, np.array([y]))[:, 0]
            jacobian = np.column_stack([beside - value, above - value]) / _STEP
            if np.linalg.det(jacobian) == 0:
                return
            step = np.linalg.solve(jacobian, value)
            place = place - step / max(1, 2 * np.abs(step / size).max())
            if not ((low <= place) & (place <= high)).all():
                return
            if any(np.abs(place - zero.place).max() < _SAME for zero in self.crossings):
                return
            if np.abs(step).max() < _STEP:
                self.crossings.append(Crossing(place, jacobian))
                return


def _far_from_zero(first: float, second: float) -> bool:
    return min(first, second) > _FAR or max(first, second) < -_FAR


def _is_dip(mark: _Mark, neighbours: list[_Mark]) -> bool:
    """Whether the other function turns back here, so near to zero that it might reach it."""
    if len(neighbours) < 2 or mark.other == 0:
        return False
    ratios = [neighbour.other / mark.other for neighbour in neighbours]
    return min(ratios) > 1 and max(ratios) > _DEEP_DIP
