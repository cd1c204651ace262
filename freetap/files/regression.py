"""The A and y of a regression, from files or data frames, with their rows matched."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from freetap.errors import InputError, warn
from freetap.files.contents import EigenvalueList, MatrixEntries, Options, RowLabels
from freetap.files.problems import read_rectangular, read_vector
from freetap.files.read import FilePath
from freetap.files.sheet import is_integral, quoted
from freetap.files.validate import numeric_array

_QUANTITY = re.compile(r"-?[$€£¥] ?-?[\d.,]++|-?[\d.,]++ ?[^\d]{1,5}")
_SAME_ORDER = "The rows of A and y are paired in the order in which they are given"


def read_regression(
    matrix: object, y: object, reading: tuple[Options, Options], notes: list[str]
) -> tuple[object, object]:
    """A without the column that is y, and y in the order of the rows of A.

    A path or a data frame becomes an array, and any other A is returned as it is. `reading` has
    the options for A and for y. What was done, and each warning, is added to `notes`.
    """
    one_file = _is_one_file(matrix, y)
    doubts: list[str] = []
    of_a = reading[0]
    if isinstance(y, str | os.PathLike) and not isinstance(matrix, str | os.PathLike):
        of_a = _with_text_options(of_a, Options())  # They are meant for y.
    with about("A"):
        table = _table(matrix, of_a, notes)
    with about("y"):
        vector = _vector(y, reading, one_file, table, notes)
    if table and vector and table.values.shape[:1] == vector.values.shape[:1]:
        if not one_file:
            table = _with_shared_columns(table, vector, notes, doubts)
            vector = _in_order_of(table, vector, notes, doubts)
        table = _without_response(table, vector, one_file, notes, doubts)
    if table:
        doubts += _dropped_regressors(table)
    for doubt in doubts:
        warn(doubt)
    notes += doubts
    return table.values if table else matrix, vector.values if vector else y


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put the name of the input before a refusal in the block, and name the option that is y's."""
    try:
        yield
    except InputError as error:
        remedy = error.remedy.replace("--variable", "--y-variable") if name == "y" else error.remedy
        raise type(error)(f"{name}: {error.cause}", remedy) from None


def _is_one_file(matrix: object, y: object) -> bool:
    if not (isinstance(matrix, str | os.PathLike) and isinstance(y, str | os.PathLike)):
        return False
    try:
        return os.path.samefile(os.path.expanduser(matrix), os.path.expanduser(y))
    except (OSError, ValueError):
        return False  # The readers say why.


def _table(matrix: object, options: Options, notes: list[str]) -> MatrixEntries | None:
    """A with its labels, or None if it is neither a file nor a data frame."""
    if isinstance(matrix, str | os.PathLike):
        table = read_rectangular(matrix, options)
        notes.append(f"A: {table.how}")
        return table
    _refuse_options(options)
    labels, names = _frame_labels(matrix), tuple(map(str, getattr(matrix, "columns", ())))
    return MatrixEntries(numeric_array(matrix), "", names, labels) if labels and names else None


def _vector(
    y: object,
    reading: tuple[Options, Options],
    one_file: bool,
    table: MatrixEntries | None,
    notes: list[str],
) -> EigenvalueList | None:
    """y with its labels, or None if it is a plain array and so is A."""
    if isinstance(y, str | os.PathLike):
        vector = _read_y(y, reading, one_file, table)
        notes.append(f"y: {vector.how}")
        return vector
    _refuse_options(reading[1])
    if not (labels := _frame_labels(y)):
        return EigenvalueList(numeric_array(y), "") if table else None
    name = next(iter(y.columns), None) if hasattr(y, "columns") else getattr(y, "name", None)
    return EigenvalueList(numeric_array(y), "", None, "" if name is None else str(name), labels)


def _read_y(
    path: FilePath, reading: tuple[Options, Options], one_file: bool, table: MatrixEntries | None
) -> EigenvalueList:
    """The vector in a file. A's options for text apply too if it cannot do without them."""
    rows = table.values.shape[0] if table else None
    keys = {*_titles(table), *(labels.title for labels in table.labels)} if table else set()
    of_a, own = reading
    shared = _with_text_options(own, of_a)
    if shared != own and table and not one_file:
        try:
            vector = read_vector(path, own, rows, keys)
            if rows != len(vector.values) - 1:
                return vector
        except InputError:
            pass
    return read_vector(path, shared, rows, keys)


def _with_text_options(options: Options, source: Options) -> Options:
    """The options, with those that say how text is written taken from `source`."""
    names = ("decimal", "delimiter", "encoding", "header")
    return replace(options, **{name: getattr(source, name) for name in names})


def _titles(table: MatrixEntries) -> list[str]:
    """How a message names each column of A, if they have names."""
    return [f"column {quoted(name)}" for name in table.names]


def _refuse_options(options: Options) -> None:
    if options != Options():
        raise InputError("It is not a file, but has options for reading one.", "Leave them out.")


def _frame_labels(data: object) -> tuple[RowLabels, ...]:
    """The levels of the index of a pandas object, and nothing for any other."""
    index = getattr(data, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return ()
    found = []
    for k, name in enumerate(index.names):
        level = index.get_level_values(k)
        title = "the index" if name is None else f"column {quoted(str(name))}"
        if level.dtype.kind == "f":
            found.append(RowLabels.of_numbers(title, np.asarray(level)))
        else:
            found.append(RowLabels(title, tuple(level.astype(str))))
    return tuple(found)


def _with_shared_columns(
    table: MatrixEntries, vector: EigenvalueList, notes: list[str], doubts: list[str]
) -> MatrixEntries:
    """A with labels from its columns of numbers that stand beside y too, under the same name.

    Serial numbers in the first column are only labels. Any other column stays a regressor.
    """
    titles = _titles(table)
    shared = [j for j, title in enumerate(titles) if any(title == y.title for y in vector.labels)]
    labels = [RowLabels.of_numbers(titles[j], table.values[:, j].real) for j in shared]
    table = replace(table, labels=(*table.labels, *labels))
    if not shared or len(shared) + (vector.name in table.names) >= len(titles):
        return table  # y was taken from the whole table.
    if shared[0] == 0 and labels[0].are_distinct() and is_integral(table.values[:, 0]):
        notes.append(f"A: {labels.pop(0).title} labels the rows of y too, so it is not used.")
        table = replace(table, values=table.values[:, 1:], names=table.names[1:])
    doubts += [
        f"In A, {column.title} is taken as a regressor, but stands beside y too. If it only labels "
        "the rows, put them in one order and remove it from A."
        for column in labels
    ]
    return table


def _in_order_of(
    table: MatrixEntries, vector: EigenvalueList, notes: list[str], doubts: list[str]
) -> EigenvalueList:
    """y with its rows in the order of those of A that have the same labels."""
    pairs = []
    for ours in table.labels:
        same = [theirs for theirs in vector.labels if set(theirs.words) == set(ours.words)]
        same.sort(key=lambda theirs: theirs.title != ours.title)
        pairs += [(ours, theirs) for theirs in same[:1]]
    # Row numbers may have been reset after sorting, so other labels go first.
    pairs = [pair for pair in pairs if not any(side.counts_rows() for side in pair)] or pairs
    if not pairs:
        _account_for_unmatched(table.labels, vector.labels, notes, doubts)
        return vector
    wanted = list(zip(*(ours.words for ours, _ in pairs), strict=True))
    given = list(zip(*(theirs.words for _, theirs in pairs), strict=True))
    if wanted == given:
        return vector
    place = {label: i for i, label in enumerate(given)}
    if len(place) < len(given) or set(wanted) != set(given):
        raise InputError(
            f"A and y have their rows in different orders, and {pairs[0][0].title} does not tell "
            "every row from the others.",
            "Put the rows of both in one order, or give each row a label of its own.",
        )
    notes.append(f"y: Its rows were put in the order of those of A, by {pairs[0][0].title}.")
    return replace(vector, values=vector.values[[place[label] for label in wanted]])


def _account_for_unmatched(
    of_a: tuple[RowLabels, ...], of_y: tuple[RowLabels, ...], notes: list[str], doubts: list[str]
) -> None:
    """Say that labels were not used to pair the rows, and refuse those that match only in part."""
    ours, theirs = (
        [labels for labels in side if labels.are_distinct() and not labels.counts_rows()]
        for side in (of_a, of_y)
    )
    if not (ours and theirs):
        if ours or theirs:
            notes.append(f"{_SAME_ORDER}, since only {'A' if ours else 'y'} has labels.")
        return
    known = set(theirs[0].words)
    if known.isdisjoint(ours[0].words):
        doubts.append(f"{_SAME_ORDER}, since they have no label in common. Check that order.")
        return
    missing = next(word for word in ours[0].words if word not in known)
    raise InputError(
        f"A has a row {quoted(missing)} in {ours[0].title}, but y has none.",
        "Give both the same rows, or remove the labels to pair the rows in their order.",
    )


def _without_response(
    table: MatrixEntries,
    vector: EigenvalueList,
    one_file: bool,
    notes: list[str],
    doubts: list[str],
) -> MatrixEntries:
    """A without the column that y was taken from, known by its numbers and its name or file."""
    entries = table.values
    if not isinstance(entries, np.ndarray) or vector.values.size != len(entries):
        return table
    equal = np.flatnonzero((entries == vector.values.reshape(-1, 1)).all(axis=0)).tolist()
    if not equal or entries.shape[1] == 1:
        return table
    names = table.names or ("",) * entries.shape[1]
    j = next((j for j in equal if names[j] == vector.name), equal[0])
    title = f"column {quoted(names[j]) if names[j] else j + 1}"
    if (vector.name and names[j] == vector.name) or (one_file and vector.name is not None):
        notes.append(f"A: {title} holds the measurements, so it is not used.")
        return replace(table, values=np.delete(entries, j, axis=1))
    doubts.append(f"In A, {title} equals y. If it is the response, remove it from A.")
    return table


def _dropped_regressors(table: MatrixEntries) -> list[str]:
    """A warning for each column of text that looks like data, and not like labels."""
    warnings = []
    for labels in table.labels:
        if not labels.is_text:
            continue
        count = len(set(labels.words))
        if all(map(_QUANTITY.fullmatch, labels.words)):
            what, remedy = "numbers with a unit", "remove the unit"
        elif 1 < count <= len(labels.words) / 2:
            what, remedy = f"{count:,} categories", "give each category a column of zeros and ones"
        else:
            continue
        warnings.append(
            f"In A, {labels.title} holds {what}, such as {quoted(labels.words[0])}, and was left "
            f"out. If y depends on them, the estimate is wrong: {remedy}."
        )
    return warnings
