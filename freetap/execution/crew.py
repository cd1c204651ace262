"""Forks of this process that work through a list of calls while it does something else."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection, wait
from typing import Generic

from freetap._progress import advance
from freetap.execution.child import Child
from freetap.execution.workers import Outcome, Result, Task

_MOST_SHARES = 256  # each is one byte in a pipe
_CHORES: ContextVar[tuple[Callable[[], object], ...]] = ContextVar("chores", default=())


@contextmanager
def meanwhile(*chores: Callable[[], object]) -> Iterator[None]:
    """Name work that is needed later, such as imports, to be done while forks are busy."""
    token = _CHORES.set(chores)
    try:
        yield
    finally:
        _CHORES.reset(token)


class Crew(Generic[Result]):
    """`forks` forks that begin on the calls with a block, and this process, once it is free.

    The forks are only a help. A call that fails or warns in one, or whose fork dies, has no result
    here, and is left to the caller. A crew with calls needs `may_fork`.
    """

    def __init__(self, calls: Sequence[Callable[[], Result]], forks: int) -> None:
        self._calls, self._forks = calls, forks
        self._children: list[Child] = []

    def __enter__(self) -> "Crew[Result]":
        # Whichever process is free takes the next share, and no two can read the same byte.
        self._shares, entrance = os.pipe()
        os.write(entrance, bytes(range(min(len(self._calls), _MOST_SHARES))))
        os.close(entrance)
        with suppress(OSError):  # the system allows no more processes
            for _ in range(self._forks):
                self._children.append(Child(self._work))
        return self

    def _work(self) -> Iterator[tuple[int, Result]]:
        while self._calls and (share := os.read(self._shares, 1)):
            for index in range(share[0], len(self._calls), _MOST_SHARES):
                yield index, Task(self._calls[index])()

    def outcome(self, label: str) -> Outcome[Result]:
        """Do the chores, and join in the work until all of it is done, or until Ctrl-C."""
        outcome: Outcome[Result] = Outcome()
        pipes = [child.pipe for child in self._children]
        try:
            if pipes:
                with _ctrl_c_put_off():
                    for chore in _CHORES.get():
                        chore()
                    _receive_all_sent(pipes, outcome.results)
            for index, result in self._work():
                outcome.results[index] = result
                _receive_all_sent(pipes, outcome.results)
                advance(label, len(outcome.results), len(self._calls))
            while _receive(pipes, outcome.results, timeout=None):
                advance(label, len(outcome.results), len(self._calls))
        except KeyboardInterrupt:
            outcome.interrupted = True
        return outcome

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.stop()
        os.close(self._shares)


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """An import that is interrupted may swallow the signal, or leave its module half made."""
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def _receive_all_sent(pipes: list[Connection], results: dict[int, Result]) -> None:
    while _receive(pipes, results, timeout=0):
        pass


def _receive(pipes: list[Connection], results: dict[int, Result], timeout: float | None) -> bool:
    """Take a result from each pipe that has one, and drop those that have closed. False if none."""
    ready = wait(pipes, timeout) if pipes else []
    for pipe in [pipe for pipe in pipes if pipe in ready]:
        try:
            index, result = pipe.recv()
            results[index] = result
        except (EOFError, OSError):
            pipes.remove(pipe)
    return bool(ready)
