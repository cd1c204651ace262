"""Forks of this process that work through a list of calls while it does something else."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from multiprocessing.connection import wait
from typing import Generic

from freetap._progress import advance
from freetap.execution.child import Child
from freetap.execution.workers import Outcome, Result

_MOST_SHARES = 256  # each is one byte in a pipe
_CHORES: ContextVar[tuple[Callable[[], object], ...]] = ContextVar("chores", default=())


@contextmanager
def meanwhile(*chores: Callable[[], object]) -> Iterator[None]:
    """Name work that will be needed later, such as imports, for the wait for any crew."""
    token = _CHORES.set((*chores, *_CHORES.get()))
    try:
        yield
    finally:
        _CHORES.reset(token)


class Crew(Generic[Result]):
    """`count` forks, at work for the length of a block. It needs `may_fork`, unless `count` is 0.

    Like a `Runner`, it is only a help. A call that fails or warns, or whose process dies, has no
    result here, and is left to the caller.
    """

    def __init__(self, calls: Sequence[Callable[[], Result]], count: int) -> None:
        self._calls, self._count = calls, count
        self._children: list[Child] = []

    def __enter__(self) -> "Crew[Result]":
        if not self._count:
            return self
        # Whichever fork is free takes the next share, and no two can read the same byte.
        shares, entrance = os.pipe()
        os.write(entrance, bytes(range(min(len(self._calls), _MOST_SHARES))))
        os.close(entrance)
        with suppress(OSError):  # the system allows no more processes
            for _ in range(self._count):
                self._children.append(Child(partial(self._work, shares)))
        os.close(shares)
        return self

    def _work(self, shares: int) -> Iterator[tuple[int, Result]]:
        while share := os.read(shares, 1):
            for index in range(share[0], len(self._calls), _MOST_SHARES):
                yield index, self._calls[index]()

    def outcome(self, label: str) -> Outcome[Result]:
        """Wait until all forks have ended, or until Ctrl-C."""
        outcome: Outcome[Result] = Outcome()
        pipes = [child.pipe for child in self._children]
        try:
            for chore in _CHORES.get() if pipes else ():
                chore()
            while pipes:
                ready = wait(pipes)
                for pipe in [pipe for pipe in pipes if pipe in ready]:
                    try:
                        index, result = pipe.recv()
                        outcome.results[index] = result
                    except (EOFError, OSError):
                        pipes.remove(pipe)
                advance(label, len(outcome.results), len(self._calls))
        except KeyboardInterrupt:
            outcome.interrupted = True
        return outcome

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.stop()
