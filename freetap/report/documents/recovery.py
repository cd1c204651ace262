"""The document of a recovered signal."""

from freetap.report.documents.document import Cell, Detail, Document, Fact, Table, numeral
from freetap.solver.recovery.result import Recovery

_ENTRIES_SHOWN = 20


def recovery(result: Recovery, detail: Detail) -> Document:
    """The model, the predicted error, the first entries, and whether the iteration converged."""
    size = len(result.estimate)
    facts: list[Fact] = [
        ("entries", str(size)),
        ("prior", result.prior),
        ("noise", numeral(f"{result.noise:.6g}")),
        ("predicted mse", numeral(f"{result.mse:.3g}")),
    ]
    if result.intercept is not None:
        facts.insert(1, ("intercept", numeral(f"{result.intercept:.6g}")))
    count = size if detail is Detail.ALL else min(size, _ENTRIES_SHOWN)
    caption = f"The first {count} entries; JSON and CSV hold all" if count < size else ""
    rows: list[list[Cell]] = [
        [str(i), numeral(f"{result.estimate[i]:.6g}"), numeral(f"{result.variances[i]:.3g}")]
        for i in range(count)
    ]
    table = Table(caption, ["entry", "estimate", "variance"], rows, is_sequence=False)
    document = Document(
        "Recovered signal", facts, tables=[table], notes=result.notes, shortened=count < size
    )
    document.verdict = (
        f"{'Converged' if result.converged else 'NOT CONVERGED'} after {result.iterations} "
        f"iterations of VAMP, by {result.method}."
    )
    return document
