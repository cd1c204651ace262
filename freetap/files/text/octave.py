"""Octave's text files, whose comments say what the numbers stand for."""

import math
import re

import numpy as np

from freetap.errors import InputError
from freetap.files import limits
from freetap.files.contents import Options
from freetap.files.sheet import Sheet, quoted
from freetap.files.text.lines import Lines
from freetap.files.text.rows import read_cells

_REMEDY = "In Octave, save one variable as full(double(x)), or use save -v7."


def read_octave(lines: Lines, options: Options, notes: list[str]) -> Sheet | None:
    """The array that a file declares; None if it is not Octave's, or is an ordinary table."""
    declared = [text.partition(": ")[::2] for text in lines.comments.values()]
    if sum(key == "name" for key, _ in declared) > 1:
        raise InputError("This Octave file holds several variables.", "Save one, or use save -v7.")
    header = {key: value.strip() for key, value in declared}
    if [key for key, _ in declared if key in ("name", "type")] != ["name", "type"]:
        return None
    kind = header["type"].removeprefix("global ")
    if re.fullmatch(r"(\w+_)?range", kind):
        notes.append("an Octave range, written out")
        return Sheet.of(_range(_numbers(lines), "base, length, increment" in header))
    if kind.endswith("diagonal matrix"):
        rows, columns = _shape([header.get("rows", ""), header.get("columns", "")], kind)
        if rows == columns and options.kind in (None, "eigenvalues"):
            return None  # The diagonal is the list of eigenvalues.
        limits.within("The number of entries", rows * columns, limits.MAX_NUMBERS)
        matrix = np.zeros((rows, columns))
        np.fill_diagonal(matrix, _numbers(lines, min(rows, columns)))
        notes.append("an Octave diagonal matrix")
        return Sheet.of(matrix)
    if re.search(r"permutation|string|cell|struct|handle|index", kind):
        raise InputError(f"The Octave type {quoted(kind)} is not read.", _REMEDY)
    if "ndims" in header and lines.texts:
        rows, columns = _shape(lines.texts[0].split(), kind)
        notes.append("an Octave array, listed column by column")
        return Sheet.of(_numbers(lines.part(1), rows * columns).reshape(columns, rows).T)
    return None


def _shape(words: list[str], kind: str) -> tuple[int, int]:
    if len(words) != 2 or not all(re.fullmatch(r"[1-9][0-9]{0,17}", word) for word in words):
        raise InputError(f"The Octave {quoted(kind)} is not a list or a matrix.", _REMEDY)
    return int(words[0]), int(words[1])


def _numbers(lines: Lines, count: int = 3) -> np.ndarray:
    """All numbers in the lines, of which there must be `count`."""
    flat, _ = read_cells(lines, str.split, ".")
    if flat.height != count:
        raise InputError(
            f"Octave's header announces {count:,} numbers, but {flat.height:,} follow.",
            "Check that the file is complete.",
        )
    return flat.numbers()[:, 0]


def _range(numbers: np.ndarray, has_length: bool) -> np.ndarray:
    """The values of base:increment:limit. With an increment of 0, Octave stores their number."""
    base, limit, increment = numbers.tolist()
    if has_length or not increment:
        steps = limit - 1 if has_length else -1
    else:
        # As in Octave, a value that passes the limit only by round-off belongs to the range.
        slack = 3 * math.ulp(max(abs(base), abs(limit))) / abs(increment)
        steps = (limit - base) / increment + min(slack, 0.5)
    if not steps >= 0:
        raise InputError("The Octave range is empty.", "Give at least one number.")
    limits.within("The length of the range", steps, limits.MAX_DIMENSION)
    return base + increment * np.arange(math.floor(steps) + 1)
