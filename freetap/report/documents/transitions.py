"""The documents of transitions and phase diagrams."""

import mpmath

from freetap.numerics.evaluate import as_float
from freetap.report.documents.document import Cell, Detail, Document, Fact, Table, numeral, precise
from freetap.report.documents.models import model_facts
from freetap.theory.transitions.results import PhaseDiagram, Transitions, names_for, where
from freetap.theory.transitions.survey import transition_search

LABELS = {
    "at": "AT",
    "dynamic": "dynamic",
    "static": "static",
    "gardner": "Gardner",
    "zero_entropy": "zero entropy",
    "first_order": "first order",
    "ordered": "ordered",
    "reentrant": "re-entrant",
    "ordered_at": "AT of M ≠ 0",
    "spectral": "spectral",
    "algorithmic": "algorithmic",
    "optimal": "optimal",
    "lasso": "lasso",
}


def facts_of(result: Transitions | PhaseDiagram) -> list[Fact]:
    """The model, without the field if that is the second parameter."""
    varies = isinstance(result, PhaseDiagram) and result.over == "field"
    return model_facts(result.model, without="field" if varies else None)


def transitions(result: Transitions, _detail: Detail) -> Document:
    """A row for each transition, and the phases between them."""
    rows: list[list[Cell]] = []
    for name in names_for(result.model):
        value = vars(result)[name]
        rows.append([LABELS[name], precise(value, result.digits) or "none"])
    header: list[Cell] = ["transition", result.parameter]
    tables = [Table("", header, rows, is_sequence=False)]
    if result.regions:
        phases = [[name, _span(result, *ends)] for name, ends in result.regions.items()]
        tables.append(Table("", ["phase", result.parameter], phases, is_sequence=False))
    notes = [f"{LABELS.get(name, name)}: {remark}" for name, remark in result.remarks.items()]
    title = transition_search(result.model).title
    return Document(title, facts_of(result), tables=tables, notes=[*notes, *result.notes])


def _span(result: Transitions, lower: str | None, upper: str | None) -> str:
    shown = min(result.digits, 6)
    low, high = (end and mpmath.nstr(vars(result)[end], shown) for end in (lower, upper))
    if low and high:
        return f"{low} to {high}"
    if low or high:
        return f"above {low}" if low else f"below {high}"
    return "the whole range"


def phase_diagram(result: PhaseDiagram, _detail: Detail) -> Document:
    """A row for each value, and a column for each curve that has a point."""
    names = [name for name in names_for(result.model) if has_points(result, name)]
    rows = [
        [
            numeral(f"{as_float(value):.10g}"),
            *(precise(vars(result)[name][k], result.digits) or "none" for name in names),
        ]
        for k, value in enumerate(result.values)
    ]
    header = [result.over, *(LABELS[name] for name in names)]
    table = Table(f"Values of {result.parameter}", header, rows)
    notes = [*_reasons(result), *result.notes]
    return Document("Phase diagram", facts_of(result), tables=[table], notes=notes)


def has_points(result: PhaseDiagram, name: str) -> bool:
    """Whether a curve is anywhere more than None."""
    return any(value is not None for value in vars(result)[name])


def _reasons(result: PhaseDiagram) -> list[str]:
    """Each kind of remark once. What follows a colon in it may differ from value to value."""
    notes = []
    for name in names_for(result.model):
        kinds: dict[str, list[int]] = {}
        for k, remarks in enumerate(result.remarks):
            if name in remarks:
                kinds.setdefault(remarks[name].split(":")[0], []).append(k)
        for own in kinds.values():
            place = where(result.over, [result.values[k] for k in own])
            if len({result.remarks[k][name] for k in own}) > 1:
                place += " (the last is quoted)"
            notes.append(f"{LABELS[name]}, at {place}: {result.remarks[own[-1]][name]}")
    return notes
