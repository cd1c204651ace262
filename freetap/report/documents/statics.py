"""The documents of fixed points, AT lines, stability and solved matrices."""

from typing import Any

import numpy as np

from freetap.report.documents.derivation import model_facts
from freetap.report.documents.document import (
    Cell,
    Document,
    Math,
    Table,
    answer,
    measured,
    numeral,
    precise,
)

_SPINS_SHOWN = 20
_Q, _BETA = Math("q", "q"), Math("β", r"\beta")
_ONSAGER = Math("Onsager term R(1−q)", r"\text{Onsager term } R(1-q)")
_LABELS: dict[str, Cell] = {
    "q": _Q,
    "onsager": _ONSAGER,
    "field_variance": "cavity variance",
    "at": "AT number",
    "free_entropy": "free entropy",
}


def fixed_point(result: Any, _whole: bool) -> Document:
    """Every solution, the leading one first."""
    solutions = sorted(result.solutions, key=lambda solution: not solution.leads)
    rows: list[list[Cell]] = [
        [label, *(precise(getattr(s, name), result.digits) for s in solutions)]
        for name, label in _LABELS.items()
    ]
    rows.append(["AT-stable", *(answer(s.at_stable) for s in solutions)])
    names = ["leading solution", *(f"solution {k}" for k in range(2, len(solutions) + 1))]
    reasons = [f"{name.capitalize()}: {s.reason}" for name, s in zip(names, solutions, strict=True)]
    reasons *= len(solutions) > 1
    table = Table("", ["", *names], rows)
    return Document(
        "Fixed point", model_facts(result.model), [], [table], notes=[*reasons, *result.notes]
    )


def at_line(result: Any, _whole: bool) -> Document:
    """A row for each field."""
    rows = [
        [str(field), precise(beta, result.digits) or "none"]
        for field, beta in zip(result.field, result.beta, strict=True)
    ]
    table = Table("", ["field", Math("critical β", r"\beta_c")], rows)
    return Document("AT line", [("spectrum", result.law.name)], [], [table], notes=result.notes)


def stability(result: Any, _whole: bool) -> Document:
    """The numbers behind the verdict."""

    def shown(name: str) -> Cell:
        value, error = getattr(result, name), getattr(result, f"{name}_error", 0)
        rough = value and error > abs(value) * 10.0 ** (1 - result.digits)
        return measured(float(value), error) if rough else precise(value, result.digits)

    rows: list[list[Cell]] = [
        *([_LABELS[name], shown(name)] for name in ("q", "onsager", "at")),
        ["AT-stable", answer(result.at_stable)],
        ["radius of the memory series", shown("memory_radius")],
        ["single-step converges", answer(result.single_step_converges)],
        ["single-step rate", shown("rate") or "none"],
        ["memory-free converges", answer(result.memory_free_converges)],
        ["memory-free rate", shown("memory_free_rate") or "none"],
    ]
    tables = [Table("", ["", "value"], rows)]
    if result.fluctuations is not None:
        picks = np.linspace(0, len(result.frequencies) - 1, 5).round().astype(int)
        values = [measured(result.fluctuations[i], result.fluctuations_error[i]) for i in picks]
        places = [numeral(f"{result.frequencies[i] / np.pi:.3g}") for i in picks]
        header = [Math("ω/π", r"\omega/\pi"), Math("ĉ(ω)", r"\hat c(\omega)")]
        tables.append(Table("Fluctuation spectrum", header, list(zip(places, values, strict=True))))
    return Document("Stability", model_facts(result.model), [], tables, result.reason, result.notes)


def spins(result: Any, whole: bool) -> Document:
    """A TAP solution, or an exact enumeration."""
    m, verdict = result.magnetizations, ""
    facts: list[tuple[Cell, Cell]] = [("spins", str(len(m))), (_BETA, numeral(f"{result.beta:g}"))]
    facts.append(("free energy per spin", numeral(f"{result.free_energy:.8g}")))
    if hasattr(result, "converged"):
        facts += [(_Q, numeral(f"{result.q:.8g}")), ("AT number", numeral(f"{result.at:.8g}"))]
        verdict = (
            f"{'Converged' if result.converged else 'NOT CONVERGED'} after {result.iterations} "
            f"iterations of the {result.method} method, with residual {result.residual:.2g}."
        )
    count = len(m) if whole else min(len(m), _SPINS_SHOWN)
    caption = f"The first {count} spins; JSON and CSV hold all" if count < len(m) else ""
    rows: list[list[Cell]] = [[str(i), numeral(f"{m[i]:.8f}")] for i in range(count)]
    table = Table(caption, ["spin", "magnetization"], rows)
    title = "TAP solution" if verdict else "Exact enumeration"
    return Document(title, facts, [], [table], verdict, result.notes)
