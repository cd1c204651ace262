"""Show on stderr that a command is alive, and how far it has come."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from freetap._progress import watched_by
from freetap.errors import printable

FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 60.0


def progress_bars() -> AbstractContextManager[None]:
    """Bars on a terminal. A log or a pipe gets a plain line now and then."""
    return _bars() if sys.stderr.isatty() else _lines()


@contextmanager
def _bars() -> Iterator[None]:
    from rich import progress
    from rich.console import Console

    name = progress.TextColumn("{task.description}", markup=False)
    share = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    tasks: dict[str, progress.TaskID] = {}
    with progress.Progress(name, *share, console=Console(stderr=True), transient=True) as bars:
        bars.add_task("working", total=None)  # its clock runs through work that has no steps

        def watch(task: str, done: float, total: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total, visible=done < total)

        with watched_by(watch):
            yield


@contextmanager
def _lines() -> Iterator[None]:
    """Print lines of progress from a thread, so that even work with no steps has them."""
    start, ended = time.monotonic(), threading.Event()
    state = "working"

    def watch(task: str, done: float, total: float) -> None:
        nonlocal state
        state = f"{task}, {100 * done / total:.0f} %" if done < total else "working"

    def report() -> None:
        silence = FIRST_LINE_SECONDS
        while not ended.wait(silence):
            line = f"[{time.monotonic() - start:.0f} s] {printable(state)}"
            print(line, file=sys.stderr, flush=True)
            silence = min(2 * silence, _LONGEST_SILENCE_SECONDS)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        with watched_by(watch):
            yield
    finally:
        ended.set()
        reporter.join()
