"""Figures 1 and 2: the decay of Δ(t) at several temperatures (section 4.5)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from freetap._types import Floats
from freetap.report.figures import look, runs
from freetap.report.figures.settings import Effort
from freetap.report.figures.table import DataTable, column, rows_of, where
from freetap.report.plotting.style import decibels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Markers keep off the start and the floor of round-off, where the curves crowd together.
_MARKED = np.linspace(0.36, 1, 5)
_ABOVE_FLOOR = -285


def compute(betas: Sequence[float], field: float, effort: Effort) -> DataTable:
    """The step sizes of one matrix for each β."""
    table: DataTable = []
    for beta in betas:
        table += step_sizes(beta, field, effort, runs.simulation(beta, field, effort).step_size)
    return table


def step_sizes(beta: float, field: float, effort: Effort, measured: Floats) -> DataTable:
    """A measured Δ(t), its theory, and the theory's final slope θ."""
    theta = runs.decay(beta, field)
    return rows_of(
        {"field": field, "beta": beta, **runs.described(effort), "theta": theta},
        t=range(1, effort.steps + 1),
        step_size_theory=runs.deep_step_sizes(beta, field, effort.steps, theta),
        step_size_simulation=measured,
    )


def draw(ax: "Axes", table: DataTable) -> "Axes":
    """Δ(t) in decibels, with the legend beside the axes, since the curves fill them."""
    for i, beta in enumerate(dict.fromkeys(column(table, "beta"))):
        rows = where(table, beta=beta)
        t, theta = column(rows, "t"), rows[0]["theta"]
        slope = rf"$\theta = {theta:.2f}$" if theta > 0 else "unstable"
        simulation = decibels(column(rows, "step_size_simulation"))
        marked = (_MARKED * 0.98 * np.sum(simulation > _ABOVE_FLOOR)).astype(int)
        name = rf"$\beta = {beta:g}$, {slope}"
        ax.plot(t, simulation, label=name, markevery=marked, **look.measured(i))
        (line,) = ax.plot(t, decibels(column(rows, "step_size_theory")), **look.THEORY)
    line.set_label(look.THEORY_LABEL)
    look.decibel_axes(ax, t[-1])
    look.title(ax, table[0], "field")
    ax.legend(
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize="small",
        title="Markers: simulation\n" r"$\theta$: theory, dB a step",
        title_fontsize="small",
        alignment="left",
    )
    return ax
