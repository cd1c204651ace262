"""Panels of trajectories. Theory is a line, and a simulation is markers with error bars."""

from typing import TYPE_CHECKING, Any

import numpy as np

from freetap._types import Floats
from freetap.report.plotting.style import COLOURS, MARKERS, Panels, decibels, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 60


def _sides(result: Any) -> list[Any]:
    return [result.theory, result.simulation] if hasattr(result, "theory") else [result]


def curve(
    ax: "Axes", side: Any, t: Any, values: Floats, errors: Floats | None, k: int, name: str | None
) -> None:
    """Draw one trajectory's values in the style of its kind, and in the k-th colour."""
    colour = COLOURS[k % len(COLOURS)]
    if not hasattr(side, "size"):
        ax.plot(t, values, color=colour, label=name)
        if errors is not None:
            ax.fill_between(t, values - errors, values + errors, color=colour, alpha=0.3, lw=0)
        return
    kept = slice(None, None, len(t) // _MOST_MARKERS + 1)
    bars = None if errors is None or np.isnan(errors).all() else errors[kept]
    marker = MARKERS[k % len(MARKERS)]
    ax.errorbar(t[kept], values[kept], bars, fmt=marker, ms=4, mfc="none", color=colour, label=name)


def _draw(ax: "Axes", result: Any, quantity: str, pick: Any, first: int, names: Any = None) -> None:
    """`names` is a colour's number and its label; by default the label says which side it is."""
    for i, side in enumerate(_sides(result)):
        values, errors = pick(side.to_numpy(quantity)), getattr(side, f"{quantity}_error", None)
        k, name = names or (_next_colour(ax), _name(side))
        t = np.arange(first, first + len(values))
        curve(
            ax,
            side,
            t,
            values,
            errors if errors is None else pick(errors),
            k,
            None if names and i else name,
        )


def _next_colour(ax: "Axes") -> int:
    return len(ax.get_legend_handles_labels()[0])


def _name(side: Any) -> str:
    return f"simulation, N = {side.size:,}" if hasattr(side, "size") else "theory"


def q(ax: "Axes", result: Any) -> None:
    """q(t)."""
    _draw(ax, result, "q", np.asarray, 0)
    label(ax, "$t$", "$q(t)$", whole_x=True)


def step_size(ax: "Axes", result: Any) -> None:
    """Δ(t) in decibels. Samples converge at their own rates, so the band spans them."""
    for side in _sides(result):
        t, k = np.arange(1, side.steps + 1), _next_colour(ax)
        curve(ax, side, t, decibels(side.step_size), None, k, _name(side))
        if getattr(side, "samples", 0) > 1:
            low, high = (decibels(f(side.sample_step_sizes, axis=0)) for f in (np.min, np.max))
            ax.fill_between(t, low, high, color=COLOURS[k % len(COLOURS)], alpha=0.2, lw=0)
    label(ax, "$t$", r"step size $\Delta(t)$ in dB", whole_x=True)


def correlation(ax: "Axes", result: Any) -> None:
    """C(t, t−1), and C(t, s) at early s if no band has cut them off."""
    _draw(ax, result, "correlation", lambda c: np.diagonal(c, -1), 1, (0, "$C(t, t-1)$"))
    sides = _sides(result)
    for s in (1, 2):
        if all(side.band is None and side.steps > s for side in sides):
            _draw(ax, result, "correlation", lambda c, s=s: c[s:, s], s, (s + 1, f"$C(t, {s})$"))
    label(ax, "$t$", "correlation", whole_x=True)


def field_covariance(ax: "Axes", result: Any) -> None:
    """C_ψ(t, t) and C_ψ(t, t−1)."""
    for lag, name in enumerate((r"$C_\psi(t, t)$", r"$C_\psi(t, t-1)$")):
        _draw(
            ax,
            result,
            "field_covariance",
            lambda c, k=lag: np.diagonal(c, -k),
            lag,
            (2 * lag, name),
        )
    label(ax, "$t$", "covariance of the field", whole_x=True)


def field_gain(ax: "Axes", result: Any) -> None:
    """⟨ψ(t)⟩/h."""
    _draw(ax, result, "field_gain", np.asarray, 0)
    label(ax, "$t$", r"$\langle\psi(t)\rangle/h$", whole_x=True)


def local_fields(ax: "Axes", run: Any) -> None:
    """A histogram of the last ψ, less its regression on h, beside the Gaussian of its moments."""
    psi, h = run.local_fields[-1], run.field
    noise = psi - h * (psi @ h / (h @ h) if h.any() else 0)
    ax.hist(noise, bins=60, density=True, color=COLOURS[5], label=f"simulation, N = {run.size:,}")
    if (width := noise.std()) > 1e-12 * np.abs(psi).max():
        x = np.linspace(-4, 4, 200)
        height = np.exp(-x * x / 2) / (width * np.sqrt(2 * np.pi))
        ax.plot(noise.mean() + width * x, height, color=COLOURS[6], label="Gaussian")
    label(ax, rf"$\psi({run.steps - 1}) - \langle\psi\rangle$", "density")


def of_trajectory(result: Any) -> Panels:
    return {
        "q": lambda ax: q(ax, result),
        "step_size": lambda ax: step_size(ax, result),
        "correlation": lambda ax: correlation(ax, result),
        "field_covariance": lambda ax: field_covariance(ax, result),
        "field_gain": lambda ax: field_gain(ax, result),
    }


def of_comparison(result: Any) -> Panels:
    return {
        "q": lambda ax: q(ax, result),
        "step_size": lambda ax: step_size(ax, result),
        "correlation": lambda ax: correlation(ax, result),
        "field_covariance": lambda ax: field_covariance(ax, result),
        "field_gain": lambda ax: field_gain(ax, result),
    }


def of_run(result: Any) -> Panels:
    return {"local_fields": lambda ax: local_fields(ax, result)}
