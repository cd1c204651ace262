"""Documents as text. Every string goes in as `Text`, so none is read as markup."""

from collections.abc import Sequence
from dataclasses import replace

from rich import box
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from freetap.errors import printable
from freetap.report.documents.document import Cell, Document, Fact, Table, text_of
from freetap.report.render.code_page import spelt_out

_WIDTH_IN_A_PIPE = 160
_SCREEN_LINES = 40
_FEWEST_ROWS = 6
_LINES_ABOVE_A_TABLE = 4
_FACTS_IN_A_COLUMN = 5


def _plain(cell: Cell) -> str:
    return printable(text_of(cell))


def _in_encoding(document: Document, encoding: str) -> Document:
    """The document in characters that the console has, so that its columns stay aligned."""

    def spelt(cell: Cell) -> str:
        return spelt_out(text_of(cell), encoding)

    def table(old: Table) -> Table:
        header, *rows = (list(map(spelt, row)) for row in (old.header, *old.rows))
        return replace(old, header=header, rows=rows)

    facts: list[Fact] = [(spelt(label), spelt(value)) for label, value in document.facts]
    return replace(document, facts=facts, tables=list(map(table, document.tables)))


def _fact_lines(facts: Sequence[Fact], width: int) -> list[str]:
    """Many facts stand in two columns, if those fit."""

    def column(part: Sequence[Fact]) -> list[str]:
        widest = max((cell_len(_plain(label)) for label, _ in part), default=0)
        return [f"  {set_cell_size(_plain(k), widest)}  {_plain(value)}" for k, value in part]

    if len(facts) > _FACTS_IN_A_COLUMN:
        half = (len(facts) + 1) // 2
        left, right = column(facts[:half]), [*column(facts[half:]), ""]
        gap = max(map(cell_len, left)) + 4
        lines = [(set_cell_size(a, gap) + b).rstrip() for a, b in zip(left, right, strict=False)]
        if max(map(cell_len, lines)) <= width:
            return lines
    return column(facts)


def _rows_that_fit(blocks: Sequence[Table], lines: int) -> int:
    """The most rows for each table with which all of them take no more than `lines`."""

    def needed(most: int) -> int:
        heights = (min(len(t.rows), most) if t.is_sequence else len(t.rows) for t in blocks)
        return sum(heights) + _LINES_ABOVE_A_TABLE * len(blocks)

    fitting = (most for most in range(_SCREEN_LINES, _FEWEST_ROWS, -1) if needed(most) <= lines)
    return next(fitting, _FEWEST_ROWS)


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False)
    for j, label in enumerate(table.header):
        grid.add_column(Text(_plain(label)), overflow="fold", no_wrap=j == 0)
    for row in table.rows:
        grid.add_row(*(Text(_plain(cell)) for cell in row))
    return grid


def show(document: Document, console: Console | None = None, *, whole: bool = False) -> None:
    """Print a document. Unless it is wanted `whole`, long tables lose their middle rows."""
    if console is None:
        console = Console()
        console = console if console.is_terminal else Console(width=_WIDTH_IN_A_PIPE)
    document = _in_encoding(document, console.encoding)

    def line(text: str, style: str = "", prose: bool = False) -> None:
        text = spelt_out(printable(text), console.encoding)
        console.print(Text(text, style), soft_wrap=not (prose and console.is_terminal))

    top = _fact_lines(document.facts, console.width)
    if document.formulas:
        top += ["", *(f"  {formula.text}" for formula in document.formulas)]
    notes = [f"Note: {note}" for note in (*document.notes, *document.legend)]
    blocks = shown = [part for table in document.tables for part in table.split(console.width)]
    if not whole:
        prose = [document.title, *top, *notes, document.verdict]
        taken = sum(1 + cell_len(text) // console.width for text in prose) + 3
        most = _rows_that_fit(blocks, _SCREEN_LINES - taken)
        shown = [table.thinned(most) for table in blocks]
        if document.shortened or shown != blocks:
            notes.append("This is a summary; --all prints everything.")

    line(document.title, "bold")
    for text in top:
        line(text)
    for table in shown:
        line(f"\n{table.caption}" if table.caption else "", "italic")
        console.print(_grid(table))
    if notes:
        line("\n" + "\n".join(notes), prose=True)
    if document.verdict:
        line(f"\n{document.verdict}", "bold", prose=True)
