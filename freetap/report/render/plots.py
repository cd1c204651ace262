"""Draw any result, spectrum or prior."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from freetap.errors import InputError, printable, suggestion
from freetap.priors.prior import Prior
from freetap.report.documents.document import text_of
from freetap.report.documents.models import model_facts
from freetap.report.kinds import kind_of
from freetap.report.plotting import priors, statics
from freetap.report.plotting.style import Panel, Panels, legend, literal, save_figure
from freetap.simulation.results import Comparison, Run, verdict_word
from freetap.spectra.spectrum import Spectrum
from freetap.theory.derive import Derivation
from freetap.theory.model.physics import AnyModel
from freetap.theory.model.trajectory import Trajectory
from freetap.theory.transitions.results import PhaseDiagram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 4
_LONGEST_NAME = 70


def _panels(result: object) -> Panels:
    if isinstance(result, Spectrum):
        return statics.of_spectrum(result)
    if isinstance(result, AnyModel):
        return statics.of_spectrum(result.law)
    if isinstance(result, Prior):
        return priors.of_prior(result)
    return kind_of(result).panels(result)


def _title(result: object) -> list[str]:
    """The parts of a title."""
    match result:
        case None:
            return []
        case Spectrum() | Prior():
            return [result.name]
        case Derivation():
            return [result.model.law.name]
        case Comparison():
            return [*_title(result.theory), verdict_word(result)]
        case PhaseDiagram(over="field"):
            return [part for part in _title(result.model) if not part.startswith("field = ")]
        case Trajectory() | Run():
            return [*_title(result.model), result.algorithm]
    if isinstance(result, AnyModel):
        facts = model_facts(result)[1:]
        return [result.law.name, *(f"{text_of(k)} = {text_of(value)}" for k, value in facts)]
    return _title(kind_of(result).subject(result))


def _draw(result: object, new_figure: Callable[..., "Figure"], panels: Sequence[Panel]) -> "Figure":
    """A new figure of the first few panels."""
    panels = panels[:_MOST_PANELS]
    rows, columns = (len(panels) + 1) // 2, min(len(panels), 2)
    size = (5.6, 3.8) if len(panels) == 1 else (9.0, 3.2 * rows + 0.3)
    figure = new_figure(figsize=size, layout="constrained")
    for k, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, k))
    parts = [p if len(p) <= _LONGEST_NAME else f"{p[:_LONGEST_NAME]}…" for p in _title(result)]
    figure.suptitle(_wrapped(parts, 55 * columns), parse_math=False, size="medium")
    return figure


def _wrapped(parts: list[str], width: int) -> str:
    """Lines that break between the parts, unless a part is too long for a line."""
    glue = "\N{NO-BREAK SPACE}"
    texts = [printable(part) for part in parts]
    words = [text.replace(" ", glue) if len(text) < width else text for text in texts]
    return textwrap.fill(",  ".join(words), width, break_on_hyphens=False).replace(glue, " ")


def save_plot(result: object, target: Path) -> None:
    """Draw the main panels to a file, with no window and no global state."""
    from matplotlib.figure import Figure

    save_figure(_draw(result, Figure, list(_panels(result).values())), target)


def _relabelled(panel: Panel, label: str) -> Panel:
    """The panel, with its curves named so that several results can share one axes."""

    def named(ax: "Axes") -> None:
        old, lines = ax.get_legend_handles_labels()[0], len(ax.lines)
        panel(ax)
        new = [h for h in ax.get_legend_handles_labels()[0] if not any(h is o for o in old)]
        for handle in new or ax.lines[lines:][:1]:
            own = f": {handle.get_label()}" if len(new) > 1 else ""
            handle.set_label(literal(label) + own)
        legend(ax)

    return named


def plot(
    result: object,
    quantity: str | None = None,
    *,
    ax: "Axes | None" = None,
    label: str | None = None,
) -> Any:
    """Draw a spectrum, a prior or any result.

    Theory is a line, and a simulation is markers with error bars. Step sizes and the mean square
    error are in decibels, 10·log₁₀.

    Parameters
    ----------
    result : object
        What `derive`, `predict`, `check` or the like returns, or a spectrum, a model or a prior.
    quantity : str, optional
        One panel, in place of the main ones. Trajectories and comparisons have "q", "step_size",
        "correlation", "field_covariance", "field_gain", "susceptibility" and, for a linear model,
        "mse". A derivation has "density" and "memory", and a prior "estimator" and "variance".
    ax : matplotlib.axes.Axes, optional
        Where to draw that panel, or else the first. By default a new figure is made.
    label : str, optional
        The name of the curves in the legend, shown exactly as it is typed.

    Returns
    -------
    matplotlib.axes.Axes or ndarray
        The axes, as an array if there are several.

    Examples
    --------
    >>> import freetap as ft
    >>> theory = ft.predict(ft.Model(ft.rom(), beta=2, field=1), steps=5)
    >>> ft.plot(theory, "q", label="ROM").get_ylabel()
    '$q(t)$'
    """
    panels = _panels(result)
    if label is not None:
        panels = {name: _relabelled(panel, str(label)) for name, panel in panels.items()}
    if quantity is not None and quantity not in panels:
        raise InputError(f"Unknown quantity {quantity!r}.", suggestion(str(quantity), panels))
    chosen = [panels[quantity]] if quantity else list(panels.values())
    if ax is not None:
        chosen[0](ax)
        return ax
    from matplotlib import pyplot

    axes = _draw(result, pyplot.figure, chosen).axes
    if len(axes) == 1:
        return axes[0]
    return np.array(axes).reshape((2, 2) if len(axes) == _MOST_PANELS else -1)
