"""The documents of what is found for the user's own matrix."""

from freetap.priors.ising.prior import ISING
from freetap.report.documents.document import Cell, Detail, Document, Fact, Math, Table, numeral
from freetap.report.documents.models import BETA
from freetap.solver.enumeration import Enumeration
from freetap.solver.solution import Solution

_SPINS_SHOWN = 20


def _spins(title: str, result: Solution | Enumeration, detail: Detail) -> Document:
    m = result.magnetizations
    facts: list[Fact] = [
        ("spins", str(len(m))),
        (BETA, numeral(f"{result.beta:g}")),
        ("free energy per spin", numeral(f"{result.free_energy:.8g}")),
    ]
    if result.prior != ISING.name:
        facts.append(("prior", result.prior))
    count = len(m) if detail is Detail.ALL else min(len(m), _SPINS_SHOWN)
    caption = f"The first {count} spins; JSON and CSV hold all" if count < len(m) else ""
    rows: list[list[Cell]] = [[str(i), numeral(f"{m[i]:.8f}")] for i in range(count)]
    table = Table(caption, ["spin", "magnetization"], rows, is_sequence=False)
    return Document(title, facts, tables=[table], notes=result.notes, shortened=count < len(m))


def enumeration(result: Enumeration, detail: Detail) -> Document:
    """Exact magnetisations."""
    return _spins("Exact enumeration", result, detail)


def solution(result: Solution, detail: Detail) -> Document:
    """TAP magnetisations, and whether they converged."""
    document = _spins("TAP solution", result, detail)
    document.facts += [
        (Math("q", "q"), numeral(f"{result.q:.8g}")),
        ("AT number", numeral(f"{result.at:.8g}")),
    ]
    optional: list[tuple[Cell, float | None, str]] = [
        (Math("χ", r"\chi"), result.susceptibility, ".8g"),
        ("entropy per spin", result.entropy, ".8g"),
        ("solutions found", result.solutions, "d"),
        ("standard error of m", result.uncertainty, ".2g"),
    ]
    for label, value, style in optional:
        if value is not None:
            document.facts.append((label, numeral(format(value, style))))
    document.verdict = (
        f"{'Converged' if result.converged else 'NOT CONVERGED'} after {result.iterations} "
        f"iterations of the {result.method} method, with residual {result.residual:.2g}."
    )
    return document
