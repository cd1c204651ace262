"""Compute the figures one after another, and write each as soon as it is ready."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from freetap._progress import advance
from freetap.errors import InputError
from freetap.report.figures import above_line, at_line, below_line, convergence
from freetap.report.figures.settings import FULL, REDUCED, Settings
from freetap.report.figures.table import DataTable, csv_bytes
from freetap.report.plotting.style import save_figure
from freetap.report.render.usetex import labels_for_tex, tex_errors
from freetap.report.saving.atomic import checked_target, write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FigurePanel = Callable[["Axes", DataTable], "Axes"]

_ENDINGS = (".png", ".pdf", ".csv")
_WIDE, _NARROW = (7.0, 3.9), (5.5, 3.9)  # inches
_LAYOUTS: tuple[tuple[tuple[float, float], Sequence[FigurePanel]], ...] = (
    (_WIDE, [convergence.draw]),
    (_WIDE, [convergence.draw]),
    (_WIDE, [at_line.draw_decay, at_line.draw_line]),
    (_NARROW, [above_line.draw_correlation]),
    (_NARROW, [above_line.draw_step_size]),
    (_NARROW, [below_line.draw]),
)


def redraw(output: Path, *, full: bool) -> list[Path]:
    """Write figure1 to figure6 as PNG, PDF and CSV into a folder, and return their paths.

    `full` uses the paper's sizes. The folder is created if need be.
    """
    targets = _targets(Path(output))
    advance("figures", 0, len(targets))
    tables = _tables(FULL if full else REDUCED)
    for done, (files, layout, table) in enumerate(zip(targets, _LAYOUTS, tables, strict=True), 1):
        *images, data = files
        write(data, csv_bytes(table))
        _save(table, *layout, images)
        advance("figures", done, len(targets))
    return [path for files in targets for path in files]


def _targets(folder: Path) -> list[list[Path]]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {str(folder)!r} could not be created: {error.strerror}.",
            "Name a folder, new or existing, in a place that you can write to.",
        ) from None
    return [
        [checked_target(folder / f"figure{number}{ending}", _ENDINGS) for ending in _ENDINGS]
        for number in range(1, len(_LAYOUTS) + 1)
    ]


def _tables(settings: Settings) -> Iterator[DataTable]:
    yield convergence.compute((1, 3, 5, 7, 9, 11), 1, settings.convergence)
    yield convergence.compute((1, 2, 3, 4, 5, 7), 2, settings.convergence)
    yield at_line.compute(settings.at_fields, settings.at_line)
    yield from above_line.compute(settings.above_line)
    yield below_line.compute(settings.below_line)


def _save(
    table: DataTable, size: tuple[float, float], panels: Sequence[FigurePanel], images: list[Path]
) -> None:
    from matplotlib import rc_context

    from freetap.report.plotting.figure import PrintableFigure

    with rc_context({"font.size": 10.5}), tex_errors():
        figure = PrintableFigure(figsize=size, layout="constrained")
        for i, panel in enumerate(panels, 1):
            with labels_for_tex(ax := figure.add_subplot(1, len(panels), i)):
                panel(ax, table)
        for image in images:
            save_figure(figure, image, dpi=300)
