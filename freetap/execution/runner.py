"""A second process that runs ahead through a sequence, for a caller that could compute it too."""

import multiprocessing
import pickle
import signal
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from types import TracebackType

from freetap.errors import FreetapError
from freetap.execution.workers import cores, one_blas_thread


class Runner:
    """Items of `produce()`, computed on another core for the length of a block.

    It is only a help. Where there is no core to spare, or the process is behind or has ended,
    `item` gives None, and the caller computes that item itself and meets any error in it.
    """

    def __init__(self, produce: Callable[[], Iterator[str]] | None) -> None:
        self._produce, self._received = produce, 0
        self._pipe: Connection | None = None

    def __enter__(self) -> "Runner":
        if self._produce is None or cores() < 2 or multiprocessing.current_process().daemon:
            return self
        import cloudpickle
        from loky.backend import get_context  # its processes need no `__main__` guard

        with suppress(pickle.PicklingError, TypeError, OSError):
            task, context = cloudpickle.dumps(self._produce), get_context("loky")
            pipe, their_end = context.Pipe(duplex=False)
            self._process = context.Process(target=_send_all, args=(task, their_end), daemon=True)
            self._process.start()
            their_end.close()
            self._pipe = pipe
        return self

    def item(self, index: int) -> str | None:
        """The item with this index, which rises from call to call. It waits only for the next."""
        if self._pipe is None:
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
        if self._pipe is not None:
            self._process.terminate()
            self._process.join()
            self._pipe.close()
            self._pipe = None

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stop()


def _send_all(task: bytes, pipe: Connection) -> None:
    import cloudpickle

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller handles Ctrl-C, and ends us
    with one_blas_thread(), suppress(FreetapError, ArithmeticError, BrokenPipeError):
        for item in cloudpickle.loads(task)():
            pipe.send(item)
