"""The table of results. A new kind of result is one entry here."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from freetap.errors import FreetapError, InputError
from freetap.report.documents import derivation, dynamics, statics
from freetap.report.documents.document import Document
from freetap.report.plotting import dynamics as dynamic_panels
from freetap.report.plotting import statics as static_panels
from freetap.report.saving import shapes, spreadsheet
from freetap.simulation.results import Comparison, Run, Simulation
from freetap.solver.enumeration import Enumeration
from freetap.solver.solution import Solution
from freetap.theory.derive import Derivation
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.sampling.result import SampledPrediction
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import ATLine, FixedPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Result = TypeVar("Result")


@dataclass(frozen=True)
class Kind(Generic[Result]):
    """How one class of result is shown, drawn and saved. Its JSON follows from its fields.

    `document` gives the tables for a terminal, LaTeX or Jupyter; its second argument asks for
    everything, and not a screenful. `panels` gives the plots by name, the main ones first.
    `columns` gives the CSV, and `shapes` the lengths that a saved file must have.
    """

    type: type[Result]
    document: Callable[[Result, bool], Document]
    panels: Callable[[Result], Mapping[str, Callable[["Axes"], None]]]
    columns: Callable[[Result], spreadsheet.Columns]
    shapes: Callable[[Result], shapes.Shapes]


_TABLE: tuple[Kind, ...] = (
    Kind(
        Derivation,
        derivation.derivation,
        static_panels.of_derivation,
        spreadsheet.derivation,
        shapes.derivation,
    ),
    Kind(
        Prediction,
        dynamics.trajectory,
        dynamic_panels.of_trajectory,
        spreadsheet.by_time,
        shapes.trajectory,
    ),
    Kind(
        SampledPrediction,
        dynamics.trajectory,
        dynamic_panels.of_trajectory,
        spreadsheet.by_time,
        shapes.trajectory,
    ),
    Kind(
        Simulation,
        dynamics.trajectory,
        dynamic_panels.of_trajectory,
        spreadsheet.by_time,
        shapes.simulation,
    ),
    Kind(
        Comparison,
        dynamics.comparison,
        dynamic_panels.of_comparison,
        spreadsheet.comparison,
        shapes.no_lists,
    ),
    Kind(Run, dynamics.run, dynamic_panels.of_run, spreadsheet.run, shapes.run),
    Kind(
        FixedPoint,
        statics.fixed_point,
        static_panels.of_fixed_point,
        spreadsheet.fixed_point,
        shapes.no_lists,
    ),
    Kind(ATLine, statics.at_line, static_panels.of_at_line, spreadsheet.lists, shapes.at_line),
    Kind(
        Stability,
        statics.stability,
        static_panels.of_stability,
        spreadsheet.stability,
        shapes.stability,
    ),
    Kind(Solution, statics.spins, static_panels.of_spins, spreadsheet.by_spin, shapes.solution),
    Kind(
        Enumeration, statics.spins, static_panels.of_spins, spreadsheet.by_spin, shapes.enumeration
    ),
)
KINDS: dict[type, Kind] = {kind.type: kind for kind in _TABLE}


def kind_of(result: Result) -> Kind[Result]:
    """The entry of a result."""
    if type(result) not in KINDS:
        raise InputError(
            f"A {type(result).__name__} is not a result.",
            "Pass what derive, predict, simulate or the like returns.",
        )
    return KINDS[type(result)]


def describe(result: object, whole: bool = False) -> Document:
    """The document of any result. `whole` keeps what a screen would leave out."""
    document = kind_of(result).document(result, whole)
    model = getattr(getattr(result, "theory", result), "model", None)
    if law := getattr(model or result, "law", None):
        with suppress(FreetapError):  # a loaded result may lack the code of its density
            document.notes = tuple(dict.fromkeys((*law.notes, *document.notes)))
    return document
