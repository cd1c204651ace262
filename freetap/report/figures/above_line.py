"""Figures 4 and 5: one run on the stable side of the AT line (section 4.6)."""

from typing import TYPE_CHECKING

import numpy as np

from freetap.report.figures import convergence, look, runs
from freetap.report.figures.settings import Effort
from freetap.report.figures.table import DataTable, column, rows_of
from freetap.report.plotting.style import decibels, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BETA, FIELD = 20, 1
_SIMULATION = "simulation, one matrix"


def compute(effort: Effort) -> tuple[DataTable, DataTable]:
    """C(t, t−1) and Δ(t), from the same run."""
    constants = {"field": FIELD, "beta": BETA, **runs.described(effort)}
    t = range(1, effort.steps + 1)
    run = runs.simulation(BETA, FIELD, effort)
    theory = runs.theory(BETA, FIELD, effort.steps)
    correlation = rows_of(
        constants,
        t=t,
        correlation_theory=np.diagonal(theory.to_numpy("correlation"), -1),
        correlation_simulation=np.diagonal(run.correlation, -1),
    )
    return correlation, convergence.step_sizes(BETA, FIELD, effort, run.step_size)


def draw_correlation(ax: "Axes", table: DataTable) -> "Axes":
    """C(t, t−1), on a logarithmic time axis that shows both the transient and the limit."""
    t = column(table, "t")
    marked = np.unique(np.geomspace(1, len(t), 36).round().astype(int)) - 1
    simulation = column(table, "correlation_simulation")
    ax.plot(t, simulation, label=_SIMULATION, markevery=marked, **look.measured())
    ax.plot(t, column(table, "correlation_theory"), label=look.THEORY_LABEL, **look.THEORY)
    ax.set(xscale="log", xlim=(0.85, 1.15 * t[-1]))
    ax.xaxis.set_major_formatter("{x:g}")
    label(ax, look.TIME, r"$C(t, t-1) = \mathbf{m}(t) \cdot \mathbf{m}(t-1)/N$")
    look.title(ax, table[0], "beta", "field")
    return ax


def draw_step_size(ax: "Axes", table: DataTable) -> "Axes":
    """Δ(t) in decibels. The simulation stops at round-off, and the theory goes on."""
    t, simulation = column(table, "t"), decibels(column(table, "step_size_simulation"))
    marked = (np.linspace(0.02, 0.98, 28) * len(t)).astype(int)
    ax.plot(t, simulation, label=_SIMULATION, markevery=marked, **look.measured())
    ax.plot(t, decibels(column(table, "step_size_theory")), label=look.THEORY_LABEL, **look.THEORY)
    look.decibel_axes(ax, t[-1])
    look.title(ax, table[0], "beta", "field")
    return ax
