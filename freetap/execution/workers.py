"""Running many tasks on any executor, with one BLAS thread each, and surviving Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from freetap._progress import advance
from freetap.errors import FreetapError, InputError

_POLL_SECONDS = 0.1
_DEAD_WORKER = ("BrokenExecutor", "KilledWorker")  # by name, since Dask is optional

_IN_TASK: ContextVar[bool] = ContextVar("in_task", default=False)
_BLAS_LOCK = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


def in_a_task() -> bool:
    """Whether this call is one of many that already share the cores."""
    return _IN_TASK.get()


def cores() -> int:
    """The cores to use: all that this process may, or one inside a task of a sweep."""
    from loky import cpu_count

    return 1 if in_a_task() else int(cpu_count())


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: more would oversubscribe the cores, and reorder its sums.

    The setting belongs to the process, so the last thread to leave restores it.
    """
    global _blas_users, _blas_limit
    from threadpoolctl import threadpool_limits

    with _BLAS_LOCK:
        if not _blas_users:
            _blas_limit = threadpool_limits(1, "blas")
        _blas_users += 1
    try:
        yield
    finally:
        with _BLAS_LOCK:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.restore_original_limits()


@dataclass
class Control:
    """Shared with tasks that run in this process. Any other process gets a blank one."""

    threads: int = 1
    stopped: bool = False
    progress: dict[int, float] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Control, ()


class Task:
    """A call that can be sent to another process even if it holds a lambda or a closure."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call = call

    def __call__(self) -> Any:
        token = _IN_TASK.set(True)
        try:
            with one_blas_thread():
                return self._call()
        finally:
            _IN_TASK.reset(token)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _received, (cloudpickle.dumps(self._call),)


def _received(call: bytes) -> Task:
    import cloudpickle

    return Task(cloudpickle.loads(call))


def check_executor(executor: Any) -> None:
    """Refuse what is neither None nor an executor."""
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}.",
            "Give, say, ProcessPoolExecutor(4), or client.get_executor() for a Dask client.",
        )


@dataclass
class Outcome:
    """The results by index. After Ctrl-C, `running` holds the tasks that had not finished."""

    results: dict[int, Any] = field(default_factory=dict)
    running: dict[Future[Any], int] = field(default_factory=dict)
    interrupted: bool = False


def gather(
    executor: Executor,
    calls: Sequence[Callable[[], Any]],
    at_once: int,
    label: str,
    control: Control,
    *,
    cancel: bool = True,
) -> Outcome:
    """Run the calls, at most `at_once` at a time. The first error stops the rest, and is raised."""
    outcome, waiting = Outcome(), list(enumerate(calls))[::-1]
    results, running = outcome.results, outcome.running
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                index, call = waiting.pop()
                running[executor.submit(Task(call))] = index
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                results[running[future]] = future.result()
                del running[future]
            begun = sum(control.progress.get(index, 0) for index in running.values())
            advance(label, len(results) + begun, len(calls))
    except KeyboardInterrupt:
        outcome.interrupted = True
        for future, index in list(running.items()):
            if future.done() and not future.cancelled() and future.exception() is None:
                results[index] = future.result()
                del running[future]
    except Exception as error:
        if any(kind.__name__ in _DEAD_WORKER for kind in type(error).__mro__):
            raise FreetapError(
                f"A worker died, or could not take its task: {str(error).strip()[:300]}",
                "Workers usually die for lack of memory: use fewer of them, or a smaller size.",
            ) from error
        raise
    finally:
        control.stopped = True
        for future in running if cancel else ():
            future.cancel()
    return outcome
