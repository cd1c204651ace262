"""Documents as text. Every string goes in as `Text`, so none is read as markup."""

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from freetap.errors import printable
from freetap.report.documents.document import Cell, Document, Math

_WIDTH_IN_A_PIPE = 160


def _plain(cell: Cell) -> str:
    return printable(cell.text if isinstance(cell, Math) else cell)


def show(document: Document, console: Console | None = None) -> None:
    """Print a document."""
    if console is None:
        console = Console()
        console = console if console.is_terminal else Console(width=_WIDTH_IN_A_PIPE)

    def line(text: str, style: str = "", prose: bool = False) -> None:
        # A formula is never broken, so that it can be copied.
        console.print(Text(printable(text), style), soft_wrap=not (prose and console.is_terminal))

    line(document.title, "bold")
    width = max((cell_len(_plain(label)) for label, _ in document.facts), default=0)
    for label, value in document.facts:
        line(f"  {_plain(label):{width}}  {_plain(value)}")
    for k, formula in enumerate(document.formulas):
        line("\n" * (k == 0) + f"  {formula.text}")
    for table in document.tables:
        for group in table.column_groups(console.width):
            line(f"\n{table.caption}" if table.caption else "", "italic")
            grid = Grid(box=box.SIMPLE_HEAD, show_edge=False)
            for j in group:
                grid.add_column(Text(_plain(table.header[j])), overflow="fold", no_wrap=j == 0)
            for row in table.rows:
                grid.add_row(*(Text(_plain(row[j])) for j in group))
            console.print(grid)
    for k, note in enumerate(document.notes):
        line("\n" * (k == 0) + f"Note: {note}", prose=True)
    if document.verdict:
        line(f"\n{document.verdict}", "bold", prose=True)
