"""The look that all plots share."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np

from freetap._types import Floats
from freetap.numerics.convert import log2_size, to_arb
from freetap.report.saving.atomic import write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_ENDINGS = (".png", ".pdf", ".svg")
# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
Panels = dict[str, Callable[["Axes"], None]]
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^v<>"


def decibels(values: Any) -> Floats:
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
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def save_figure(figure: "Figure", target: Path, dpi: int = 160) -> None:
    """Write a figure atomically, in the format of the target's ending."""
    image = io.BytesIO()
    figure.savefig(image, format=target.suffix[1:].lower(), dpi=dpi)
    write(target, image.getvalue())
