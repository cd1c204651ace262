"""A figure's data. Figures are drawn from the very rows that are saved beside them."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from freetap._types import Floats

DataRow = dict[str, Any]
DataTable = list[DataRow]


def rows_of(constants: DataRow, **columns: Iterable[float]) -> DataTable:
    """A row for each entry of the columns, each starting with the same constants."""
    return [
        constants | dict(zip(columns, values, strict=True))
        for values in zip(*columns.values(), strict=True)
    ]


def where(table: DataTable, **wanted: object) -> DataTable:
    """The rows that have these values."""
    return [row for row in table if all(row.get(key) == wanted[key] for key in wanted)]


def column(table: DataTable, name: str) -> Floats:
    """A column of numbers, with NaN in the rows that lack it."""
    return np.array([row.get(name, math.nan) for row in table], dtype=float)


def csv_bytes(table: DataTable) -> bytes:
    """The table as CSV, with missing values left empty."""
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in table for name in row))
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    for row in table:
        writer.writerow({k: v for k, v in row.items() if isinstance(v, str) or not math.isnan(v)})
    return text.getvalue().encode()
