"""Running many tasks on any executor, with one BLAS thread each, and surviving Ctrl-C."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Generic, TypeVar

from freetap._progress import advance
from freetap.errors import FreetapError, InputError

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController, threadpool_limits

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
# Classes of errors by name, since Dask is optional.
_DEAD_WORKER = {"BrokenExecutor", "KilledWorker"}
_LOST_CLUSTER = {"CancelledError", "CommClosedError", "ClosedClientError", "ShutdownExecutorError"}
_OUT_OF_MEMORY = "Workers usually die for lack of memory: use fewer of them, or a smaller size."
_CLOSED = "Check that it is running, or start it again."

_IN_TASK: ContextVar[bool] = ContextVar("in_task", default=False)
_BLAS_LOCK = threading.Lock()
_blas_users = 0
_blas_limit: "threadpool_limits" = None


def in_a_task() -> bool:
    """Whether this call is one of many that already share the cores."""
    return _IN_TASK.get()


def cores() -> int:
    """The cores to use: all that this process may, or one inside a task of a sweep."""
    from loky import cpu_count

    return 1 if in_a_task() else int(cpu_count())


@lru_cache(maxsize=1)
def _libraries(_modules: int) -> "ThreadpoolController":
    """Finding them takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def blas_kernels() -> set[str]:
    """The processors whose kernels the loaded BLAS libraries use, for those that tell."""
    libraries = _libraries(len(sys.modules)).info()
    return {blas["architecture"] for blas in libraries if "architecture" in blas}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: more would oversubscribe the cores, and reorder its sums.

    The setting belongs to the process, so the last thread to leave restores it.
    """
    global _blas_users, _blas_limit

    with _BLAS_LOCK:
        if not _blas_users:
            _blas_limit = _libraries(len(sys.modules)).limit(limits=1, user_api="blas")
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

    def __reduce__(self) -> tuple[object, ...]:
        return Control, ()


class Task(Generic[Result]):
    """A call that can be sent to another process even if it holds a lambda or a closure."""

    def __init__(self, call: Callable[[], Result]) -> None:
        self._call = call

    def __call__(self) -> Result:
        token = _IN_TASK.set(True)
        try:
            with one_blas_thread():
                return self._call()
        finally:
            _IN_TASK.reset(token)

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        return _received, (cloudpickle.dumps(self._call),)


def _received(call: bytes) -> Task[object]:
    import cloudpickle

    return Task(cloudpickle.loads(call))


def check_executor(executor: object) -> None:
    """Refuse what is neither None nor an executor."""
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}.",
            "Give, say, ProcessPoolExecutor(4), or client.get_executor() for a Dask client.",
        )


class WorkerLostError(FreetapError):
    """A task has no result because of where it ran, and not because of what it computes."""


@dataclass
class Outcome(Generic[Result]):
    """Results and errors by index. After Ctrl-C, `running` holds the unfinished tasks."""

    results: dict[int, Result] = field(default_factory=dict)
    errors: dict[int, Exception] = field(default_factory=dict)
    running: dict[Future[Result], int] = field(default_factory=dict)
    interrupted: bool = False


def gather(
    executor: Executor,
    calls: Sequence[Callable[[], Result]],
    at_once: int,
    label: str,
    control: Control,
    *,
    cancel: bool = True,
    keep_going: bool = False,
) -> Outcome[Result]:
    """Run the calls, at most `at_once` at a time.

    The first error stops the rest and is raised, unless `keep_going` asks to record each.
    """
    outcome: Outcome[Result] = Outcome()
    waiting, running = list(enumerate(calls))[::-1], outcome.running
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                index, call = waiting.pop()
                running[_submitted(executor, call)] = index
            wait(running, _POLL_SECONDS, FIRST_COMPLETED)
            # `wait` overlooks a future that was cancelled before any worker took it.
            for future in [future for future in running if future.done()]:
                index = running[future]
                if (error := _failure(future)) is None:
                    outcome.results[index] = future.result()
                elif keep_going and isinstance(error, Exception):
                    outcome.errors[index] = error
                else:
                    raise error
                del running[future]
            begun = sum(control.progress.get(index, 0) for index in running.values())
            advance(label, len(outcome.results) + len(outcome.errors) + begun, len(calls))
    except KeyboardInterrupt:
        outcome.interrupted = True
        for future, index in list(running.items()):
            if future.done() and _failure(future) is None:
                outcome.results[index] = future.result()
                del running[future]
    finally:
        control.stopped = True
        if cancel:
            for future in running:
                future.cancel()
    return outcome


def _submitted(executor: Executor, call: Callable[[], Result]) -> Future[Result]:
    """An executor that refuses a task gives a future that has failed."""
    try:
        return executor.submit(Task(call))
    except Exception as error:  # the user's executor; a closed Dask client raises plain Exception
        refused: Future[Result] = Future()
        refused.set_exception(_lost("The executor or cluster takes no more tasks", _CLOSED, error))
        return refused


def _failure(future: Future[Result]) -> BaseException | None:
    """Why a finished future has no result, in our words if the task itself is not to blame."""
    error = CancelledError() if future.cancelled() else future.exception()
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if error is not None and kinds & _DEAD_WORKER:
        return _lost("A worker died, or could not take its task", _OUT_OF_MEMORY, error)
    if error is not None and kinds & _LOST_CLUSTER:
        return _lost("The executor or cluster was closed before its work was done", _CLOSED, error)
    return error


def _lost(cause: str, remedy: str, error: BaseException) -> WorkerLostError:
    detail = str(error).strip()[:300]
    lost = WorkerLostError(f"{cause}: {detail}" if detail else f"{cause}.", remedy)
    lost.__cause__ = error
    return lost
