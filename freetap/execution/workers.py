"""Running many tasks on any executor, with one BLAS thread each, and surviving Ctrl-C."""

import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from traceback import walk_tb
from typing import TYPE_CHECKING, Generic, TypeVar

from freetap._progress import advance
from freetap.errors import FreetapError, InputError
from freetap.execution.settings import UserSettings

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController, threadpool_limits

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
# Classes of errors by name, since Dask is optional.
_DEAD_WORKER = {"BrokenExecutor", "KilledWorker"}
_LOST_CLUSTER = {"CancelledError", "CommClosedError", "ClosedClientError", "ShutdownExecutorError"}
_OUT_OF_MEMORY = "Workers usually die for lack of memory: use fewer of them, or a smaller size."
_CLOSED = "Check that it is running, or start it again."
_MAIN_GUARD = (
    'A script that starts processes must do so under `if __name__ == "__main__":`, since each of '
    "them imports it. Add that line, or leave out `executor`."
)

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
def _blas_libraries(_modules: int) -> "tuple[ThreadpoolController, ThreadpoolController]":
    """The loaded BLAS libraries with a limit for each thread, and those with one for the process.

    Finding them takes milliseconds, so it is done again only after an import.
    """
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    per_thread = blas.select(internal_api="mkl", threading_layer="openmp")
    shared = [lib.filepath for lib in blas.lib_controllers if lib not in per_thread.lib_controllers]
    return per_thread, blas.select(filepath=shared)


def blas_kernels() -> set[str]:
    """The processors whose kernels the loaded BLAS libraries use, for those that tell."""
    libraries = [blas for group in _blas_libraries(len(sys.modules)) for blas in group.info()]
    return {blas["architecture"] for blas in libraries if "architecture" in blas}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: more would oversubscribe the cores, and reorder its sums.

    MKL and builds on OpenMP have a limit for each thread. The others have one for the process,
    which the first thread to enter sets and the last to leave restores.
    """
    from threadpoolctl import OpenBLASController

    global _blas_users, _blas_limit

    with _BLAS_LOCK:
        per_thread, shared = _blas_libraries(len(sys.modules))
        if not _blas_users:
            _blas_limit = shared.limit(limits=1)
            # Until then OpenBLAS ignores all other threads, one of which may be the last to leave.
            OpenBLASController.clear_controlling_thread()
        _blas_users += 1
    try:
        with per_thread.limit(limits=1):
            yield
    finally:
        with _BLAS_LOCK:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.restore_original_limits()
                OpenBLASController.clear_controlling_thread()


@dataclass
class Control:
    """The threads that a task may use, whether it is to stop, and how far each task has come.

    Only tasks in this process share it. Any other process gets a blank one.
    """

    threads: int = 1
    stopped: bool = False
    progress: dict[int, float] = field(default_factory=dict)

    def __reduce__(self) -> tuple[object, ...]:
        return Control, ()


class Task(Generic[Result]):
    """A call with the user's settings, which can be sent to another process even as a lambda."""

    def __init__(self, call: Callable[[], Result], settings: UserSettings | None = None) -> None:
        self._call, self._settings = call, settings

    def __call__(self) -> Result:
        token = _IN_TASK.set(True)
        try:
            with one_blas_thread():
                return self._settings.call(self._call) if self._settings else self._call()
        finally:
            _IN_TASK.reset(token)

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        return _unpickled_task, (cloudpickle.dumps((self._call, self._settings)),)

    def __dask_tokenize__(self) -> str:
        """A new name each time. Dask runs tasks of one name once, though they may be random."""
        return uuid.uuid4().hex


def _unpickled_task(pickled: bytes) -> Task[object]:
    import cloudpickle

    return Task(*cloudpickle.loads(pickled))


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
class TaskOutcomes(Generic[Result]):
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
) -> TaskOutcomes[Result]:
    """The outcome of the calls, of which at most `at_once` run at a time.

    The first error stops the rest and is raised, unless `keep_going` asks to record each.
    """
    outcome: TaskOutcomes[Result] = TaskOutcomes()
    waiting, running = list(enumerate(calls))[::-1], outcome.running
    settings = UserSettings()
    try:
        # If this thread has set a limit of its own, no other thread can change it.
        with one_blas_thread() if isinstance(executor, ThreadPoolExecutor) else nullcontext():
            while waiting or running:
                while waiting and len(running) < at_once:
                    index, call = waiting.pop()
                    running[_submitted(executor, Task(call, settings))] = index
                wait(running, _POLL_SECONDS, FIRST_COMPLETED)
                _collect_finished(outcome, executor, keep_going)
                begun = sum(control.progress.get(index, 0) for index in running.values())
                advance(label, len(outcome.results) + len(outcome.errors) + begun, len(calls))
    except KeyboardInterrupt:
        outcome.interrupted = True
        for future, index in list(running.items()):
            if future.done() and not future.cancelled() and future.exception() is None:
                outcome.results[index] = future.result()
                del running[future]
    finally:
        control.stopped = True
        if cancel:
            for future in running:
                future.cancel()
    return outcome


def _submitted(executor: Executor, task: Task[Result]) -> Future[Result]:
    """The task's future, which has failed already if the executor refuses the task."""
    try:
        return executor.submit(task)
    except Exception as error:  # the user's executor; a closed Dask client raises plain Exception
        unguarded = _imports_the_script(executor) and "after shutdown" not in str(error)
        remedy = _MAIN_GUARD if unguarded else _CLOSED
        refused: Future[Result] = Future()
        refused.set_exception(_lost("The executor or cluster takes no more tasks", remedy, error))
        return refused


def _collect_finished(outcome: TaskOutcomes[Result], executor: Executor, keep_going: bool) -> None:
    """Move the finished tasks from `outcome.running` to its results or errors."""
    # `wait` overlooks a future that was cancelled before any worker took it.
    for future in [future for future in outcome.running if future.done()]:
        index = outcome.running[future]
        if (error := _failure(future, executor)) is None:
            outcome.results[index] = future.result()
        elif keep_going and isinstance(error, Exception):
            outcome.errors[index] = error
        else:
            raise error
        del outcome.running[future]


def _failure(future: Future[Result], executor: Executor) -> BaseException | None:
    """Why a finished future has no result, in our words if the task itself is not to blame."""
    error = CancelledError() if future.cancelled() else future.exception()
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if error is not None and kinds & _DEAD_WORKER:
        remedy = _OUT_OF_MEMORY
        if _imports_the_script(executor):
            remedy = f"{_MAIN_GUARD} If it has that line: {remedy}"
        return _lost("A worker died, or could not take its task", remedy, error)
    if error is not None and (kinds & _LOST_CLUSTER or _raised_by_dask(error)):
        return _lost("The executor or cluster was closed before its work was done", _CLOSED, error)
    return error


def _raised_by_dask(error: BaseException) -> bool:
    """Whether Dask's executor itself failed, as it does on a result that is lost as it arrives."""
    modules = [frame.f_globals.get("__name__") for frame, _ in walk_tb(error.__traceback__)]
    return modules[-1:] == ["distributed.cfexecutor"]


def _imports_the_script(executor: Executor) -> bool:
    """Whether each worker begins by importing the user's script, as all do that are not forks."""
    context = getattr(executor, "_mp_context", None)
    starts_afresh = context is not None and context.get_start_method() != "fork"
    return isinstance(executor, ProcessPoolExecutor) and starts_afresh


def _lost(cause: str, remedy: str, error: BaseException) -> WorkerLostError:
    detail = " ".join(str(error).split())[:300]
    lost = WorkerLostError(f"{cause}: {detail}" if detail else f"{cause}.", remedy)
    lost.__cause__ = error
    return lost
