"""A table as a dense matrix, or as a tabulated density."""

import math
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import DensityTable, Matrix, Options
from freetap.files.table import Origin, Table, is_index, is_integral
from freetap.files.validate import asymmetry, round_off, symmetric


def square_part(table: Table, notes: list[str]) -> Table | None:
    """The square of numbers left without row labels and numbered headings, if there is one."""
    labels = table.labels()
    body = table.without(labels)
    if body.width > body.height and not labels:
        unnamed = [j for j in table.named("index") if is_integral(table.values[:, j])]
        labels = unnamed[:1] or [j for j in (0,) if is_index(table.values[:, j])]
        body = table.without(labels)
    if labels:
        notes.append(f"row labels in {table.title(labels[0])}")
        # Columns are matched to rows by name, since a spreadsheet may have sorted only one.
        rows = [word.casefold() for word in table.words(labels[0])]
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


def _folded(table: Table, notes: list[str]) -> Table | None:
    """The square whose N² entries stand in one row or column, perhaps after N."""
    if min(table.values.shape) > 1:
        return None
    flat, size = table.flattened(), math.isqrt(table.values.size)
    if flat.height == size**2 + 1 and flat.values[0, 0] == size:
        flat = flat.without_first_row()
    if flat.height != size**2:
        return None
    notes.append("entries listed one after another")
    origin = Origin(flat.place)
    return replace(Table.of(flat.numbers().reshape(size, size), origin), count=table.count)


def is_symmetric(square: Table) -> bool:
    values = square.values
    return bool(np.isfinite(values).all()) and asymmetry(values, round_off(values.dtype)) is None


def dense_matrix(table: Table, options: Options, notes: list[str]) -> Matrix:
    """The symmetric matrix in a table."""
    square = square_part(table, notes) or _folded(table, notes)
    if square is None:
        body = table.without(table.labels())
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


def could_be_density(table: Table) -> bool:
    """Whether this is a strictly ordered column beside one that is nowhere negative."""
    if table.width != 2 or table.height < 3 or not np.isfinite(table.values).all():
        return False
    x, density = table.values.real.T
    ordered = (x[1:] > x[:-1]).all() or (x[1:] < x[:-1]).all()
    return bool(ordered and density.max() > 0 and density.min() >= -1e-10 * density.max())


def has_unit_mass(table: Table) -> bool:
    """Whether the second column integrates to about 1 over the first."""
    x, density = table.values.real.T
    with np.errstate(all="ignore"):
        return bool(abs(abs(np.trapezoid(density, x)) - 1) < 0.05)


def density_table(table: Table, notes: list[str]) -> DensityTable:
    """The density in a table of two columns, x and ρ(x), in any order of rows."""
    x, density = table.numbers().T
    if table.count and table.count[0] != table.height:
        raise InputError(
            f"The count line announces {table.count[0]:,} points, but {table.height:,} follow.",
            "Check that the file is complete, then correct or remove the count.",
        )
    if table.height < 2 or density.max() <= 0:
        raise InputError(
            "The table encloses no area.", "Give at least two points, and a density above 0."
        )
    lowest = int(density.argmin())
    if density[lowest] < -round_off(table.values.dtype) * density.max():
        raise InputError(
            f"The density at {table.place(lowest, 1)} is negative: {float(density[lowest])!r}.",
            "Correct it, or choose the density's column with --column.",
        )
    order = np.argsort(x, kind="stable")
    if (repeated := np.flatnonzero(x[order][1:] == x[order][:-1])).size:
        i, j = order[repeated[0]], order[repeated[0] + 1]
        raise InputError(
            f"x = {float(x[i])!r} occurs twice, at {table.place(i)} and {table.place(j)}.",
            "Give each point once. For a jump, move one of the two a little.",
        )
    if (order != np.arange(len(x))).any():
        notes.append("sorted by x")
    return DensityTable(x[order], np.maximum(density[order], 0), f"a density at {len(x):,} points")
