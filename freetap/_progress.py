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


@contextmanager
def part_of(task: str, before: float, total: float) -> Iterator[None]:
    """Count the progress of `task` in this block on from `before`, and out of `total`."""
    outer = _WATCHER.get()

    def watch(name: str, done: float, size: float) -> None:
        if outer and name == task:
            outer(name, before + done, total)
        elif outer:
            outer(name, done, size)

    with watched_by(watch):
        yield


def advance(task: str, done: float, total: float) -> None:
    """Say that `done` of `total` units of a task are finished."""
    if watcher := _WATCHER.get():
        watcher(task, done, total)
