"""Tasks in other processes: ours, which are restarted when one dies, or the user's."""

import gc
import multiprocessing
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial

from freetap.errors import FreetapWarning, InputError, warn
from freetap.execution import workers
from freetap.execution.settings import UserSettings
from freetap.execution.workers import Control, Result, Task, TaskOutcomes, WorkerLostError, gather

IN_FLIGHT = 1_024
_IDLE_SECONDS = 60
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_MOST_DEATHS_IN_A_ROW = 6
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PARENT_POLL_SECONDS = 0.25
_IMPORTED_BY = os.getpid()


def may_start_processes() -> bool:
    """False in the worker of a pool, which shares the cores already.

    A daemon, as in Dask or `multiprocessing.Pool`, can have no children. Any other child of
    `multiprocessing` would wait at its exit for our idle workers. A fork has a copy of its parent's
    pool, without the threads that serve it.
    """
    is_child = multiprocessing.parent_process() is not None or os.getpid() != _IMPORTED_BY
    return not (is_child or multiprocessing.current_process().daemon or workers.in_a_task())


def exit_with_parent(parent: int) -> None:
    """End this worker once its parent is gone. After SIGKILL there is nobody else to do so."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_worker(parent: int) -> None:
    # Imports and SymPy make many objects and little garbage.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    exit_with_parent(parent)


def in_processes(
    calls: Sequence[Callable[[], Result]],
    executor: Executor | None,
    label: str,
    *,
    keep_going: bool = False,
) -> TaskOutcomes[Result]:
    """The outcome on `executor`, or on a process for each core. Warnings are issued here."""
    watched = [partial(_with_warnings, call) for call in calls]
    if watched:
        _require_portable(watched[0])
    if executor is not None:
        found = gather(executor, watched, IN_FLIGHT, label, Control(), keep_going=keep_going)
    else:
        found = _on_our_pool(watched, label, keep_going)
        _run_the_lost_again(watched, found, label)
    outcome: TaskOutcomes[Result] = TaskOutcomes(errors=found.errors, interrupted=found.interrupted)
    for index, (result, caught) in sorted(found.results.items()):
        outcome.results[index] = result
        for message in caught:
            warn(message)
    return outcome


def _on_our_pool(
    calls: Sequence[Callable[[], Result]], label: str, keep_going: bool
) -> TaskOutcomes[Result]:
    from loky import get_reusable_executor

    # Workers are reused while these stay the same, so a new directory starts new ones.
    settings = dict.fromkeys(_THREAD_SETTINGS, "1") | {"PWD": os.getcwd()}
    pool = get_reusable_executor(
        workers.cores(),
        timeout=_IDLE_SECONDS,
        env=settings,
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    outcome: TaskOutcomes[Result] = TaskOutcomes(interrupted=True)
    try:
        # The pool is killed instead of cancelling, and loky fails on doing both.
        outcome = gather(
            pool, calls, IN_FLIGHT, label, Control(), cancel=False, keep_going=keep_going
        )
    finally:
        if outcome.interrupted:
            pool.shutdown(kill_workers=True)
    return outcome


def _run_the_lost_again(
    calls: Sequence[Callable[[], Result]], outcome: TaskOutcomes[Result], label: str
) -> None:
    """Complete `outcome` after a worker's death, which loses every task that was waiting.

    Tasks start in order, so the first of the lost were running. Each of those gets the machine to
    itself, which finds the guilty one and may cure a lack of memory. Then the rest go on together.
    """

    def run(indices: list[int]) -> list[int]:
        """The indices that are lost again, after running these."""
        chosen = [calls[index] for index in indices]
        again = _on_our_pool(chosen, f"{label}, after a lost worker", keep_going=True)
        outcome.interrupted = again.interrupted
        for k, result in again.results.items():
            outcome.results[indices[k]] = result
            del outcome.errors[indices[k]]
        outcome.errors.update({indices[k]: error for k, error in again.errors.items()})
        return [indices[k] for k in _lost(again)]

    lost, deaths, suspects = _lost(outcome), 0, workers.cores()
    while lost and not outcome.interrupted and deaths < _MOST_DEATHS_IN_A_ROW:
        if suspects:
            deaths = deaths + 1 if run([lost.pop(0)]) else 0
            suspects -= 1
        else:
            lost, suspects = run(lost), workers.cores()


def _lost(outcome: TaskOutcomes[Result]) -> list[int]:
    return sorted(k for k, error in outcome.errors.items() if isinstance(error, WorkerLostError))


def _with_warnings(call: Callable[[], Result]) -> tuple[Result, list[Warning | str]]:
    """The result, and the warnings that would otherwise be lost in a worker's log."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FreetapWarning)
        return call(), [warning.message for warning in caught]


def _require_portable(call: Callable[[], object]) -> None:
    try:
        pickle.dumps(Task(call, UserSettings()))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The function or its argument cannot be sent to another process: {error}",
            "Make that object inside the function, or pass executor=ThreadPoolExecutor().",
        ) from error
