"""A second process that runs ahead through a sequence, for a caller that could compute it too."""

import multiprocessing
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from freetap.execution.processes import exit_with_parent, may_start_processes
from freetap.execution.workers import Task, cores


class Prefetcher:
    """Items of `produce()`, computed on another core for the length of a block.

    Nothing depends on it. Where there is no core to spare, or the process is behind or has ended,
    `item` gives None, and the caller computes that item itself and meets any error in it.
    """

    def __init__(self, produce: Callable[[], Iterator[str]] | None) -> None:
        self._produce, self._received = produce, 0
        self._process: BaseProcess | None = None

    def __enter__(self) -> "Prefetcher":
        if self._produce and cores() > 1 and may_start_processes():
            from loky.backend import get_context  # its processes need no `__main__` guard

            self._pipe, their_end = multiprocessing.Pipe(duplex=False)
            arguments = Task(self._produce), their_end, os.getpid()
            process = get_context("loky").Process(target=_send_items, args=arguments, daemon=True)
            with their_end, suppress(pickle.PicklingError, TypeError, OSError):
                process.start()
                self._process = process
        return self

    def item(self, index: int) -> str | None:
        """The item with this index, which rises from call to call. It waits only for the next."""
        if self._process is None:
            return None
        try:
            while self._pipe.poll() or 0 < self._received == index:
                item, self._received = self._pipe.recv(), self._received + 1
                if self._received > index:
                    return str(item)
        except (EOFError, OSError):
            self._stop()
        return None

    def _stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            self._process.join()
            self._pipe.close()
            self._process = None

    def __exit__(self, *_: object) -> None:
        self._stop()


def _send_items(produce: Callable[[], Iterator[str]], pipe: Connection, parent: int) -> None:
    """Send the items down the pipe, which closes in silence at their end or at any error."""

    def send_all() -> None:
        # A thread sends, so that a full pipe does not hold up the work.
        with ThreadPoolExecutor(1) as sender:
            for item in produce():
                sender.submit(pipe.send, item)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, and ends us
    exit_with_parent(parent)
    warnings.simplefilter("error")  # the parent then computes that item, and warns
    with pipe, suppress(Exception):
        Task(send_all)()
