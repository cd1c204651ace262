"""A child process that sends its parent the items of a sequence.

A fork starts in milliseconds, where a fresh interpreter needs a second for its imports. But it is
safe only on Linux, and only in a process whose threads and libraries are all known. So the command
line allows it, and a user's own program never forks.
"""

import multiprocessing
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from freetap.execution.workers import Task

_MAY_FORK: ContextVar[bool] = ContextVar("may_fork", default=False)


@contextmanager
def forks_allowed() -> Iterator[None]:
    """Vouch that no other thread holds a lock that a computation needs."""
    token = _MAY_FORK.set(sys.platform == "linux")
    try:
        yield
    finally:
        _MAY_FORK.reset(token)


def may_fork() -> bool:
    """Whether a `Child` starts at once."""
    return _MAY_FORK.get()


class Child:
    """Sends the items of `produce()` down `pipe`, which closes at their end or at any error.

    It never prints. Whoever needs an item that did not come computes it, and meets the error then.
    """

    def __init__(self, produce: Callable[[], Iterator[object]]) -> None:
        self.pipe, their_end = multiprocessing.Pipe(duplex=False)
        with their_end, warnings.catch_warnings():
            # Python warns of a fork beside any thread, such as the one that shows progress.
            warnings.simplefilter("ignore", DeprecationWarning)
            self.process = _process(produce, self.pipe, their_end)
            self.process.start()

    def stop(self) -> None:
        """End the process, finished or not."""
        self.process.terminate()
        self.process.join()
        self.pipe.close()


def _process(
    produce: Callable[[], Iterator[object]], our_end: Connection, their_end: Connection
) -> BaseProcess:
    if not may_fork():
        from loky.backend import get_context  # its processes need no `__main__` guard

        make = get_context("loky").Process
        return make(target=_serve, args=(Task(produce), their_end), daemon=True)

    def forked() -> None:
        our_end.close()  # or the pipe would not break when the parent dies
        Context().run(_serve, produce, their_end)  # where nobody watches its progress

    return multiprocessing.get_context("fork").Process(target=forked, daemon=True)


def _serve(produce: Callable[[], Iterator[object]], pipe: Connection) -> None:
    def send(item: object) -> None:
        try:
            pipe.send(item)
        except OSError:
            pipe.close()

    def send_all() -> None:
        # A thread sends, so that a full pipe does not hold up the work.
        with ThreadPoolExecutor(1) as sender:
            for item in produce():
                if pipe.closed:
                    return
                sender.submit(send, item)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and ends us
    warnings.simplefilter("error")
    with pipe, suppress(Exception):
        Task(send_all)()
