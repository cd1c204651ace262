"""Figures 1 and 2: the decay of Δ(t) at several temperatures (section 4.5)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from freetap.report.figures import look, runs
from freetap.report.figures.settings import Effort
from freetap.report.figures.table import Table, column, rows_of, where
from freetap.report.style import decibels
from freetap.simulation.results import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKER_SPACING = 0.09  # as a share of the diagonal of the axes


def compute(betas: Sequence[float], field: float, effort: Effort) -> Table:
    """The step sizes of one matrix for each β."""
    tables = (step_sizes(runs.simulation(beta, field, effort), beta, field) for beta in betas)
    return [row for table in tables for row in table]


def step_sizes(run: Simulation, beta: float, field: float) -> Table:
    """Δ(t) of a run, its theory, and the theory's final slope θ."""
    return rows_of(
        {"field": field, "beta": beta, "size": run.size, "theta": runs.decay(beta, field)},
        t=range(1, run.steps + 1),
        step_size_theory=runs.deep_step_sizes(beta, field, run.steps),
        step_size_simulation=run.step_size,
    )


def draw(ax: "Axes", table: Table) -> "Axes":
    """Δ(t) in decibels, with the legend beside the axes, since the curves fill them."""
    for i, beta in enumerate(dict.fromkeys(column(table, "beta"))):
        rows = where(table, beta=beta)
        t, theta = column(rows, "t"), rows[0]["theta"]
        slope = rf"$\theta = {theta:.2f}$" if theta > 0 else "unstable"
        ax.plot(
            t,
            decibels(column(rows, "step_size_simulation")),
            label=rf"$\beta = {beta:g}$, {slope}",
            markevery=(_MARKER_SPACING * (0.4 + i / 7), _MARKER_SPACING),
            **look.measured(i),
        )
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
