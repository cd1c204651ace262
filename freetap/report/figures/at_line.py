"""Figure 3: the slope θ of Δ(t) vanishes on the AT line (section 4.5)."""

import math
from typing import TYPE_CHECKING

import numpy as np

from freetap._types import Floats
from freetap.models.spin.at_line import at_line
from freetap.report.figures import look, runs
from freetap.report.figures.settings import Effort
from freetap.report.figures.table import DataRow, DataTable, column, rows_of, where
from freetap.report.plotting.style import COLOURS, label
from freetap.spectra.named import rom

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What the caption of the paper's figure 2 gives as a point of the AT line.
CAPTION_FIELD, CAPTION_BETA = 2, 6.9
# The paper's "convenient range of β", as shares of the AT point's.
_SHARES = np.array([0.6, 0.7, 0.8, 0.9])
_LINE_FIELDS = [k / 20 for k in range(24, 71)]
_CURVE_BETAS = [k / 10 for k in range(38, 74)]
_COMPUTED: look.Style = {"color": "black", "linestyle": "-.", "linewidth": 1.1}
_CAPTION: look.Style = {"color": COLOURS[1], "linestyle": ":", "linewidth": 1.8}


def compute(fields: tuple[float, ...], effort: Effort) -> DataTable:
    """Five series: the AT line, the caption's point, θ twice, and where θ extrapolates to 0."""
    line = _at_points(_LINE_FIELDS)
    table = rows_of({"series": "at_line"}, field=_LINE_FIELDS, beta=line)
    table.append({"series": "caption", "field": CAPTION_FIELD, "beta": CAPTION_BETA})
    table += rows_of(
        {"series": "theory", "field": CAPTION_FIELD},
        beta=_CURVE_BETAS,
        theta=[runs.decay(beta, CAPTION_FIELD) for beta in _CURVE_BETAS],
    )
    for field, critical in zip(fields, _at_points(list(fields)), strict=True):
        constants = {"field": field, **runs.described(effort)}
        betas = np.round(critical * _SHARES, 1)
        theta, error = np.array([_slope(float(beta), field, effort) for beta in betas]).T
        series = {"series": "simulation"} | constants
        table += rows_of(series, beta=betas, theta=theta, theta_error=error)
        table.append({"series": "extrapolation"} | constants | extrapolate(betas, theta, error))
    return table


def _at_points(fields: list[float]) -> Floats:
    return np.array(at_line(rom(), fields, digits=8).beta, dtype=float)


def _slope(beta: float, field: float, effort: Effort) -> tuple[float, float]:
    """The mean over samples of θ in the second half of a run, and its standard error."""
    start = effort.steps // 2
    late = runs.simulation(beta, field, effort).sample_step_sizes[:, start:]
    theta = -np.polyfit(np.arange(start, effort.steps), 10 * np.log10(late.T), 1)[0]
    return theta.mean(), theta.std(ddof=1) / math.sqrt(len(theta))


def extrapolate(betas: Floats, theta: Floats, error: Floats) -> DataRow:
    """The zero of the least-squares line of θ against 1/β, with its standard error.

    The fit has no weights, because errors estimated from a few samples are too rough for that.
    """
    solver = np.linalg.pinv(np.vander(1 / betas, 2))
    slope, intercept = solver @ theta
    if not intercept < 0 < slope:  # the line meets θ = 0 at no positive β
        return {"beta": math.nan, "beta_error": math.nan}
    beta = -slope / intercept
    gradient = -(solver[0] + beta * solver[1]) / intercept
    return {"beta": beta, "beta_error": np.linalg.norm(gradient * error)}


def draw_decay(ax: "Axes", table: DataTable) -> "Axes":
    """θ against 1/β at the caption's field, with the line that carries it to 0."""
    curve = where(table, series="theory")
    points = where(table, series="simulation", field=CAPTION_FIELD)
    (zero,) = where(table, series="extrapolation", field=CAPTION_FIELD)
    x, theta = 1 / column(points, "beta"), column(points, "theta")
    span = 1 / column(curve, "beta")
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.plot(span, column(curve, "theta"), label=look.THEORY_LABEL, **look.THEORY)
    found = rf"$\beta = {zero['beta']:.2f} \pm {zero['beta_error']:.2f}$"
    ax.plot(
        span,
        np.polyval(np.polyfit(x, theta, 1), span),
        "--",
        color=COLOURS[0],
        linewidth=1.1,
        label=f"fit: {found if math.isfinite(zero['beta']) else 'no zero'}",
    )
    _error_bars(ax, x, theta, column(points, "theta_error"), "simulation")
    for beta, name, style in _claims(table):
        ax.axvline(1 / beta, ymax=0.55, label=name, **style)
    label(ax, r"temperature $1/\beta$", r"decay $\theta$ of $\Delta(t)$  (dB a step)")
    ax.margins(y=0.1)
    ax.locator_params(axis="x", nbins=4)
    ax.set_ylim(top=1.35 * ax.get_ylim()[1])  # room for the legend
    ax.legend(loc="upper left", fontsize="small")
    ax.set_title(f"(a) Decay at $h = {CAPTION_FIELD}$", size="medium")
    return ax


def draw_line(ax: "Axes", table: DataTable) -> "Axes":
    """The AT line in the plane of h and 1/β, with the zeros of θ that the simulations give."""
    line, zeros = where(table, series="at_line"), where(table, series="extrapolation")
    fields, temperatures = column(line, "field"), 1 / column(line, "beta")
    ax.fill_between(fields, temperatures, color="0.93")
    ax.plot(fields, temperatures, label="AT line, theory", **look.THEORY)
    beta = column(zeros, "beta")
    error = column(zeros, "beta_error") / beta**2
    _error_bars(ax, column(zeros, "field"), 1 / beta, error, r"simulation, $\theta \to 0$")
    ax.text(0.06, 0.9, "converges", transform=ax.transAxes)
    ax.text(0.96, 0.33, "does not converge", transform=ax.transAxes, ha="right")
    ax.set(xlim=(1, fields[-1]), ylim=(0, 0.25))
    label(ax, "field $h$", r"temperature $1/\beta$")
    source = f"{zeros[0]['samples']} matrices a point,\n{look.size_of(zeros[0])}"
    ax.legend(loc="lower right", fontsize="small", title=source, title_fontsize="small")
    ax.set_title("(b) The AT line", size="medium")
    return ax


def _claims(table: DataTable) -> list[tuple[float, str, look.Style]]:
    (computed,) = column(where(table, series="at_line", field=CAPTION_FIELD), "beta")
    (caption,) = column(where(table, series="caption"), "beta")
    return [
        (computed, rf"AT point: $\beta = {computed:.4f}$", _COMPUTED),
        (caption, rf"paper's caption: $\beta = {caption:g}$", _CAPTION),
    ]


def _error_bars(ax: "Axes", x: Floats, y: Floats, error: Floats, name: str) -> None:
    ax.errorbar(x, y, error, linestyle="none", capsize=2.5, label=name, **look.measured())
