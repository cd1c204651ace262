"""Draw any result, spectrum or prior."""

import re
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from freetap.errors import InputError, printable, suggestion, warn
from freetap.models.spin.glass.result import Glass
from freetap.priors.prior import Prior
from freetap.report.documents.document import text_of
from freetap.report.documents.models import model_facts
from freetap.report.kinds import kind_of
from freetap.report.plotting import priors, statics
from freetap.report.plotting.legends import uncover_data
from freetap.report.plotting.style import Panel, Panels, legend, literal, save_figure, visible
from freetap.report.render.usetex import labels_for_tex, tex_errors, tex_prose, uses_tex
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
        return statics.of_model(result)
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
        case Glass(ground_state=True):
            return [*_title(result.model), "ground state"]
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
        _draw_panel(panel, figure.add_subplot(rows, columns, k))
    parts = [p if len(p) <= _LONGEST_NAME else f"{p[:_LONGEST_NAME]}…" for p in _title(result)]
    title = _wrapped(parts, 55 * columns)
    figure.suptitle(tex_prose(title) if uses_tex() else title, parse_math=False, size="medium")
    return figure


def _draw_panel(panel: Panel, ax: "Axes") -> None:
    with labels_for_tex(ax):
        panel(ax)
    with tex_errors():
        uncover_data(ax)


def _wrapped(parts: list[str], width: int) -> str:
    """Lines that break between the parts, unless a part is too long for a line."""
    glue = "\N{NO-BREAK SPACE}"
    texts = [printable(part) for part in parts]
    words = [text.replace(" ", glue) if len(text) < width else text for text in texts]
    return textwrap.fill(",  ".join(words), width, break_on_hyphens=False).replace(glue, " ")


def save_plot(result: object, target: Path) -> None:
    """Draw the main panels to a file, with no window and no global state."""
    from freetap.report.plotting.figure import PrintableFigure

    figure = _draw(result, PrintableFigure, list(_panels(result).values()))
    with tex_errors():
        save_figure(figure, target)


def _checked(label: str) -> str:
    """A user's label, or its plain text if Matplotlib would fail on its mathematics."""
    from matplotlib.cbook import is_math_text
    from matplotlib.mathtext import MathTextParser

    label = printable(label)
    if len(re.findall(r"(?<!\\)\$", label)) % 2:
        return literal(label.replace(r"\$", "$"))
    try:
        for line in label.split("\n"):
            if is_math_text(line) and not uses_tex():
                MathTextParser("path").parse(line)
    except ValueError:
        warn(
            f"Matplotlib cannot read the mathematics in the label {label}, so it is shown as text."
        )
        return literal(label)
    return visible(label)


def _relabelled(panel: Panel, label: str) -> Panel:
    """The panel, with its curves named so that several results can share one axes."""
    from matplotlib.container import ErrorbarContainer
    from matplotlib.lines import Line2D

    def named(ax: "Axes") -> None:
        old, lines = ax.get_legend_handles_labels()[0], len(ax.lines)
        panel(ax)
        new = [h for h in ax.get_legend_handles_labels()[0] if not any(h is o for o in old)]
        match new:
            case [Line2D() as theory, ErrorbarContainer() as simulation]:
                if simulation.lines[0].get_color() == theory.get_color():  # one entry will do
                    new.pop().set_label("_simulation")
        for handle in new or ax.lines[lines:][:1]:
            own = f": {handle.get_label()}" if len(new) > 1 else ""
            handle.set_label(label + own)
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
        Where to draw that panel, or else the first. By default a new figure is made, which is
        saved with TrueType fonts. For a figure of your own, set Matplotlib's "pdf.fonttype" to 42.
    label : str, optional
        The name of the curves in the legend. What stands between dollars is mathematics.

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
        label = _checked(str(label))
        panels = {name: _relabelled(panel, label) for name, panel in panels.items()}
    if quantity is not None and quantity not in panels:
        raise InputError(f"Unknown quantity {quantity!r}.", suggestion(str(quantity), panels))
    chosen = [panels[quantity]] if quantity else list(panels.values())
    if ax is not None:
        _draw_panel(chosen[0], ax)
        return ax
    from matplotlib import pyplot

    from freetap.report.plotting.figure import PrintableFigure

    axes = _draw(result, partial(pyplot.figure, FigureClass=PrintableFigure), chosen).axes
    if len(axes) == 1:
        return axes[0]
    return np.array(axes).reshape((2, 2) if len(axes) == _MOST_PANELS else -1)
