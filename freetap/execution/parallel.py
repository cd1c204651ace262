"""Parameter sweeps on all cores."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Literal, TypeVar

from freetap._progress import advance
from freetap.errors import InputError, LimitError, suggestion, warn
from freetap.execution.processes import IN_FLIGHT, in_processes, may_start_processes
from freetap.execution.workers import (
    Control,
    Result,
    Task,
    TaskOutcomes,
    check_executor,
    gather,
)

Item = TypeVar("Item")

MAX_ITEMS = 1_000_000
_FAILURES_NAMED = 10


def sweep(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    executor: Executor | None = None,
    errors: Literal["raise", "warn"] = "raise",
) -> list[Result | None]:
    """`[function(item) for item in items]`, on all cores or on `executor`.

    The default is one process a core, because high-precision work holds a lock that threads would
    queue for. It needs no `__main__` guard. An item that fails does not stop the others. If one of
    those processes dies, the items that were lost with it are run again.

    The function sees your mpmath precision, NumPy error state and print options, and `decimal`
    context, wherever it runs. Inside a worker of another pool, the items run one after another.

    Parameters
    ----------
    function : callable
        Takes one item; a lambda will do. It runs on a copy of what it refers to, so pass it a
        whole-number seed and not a Generator.
    items : iterable
        At most a million.
    executor : concurrent.futures.Executor, optional
        Where to run, such as `client.get_executor()` for a Dask cluster.
    errors : "raise" or "warn"
        What happens at the end if items have failed. "raise" raises the error of the first, with
        the list of results as its attribute `sweep_results`. "warn" returns that list, with a
        warning.

    Returns
    -------
    list
        A result for each item, in order. It is None for an item that failed, or that was not
        finished at Ctrl-C.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.sweep(lambda beta: ft.Model(ft.sk(), beta).memory_coefficients(1), [2, 3])
    [[1/4], [1/9]]
    """
    if not callable(function) or not isinstance(items, Iterable):
        raise InputError(
            "sweep takes a function and a list of its arguments.",
            "Write, say, sweep(lambda beta: ft.predict(model.subs(beta=beta)), [1, 2, 3]).",
        )
    if errors not in ("raise", "warn"):
        raise InputError(f"Unknown errors={errors!r}.", suggestion(str(errors), ["raise", "warn"]))
    check_executor(executor)
    calls = [partial(function, item) for item in islice(items, MAX_ITEMS + 1)]
    if len(calls) > MAX_ITEMS:
        raise LimitError(f"A sweep is limited to {MAX_ITEMS:,} items.", "Split it into parts.")
    return _as_list(run_all(calls, executor, "sweep"), len(calls), raise_errors=errors == "raise")


def run_all(
    calls: Sequence[Callable[[], Result]], executor: Executor | None, label: str
) -> TaskOutcomes[Result]:
    """The result or the error of every call, on `executor` or on all cores."""
    if isinstance(executor, ThreadPoolExecutor):
        return gather(executor, calls, IN_FLIGHT, label, Control(), keep_going=True)
    if executor is None and (len(calls) <= 1 or not may_start_processes()):
        return _in_turn(calls, label)
    return in_processes(calls, executor, label, keep_going=True)


def _in_turn(calls: Sequence[Callable[[], Result]], label: str) -> TaskOutcomes[Result]:
    outcome: TaskOutcomes[Result] = TaskOutcomes()
    try:
        for index, call in enumerate(calls):
            try:
                outcome.results[index] = Task(call)()
            except Exception as error:  # the user's function, whose error is reported at the end
                outcome.errors[index] = error
            advance(label, index + 1, len(calls))
    except KeyboardInterrupt:
        outcome.interrupted = True
    return outcome


def _as_list(outcome: TaskOutcomes[Result], count: int, raise_errors: bool) -> list[Result | None]:
    """The results in order, after saying what is missing and why."""
    results = [outcome.results.get(index) for index in range(count)]
    interrupted = outcome.interrupted and len(outcome.results) < count
    if interrupted and not outcome.results:
        raise KeyboardInterrupt
    if outcome.errors:
        failed = sorted(outcome.errors)
        first, named = outcome.errors[failed[0]], ", ".join(map(str, failed[:_FAILURES_NAMED]))
        if len(failed) > _FAILURES_NAMED:
            named += ", …"
        summary = f"{len(failed)} of {count} items of the sweep failed, at index {named}."
        if raise_errors and not interrupted:
            vars(first)["sweep_results"] = results
            first.add_note(
                f"{summary} The results of the others are in this error's attribute "
                'sweep_results; sweep(..., errors="warn") returns them.'
            )
            raise first
        cause = f"Their results are None. The first raised {type(first).__name__}: {first}"
        warn(f"{summary} {cause}")
    if interrupted:
        note = f"Interrupted: {len(outcome.results)} of {count} items were finished."
        warn(f"{note} The others are None.")
    return results
