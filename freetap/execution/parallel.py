"""Parameter sweeps on all cores."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

from freetap._progress import advance
from freetap.errors import FreetapWarning, InputError, LimitError
from freetap.execution.workers import (
    Control,
    Outcome,
    Task,
    check_executor,
    cores,
    gather,
    in_a_task,
)

MAX_ITEMS = 1_000_000
_IN_FLIGHT = 1_024
_IDLE_SECONDS = 60
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def sweep(
    function: Callable[[Any], Any], items: Iterable[Any], *, executor: Executor | None = None
) -> list[Any]:
    """`[function(item) for item in items]`, on all cores or on `executor`.

    The default is one process a core, because high-precision work holds a lock that threads would
    queue for. It takes lambdas, and needs no `__main__` guard. `function` runs on a copy of what it
    refers to, so pass it a whole-number seed and not a Generator. After Ctrl-C the list has None
    for the items that were not finished.

    >>> import freetap as ft
    >>> sweep(lambda beta: ft.Model(ft.sk(), beta).memory_coefficients(1), [2, 3])
    [[1/4], [1/9]]
    """
    if not callable(function) or not isinstance(items, Iterable):
        raise InputError(
            "sweep takes a function and a list of its arguments.",
            "Write, say, sweep(lambda beta: ft.predict(model.subs(beta=beta)), [1, 2, 3]).",
        )
    check_executor(executor)
    items = list(islice(items, MAX_ITEMS + 1))
    if len(items) > MAX_ITEMS:
        raise LimitError(f"A sweep is limited to {MAX_ITEMS:,} items.", "Split it into parts.")
    calls: list[Callable[[], Any]] = [partial(function, item) for item in items]
    if isinstance(executor, ThreadPoolExecutor):
        outcome = gather(executor, calls, _IN_FLIGHT, "sweep", Control())
    elif executor is None and (len(items) <= 1 or in_a_task()):
        outcome = _in_turn(calls)
    else:
        outcome = in_processes(calls, executor, "sweep")
    if len(outcome.results) < len(items):
        if not outcome.results:
            raise KeyboardInterrupt
        note = f"Interrupted: {len(outcome.results)} of {len(items)} items were finished."
        warnings.warn(f"{note} The others are None.", FreetapWarning, stacklevel=2)
    return [outcome.results.get(index) for index in range(len(items))]


def _in_turn(calls: list[Callable[[], Any]]) -> Outcome:
    outcome = Outcome()
    try:
        for index, call in enumerate(calls):
            outcome.results[index] = Task(call)()
            advance("sweep", index + 1, len(calls))
    except KeyboardInterrupt:
        outcome.interrupted = True
    return outcome


def in_processes(
    calls: Sequence[Callable[[], Any]], executor: Executor | None, label: str
) -> Outcome:
    """Run the calls on `executor`, or on a process for each core, and pass on their warnings."""
    from loky import get_reusable_executor

    calls = [partial(_with_warnings, call) for call in calls]
    if calls:
        _require_portable(calls[0])
    # Workers are reused while these stay the same, so a new directory starts new ones.
    settings = dict.fromkeys(_THREAD_SETTINGS, "1") | {"PWD": os.getcwd()}
    pool: Any = executor or get_reusable_executor(cores(), timeout=_IDLE_SECONDS, env=settings)
    outcome = Outcome(interrupted=True)
    try:
        # Our own pool is killed instead, and loky fails on doing that to cancelled tasks.
        outcome = gather(pool, calls, _IN_FLIGHT, label, Control(), cancel=executor is not None)
    finally:
        if outcome.interrupted and executor is None:
            pool.shutdown(kill_workers=True)
    for index, (result, caught) in sorted(outcome.results.items()):
        outcome.results[index] = result
        for message in caught:
            warnings.warn(message, stacklevel=3)
    return outcome


def _with_warnings(call: Callable[[], Any]) -> tuple[Any, list[Any]]:
    """The result, and the warnings that would otherwise be lost in a worker's log."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FreetapWarning)
        return call(), [warning.message for warning in caught]


def _require_portable(call: Callable[[], Any]) -> None:
    try:
        pickle.dumps(Task(call))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The function or its argument cannot be sent to another process: {error}",
            "Make that object inside the function, or pass executor=ThreadPoolExecutor().",
        ) from error
