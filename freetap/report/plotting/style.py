"""The look that all plots share."""

import io
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np

from freetap._types import Floats
from freetap.errors import printable
from freetap.numerics.convert import log2_size, to_arb
from freetap.report.saving.atomic import write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]
Panels = dict[str, Panel]

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^v<>"
INVISIBLE = "\N{ZERO WIDTH SPACE}"  # before a label's _, for which Matplotlib would hide it


def decibels(values: Iterable[float | mpmath.mpf]) -> Floats:
    """10·log₁₀, also of mpmath numbers below the range of a double; NaN at zero."""
    logs = [
        log2_size(to_arb(v if isinstance(v, mpmath.mpf) else float(v))) if v > 0 else np.nan
        for v in values
    ]
    return 10 * np.log10(2) * np.array(logs)


def label(ax: "Axes", x: str, y: str, whole_x: bool = False) -> None:
    """Name the axes, and add the grid and, if anything is labelled, the legend."""
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)
    if whole_x:
        ax.locator_params(axis="x", integer=True)
    legend(ax)


def literal(text: str) -> str:
    """A label that shows this text as it is, with no $…$ typeset."""
    return visible(printable(text).replace("$", r"\$"))


def visible(label: str) -> str:
    """A label that a legend will show, even if it starts with _."""
    return INVISIBLE + label if label.startswith("_") else label


def legend(ax: "Axes", **layout: Any) -> None:
    """Draw the legend, if anything is labelled."""
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small", columnspacing=1.2, **layout).get_texts():
            text.set_text(text.get_text().removeprefix(INVISIBLE))


def save_figure(figure: "Figure", target: Path, dpi: int = 160) -> None:
    """Write a figure atomically, in the format of the target's ending."""
    image = io.BytesIO()
    figure.savefig(image, format=target.suffix[1:].lower(), dpi=dpi)
    write(target, image.getvalue())
