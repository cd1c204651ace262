"""Matrix Market files. SciPy's reader is not used: it reads 1.5D-3 as 1.5, and gives no places."""

import re
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files import limits, numerals
from freetap.files.contents import Options
from freetap.files.readings import edges
from freetap.files.sheet import Sheet, quoted
from freetap.files.text import dialect
from freetap.files.text.lines import Lines
from freetap.files.text.rows import read_cells
from freetap.files.validate import Sparse

BANNER = re.compile(r"\s*(?:```\w*\s*)?%+ ?MatrixMarket\b(.*)", re.IGNORECASE)
_FORMAT = re.compile(
    r"matrix (coordinate|array) (real|double|(?:unsigned-)?integer|complex|pattern) "
    r"(general|symmetric|hermitian)"
)
_VALUE_COLUMNS = {"pattern": 0, "complex": 2}
_REMEDY = "Check that the file is complete, or write it again with scipy.io.mmwrite."


def read_market(banner: str, lines: Lines, options: Options, notes: list[str]) -> "Sheet | Sparse":
    """The dense or sparse matrix that follows the banner."""
    form = _FORMAT.match(" ".join(banner.lower().split()))
    if not form or form.group(1, 2) == ("array", "pattern"):
        raise InputError(
            f"The Matrix Market type {quoted(banner)} is not that of a real symmetric matrix.",
            "Give a coordinate or array matrix that is general or symmetric.",
        )
    notes.insert(0, f"Matrix Market {' '.join(form.groups())}")
    sparse, general = form[1] == "coordinate", form[3] == "general"
    sizes = lines.texts[0].split() if lines.texts else []
    whole = all(map(numerals.is_whole, sizes))
    if len(sizes) != (3 if sparse else 2) or not whole or "0" in sizes[:2]:
        raise InputError("The line of sizes after the banner is missing or malformed.", _REMEDY)
    height, width = int(sizes[0]), int(sizes[1])
    limits.within("The dimension of the matrix", max(height, width), limits.MAX_DIMENSION)
    if height != width and not general:
        raise InputError(f"The matrix is {height} × {width}, not square.", "Give a square matrix.")
    dense_entries = height * width if general else height * (height + 1) // 2
    entries = int(sizes[2]) if sparse else dense_entries
    first_value = 2 if sparse else 0
    columns = first_value + _VALUE_COLUMNS.get(form[2], 1)
    sheet = _entries(lines.part(1), entries, columns, options)
    values = _values(sheet, first_value)
    if not sparse and general:
        by_columns = Sheet.of(values.values.reshape(width, height), values.origin).transposed()
        return replace(
            by_columns, starts=by_columns.starts * columns, offsets=by_columns.offsets * columns
        )
    weights = values.numbers()[:, 0]
    if not sparse:
        dense = np.zeros((height, height))
        dense[np.triu_indices(height)] = dense.T[np.triu_indices(height)] = weights
        return Sheet.of(dense)
    base = 1 if options.index_base is None else options.index_base
    nodes = edges.positions(sheet, base, (height, width))
    if general:
        return edges.assembled(nodes, weights, (height, width), sheet)
    return edges.mirrored(nodes, weights, height, sheet)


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
