"""A result as CSV: a row for each time, order, field or spin, and a column for each quantity."""

import csv
import io
import re
from typing import Any

from freetap.numerics.evaluate import as_float
from freetap.report.saving.encode import encoded, kind_of

Columns = dict[str, list[Any]]

_NUMBER = re.compile(r"-?[0-9.]+(e[-+]?[0-9]+|/[0-9]+)?")
_NOT_COLUMNS = ("notes", "sample_step_sizes", "beta_range", "worst_times")


def _columns(data: dict[str, Any], first: int, prefix: str = "") -> Columns:
    """Lists become columns. A matrix gives one for each value of its second index."""
    vectors: Columns = {}
    matrices: Columns = {}
    for name, value in data.items():
        if not isinstance(value, list) or not value or name in _NOT_COLUMNS:
            continue
        if isinstance(value[0], list):
            for s, column in enumerate(zip(*value, strict=True), first):
                if any(entry is not None for entry in column):
                    matrices[f"{prefix}{name}_{s}"] = list(column)
        else:
            vectors[prefix + name] = [None] * name.startswith("step_size") + value
    return vectors | matrices


def _table(kind: str, data: dict[str, Any]) -> tuple[str | None, int, Columns]:
    """The name and first value of the index, and the columns."""
    if kind == "Comparison":
        both = (_columns(data[side], 0, f"{side}_") for side in ("theory", "simulation"))
        items = [item for side in both for item in side.items()]
        return "t", 0, dict(sorted(items, key=lambda item: item[0][-1].isdigit()))
    if kind == "FixedPoint":
        names = [name for name in data["solutions"][0] if name != "type"]
        return None, 0, {name: [row[name] for row in data["solutions"]] for name in names}
    if kind == "Stability":
        columns = _columns(data, 0)
        rows = len(columns["frequencies"])
        names = list(data)[list(data).index("q") :]
        scalars = [n for n in names if not isinstance(data[n], list) and n != "reason"]
        return None, 0, columns | {name: [data[name]] * rows for name in scalars}
    if kind == "Run":
        data = data | {
            n: list(map(list, zip(*data[n], strict=True)))
            for n in ("magnetizations", "local_fields")
        }
    index = {"Derivation": "n", "ATLine": None}.get(kind, "t" if "step_size" in data else "spin")
    first = int(kind == "Derivation")
    return index, first, _columns(data, first)


def _with_decimals(columns: Columns, derivation: Any) -> Columns:
    """Programs that cannot read −2/9 get the same coefficients as doubles too."""
    extra = {
        f"{name}_decimal": [repr(as_float(value)) if value.is_number else None for value in values]
        for name, values in (
            ("free_cumulants", derivation.free_cumulants),
            ("memory", derivation.memory),
        )
    }
    return {name: columns[name] for name in ("free_cumulants", "memory")} | extra | columns


def _cell(value: Any) -> str:
    """A spreadsheet would run a formula that starts with a sign; in brackets it stays text."""
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    return f"({value})" if value[:1] in tuple("=+-@") and not _NUMBER.fullmatch(value) else value


def csv_text(result: Any) -> str:
    """The numbers of a result, with all their digits."""
    index, first, columns = _table(kind_of(result), encoded(result))
    if kind_of(result) == "Derivation":
        columns = _with_decimals(columns, result)
    rows = max(map(len, columns.values()))
    if index:
        columns = {index: list(range(first, first + rows)), **columns}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for i in range(rows):
        writer.writerow(
            _cell(column[i] if i < len(column) else None) for column in columns.values()
        )
    return text.getvalue()
