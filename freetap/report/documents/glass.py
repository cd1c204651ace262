"""The document of a glass."""

import numpy as np

from freetap.models.spin.glass.result import Glass
from freetap.report.documents.document import (
    Cell,
    Detail,
    Document,
    Math,
    Table,
    answer,
    measured,
    numeral,
    precise,
)
from freetap.report.documents.models import model_facts

_STATES_SHOWN = 5
_BETA_M = Math("βm", r"\beta m")
# By field, in the order of the rows.
_LABELS: dict[str, Cell] = {
    "q0": Math("q₀", "q_0"),
    "q1": Math("q₁", "q_1"),
    "m": Math("m", "m"),
    "free_entropy": "free entropy",
    "free_energy": "free energy",
    "energy": "energy",
    "entropy": "entropy",
    "magnetization": "magnetization",
    "gardner": "Gardner's number",
}


def glass(result: Glass, detail: Detail) -> Document:
    """The numbers of the solution, its steps, and the complexity."""
    has_table = result.levels > 1 or result.ground_state
    hidden = ["q0", "q1", "m"] if has_table else []
    if result.ground_state:
        hidden += ["free_entropy", "gardner"]
    rows = [
        [label, precise(vars(result)[name], result.digits)]
        for name, label in _LABELS.items()
        if name not in hidden
    ]
    tables = [Table("", ["", "value"], rows, is_sequence=False)]
    if has_table:
        tables.append(_steps(result))
    if result.levels > 1:
        tables.append(_settling(result))
    if result.complexity.size:
        tables.append(_complexity(result, detail))
    facts = [*model_facts(result.model), ("levels", str(result.levels))]
    title = "Ground state" if result.ground_state else "Glass"
    document = Document(title, facts, [], tables, result.verdict, result.notes)
    document.shortened = detail < Detail.ALL and result.complexity.size > _STATES_SHOWN
    return document


def _steps(result: Glass) -> Table:
    places = result.beta_m if result.ground_state else result.breakpoints
    rows: list[list[Cell]] = [
        [str(j), precise(place, result.digits), precise(q, result.digits)]
        for j, (place, q) in enumerate(zip((None, *places), result.overlaps, strict=True))
    ]
    return Table("Steps", ["", _BETA_M if result.ground_state else _LABELS["m"], "overlap"], rows)


def _settling(result: Glass) -> Table:
    values, errors = result.free_energies, result.free_energies_error
    rises: list[Cell] = ["", *(numeral(f"{rise:.2g}") for rise in np.diff(values))]
    rows: list[list[Cell]] = [
        [str(k + 1), measured(values[k], errors[k]), rises[k]] for k in range(len(values))
    ]
    return Table("Free energy by the number of steps", ["levels", "free energy", "rise"], rows)


def _complexity(result: Glass, detail: Detail) -> Table:
    count = result.complexity.size
    shown = count if detail == Detail.ALL else min(count, _STATES_SHOWN)
    rows: list[list[Cell]] = [
        [
            numeral(f"{result.state_beta_m[k]:.5g}"),
            numeral(f"{result.state_free_energy[k]:.9g}"),
            numeral(f"{result.complexity[k]:.4g}"),
            answer(bool(result.state_instability[k] < 1)),
        ]
        for k in np.linspace(0, count - 1, shown).round().astype(int)
    ]
    header: list[Cell] = [_BETA_M, "free energy", Math("Σ", r"\Sigma"), "stable"]
    return Table("Complexity of one-step states", header, rows)
