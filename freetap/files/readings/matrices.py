"""A table as a dense matrix, or as a tabulated density."""

import math
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import DensityTable, Matrix, Options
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


def _folded(sheet: Sheet, notes: list[str]) -> Sheet | None:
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


def dense_matrix(sheet: Sheet, options: Options, notes: list[str]) -> Matrix:
    """The symmetric matrix in a table."""
    square = square_part(sheet, notes) or _folded(sheet, notes)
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
    values = symmetric(
        square.numbers(),
        round_off(square.values.dtype),
        lambda k: square.place(*divmod(k, size)),
        "" if options.kind else " If the table is no matrix, say what it is with --kind.",
    )
    return Matrix(values, f"a symmetric {size:,} × {size:,} matrix")


def could_be_density(sheet: Sheet) -> bool:
    """Whether this is a strictly ordered column beside one that is nowhere negative."""
    if sheet.width != 2 or sheet.height < 3 or not np.isfinite(sheet.values).all():
        return False
    x, density = sheet.values.real.T
    ordered = (x[1:] > x[:-1]).all() or (x[1:] < x[:-1]).all()
    return bool(ordered and density.max() > 0 and density.min() >= -1e-10 * density.max())


def has_unit_mass(sheet: Sheet) -> bool:
    """Whether the second column integrates to about 1 over the first."""
    x, density = sheet.values.real.T
    with np.errstate(all="ignore"):
        return bool(abs(abs(np.trapezoid(density, x)) - 1) < 0.05)


def density_table(sheet: Sheet, notes: list[str]) -> DensityTable:
    """The density in a table of two columns, x and ρ(x), in any order of rows."""
    x, density = sheet.numbers().T
    if sheet.count and sheet.count[0] != sheet.height:
        raise InputError(
            f"The count line announces {sheet.count[0]:,} points, but {sheet.height:,} follow.",
            "Check that the file is complete, then correct or remove the count.",
        )
    if sheet.height < 2 or density.max() <= 0:
        raise InputError(
            "The table encloses no area.", "Give at least two points, and a density above 0."
        )
    lowest = int(density.argmin())
    if density[lowest] < -round_off(sheet.values.dtype) * density.max():
        raise InputError(
            f"The density at {sheet.place(lowest, 1)} is negative: {float(density[lowest])!r}.",
            "Correct it, or choose the density's column with --column.",
        )
    order = np.argsort(x, kind="stable")
    if (repeated := np.flatnonzero(x[order][1:] == x[order][:-1])).size:
        i, j = order[repeated[0]], order[repeated[0] + 1]
        raise InputError(
            f"x = {float(x[i])!r} occurs twice, at {sheet.place(i)} and {sheet.place(j)}.",
            "Give each point once. For a jump, move one of the two a little.",
        )
    if (order != np.arange(len(x))).any():
        notes.append("sorted by x")
    return DensityTable(x[order], np.maximum(density[order], 0), f"a density at {len(x):,} points")
