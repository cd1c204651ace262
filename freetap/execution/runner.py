"""A second process that runs ahead through a sequence, for a caller that could compute it too."""

import multiprocessing
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress

from freetap.execution.child import Child
from freetap.execution.workers import cores


class Runner:
    """Items of `produce()`, computed on another core for the length of a block.

    It is only a help. Where there is no core to spare, or the process is behind or has ended,
    `item` gives None, and the caller computes that item itself and meets any error in it.
    """

    def __init__(self, produce: Callable[[], Iterator[str]] | None) -> None:
        self._produce, self._received = produce, 0
        self._child: Child | None = None

    def __enter__(self) -> "Runner":
        if self._produce and cores() > 1 and not multiprocessing.current_process().daemon:
            with suppress(pickle.PicklingError, TypeError, OSError):
                self._child = Child(self._produce)
        return self

    def item(self, index: int) -> str | None:
        """The item with this index, which rises from call to call. It waits only for the next."""
        if self._child is None:
            return None
        try:
            while self._child.pipe.poll() or 0 < self._received == index:
                item, self._received = self._child.pipe.recv(), self._received + 1
                if self._received > index:
                    return str(item)
        except (EOFError, OSError):
            self._stop()
        return None

    def _stop(self) -> None:
        if self._child is not None:
            self._child.stop()
            self._child = None

    def __exit__(self, *_: object) -> None:
        self._stop()
