"""Run one library call, with a progress bar, and deliver its result."""

import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from typer import Exit

from freetap._progress import watched_by
from freetap.cli.options import Output
from freetap.errors import FreetapWarning, printable
from freetap.report.kinds import describe
from freetap.report.plotting.style import PLOT_ENDINGS, save_figure
from freetap.report.render.terminal import show
from freetap.report.saving.atomic import checked_target
from freetap.report.storage import ENDINGS, json_text, save

INTERRUPTED = 130


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show progress on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    tasks: dict[str, TaskID] = {}
    console = Console(stderr=True)
    with Progress(*columns, TimeElapsedColumn(), console=console, transient=True) as bars:

        def watch(task: str, done: float, total: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        with watched_by(watch):
            yield


def executor(scheduler: str | None) -> AbstractContextManager[Executor | None]:
    """A Dask cluster, or else the default of this machine's cores."""
    if scheduler is None:
        return nullcontext()
    from freetap.execution.cluster import dask_executor

    return dask_executor(scheduler)


def deliver(compute: Callable[[], Any], out: Output) -> None:
    """Print the result first, so that a file that cannot be written does not lose it."""
    saved = out.output and checked_target(out.output, ENDINGS)
    drawn = out.plot and checked_target(out.plot, PLOT_ENDINGS)
    with warnings.catch_warnings(record=True) as caught, progress_bars():
        warnings.simplefilter("always", FreetapWarning)
        result = compute()
    try:
        shown = _print(result, out.json)
    finally:  # even if the reader of a pipe has gone
        if saved:
            save(result, saved)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(message in note for note in shown):
            print(f"Warning: {printable(message)}", file=sys.stderr)
    if drawn:
        from matplotlib.figure import Figure

        from freetap.report.render.plots import draw

        axes = draw(result, Figure)
        save_figure(getattr(axes, "flat", [axes])[0].figure, drawn)
    parts = (result, getattr(result, "theory", None), getattr(result, "simulation", None))
    if any(getattr(part, "partial", False) for part in parts):
        raise Exit(INTERRUPTED)
    if not getattr(result, "agrees", True) or not getattr(result, "converged", True):
        raise Exit(1)


def _print(result: Any, as_json: bool) -> tuple[str, ...]:
    """Returns the notes that a reader has seen."""
    if as_json:
        sys.stdout.write(json_text(result))
        return ()
    document = describe(result)
    show(document)
    return tuple(document.notes)
