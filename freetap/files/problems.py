"""The input of the solvers: an Ising instance, a rectangular matrix, a vector."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files import limits
from freetap.files.contents import EigenvalueList, MatrixEntries, Options, RowLabels
from freetap.files.conventions import IsingInstance, check_convention, from_convention
from freetap.files.read import FilePath, account, opened, require_sparse_options, shape_of
from freetap.files.readings import columns, edges, instances
from freetap.files.readings.eigenvalues import eigenvalue_list
from freetap.files.readings.interpret import kind_of, may_have_pandas_header, require_effect
from freetap.files.sheet import Sheet, is_index, is_integral
from freetap.files.validate import Sparse, validate_rectangular

_MOST_KEYS = 3  # Beside y, more columns of numbers than this are regressors, and not labels.


def read_instance(
    path: FilePath, options: Options | None = None, convention: str | None = None
) -> IsingInstance:
    """The couplings and fields in a file, by the convention that it declares or else this one."""
    check_convention(convention)
    options = options or Options()
    with opened(path, options) as (stored, notes):
        if isinstance(stored, Sheet):
            convention = instances.convention_of(stored, convention, notes)
            kind = kind_of(stored, options, notes, wanted=("matrix", "edges"))
            if kind not in ("matrix", "edges"):
                raise InputError(
                    f"The file holds a spectrum ({kind}), not couplings.",
                    "Give a matrix or a list of edges. If it is one, give --kind matrix or edges.",
                )
            instance, what = instances.instance_in(stored, kind, convention, options, notes)
            instance = instances.with_objective_offset(instance, stored)
        else:
            require_sparse_options(options, notes)
            instance = from_convention(stored, convention)
            what = f"a sparse {shape_of(stored)} matrix"
    return replace(instance, notes=(account(what, notes), *instance.notes))


def read_rectangular(path: FilePath, options: Options | None = None) -> MatrixEntries:
    """A real matrix of any shape. Rows `i j value`, and sparse formats, give a CSR array."""
    options = options or Options()
    # Of the arrays in one file, such as A and y, only a matrix can be meant.
    with opened(path, replace(options, kind=options.kind or "matrix")) as (stored, notes):
        if options.kind in ("eigenvalues", "density"):
            raise InputError("A matrix is needed here.", "Give --kind matrix or edges, or none.")
        if not isinstance(stored, Sheet):
            require_sparse_options(options, notes)
            matrix = MatrixEntries(validate_rectangular(stored), "")
        elif _lists_entries(stored, options):
            matrix = MatrixEntries(_from_entries(stored, options, notes), "")
        else:
            matrix = _from_rows(stored, options, notes)
    return replace(matrix, how=account(f"a {shape_of(matrix.values)} matrix", notes))


def read_vector(
    path: FilePath,
    options: Options | None = None,
    length: int | None = None,
    keys: Collection[str] | None = None,
) -> EigenvalueList:
    """One row or column of real numbers, as `values` in the order of the file.

    The `length` that is needed tells a header from data. Row numbers must be in order, unless the
    caller matches the `labels` itself, and gives the titles of its own columns as `keys`.
    """
    options = replace(options or Options(), kind="eigenvalues")
    with opened(path, options) as (stored, notes):
        if not isinstance(stored, Sheet):
            if len(stored.shape) > 1 and 1 not in stored.shape:
                raise InputError(f"The file holds a {shape_of(stored)} matrix.", "Give a vector.")
            stored = Sheet.of(stored.toarray().ravel())
        one_too_many = options.header is None and stored.height - 1 == length
        if one_too_many and may_have_pandas_header(stored):
            notes.append(f"the name that pandas gives a column skipped at {stored.place(0)}")
            stored = stored.without_first_row()
        sheet = stored.with_flags_as_numbers(notes)
        kind_of(sheet, options, notes)
        labels = [] if keys is None else _vector_labels(sheet, options, keys)
        if sheet.names and options.column is None and len(labels) == sheet.width - 1 > 0:
            options = replace(options, column=int(sheet.without(labels).offsets[0]) + 1)
        if options.column is None or (keys is None and options.column != "all"):
            _require_one_vector(sheet, options)
        vector = eigenvalue_list(sheet, options, notes)
    found = _row_labels(sheet, labels) if len(vector.values) == sheet.height else ()
    return replace(vector, how=account(vector.how, notes), labels=found)


def _require_one_vector(sheet: Sheet, options: Options) -> None:
    """Refuse a table that does not show which numbers are the vector, and in which order."""
    body = columns.upright(columns.numeric_part(sheet))
    if min(body.values.shape) == 1:
        return
    index = columns.index_columns(body)
    _require_in_order(body, index)
    if not (index or body.names or options.column or body.count == (body.values.size,)):
        raise InputError(
            "The file holds a table of several rows and columns, not one vector.",
            "Choose a column with --column, or all numbers, row by row, with --column all.",
        )


def _label_columns(sheet: Sheet) -> list[int]:
    """The columns that name the rows: text, and whole numbers under a header such as "id"."""
    numbers = [j for j in columns.row_numbers(sheet) if sheet.height > 1 or not sheet.names[j]]
    named = [j for j in sheet.named("identifier") if sheet.names[j] and sheet.height > 1]
    numbers += [j for j in named if j not in numbers and _are_serial(sheet.values[:, j])]
    return sheet.labels() + numbers


def _vector_labels(sheet: Sheet, options: Options, keys: Collection[str]) -> list[int]:
    """The columns that name a vector's rows: its own labels, and a few that are among `keys`."""
    if options.column == "all":
        return []
    chosen = [] if options.column is None else [sheet.find(options.column)]
    labels = _label_columns(sheet)
    named = [j for j, name in enumerate(sheet.names) if name and j not in labels + chosen]
    shared = [j for j in named if sheet.title(j) in keys]
    if len(shared) <= _MOST_KEYS and len(labels + shared) < sheet.width:
        labels += shared
    return [j for j in labels if j not in chosen]


def _are_serial(values: np.ndarray) -> bool:
    """Whether these are distinct whole numbers, as serial numbers are."""
    return is_integral(values) and len(np.unique(values)) == len(values)


def _row_labels(sheet: Sheet, chosen: list[int]) -> tuple[RowLabels, ...]:
    text = sheet.labels()
    return tuple(
        RowLabels(sheet.title(j), tuple(sheet.words(j)), is_text=True)
        if j in text
        else RowLabels.of_numbers(sheet.title(j), sheet.values[:, j].real)
        for j in chosen
    )


def _require_in_order(sheet: Sheet, index: list[int]) -> None:
    """Refuse row numbers that do not count up: they may be data, or give the rows other places."""
    for j in index[:1]:
        if (np.diff(sheet.values[:, j].real) != 1).any():
            raise InputError(
                f"The row numbers in {sheet.title(j)} are out of order, or have gaps.",
                "List every row in order, or remove the numbers. If they are data, rename them.",
            )


def _lists_entries(sheet: Sheet, options: Options) -> bool:
    """Whether the rows are `i j value`, and not the rows of the matrix."""
    if options.kind is not None:
        return options.kind == "edges"
    if sheet.width != 3 or not is_integral(sheet.values[:, :2]) or not sheet.origin.word:
        return False
    if len(sheet.count) == 3 or _counts_entries(sheet) or options.index_base is not None:
        return True
    if sheet.count == sheet.values.shape or columns.row_numbers(sheet):
        return False
    if edges.named_ends(sheet):
        return True
    raise InputError(
        "The three columns may be a matrix, or its entries as i j value.",
        "Give --kind matrix, or --kind edges for entries.",
    )


def _counts_entries(sheet: Sheet) -> bool:
    """Whether the first row is "rows columns entries"."""
    top, rest = sheet.values[0].real, sheet.values[1:, :2].real
    return bool(sheet.bare and len(rest) > 1 and top[2] == len(rest) and (rest <= top[:2]).all())


def _from_entries(sheet: Sheet, options: Options, notes: list[str]) -> Sparse:
    if sheet.width == 3 and _counts_entries(sheet):
        sheet = replace(sheet.without_first_row(), count=tuple(map(int, sheet.values[0].real)))
        notes.append(f"count line '{' '.join(map(str, sheet.count))}'")
    ends, weights = edges.ends_and_weights(sheet, options, notes)
    nodes = edges.node_numbers(sheet.columns(ends), 0, np.inf)
    base = min(int(nodes.min()), 1) if options.index_base is None else options.index_base
    notes.append(f"rows and columns numbered from {base}")
    fits = len(sheet.count) == 2 or sheet.count[2:] == (sheet.height,)
    sheet.require_count(fits, f"{sheet.height:,} entries")
    height, width = sheet.count[:2] or (nodes.max(axis=0) + 1 - base).tolist()
    limits.within("The dimension of the matrix", max(height, width), limits.MAX_DIMENSION)
    nodes = edges.positions(sheet.columns(ends), base, (height, width))
    return edges.assembled(nodes, weights, (height, width), sheet)


def _from_rows(sheet: Sheet, options: Options, notes: list[str]) -> MatrixEntries:
    """The dense matrix whose rows are those of the sheet, apart from their labels."""
    require_effect("matrix", options, notes)
    sheet = sheet.with_flags_as_numbers(notes)
    labels = _label_columns(sheet)
    # A column called n or rank, unlike one called id, may well be a regressor.
    sure = sheet.labels() + sheet.named("identifier")
    _require_in_order(sheet, [j for j in labels if j not in sure])
    if len(labels) == sheet.width:
        sheet.numbers()
    columns.account_for(sheet, [j for j in range(sheet.width) if j not in labels], options, notes)
    body = sheet.without(labels)
    top = body.values[0].real.tolist()
    headings = [[body.height - 1, body.width], [*range(body.width)], [*range(1, body.width + 1)]]
    if body.bare and options.header is None and min(body.values.shape) > 1 and top in headings:
        raise InputError(
            f"The row at {body.place(0)} may be data, or number or count the columns.",
            "Give --header to skip it, or --no-header if it is data.",
        )
    unsettled = body.origin.word and not (labels or options.kind or body.count)
    if unsettled and body.height > 2 and is_index(body.values[:, 0]):
        raise InputError(
            f"The numbers in {body.title(0)} may only number the rows.",
            "Give --kind matrix if they are entries, or else remove them.",
        )
    fits = body.count in (body.values.shape, (body.height,))
    body.require_count(fits, f"{body.height:,} rows of {body.width:,} numbers")
    return MatrixEntries(body.numbers(), "", body.names, _row_labels(sheet, labels))
