"""A square matrix over the latest times, which gains a row and a column at each step."""

import numpy as np

from freetap.theory.iterations.gaussian import Row, Setting


class GrowingSquare:
    """It lies inside a larger array, so that a step seldom copies it."""

    def __init__(self, setting: Setting) -> None:
        self._zero = setting.number(0)
        self._room = np.full((0, 0), self._zero)
        self._first = self._end = 0

    @property
    def entries(self) -> Row:
        return self._room[self._first : self._end, self._first : self._end]

    def grow(self) -> None:
        """Add a last row and a last column of zeros."""
        if self._end == len(self._room):
            size, entries = self._end - self._first, self.entries
            self._room = np.full((size + size // 2 + 8,) * 2, self._zero)
            self._first, self._end = 0, size
            self._room[:size, :size] = entries
        self._end += 1

    def keep_last(self, width: int) -> None:
        """Forget the older times."""
        self._first = max(self._first, self._end - width)

    def __copy__(self) -> "GrowingSquare":
        twin = object.__new__(GrowingSquare)
        twin._zero, twin._room = self._zero, self.entries.copy()
        twin._first, twin._end = 0, len(twin._room)
        return twin
