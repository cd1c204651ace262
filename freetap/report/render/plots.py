"""Draw any result."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from freetap.errors import InputError, printable, suggestion
from freetap.report.kinds import kind_of
from freetap.report.plotting import statics
from freetap.simulation.results import verdict_word
from freetap.spectra.spectrum import Spectrum
from freetap.theory.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]

_MOST_PANELS = 4


def _panels(result: object) -> dict[str, Panel]:
    if isinstance(result, Spectrum | Model):
        return {"density": partial(statics.density, source=result)}
    return dict(kind_of(result).panels(result))


def _title(result: Any) -> str:
    inner = getattr(result, "theory", result)
    source = getattr(inner, "model", inner)
    law = source if isinstance(source, Spectrum) else getattr(source, "law", None)
    parts = [textwrap.shorten(law.name, 70)] if law else []
    if isinstance(source, Model) and hasattr(inner, "q"):
        parts += [f"β = {source.beta}", f"h = {str(source.field)[:30]}"]
    parts += [inner.algorithm] if hasattr(inner, "algorithm") else []
    if hasattr(result, "agrees"):
        parts.append(verdict_word(result))
    return ",  ".join(parts)


def draw(
    result: Any, new_figure: Callable[..., "Figure"], panels: list[Panel] | None = None
) -> Any:
    """Fill a new figure with panels, by default the result's main ones, and return its axes."""
    panels = (panels or list(_panels(result).values()))[:_MOST_PANELS]
    rows, columns = (len(panels) + 1) // 2, min(len(panels), 2)
    size = (5.6, 3.8) if len(panels) == 1 else (9.0, 3.2 * rows + 0.3)
    figure = new_figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns)
    for ax, panel in zip(np.ravel(axes), panels, strict=True):
        panel(ax)
    figure.suptitle(
        textwrap.fill(printable(_title(result)), 60 * columns), parse_math=False, size="medium"
    )
    return axes


def _relabelled(panel: Panel, label: str) -> Panel:
    """The panel, with its curves named so that several results can share one axes."""

    def named(ax: "Axes") -> None:
        old, lines = ax.get_legend_handles_labels()[0], len(ax.lines)
        panel(ax)
        new = [h for h in ax.get_legend_handles_labels()[0] if not any(h is o for o in old)]
        for handle in new or ax.lines[lines:][:1]:
            handle.set_label(label if len(new) < 2 else f"{label}: {handle.get_label()}")
        if new or ax.lines[lines:]:
            ax.legend(fontsize="small")

    return named


def plot(
    result: Any, quantity: str | None = None, *, ax: "Axes | None" = None, label: str | None = None
) -> Any:
    """Draw a spectrum or any result, and return the Matplotlib axes.

    By default a new figure gets the result's main panels, and the axes are an array if there are
    several. `quantity` picks one panel: for trajectories and comparisons "q", "step_size",
    "correlation", "field_covariance" or "field_gain"; for a derivation "density" or "memory".
    With `ax`, that panel, or else the first, is drawn there. `label` names it in the legend.
    """
    panels = _panels(result)
    if label is not None:
        panels = {name: _relabelled(panel, label) for name, panel in panels.items()}
    if quantity is not None and quantity not in panels:
        raise InputError(f"Unknown quantity {quantity!r}.", suggestion(str(quantity), panels))
    if ax is not None:
        panels[quantity or next(iter(panels))](ax)
        return ax
    from matplotlib import pyplot

    return draw(result, pyplot.figure, [panels[quantity]] if quantity else list(panels.values()))
