"""How long computations report their progress, without knowing who is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float, float], None]

_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Send the progress of everything in this block to `watcher(task, done, total)`."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def advance(task: str, done: float, total: float) -> None:
    """Say that `done` of `total` units of a task are finished."""
    if watcher := _WATCHER.get():
        watcher(task, done, total)
