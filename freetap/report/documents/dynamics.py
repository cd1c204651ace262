"""The documents of predictions, simulations and their comparison."""

from contextlib import suppress
from typing import Any

from freetap.errors import FreetapError
from freetap.report.documents.derivation import coefficient_table, model_facts
from freetap.report.documents.document import (
    Cell,
    Document,
    Math,
    Table,
    cancelled,
    measured,
    precise,
)
from freetap.simulation.results import verdict_word

_COEFFICIENTS_SHOWN = 6
# Each column is a quantity, its lag behind the diagonal, and its label.
_COLUMNS = (
    ("q", None, Math("q(t)", "q(t)")),
    ("correlation", 1, Math("C(t,t−1)", "C(t,t-1)")),
    ("step_size", None, Math("Δ(t)", r"\Delta(t)")),
    ("field_gain", None, Math("⟨ψ(t)⟩/h", r"\langle\psi(t)\rangle/h")),
    ("field_covariance", 0, Math("C_ψ(t,t)", r"C_\psi(t,t)")),
)
_SETTINGS = (
    "algorithm",
    "steps",
    "band",
    "digits",
    "paths",
    "size",
    "samples",
    "couplings",
    "seed",
)


def _cell(result: Any, name: str, lag: int | None, t: int) -> Cell:
    values, i = getattr(result, name), t - (name == "step_size")
    if not (lag or 0) <= i < len(values):
        return ""

    def pick(table: Any) -> Any:
        return table[i] if lag is None else table[i][i - lag]

    if not hasattr(result, "digits"):
        return measured(pick(values), pick(getattr(result, f"{name}_error")))
    return (cancelled if name == "step_size" else precise)(pick(values), result.digits)


def _settings(*results: Any) -> list[tuple[Cell, Cell]]:
    found = {
        n: getattr(r, n) for n in _SETTINGS for r in results if getattr(r, n, None) is not None
    }
    state = [("state", "partial: interrupted")] * any(getattr(r, "partial", 0) for r in results)
    return [*((name, str(value)) for name, value in found.items()), *state]


def trajectory(result: Any, _whole: bool) -> Document:
    """A row for each time. The two-time matrices are in the JSON and the CSV."""
    header = [Math("t", "t"), *(label for _, _, label in _COLUMNS)]
    rows = [
        [str(t), *(_cell(result, name, lag, t) for name, lag, _ in _COLUMNS)]
        for t in range(result.steps + 1)
    ]
    caption = "" if hasattr(result, "digits") else "Standard errors of the last digits in brackets"
    title = "Simulation" if hasattr(result, "size") else "Prediction"
    facts = model_facts(result.model) + _settings(result)
    return Document(title, facts, tables=[Table(caption, header, rows)], notes=result.notes)


def run(result: Any, _whole: bool) -> Document:
    """One sample's vectors are too long to show."""
    return Document("Run", model_facts(result.model) + _settings(result), notes=result.notes)


def comparison(result: Any, _whole: bool) -> Document:
    """Theory beside simulation, and the verdict."""
    theory, runs, tables = result.theory, result.simulation, []
    with suppress(FreetapError):  # a loaded result may lack the code of its density
        model, n = theory.model, _COEFFICIENTS_SHOWN
        tables.append(coefficient_table(model.law.free_cumulants(n), model.memory_coefficients(n)))
    for name, lag, label in (column for column in _COLUMNS if column[0] != "field_gain"):
        header = [
            Math("t", "t"),
            Math(f"{label.text}, theory", rf"{label.latex} \text{{, theory}}"),
        ]
        rows = [
            [str(t), _cell(theory, name, lag, t), _cell(runs, name, lag, t)]
            for t in range(1, min(theory.steps, runs.steps) + 1)
        ]
        tables.append(Table("", [*header, "simulation"], [row for row in rows if row[1]]))
    word = verdict_word(result).upper()
    verdict = (
        f"{word}. The worst of {result.comparisons:,} deviations is {result.worst_deviation:.2f} "
        f"standard errors, in {result.worst_quantity}({', '.join(map(str, result.worst_times))}). "
        f"A right theory exceeds {result.threshold:.2f} with probability {result.false_alarm:g} at "
        f"most. Differences of about {100 * result.resolution:.2g} % would have shown."
    )
    notes = tuple(dict.fromkeys((*theory.notes, *runs.notes, *result.notes)))
    facts = model_facts(theory.model) + _settings(theory, runs)
    return Document("Theory against simulation", facts, [], tables, verdict, notes)
