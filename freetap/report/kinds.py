"""The table of results. A new kind of result is one entry here."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import Generic, Literal, TypeVar

from freetap.errors import FreetapError, InputError
from freetap.models.spin.glass.result import Glass
from freetap.report.documents import (
    derivation,
    dynamics,
    glass,
    recovery,
    solutions,
    statics,
    transitions,
)
from freetap.report.documents.document import Detail, Document
from freetap.report.documents.formulas import names_in_use
from freetap.report.plotting import dynamics as dynamic_panels
from freetap.report.plotting import glass as glass_panels
from freetap.report.plotting import recovery as recovery_panels
from freetap.report.plotting import statics as static_panels
from freetap.report.plotting import transitions as transition_panels
from freetap.report.plotting.style import Panels
from freetap.report.saving import glass as saved_glass
from freetap.report.saving import shapes, spreadsheet
from freetap.report.saving.shapes import Shapes
from freetap.simulation.results import Comparison, Run, Simulation
from freetap.solver.enumeration import Enumeration
from freetap.solver.recovery.result import Recovery
from freetap.solver.solution import Solution
from freetap.spectra.spectrum import Spectrum
from freetap.theory.derive import Derivation
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.model.physics import AnyModel
from freetap.theory.model.trajectory import AnyTrajectory
from freetap.theory.sampling.result import SampledPrediction
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import ATLine, FixedPoint
from freetap.theory.transitions.results import PhaseDiagram, Transitions

Result = TypeVar("Result")
Status = Literal["done", "failed", "interrupted"]


@dataclass(frozen=True)
class Kind(Generic[Result]):
    """How one class of result is shown, drawn and saved. Its JSON follows from its fields.

    `document` gives the tables for a terminal, LaTeX or Jupyter, and `panels` the plots by name,
    the main ones first. `columns` gives the CSV, and `shapes` the lengths that a saved file must
    have. `subject` is the model or spectrum that it is about, and `status` how the command ends.
    """

    type: type[Result]
    document: Callable[[Result, Detail], Document]
    panels: Callable[[Result], Panels]
    columns: Callable[[Result], spreadsheet.Columns]
    shapes: Callable[[Result], Shapes] = lambda _: {}
    subject: Callable[[Result], AnyModel | Spectrum | None] = attrgetter("model")
    status: Callable[[Result], Status] = lambda _: "done"


def _trajectory(kind: type[AnyTrajectory]) -> Kind[AnyTrajectory]:
    return Kind(
        kind,
        document=dynamics.trajectory,
        panels=dynamic_panels.of_trajectory,
        columns=spreadsheet.by_time,
        shapes=shapes.trajectory,
        status=lambda result: "interrupted" if result.partial else "done",
    )


def _status_of_comparison(result: Comparison) -> Status:
    if result.theory.partial or result.simulation.partial:
        return "interrupted"
    return "done" if result.agrees else "failed"


_TABLE: tuple[Kind, ...] = (
    _trajectory(Prediction),
    _trajectory(SampledPrediction),
    _trajectory(Simulation),
    Kind(
        Comparison,
        document=dynamics.comparison,
        panels=dynamic_panels.of_comparison,
        columns=spreadsheet.comparison,
        subject=attrgetter("theory.model"),
        status=_status_of_comparison,
    ),
    Kind(
        Run,
        document=dynamics.run,
        panels=dynamic_panels.of_run,
        columns=spreadsheet.run,
        shapes=shapes.run,
    ),
    Kind(
        Derivation,
        document=derivation.derivation,
        panels=static_panels.of_derivation,
        columns=spreadsheet.derivation,
        shapes=shapes.derivation,
    ),
    Kind(
        FixedPoint,
        document=statics.fixed_point,
        panels=static_panels.of_fixed_point,
        columns=spreadsheet.fixed_point,
        shapes=shapes.fixed_point,
    ),
    Kind(
        ATLine,
        document=statics.at_line,
        panels=static_panels.of_at_line,
        columns=spreadsheet.lists,
        shapes=shapes.at_line,
        subject=attrgetter("law"),
    ),
    Kind(
        Glass,
        document=glass.glass,
        panels=glass_panels.of_glass,
        columns=saved_glass.columns,
        shapes=saved_glass.shapes,
    ),
    Kind(
        Transitions,
        document=transitions.transitions,
        panels=transition_panels.of_transitions,
        columns=spreadsheet.transitions,
    ),
    Kind(
        PhaseDiagram,
        document=transitions.phase_diagram,
        panels=transition_panels.of_phase_diagram,
        columns=spreadsheet.phase_diagram,
        shapes=shapes.phase_diagram,
        status=lambda result: "interrupted" if result.partial else "done",
    ),
    Kind(
        Stability,
        document=statics.stability,
        panels=static_panels.of_stability,
        columns=spreadsheet.stability,
        shapes=shapes.stability,
    ),
    Kind(
        Solution,
        document=solutions.solution,
        panels=static_panels.of_spins,
        columns=spreadsheet.by_spin,
        shapes=shapes.solution,
        subject=lambda _: None,
        status=lambda result: "done" if result.converged else "failed",
    ),
    Kind(
        Enumeration,
        document=solutions.enumeration,
        panels=static_panels.of_spins,
        columns=spreadsheet.by_spin,
        shapes=shapes.enumeration,
        subject=lambda _: None,
    ),
    Kind(
        Recovery,
        document=recovery.recovery,
        panels=recovery_panels.of_recovery,
        columns=lambda result: spreadsheet.by_spin(result, index="entry"),
        shapes=lambda result: dict.fromkeys(("estimate", "variances"), (result.estimate.size,)),
        subject=lambda _: None,
        status=lambda result: "done" if result.converged else "failed",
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


def describe(result: object, detail: Detail = Detail.NOTEBOOK) -> Document:
    """The document of any result, with the notes on how its input was read."""
    kind = kind_of(result)
    subject = kind.subject(result)
    if subject is None:
        return kind.document(result, detail)
    law = subject if isinstance(subject, Spectrum) else subject.law
    with names_in_use(law.parameters):
        document = kind.document(result, detail)
    notes: list[str] = []
    with suppress(FreetapError):  # a loaded result may lack the code of its density
        notes += law.notes
    if not isinstance(subject, Spectrum):
        notes += subject.prior.notes
    document.notes = tuple(dict.fromkeys((*notes, *document.notes)))
    return document
