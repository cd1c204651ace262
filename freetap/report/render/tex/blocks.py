"""Paragraphs, displayed formulas and tables that stay within a width, and within a page."""

import itertools
from collections.abc import Iterator, Sequence

from freetap.report.documents.document import Cell, Math, Table, text_of
from freetap.report.render.tex.breaking import SetLine, prose_lines
from freetap.report.render.tex.characters import spellings
from freetap.report.render.tex.fitting import MOST_CHARACTERS, Fitter
from freetap.report.render.tex.sizes import DISPLAY, TEXT, extent, prose_width
from freetap.report.render.tex.tree import fraction_depth, parse_latex

_LEFT_OUT = "(left out)"
_WIDEST_WORD = 110.0
_LONGEST_LABEL = 30
_BETWEEN_COLUMNS = 12.0
_BETWEEN_VALUES = 15.0
_SHARE_OF_THE_INDEX = 0.45
_ROW_HEIGHT = 15.6
_TALL_ROW = 24.0
# A table cannot run over the end of a page, which has 550 points or more, so it comes in parts.
_TALLEST_TABLE = 380.0

_Column = list[list[SetLine]]  # the lines of each cell


def paragraph(text: str) -> str:
    """Prose with a ragged right edge, which TeX can always break."""
    return rf"{{\raggedright\noindent {_breakable(text)}\par}}"


def _breakable(text: str) -> str:
    """Prose in which a line may also break inside a long word, such as the name of a file."""
    words = map(spellings, text.split(" "))
    return " ".join(
        (r"\allowbreak{}" if prose_width(word) > _WIDEST_WORD else "").join(word) for word in words
    )


def displays(formulas: Sequence[Math], fitter: Fitter) -> list[str]:
    """Each formula as a display, followed by those of its parts that got new names."""
    fitter.notice((formula.latex for formula in formulas), fitter.width, DISPLAY)
    blocks = []
    for formula in formulas:
        lines = fitter.lines(formula.latex, fitter.width, DISPLAY)
        if lines is None:
            fitter.left_out.append(_label(formula.text))
        else:
            blocks += [_display(lines), *_definitions(fitter)]
    return blocks


def in_rows(values: Sequence[Math], width: float) -> list[Math]:
    """Values joined by commas, as many to a formula as fit on a line."""
    rows: list[list[Math]] = []
    taken = width
    for i, value in enumerate(values, 1):
        own = width
        if len(value.latex) < width:
            own = extent(parse_latex(value.latex), DISPLAY).width + _BETWEEN_VALUES
        if taken + own > width:
            rows.append([])
            taken = 0
        rows[-1].append(
            Math(f"entry {i} of the list", value.latex + ("," if i < len(values) else ""))
        )
        taken += own
    return [Math(row[0].text, r" \quad ".join(value.latex for value in row)) for row in rows]


def _label(text: str) -> str:
    """The left side of an equation, or else the first few characters."""
    left = text.partition(" = ")[0]
    return left if len(left) <= _LONGEST_LABEL else f"{left[:_LONGEST_LABEL]}…"


def _display(lines: Sequence[SetLine]) -> str:
    if len(lines) == 1:
        return rf"\[ {lines[0].latex} \]"
    body = " \\displaybreak[0] \\\\\n".join(f"& {line.latex}" for line in lines)
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}"


def _definitions(fitter: Fitter) -> list[str]:
    blocks = []
    while definition := fitter.next_definition(DISPLAY):
        number, lines = definition
        if lines is None:
            fitter.left_out.append(f"the part P{number}")
        else:
            blocks.append(_display(lines))
    return [r"\noindent where", *blocks] if blocks else []


def tabulars(table: Table, fitter: Fitter, font: str = r"\emph") -> list[str]:
    """A table in as many parts as it takes. Each repeats the index, and the header if there is one.

    A cell that is too wide continues on further rows. The caption is set in `font`.
    """
    rows = [table.header, *table.rows] if table.header else table.rows
    # The star keeps the caption on the page of its table.
    caption = f"{font}{{{_breakable(table.caption)}}}\\\\*[3pt]\n" if table.caption else ""
    if not rows:
        return [paragraph(table.caption)]
    index = _column(table, rows, 0, _SHARE_OF_THE_INDEX * fitter.width, fitter)
    room = fitter.width - _width(index) - _BETWEEN_COLUMNS
    cells = (cell for row in rows for cell in row[1:])
    fitter.notice((cell.latex for cell in cells if isinstance(cell, Math)), room, TEXT)
    groups = [[index]]
    for j in range(1, len(rows[0])):
        column = _column(table, rows, j, room, fitter)
        taken = sum(_width(each) + _BETWEEN_COLUMNS for each in groups[-1])
        if len(groups[-1]) > 1 and taken + _width(column) > fitter.width:
            groups.append([index])
        groups[-1].append(column)
    first, *rest = (part for group in groups for part in _parts(group, bool(table.header)))
    blocks = [
        f"\\begin{{center}}\\renewcommand{{\\arraystretch}}{{1.3}}\n{part}\n\\end{{center}}"
        for part in (caption + first, *rest)
    ]
    return blocks + _definitions(fitter)


def _column(
    table: Table, rows: Sequence[Sequence[Cell]], j: int, room: float, fitter: Fitter
) -> _Column:
    column, missing = [], []
    for row in rows:
        lines = _cell_lines(row[j], room, fitter)
        if lines is None:
            missing.append(_label(text_of(row[0])))
        column.append(lines or prose_lines(_LEFT_OUT, room))
    if missing and table.header and table.header[0]:
        name, index = (_label(text_of(table.header[k])) for k in (j, 0))
        fitter.left_out.append(f"{name} at {index} = {'; '.join(missing)}")
    else:
        fitter.left_out += missing
    return column


def _cell_lines(cell: Cell, room: float, fitter: Fitter) -> list[SetLine] | None:
    """The lines of a cell. Fractions within fractions are set large enough to be read."""
    if not isinstance(cell, Math):
        return prose_lines(cell, room)
    may_nest = cell.latex.count(r"\frac") > 1 and len(cell.latex) <= MOST_CHARACTERS
    is_nested = may_nest and fraction_depth(parse_latex(cell.latex)) > 1
    style, command = (DISPLAY, r"\displaystyle ") if is_nested else (TEXT, "")
    lines = fitter.lines(cell.latex, room, style)
    return lines and [SetLine(f"${command}{line.latex}$", line.size) for line in lines]


def _width(column: _Column) -> float:
    return max(line.size.width for cell in column for line in cell)


def _rows(cells: Sequence[list[SetLine]]) -> list[tuple[str, float]]:
    """The printed rows of one row of cells, each with its height."""
    rows = []
    for lines in itertools.zip_longest(*cells):
        # The braces keep a row that starts with * from being read as part of the line break.
        latex = "{}" + " & ".join(line.latex if line else "" for line in lines) + r" \\"
        height = max(_ROW_HEIGHT, *(line.size.height for line in lines if line))
        if height > _TALL_ROW:  # it would touch its neighbours
            latex, height = rf"\noalign{{\vskip 2pt}}{latex} \noalign{{\vskip 2pt}}", height + 4
        rows.append((latex, height))
    return rows


def _parts(columns: list[_Column], has_header: bool) -> Iterator[str]:
    """Tabulars that are each short enough for a page. A cell is kept in one, if it can be."""
    entries = [_rows(cells) for cells in zip(*columns, strict=True)]
    header = entries.pop(0) if has_header else []
    parts: list[list[tuple[str, float]]] = [[]]
    for entry in entries:
        for run in [entry] if _height(header + entry) <= _TALLEST_TABLE else [[r] for r in entry]:
            if parts[-1] and _height(header + parts[-1] + run) > _TALLEST_TABLE:
                parts.append([])
            parts[-1] += run
    for part in parts:
        lines = [latex for latex, _ in part]
        if has_header:
            lines = [r"\hline", *(latex for latex, _ in header), r"\hline", *lines, r"\hline"]
        begin = rf"\begin{{tabular}}{{@{{}}{'l' * len(columns)}@{{}}}}"
        yield "\n".join([begin, *lines, r"\end{tabular}"])


def _height(rows: list[tuple[str, float]]) -> float:
    return sum(height for _, height in rows)
