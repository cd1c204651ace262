"""Matrix Market files. SciPy's reader is not used: it reads 1.5D-3 as 1.5, and gives no places."""

import re
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files import limits, numerals
from freetap.files.contents import Contents, Matrix, Options
from freetap.files.readings import edges
from freetap.files.readings.interpret import interpret
from freetap.files.sheet import Sheet, quoted
from freetap.files.text import dialect
from freetap.files.text.lines import Lines
from freetap.files.text.rows import read_cells

BANNER = re.compile(r"\s*(?:```\w*\s*)?%+ ?MatrixMarket\b(.*)", re.IGNORECASE)
_FORMAT = re.compile(
    r"matrix (coordinate|array) (real|double|integer|complex|pattern) (general|symmetric|hermitian)"
)
_VALUE_COLUMNS = {"pattern": 0, "complex": 2}
_REMEDY = "Check that the file is complete, or write it again with scipy.io.mmwrite."


def read_market(banner: str, lines: Lines, options: Options, notes: list[str]) -> Contents:
    """The matrix, or the single row or column, that follows the banner."""
    form = _FORMAT.match(" ".join(banner.lower().split()))
    if not form or form.group(1, 2) == ("array", "pattern"):
        raise InputError(
            f"The Matrix Market type {quoted(banner)} is not that of a real symmetric matrix.",
            "Give a coordinate or array matrix that is general or symmetric.",
        )
    notes.insert(0, f"Matrix Market {' '.join(form.groups())}")
    sparse, general = form[1] == "coordinate", form[3] == "general"
    sizes = lines.texts[0].split() if lines.texts else []
    if len(sizes) != 2 + sparse or not all(map(numerals.is_whole, sizes)) or "0" in sizes[:2]:
        raise InputError("The line of sizes after the banner is missing or malformed.", _REMEDY)
    height, width = int(sizes[0]), int(sizes[1])
    limits.within("The dimension of the matrix", max(height, width), limits.MAX_DIMENSION)
    if height != width and (not general or (sparse and min(height, width) > 1)):
        raise InputError(f"The matrix is {height} × {width}, not square.", "Give a square matrix.")
    entries = int(sizes[2]) if sparse else height * width if general else height * (height + 1) // 2
    columns = 2 * sparse + _VALUE_COLUMNS.get(form[2], 1)
    sheet = _entries(lines.part(1), entries, columns, options)
    values = _values(sheet, 2 * sparse)
    if not sparse and general:
        if min(height, width) == 1:
            return interpret(values, options, notes)
        by_columns = Sheet.of(values.values.reshape(width, height))
        sheet = replace(by_columns, starts=by_columns.starts * columns, origin=values.origin)
        return interpret(
            replace(sheet, offsets=sheet.offsets * columns).transposed(), options, notes
        )
    weights = values.numbers()[:, 0]
    if not sparse:
        dense = np.zeros((height, height))
        dense[np.triu_indices(height)] = dense.T[np.triu_indices(height)] = weights
        return interpret(Sheet.of(dense), options, notes)
    base = 1 if options.index_base is None else options.index_base
    nodes = edges.node_numbers(sheet.columns([0, 1]), base, max(height, width) - 1 + base) - base
    if height != width:
        vector = np.bincount(nodes.max(axis=1), weights, max(height, width))
        return interpret(Sheet.of(vector), options, notes)
    matrix = edges.assemble(nodes, weights, height, sheet, mirror=not general)
    return sparse_contents(matrix, options)


def sparse_contents(matrix: np.ndarray, options: Options) -> Matrix:
    """A checked sparse matrix, which cannot be read as anything else."""
    if options.kind in ("eigenvalues", "density") or options.column is not None:
        raise InputError("The file holds a sparse matrix.", "Leave out --kind and --column.")
    size = matrix.shape[0]
    return Matrix(matrix, f"a sparse symmetric {size:,} × {size:,} matrix")


def _entries(body: Lines, entries: int, columns: int, options: Options) -> Sheet:
    flat, widths = read_cells(body, str.split, options.decimal or dialect.find_decimal(body, " "))
    if (widths != columns).any() and (columns > 1 or flat.height != entries):
        odd = int(np.argmax(widths != columns))
        raise InputError(
            f"Line {body.numbers[odd]} has {widths[odd]} entries, not {columns}.", _REMEDY
        )
    if flat.height != entries * columns:
        raise InputError(
            f"The line of sizes announces {entries:,} entries, but {len(widths):,} follow.", _REMEDY
        )
    return Sheet.of(flat.values.reshape(entries, columns), flat.origin)


def _values(sheet: Sheet, first: int) -> Sheet:
    """The value of each entry as one column: 1 in a pattern, and joined from two if complex."""
    if sheet.width == first:
        return Sheet.of(np.ones(sheet.height))
    column = sheet.columns([first])
    if sheet.width == first + 1:
        return column
    parts = sheet.columns([first, first + 1]).numbers()
    return replace(column, values=parts[:, :1] + 1j * parts[:, 1:])
