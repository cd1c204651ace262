"""From lines of text to a table: titles, header, count line, and rows of numbers."""

import bisect
import functools
import re
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files import limits, numerals
from freetap.files.contents import Options
from freetap.files.sheet import Origin, Sheet, is_integral, is_sorted, quoted
from freetap.files.text import dialect
from freetap.files.text.dialect import Splitter
from freetap.files.text.heading import HeadingFinder
from freetap.files.text.lines import Lines
from freetap.files.text.literals import find_literal

# Fixed-width Fortran leaves no space before a minus sign.
_RUN_TOGETHER = re.compile(r"-(?<=\d-)(?=\d*+\.\d++(?:[eED][-+]\d++)?+(?![ij]))")


def read_sheet(lines: Lines, options: Options, notes: list[str]) -> Sheet:
    """The table that the lines hold."""
    if not lines.texts:
        raise InputError("The file holds no numbers.", "Check that it was saved completely.")
    if literal := find_literal(lines, options.variable, notes):
        if not literal.rows.texts:
            raise InputError("The array is empty.", "Give at least one number.")
        flat, widths = read_cells(literal.rows, str.split, ".")
        flat.numbers()  # An array has no labels, so any text in it is a fault.
        if literal.names and len(widths) == 2 and widths[0] == widths[1]:
            pair = Sheet.of(flat.values.reshape(2, -1), flat.origin).transposed()
            return replace(pair, names=literal.names)
        if literal.names:
            raise InputError("x and the density differ in shape.", "Give two equally long lists.")
        if literal.is_one_list():
            return flat
        return _shaped(flat, widths, literal.rows, options, notes)
    if options.variable is not None:
        raise InputError("The file has no named variables.", "Choose a column with --column.")
    delimiter = options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?', lines.texts[0].rstrip(" ")):
        delimiter, lines = delimiter or declared[1], lines.part(1)
    delimiter = delimiter or dialect.find_delimiter(lines, options.decimal)
    if delimiter == " " and any(_RUN_TOGETHER.search(line[:4000]) for line in lines.texts[-200:]):
        lines = replace(lines, texts=[_RUN_TOGETHER.sub(" -", line) for line in lines.texts])
    split = dialect.splitter(delimiter)
    found: list[str] = []
    convention, declared_count = _declarations(lines)
    heading = HeadingFinder(lines, delimiter, options.header).find(found)
    body = lines.part(heading.start)
    decimal = options.decimal or dialect.find_decimal(body, delimiter)
    flat, widths = read_cells(body, split, decimal)
    if widths.min() != widths.max() and delimiter != " ":
        # Only some lines end in a delimiter, or tabs were repeated to align the columns.
        body = replace(body, texts=[_tidied(line, delimiter) for line in body.texts])
        flat, widths = read_cells(body, split, decimal)
    if widths.max() > 1:
        notes.append(f"{dialect.NAMES.get(delimiter, repr(delimiter))}-separated")
    if decimal == ",":
        notes.append("decimal comma")
    notes.extend(found)
    sheet = _shaped(
        replace(flat, count=heading.count or declared_count), widths, body, options, notes
    )
    names = heading.names_for(sheet) if sheet.height == len(widths) else ()
    sheet = replace(sheet, names=names, bare=heading.open and not convention, convention=convention)
    shape = [str(sheet.height - 1), "2"]
    if sheet.bare and split(body.texts[0]) == shape and not is_integral(sheet.values):
        notes.append(f"count line {quoted(body.texts[0])}")
        sheet = replace(sheet.without_first_row(), count=(sheet.height - 1,))
    return _without_empty_columns(sheet)


def _declarations(lines: Lines) -> tuple[str | None, tuple[int, ...]]:
    """The convention and the sizes that qbsolv, dimod and Octave give apart from the data."""
    comments = " ".join(lines.comments.values())
    if found := re.search(r"\bp qubo +\S+ +(\d{1,18}) +(\d{1,18}) +(\d{1,18})", comments):
        nodes, linear, quadratic = map(int, found.groups())
        return "qubo", (nodes, nodes, linear + quadratic)
    if found := re.search(r"(?i)vartype *[:=] *(?:vartype\.)?(\w+)", comments):
        convention = {"SPIN": "energy", "BINARY": "qubo"}.get(found[1].upper())
        if convention is None:
            raise InputError(f"The vartype {quoted(found[1])} is not read.", "Give SPIN or BINARY.")
        return convention, ()
    found = re.search(r"nnz: (\d{1,18}) rows: (\d{1,18}) columns: (\d{1,18})", comments)
    return None, tuple(map(int, found.group(2, 3, 1))) if found else ()


def _tidied(line: str, delimiter: str) -> str:
    line = line.rstrip(delimiter + " ")
    return re.sub(r"\t+", "\t", line.lstrip()) if delimiter == "\t" else line


def read_cells(lines: Lines, split: Splitter, decimal: str) -> tuple[Sheet, np.ndarray]:
    """All cells as one column, and how many each line has."""
    widths: list[int] = []
    blocks = []
    pending: list[str] = []
    total = 0
    for line in lines.texts:
        cells = split(line)
        widths.append(len(cells))
        pending += cells
        # Blocks keep a large matrix from being held as millions of strings at once.
        if len(pending) > 4096:
            total += len(pending)
            limits.within("The number of entries", total, limits.MAX_NUMBERS)
            blocks.append(numerals.values(pending, decimal))
            pending = []
    blocks.append(numerals.values(pending, decimal))
    starts = np.cumsum([0, *widths]).tolist()
    cells_of = functools.lru_cache(maxsize=1)(lambda row: split(lines.texts[row]))

    def word(k: int) -> str:
        row = bisect.bisect(starts, k) - 1
        return cells_of(row)[k - starts[row]].strip()

    def place(k: int) -> str:
        row = bisect.bisect(starts, k) - 1
        line, column = lines.numbers[row], k - starts[row]
        # The row of a bracketed array may run over several lines.
        for part in lines.texts[row].split("\n"):
            if column < (width := len(split(part))):
                break
            line, column = line + 1, column - width
        return f"line {line}, column {column + 1}" if width > 1 else f"line {line}"

    return Sheet.of(np.concatenate(blocks), Origin(place, word, decimal)), np.array(widths, int)


def _shaped(
    flat: Sheet, widths: np.ndarray, lines: Lines, options: Options, notes: list[str]
) -> Sheet:
    """Rows of equal length as they are; a triangle mirrored; a wrapped list as one column."""
    height, width = len(widths), int(widths[0])
    if (widths == width).all():
        return replace(Sheet.of(flat.values.reshape(height, width), flat.origin), count=flat.count)
    declared = flat.count == (flat.height,)
    if declared or options.column == "all":
        return flat
    rising = np.arange(1, height + 1)
    triangle = height > 2 and ((widths == rising).all() or (widths == rising[::-1]).all())
    if triangle and options.kind == "matrix":
        matrix = np.zeros((height, height))
        rows, columns = np.tril_indices(height) if width == 1 else np.triu_indices(height)
        matrix[rows, columns] = matrix[columns, rows] = flat.numbers()[:, 0]
        notes.append("one triangle with its diagonal, mirrored")
        return replace(Sheet.of(matrix), count=flat.count)
    wrapped = width > 2 and (widths[:-1] == width).all() and widths[-1] < width
    in_order = wrapped and options.kind is None and is_sorted(flat.values[:, 0])
    if options.column is None and (in_order or (wrapped and options.kind == "eigenvalues")):
        notes.append("one list wrapped over the lines")
        return flat
    usual = int(np.bincount(widths).argmax())
    odd = int(np.argmax(widths != usual))
    remedy = "Complete the line, or give --delimiter or --decimal if it was split wrongly."
    if triangle:
        remedy = "Give --kind matrix if this is one triangle of a matrix, with its diagonal."
    raise InputError(
        f"Line {lines.numbers[odd]} has {widths[odd]} entries, "
        f"but line {lines.numbers[int(np.argmax(widths == usual))]} has {usual}.",
        f"{remedy} If every number in the file is an eigenvalue, give --column all.",
    )


def _without_empty_columns(sheet: Sheet) -> Sheet:
    """Drop what a leading or trailing delimiter leaves. A named column stays, to be missed."""
    empty = [
        j
        for j in np.flatnonzero(np.isnan(sheet.values).all(axis=0)).tolist()
        if sheet.origin.word and not (sheet.names and sheet.names[j]) and not any(sheet.words(j))
    ]
    return sheet.without(empty) if len(empty) < sheet.width else sheet
