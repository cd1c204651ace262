"""A table as a dense matrix."""

import math
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import MatrixEntries, Options
from freetap.files.sheet import Origin, Sheet, is_index, is_integral
from freetap.files.validate import asymmetry, round_off, symmetric


def square_part(sheet: Sheet, notes: list[str]) -> Sheet | None:
    """The square of numbers left without row labels and numbered headings, if there is one."""
    labels = sheet.labels()
    body = sheet.without(labels)
    if body.width > body.height and not labels:
        unnamed = [j for j in sheet.named("index") if is_integral(sheet.values[:, j])]
        labels = unnamed[:1] or [j for j in (0,) if is_index(sheet.values[:, j])]
        body = sheet.without(labels)
    if labels:
        notes.append(f"row labels in {sheet.title(labels[0])}")
        # Columns are matched to rows by name, since a spreadsheet may have sorted only one.
        rows = [word.casefold() for word in sheet.words(labels[0])]
        names = {name.casefold(): j for j, name in enumerate(body.names)}
        if len(names) == body.width and len(set(rows)) == body.height and set(rows) <= set(names):
            # A column with no row of its name is left in: the matrix may have lost that row.
            order = [names[row] for row in rows]
            body = body.columns(order + sorted(set(range(body.width)) - set(order)))
    if body.bare and body.width and body.height == body.width + 1:
        top = body.values[0]
        if is_index(top) or (top == body.width).all():
            notes.append("a first row that numbers or counts the columns")
            body = body.without_first_row()
    return body if body.height == body.width else None


def _square_from_list(sheet: Sheet, notes: list[str]) -> Sheet | None:
    """The square whose N² entries stand in one row or column, perhaps after N."""
    if min(sheet.values.shape) > 1:
        return None
    flat, size = sheet.flattened(), math.isqrt(sheet.values.size)
    if flat.height == size**2 + 1 and flat.values[0, 0] == size:
        flat = flat.without_first_row()
    if flat.height != size**2:
        return None
    notes.append("entries listed one after another")
    origin = Origin(flat.place)
    return replace(Sheet.of(flat.numbers().reshape(size, size), origin), count=sheet.count)


def is_symmetric(square: Sheet) -> bool:
    values = square.values
    return bool(np.isfinite(values).all()) and asymmetry(values, round_off(values.dtype)) is None


def square_sheet(sheet: Sheet, notes: list[str]) -> Sheet:
    """The square of numbers in a sheet, or a refusal."""
    square = square_part(sheet, notes) or _square_from_list(sheet, notes)
    if square is None:
        body = sheet.without(sheet.labels())
        raise InputError(
            f"The table has {body.height:,} rows of {body.width:,} numbers, so it is not square.",
            "Check that the file is complete. For a list of edges give --kind edges.",
        )
    size = square.height
    if square.count[:2] not in ((), (size,), (size, size)):
        raise InputError(
            f"The count line says {' '.join(map(str, square.count))}, but there are {size} rows.",
            "Check that the file is complete, then correct or remove the count.",
        )
    return square


def dense_matrix(sheet: Sheet, options: Options, notes: list[str]) -> MatrixEntries:
    """The symmetric matrix in a sheet."""
    square = square_sheet(sheet, notes)
    size = square.height
    values = symmetric(
        square.numbers(),
        round_off(square.values.dtype),
        lambda k: square.place(*divmod(k, size)),
        "" if options.kind else " If the table is no matrix, say what it is with --kind.",
    )
    return MatrixEntries(values, f"a symmetric {size:,} × {size:,} matrix")
