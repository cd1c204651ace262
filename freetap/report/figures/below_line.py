"""Figure 6: past the AT line, where only the mean over matrices follows theory (section 4.6)."""

from typing import TYPE_CHECKING

import numpy as np

from freetap.report.figures import look, runs
from freetap.report.figures.settings import Effort
from freetap.report.figures.table import DataTable, column, rows_of
from freetap.report.plotting.style import COLOURS, decibels, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BETA, FIELD = 10, 2


def compute(effort: Effort) -> DataTable:
    """The mean of Δ(t) with its standard error, and the spread of single matrices."""
    run = runs.simulation(BETA, FIELD, effort)
    low, high = np.quantile(run.sample_step_sizes, [0.1, 0.9], axis=0)
    return rows_of(
        {"field": FIELD, "beta": BETA, **runs.described(effort)},
        t=range(1, effort.steps + 1),
        step_size_theory=runs.theory(BETA, FIELD, effort.steps).to_numpy("step_size"),
        step_size_simulation=run.step_size,
        step_size_error=run.step_size_error,
        step_size_percentile_10=low,
        step_size_percentile_90=high,
    )


def draw(ax: "Axes", table: DataTable) -> "Axes":
    """The mean of Δ(t) in decibels, inside the band that holds 80% of the matrices."""
    t = column(table, "t")
    mean, theory, low, high = (
        decibels(column(table, f"step_size_{name}"))
        for name in ("simulation", "theory", "percentile_10", "percentile_90")
    )
    name = f"simulation, mean of {table[0]['samples']:,} matrices"
    ax.plot(t, mean, label=name, markevery=2, **look.measured())
    ax.plot(t, theory, label=look.THEORY_LABEL, **look.THEORY)
    band = "single matrices, 10th to 90th percentile"
    ax.fill_between(t, low, high, color=COLOURS[0], alpha=0.17, linewidth=0, label=band)
    ax.set(xlim=(0, t[-1]), ylim=(None, high.max() + 4))  # room for the legend
    label(ax, look.TIME, f"{look.STEP_SIZE}  (dB)", whole_x=True)
    ax.legend(loc="upper left", fontsize="small")
    look.title(ax, table[0], "beta", "field")
    return ax
