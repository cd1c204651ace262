"""What the six figures share in appearance. Theory is a black line over coloured simulations."""

from typing import TYPE_CHECKING, TypedDict

from freetap.report.figures.runs import LOWEST_DECIBELS
from freetap.report.figures.table import DataRow
from freetap.report.plotting.style import COLOURS, MARKERS, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Style(TypedDict, total=False):
    """Matplotlib's options for a line."""

    color: str
    linestyle: str
    linewidth: float
    zorder: int
    marker: str
    markersize: float
    markerfacecolor: str
    markeredgewidth: float


THEORY: Style = {"color": "black", "linewidth": 1.1, "zorder": 3}
THEORY_LABEL = r"theory, $N = \infty$"
STEP_SIZE = r"$\Delta(t) = \Vert\mathbf{m}(t) - \mathbf{m}(t-1)\Vert^2/N$"
TIME = "iteration $t$"


def measured(index: int = 0) -> Style:
    """Draw a series with its own marker as well as its own colour, so that it survives in grey."""
    return {
        "color": COLOURS[index],
        "marker": MARKERS[index],
        "markersize": 5.5,
        "markerfacecolor": "white",
        "markeredgewidth": 1.1,
        "linewidth": 0.8,
    }


def size_of(row: DataRow) -> str:
    """The number of spins, which is a power of two, and the couplings unless they are Haar."""
    kind = "" if row["couplings"] == "haar" else f" ({row['couplings']})"
    return f"$N = 2^{{{int(row['size']).bit_length() - 1}}}${kind}"


def title(ax: "Axes", row: DataRow, *names: str) -> None:
    """Name the model, with these parameters from a row."""
    symbols = {"beta": r"\beta", "field": "h"}
    values = [f"${symbols[name]} = {row[name]:g}$" for name in names]
    ax.set_title(", ".join(["Random orthogonal model", *values, size_of(row)]), size="medium")


def decibel_axes(ax: "Axes", steps: float) -> None:
    """The axes of Δ(t), down to well below the floor of a simulation."""
    ax.set(xlim=(0, steps), ylim=(LOWEST_DECIBELS, 10))
    label(ax, TIME, f"{STEP_SIZE}  (dB)", whole_x=True)
