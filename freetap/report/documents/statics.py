"""The documents of fixed points, AT lines and stability."""

import mpmath
import numpy as np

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
from freetap.report.documents.models import model_facts, prior_facts
from freetap.theory.model.physics import physics_of
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import ATLine, FixedPoint

_FREQUENCIES_SHOWN = 5
# By field, in the order of the rows.
_LABELS: dict[str, Cell] = {
    "mse": "mean square error",
    "magnetization": Math("magnetization M", r"\text{magnetization } M"),
    "q": Math("q", "q"),
    "susceptibility": Math("susceptibility χ", r"\text{susceptibility } \chi"),
    "onsager": Math("Onsager term R(χ)", r"\text{Onsager term } R(\chi)"),
    "field_variance": "cavity variance",
    "at": "AT number",
    "free_entropy": "free entropy",
    "entropy": "entropy",
    "mutual_information": "mutual information",
    "outlier": "outlier",
    "pca_overlap": "squared overlap of PCA",
}


def fixed_point(result: FixedPoint, _detail: Detail) -> Document:
    """Every solution, the leading one first. A quantity that the model lacks gets no row."""
    solutions = sorted(result.solutions, key=lambda solution: not solution.leads)
    rows: list[list[Cell]] = []
    for name, label in _LABELS.items():
        cells = [precise(vars(solution).get(name), result.digits) for solution in solutions]
        if any(cells):
            rows.append([label, *cells])
    rows.append(["AT-stable", *(answer(solution.at_stable) for solution in solutions)])
    if len(solutions) > 1 and any(solution.reached is not None for solution in solutions):
        rows.append(["reached from m(0)", *(answer(solution.reached) for solution in solutions)])
    names = ["leading solution", *(f"solution {k}" for k in range(2, len(solutions) + 1))]
    notes = list(result.notes)
    if len(solutions) > 1:
        pairs = zip(names, solutions, strict=True)
        notes = [f"{name.capitalize()}: {solution.reason}" for name, solution in pairs] + notes
    table = Table("", ["", *names], rows, is_sequence=False)
    return Document("Fixed point", model_facts(result.model), tables=[table], notes=notes)


def at_line(result: ATLine, _detail: Detail) -> Document:
    """A row for each field."""
    rows = [
        [str(field), precise(beta, result.digits) or "none"]
        for field, beta in zip(result.field, result.beta, strict=True)
    ]
    table = Table("", ["field", Math("critical β", r"\beta_c")], rows)
    facts = [("spectrum", result.law.name), *prior_facts(result.prior)]
    return Document("AT line", facts, tables=[table], notes=result.notes)


def stability(result: Stability, _detail: Detail) -> Document:
    """The numbers behind the verdict."""

    def shown(value: mpmath.mpf | None, error: float = 0.0) -> Cell:
        if value and error > abs(float(value)) * 10.0 ** (1 - result.digits):
            return measured(float(value), error)
        return precise(value, result.digits) or "none"

    rows: list[list[Cell]] = [
        [_LABELS["q"], shown(result.q)],
        [_LABELS["onsager"], shown(result.onsager)],
        [_LABELS["at"], shown(result.at)],
        ["AT-stable", answer(result.at_stable)],
        ["radius of the memory series", shown(result.memory_radius, result.memory_radius_error)],
        ["single-step converges", answer(result.single_step_converges)],
        ["single-step rate", shown(result.rate, result.rate_error)],
    ]
    if result.damped_algorithm is not None:
        rows += [
            ["damping", shown(result.damping)],
            [f"{result.damped_algorithm} converges", answer(result.damped_converges)],
            ["damped rate", shown(result.damped_rate, result.damped_rate_error)],
        ]
    if physics_of(result.model).resolvent_algorithm == "vamp":
        name, converges, rate = "VAMP", result.vamp_converges, result.vamp_rate
    else:
        name, converges, rate = "memory-free", result.memory_free_converges, result.memory_free_rate
    rows += [[f"{name} converges", answer(converges)], [f"{name} rate", shown(rate)]]
    tables = [Table("", ["", "value"], rows, is_sequence=False), *_fluctuations(result)]
    return Document("Stability", model_facts(result.model), [], tables, result.reason, result.notes)


def _fluctuations(result: Stability) -> list[Table]:
    values, errors = result.fluctuations, result.fluctuations_error
    if values is None or errors is None:
        return []
    picks = np.linspace(0, len(values) - 1, _FREQUENCIES_SHOWN).round().astype(int).tolist()
    rows = [
        [numeral(f"{result.frequencies[i] / np.pi:.3g}"), measured(values[i], errors[i])]
        for i in picks
    ]
    header = [Math("ω/π", r"\omega/\pi"), Math("ĉ(ω)", r"\hat c(\omega)")]
    return [Table("Fluctuation spectrum", header, rows)]
