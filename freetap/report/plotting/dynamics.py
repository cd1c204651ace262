"""Panels of trajectories. Theory is a line, and a simulation is markers with error bars."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from freetap._types import Floats
from freetap.report.documents.dynamics import quantities_in
from freetap.report.plotting.outliers import mark_pca_error, of_outliers
from freetap.report.plotting.style import COLOURS, MARKERS, Panels, decibels, label
from freetap.simulation.results import Comparison, Run, Simulation
from freetap.theory.model.quantities import Quantity
from freetap.theory.model.trajectory import AnyTrajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 60
_DASHES = ("-", "--", ":", "-.")
_DECIBELS_PER_E = 10 / np.log(10)
# The first four that a result has make its figure. Quantities that are not listed come last.
_ORDER = ("mse", "magnetization", "q", "step_size", "correlation", "field_covariance", "field_gain")


def of_trajectory(*sides: AnyTrajectory) -> Panels:
    """A panel for each quantity, with a curve for each of the `sides`."""
    quantities = {each.name: each for each in quantities_in(*sides)}
    names = dict.fromkeys([*(name for name in _ORDER if name in quantities), *quantities])
    first, *others = ((n, partial(_panel, sides=sides, quantity=quantities[n])) for n in names)
    return dict([first, *of_outliers(sides[0].model).items(), *others])


def of_comparison(result: Comparison) -> Panels:
    """Theory under simulation."""
    return of_trajectory(result.theory, result.simulation)


def of_run(result: Run) -> Panels:
    """The law of the local fields."""
    return {"local_fields": partial(_local_fields, run=result)}


def _panel(ax: "Axes", sides: Sequence[AnyTrajectory], quantity: Quantity) -> None:
    if quantity.lag is not None:
        _two_times(ax, sides, quantity)
        label(ax, "$t$", quantity.name.replace("_", " "), whole_x=True)
        return
    colour = len({str(line.get_color()) for line in ax.lines})  # the first that is still free
    for side in sides:
        _one_time(ax, side, quantity, colour)
    if quantity.name == "mse":
        mark_pca_error(ax, sides[0].model)
    name = f"${quantity.latex}$"
    if quantity.of == "steps":
        name = f"{quantity.name.replace('_', ' ')} {name}"
    label(ax, "$t$", f"{name} in dB" if quantity.in_decibels else name, whole_x=True)


def _errors(side: AnyTrajectory, quantity: Quantity) -> Floats | None:
    return vars(side).get(f"{quantity.name}_error")


def _one_time(ax: "Axes", side: AnyTrajectory, quantity: Quantity, colour: int) -> None:
    name = f"simulation, N = {side.size:,}" if isinstance(side, Simulation) else "theory"
    values, errors = side.to_numpy(quantity.name), _errors(side, quantity)
    t = quantity.first_time + np.arange(len(values))
    if quantity.of == "steps":
        errors = None  # samples converge at their own rates, so a band spans them instead
        if isinstance(side, Simulation) and side.samples > 1:
            sizes = side.sample_step_sizes
            low, high = decibels(sizes.min(axis=0)), decibels(sizes.max(axis=0))
            ax.fill_between(t, low, high, color=COLOURS[colour % len(COLOURS)], alpha=0.2, lw=0)
    if quantity.in_decibels:
        if errors is not None:
            errors = _DECIBELS_PER_E * errors / np.where(values > 0, values, np.nan)
        values = decibels(vars(side)[quantity.name])  # not from doubles, which may underflow
    _curve(ax, side, t, values, errors, colour, name)


def _two_times(ax: "Axes", sides: Sequence[AnyTrajectory], quantity: Quantity) -> None:
    """Lines along the diagonal, and for the spins at early times s if no band cuts them off."""
    symbol = quantity.latex.partition("(")[0]
    cuts: dict[str, tuple[int, Callable[[Floats], Floats]]] = {}
    for lag in range(quantity.lag or 0, 2):
        cuts[f"t-{lag}" if lag else "t"] = lag, partial(np.diagonal, offset=-lag)
    for s in (1, 2):
        if quantity.of == "spins" and all(side.band is None and side.steps > s for side in sides):
            cuts[str(s)] = s, partial(_column, s=s)
    # Colours tell these lines apart, so the results that share an axes differ in their dashes.
    earlier = len(ax.get_legend_handles_labels()[0]) // len(cuts)
    dashes = _DASHES[earlier % len(_DASHES)]
    for k, (second, (first, cut)) in enumerate(cuts.items()):
        for side in sides:
            values, errors = cut(side.to_numpy(quantity.name)), _errors(side, quantity)
            t = first + np.arange(len(values))
            name = f"${symbol}(t, {second})$" if side is sides[0] else None
            _curve(ax, side, t, values, None if errors is None else cut(errors), k, name, dashes)


def _column(matrix: Floats, s: int) -> Floats:
    return matrix[s:, s]


def _curve(
    ax: "Axes",
    side: AnyTrajectory,
    t: np.ndarray,
    values: Floats,
    errors: Floats | None,
    k: int,
    name: str | None,
    dashes: str = "-",
) -> None:
    """Draw one trajectory's values in the style of its kind, and in the k-th colour."""
    colour = COLOURS[k % len(COLOURS)]
    if not isinstance(side, Simulation):
        ax.plot(t, values, color=colour, ls=dashes, label=name)
        if errors is not None:
            ax.fill_between(t, values - errors, values + errors, color=colour, alpha=0.3, lw=0)
        return
    kept = slice(None, None, len(t) // _MOST_MARKERS + 1)
    bars = None if errors is None or np.isnan(errors).all() else errors[kept]
    marker = MARKERS[k % len(MARKERS)]
    ax.errorbar(t[kept], values[kept], bars, fmt=marker, ms=4, mfc="none", color=colour, label=name)


def _local_fields(ax: "Axes", run: Run) -> None:
    """A histogram of the last ψ, less its part along h or x, beside the Gaussian of its moments."""
    psi, source = run.local_fields[-1], run.field if run.signal is None else run.signal
    gain = psi @ source / (source @ source) if source.any() else 0
    noise = psi - gain * source
    ax.hist(noise, bins=60, density=True, color=COLOURS[5], label=f"simulation, N = {run.size:,}")
    if (width := noise.std()) > 1e-12 * np.abs(psi).max():
        x = np.linspace(-4, 4, 200)
        height = np.exp(-x * x / 2) / (width * np.sqrt(2 * np.pi))
        ax.plot(noise.mean() + width * x, height, color=COLOURS[6], label="Gaussian")
    label(ax, rf"$\psi({run.steps - 1}) - \langle\psi\rangle$", "density")
