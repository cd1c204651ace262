"""Run one library call, showing its progress, and deliver its result."""

import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from click.exceptions import Exit

from freetap.cli.options import Output
from freetap.cli.progress import progress_bars
from freetap.errors import FreetapWarning, Interrupted, printable
from freetap.report.documents.document import Detail
from freetap.report.kinds import describe, kind_of
from freetap.report.render.terminal import show
from freetap.report.saving.encode import json_pieces

_EXIT_STATUS = {"done": 0, "failed": 1, "interrupted": 130}


def executor(scheduler: str | None) -> AbstractContextManager[Executor | None]:
    """A Dask cluster, or else the default of this machine's cores."""
    if scheduler is None:
        return nullcontext()
    from freetap.execution.cluster import dask_executor

    return dask_executor(scheduler)


def deliver(compute: Callable[[], object], out: Output) -> None:
    """Print the result first, so that a file that cannot be written does not lose it."""
    with warnings.catch_warnings(record=True) as caught, progress_bars():
        warnings.simplefilter("always", FreetapWarning)
        try:
            result, interrupted = compute(), False
        except Interrupted as stop:
            result, interrupted = stop.result, True
    try:
        shown = _print(result, out)
        _print_warnings(caught, shown)
    finally:  # even if stdout is full, or the reader of a pipe has gone
        if out.output:
            from freetap.report.storage import save

            with warnings.catch_warnings(record=True) as of_saving:
                save(result, out.output, width=out.width)
            _print_warnings(of_saving, ())
        if out.plot:
            from freetap.report.render.plots import save_plot

            save_plot(result, out.plot)
    raise Exit(_EXIT_STATUS["interrupted" if interrupted else kind_of(result).status(result)])


def _print_warnings(caught: list[warnings.WarningMessage], notes: Sequence[str]) -> None:
    """Print each warning once, unless it is among the notes."""
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(message in note for note in notes):
            print(f"Warning: {printable(message)}", file=sys.stderr)


def _print(result: object, out: Output) -> Sequence[str]:
    """Print the result, and return the notes that were among it."""
    if out.json:
        sys.stdout.writelines(json_pieces(result))
        return ()
    document = describe(result, Detail.ALL if out.all else Detail.SCREEN)
    show(document, whole=out.all)
    return document.notes
