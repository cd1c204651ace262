"""A table as a list of eigenvalues."""

import re
from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files import limits, numerals
from freetap.files.contents import EigenvalueList, Options
from freetap.files.readings import columns
from freetap.files.readings.matrices import is_symmetric
from freetap.files.sheet import Sheet, is_index, is_integral, is_sorted, quoted

_LAST_ROWS = 8
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|summe?|mean|average|median|trace|variance|std|stdev):?", re.IGNORECASE
)


def eigenvalue_list(sheet: Sheet, options: Options, notes: list[str]) -> EigenvalueList:
    """The one column, row or wrapped list that a sheet holds."""
    body = columns.numeric_part(sheet)
    if options.column == "all":
        labels = sheet.labels() + columns.row_numbers(sheet)
        kept = [j for j in range(sheet.width) if j not in labels] or [0]
        columns.account_for(sheet, kept, options, notes)
        return _from_list(sheet.columns(kept), options, notes)
    _refuse_odd_rows(sheet, options)
    if options.column is not None:
        return _from_column(sheet, sheet.find(options.column), options, notes)
    named = named_columns(sheet)
    if len(named) == 1 and sheet.width > 1:
        # Two words of a title can pass for names, and put "eigenvalue" over the index.
        if not (sheet.named("index") or sheet.named("multiplicity") or body.width == 1):
            _refuse_row_numbers(sheet, named[0])
        return _from_column(sheet, named[0], options, notes)
    if body.width < sheet.width:
        notes.append(
            f"labels in {sheet.title((columns.row_numbers(sheet) + sheet.labels())[0])} skipped"
        )
    if body.width == 1 and (sheet.width > 1 or body.named("index")):
        _refuse_row_numbers(body, 0)
    if body.width == 1 or body.height == 1 or body.count == (body.values.size,):
        return _from_list(body, options, notes)
    upright = columns.upright(body)
    index = columns.index_columns(upright)
    index = [j for j in index if j in upright.named("index")] or index[:1]
    rest = [j for j in range(upright.width) if j not in index + upright.named("multiplicity")]
    if len(rest) == 1:
        return _from_column(upright, rest[0], options, notes)
    if has_zero_column(upright):
        notes.append("a column of zeros skipped")
        return _from_column(upright.columns([0]), 0, options, notes)
    square = body.height == body.width and is_symmetric(body)
    axis = index or columns.is_grid(body.values[:, 0])
    plain = upright.width > 2 and not (axis or body.names or square)
    if plain or is_wrapped_in_order(body):
        notes.append("one list wrapped over the rows")
        return _from_list(body, options, notes)
    raise InputError(
        f"The table has {body.width:,} columns of numbers, and no single one is the list.",
        "Choose one with --column NAME or NUMBER, or every number with --column all.",
    )


def named_columns(sheet: Sheet) -> list[int]:
    """The columns that the header calls eigenvalues, or their real parts."""
    named = [j for j in sheet.named("eigenvalue") if j not in sheet.named("imaginary")]
    return named or sheet.named("real")


def has_zero_column(body: Sheet) -> bool:
    """Whether the second of two columns is zero, as LAPACK's imaginary parts are."""
    return body.width == 2 and not body.values[:, 1].any()


def is_wrapped_in_order(body: Sheet) -> bool:
    return not body.names and body.values.size > 5 and is_sorted(body.values.ravel())


def _refuse_row_numbers(sheet: Sheet, j: int) -> None:
    if sheet.height > 2 and is_index(sheet.values[:, j]):
        raise InputError(
            f"The numbers in {sheet.title(j)} seem only to number the rows.",
            "Check that the values were saved, and choose their column with --column.",
        )


def _from_list(sheet: Sheet, options: Options, notes: list[str]) -> EigenvalueList:
    """Every entry of the sheet, row by row, less a leading count."""
    named = bool(sheet.names) and len(sheet.names[0].split()) == 1
    name = sheet.names[0] if sheet.names and sheet.width == 1 else None
    column = sheet.flattened()
    whole = column.bare and column.height > 2 and numerals.is_whole(column.word(0))
    if whole and _starts_with_count(column, options.header, named):
        notes.append(f"leading count {column.word(0)}")
        column = column.without_first_row()
    return replace(_listed(column, sheet, notes), name=name)


def _from_column(sheet: Sheet, j: int, options: Options, notes: list[str]) -> EigenvalueList:
    """One column. Unless the caller chose it, columns that change its meaning are heeded."""
    notes.append(f"values from {sheet.title(j)}")
    column = sheet.columns([j])
    heeded = set(range(sheet.width)) - {j} if options.column is None else set()
    imaginary = [k for k in sheet.named("imaginary") if k in heeded]
    weights = [k for k in sheet.named("multiplicity") + sheet.named("weight") if k in heeded]
    columns.account_for(sheet, [j, *imaginary, *weights], options, notes)
    _refuse_letter_as_weight(sheet, [j, *imaginary], weights)
    for k in imaginary:
        parts = sheet.columns([j, k]).numbers()
        column = replace(column, values=parts[:, :1] + 1j * parts[:, 1:])
    if not weights:
        return replace(_listed(column, sheet, notes), name=sheet.names[j] if sheet.names else "")
    repeats = sheet.columns(weights[:1]).numbers()[:, 0]
    if len(weights) > 1 or not is_integral(repeats) or not repeats.any():
        raise InputError(
            f"The {sheet.title(weights[0])} seems to weight the values, but not by whole numbers.",
            "Give --kind density if it is a density, --column to ignore it, "
            "or give point masses with --atom X:WEIGHT.",
        )
    limits.within("The sum of the multiplicities", repeats.sum(), limits.MAX_DIMENSION)
    notes.append(f"each repeated as {sheet.title(weights[0])} says")
    rows = np.repeat(np.arange(sheet.height), repeats.astype(int))
    column = replace(column, values=column.values[rows], starts=column.starts[rows])
    return _listed(column, sheet, notes)


def _refuse_letter_as_weight(sheet: Sheet, values: list[int], weights: list[int]) -> None:
    """Refuse p or w as a weight beside other data: in "energy s p d" it is an orbital."""
    explained = {*values, *weights, *sheet.labels(), *columns.index_columns(sheet)}
    letters = [k for k in weights if len(sheet.names[k].split()[0]) == 1]
    if letters and len(explained | set(sheet.named("error"))) < sheet.width:
        raise InputError(
            f"The {sheet.title(letters[0])} may weight the values, or be one of several densities.",
            "Choose the column to read with --column, with --kind density if it is a density. "
            "If it counts repeats, call it 'multiplicity'.",
        )


def _refuse_odd_rows(sheet: Sheet, options: Options) -> None:
    """Refuse a total, or a title such as "Run 3", which among labelled rows looks like a value."""
    for i, j in np.argwhere(np.isnan(sheet.values[-_LAST_ROWS:])).tolist():
        i += max(sheet.height - _LAST_ROWS, 0)
        if _SUMMARY.fullmatch(sheet.word(i, j).strip()):
            raise InputError(
                f"{quoted(sheet.word(i, j))} at {sheet.place(i, j)} marks a summary row.",
                "Remove that row.",
            )
    for j in sheet.labels():
        stems = [re.sub(r"\d+", "", sheet.word(i, j)) for i in range(min(sheet.height, 4))]
        odd = len(stems) == 4 and len(set(stems[1:])) == 1 and stems[0] != stems[1]
        if odd and sheet.bare and not sheet.names and options.header is None:
            raise InputError(
                f"{quoted(sheet.word(0, j))} at {sheet.place(0, j)} may be a title or a label.",
                "Give --header to skip that line, or --no-header if it holds a value.",
            )


def _listed(column: Sheet, sheet: Sheet, notes: list[str]) -> EigenvalueList:
    values = column.numbers()[:, 0]
    size, shape = len(values), sheet.values.shape
    fitting = ((size,), (size, 1), (1, size), shape, shape[:1])
    column.require_count(column.count in fitting, f"{size:,} values")
    exact = None
    if column.origin.word:
        exact = numerals.exact_values(column.words(), values, column.origin.decimal)
    if exact:
        notes.append("every digit kept")
    return EigenvalueList(values, f"{size:,} values" if size > 1 else "1 value", exact)


def _starts_with_count(column: Sheet, header: bool | None, named: bool) -> bool:
    """Whether the first number, a whole one, counts the others. 3, −1, −1, −1 does not tell."""
    first, rest = int(column.word(0)), column.without_first_row()
    matches = first == rest.height
    if first > 2 and first**2 == rest.height and first > np.abs(rest.numbers()).max():
        raise InputError(
            f"The {first} at {column.place(0)} may be the size of a matrix listed after it.",
            "Give --kind matrix if it is, or --no-header if it is an eigenvalue.",
        )
    if not matches and (2 * first < rest.height or first <= np.abs(rest.numbers()).max()):
        return False
    whole = [numerals.is_whole(word.lstrip("+-")) for word in rest.words()]
    if matches:
        values = rest.numbers()
        in_range = first <= np.abs(values).max() or is_sorted(column.values[:, 0])
        fits_in = all(whole) or (any(whole) and in_range) or first < 3
        # A far outlier hardly equals the count by chance, unless it balances the trace.
        if first > max(7, 2 * np.abs(values).max()) and abs(first + values.sum()) > 0.5:
            return True
        if not fits_in or named or header:
            return not (fits_in and named)
        cause = f"may count the {rest.height:,} values after it, or be one of them"
        remedy = "Give --header if it is a count, or --no-header if it is a value."
    elif any(whole) or named or rest.height < 3:
        return False
    else:
        cause = f"looks like a count, but {rest.height:,} values follow"
        remedy = "Check that the file is complete, or give --no-header if it is a value."
    raise InputError(f"The {first} at {column.place(0)} {cause}.", remedy)
