"""A result as CSV: a row for each time, order, field or spin, and a column for each quantity."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import sympy as sp

from freetap.numerics.evaluate import as_float
from freetap.report.saving.encode import EncodedMatrix, encoded, fields_of, plain
from freetap.simulation.results import Comparison, Run
from freetap.theory.derive import Derivation
from freetap.theory.model.field import Field
from freetap.theory.model.trajectory import AnyTrajectory
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import FixedPoint
from freetap.theory.transitions.results import PhaseDiagram, Transitions, names_for

# A column of a matrix is kept by row number, without the entries outside the band.
Columns = dict[str, list[object] | dict[int, object]]

_NUMBER = re.compile(r"-?([0-9.]+(e[-+]?[0-9]+|/[0-9]+)?|inf)")
_NOT_COLUMNS = (
    "notes",
    "sample_step_sizes",
    "sample_moments",
    "sample_edges",
    "beta_range",
    "update",
)


def lists(result: object, first: int = 0) -> Columns:
    """A column for each list, and for each second index of a matrix, numbered from `first`.

    The decimals of the exact ones come last.
    """
    vectors: Columns = {}
    matrices: Columns = {}
    for name, value in encoded(result).items():
        if not isinstance(value, list | EncodedMatrix) or not value or name in _NOT_COLUMNS:
            continue
        if isinstance(value, EncodedMatrix):
            matrices |= {f"{name}_{first + s}": column for s, column in _columns_of(value)}
        elif name.startswith("step_size"):  # Δ(t) starts at t = 1
            vectors[name] = [None, *value]
        elif not isinstance(value[0], dict):
            vectors[name] = value
    return vectors | matrices | _decimals(result, first)


def _decimals(result: object, first: int) -> Columns:
    """A twin in doubles for each column of exact values, since gnuplot reads 8/5 as 8."""
    columns: dict[str, Sequence[object]] = {}
    for name, values in fields_of(result).items():
        if not isinstance(values, tuple) or not values or name in _NOT_COLUMNS:
            continue
        if not isinstance(values[0], tuple):
            columns[name] = values
        elif values[0] and isinstance(values[0][0], sp.Expr):
            for s, column in enumerate(zip_longest(*values), first):
                columns[f"{name}_{s}"] = column
    return {
        f"{name}_decimal": [_decimal(value) for value in column]
        for name, column in columns.items()
        if isinstance(column[0], sp.Expr | Field)
    }


def _decimal(value: object) -> str | None:
    """The nearest double, unless the value holds symbols or is a random field."""
    if isinstance(value, Field) and len(value.values) == 1 and value.deviation == 0:
        value = value.values[0]
    return repr(as_float(value)) if isinstance(value, sp.Expr) and value.is_number else None


def _columns_of(matrix: EncodedMatrix) -> list[tuple[int, dict[int, object]]]:
    """The columns that hold any entry, each with its number."""
    columns: defaultdict[int, dict[int, object]] = defaultdict(dict)
    for t, (before, entries, _) in enumerate(matrix.rows()):
        for s, entry in enumerate(entries, before):
            if entry is not None:
                columns[s][t] = entry
    return sorted(columns.items())


def scalars(result: object) -> Columns:
    """One row, of the single values."""
    data = encoded(result)
    names = [name for name in data if name not in ("format", "freetap", "type", "digits")]
    return {
        name: [data[name]]
        for name in names
        if not isinstance(data[name], list | dict | EncodedMatrix)
    }


def _indexed(name: str, columns: Columns, first: int = 0) -> Columns:
    rows = max(map(len, columns.values()))
    return {name: list(range(first, first + rows)), **columns}


def by_time(result: AnyTrajectory) -> Columns:
    """A row for each time."""
    return _indexed("t", lists(result))


def by_spin(result: object, index: str = "spin") -> Columns:
    """A row for each spin."""
    return _indexed(index, lists(result))


def run(result: Run) -> Columns:
    """A row for each spin, and a column for each time."""
    m, psi = result.magnetizations, result.local_fields
    return by_spin(replace(result, magnetizations=m.T, local_fields=psi.T))


def comparison(result: Comparison) -> Columns:
    """A row for each time, with the vectors of both sides before their matrices."""
    sides = {"theory": result.theory, "simulation": result.simulation}
    columns = {
        f"{side}_{name}": column
        for side, trajectory in sides.items()
        for name, column in lists(trajectory).items()
    }
    return _indexed("t", dict(sorted(columns.items(), key=lambda item: item[0][-1].isdigit())))


def fixed_point(result: FixedPoint) -> Columns:
    """A row for each solution."""
    rows = [plain(solution, result.digits) for solution in result.solutions]
    columns: dict[str, list[object]] = {}
    for row in rows:
        assert isinstance(row, dict)
        for name, value in row.items():
            columns.setdefault(name, []).append(value)
    return {name: column for name, column in columns.items() if name != "type"}


def transitions(result: Transitions) -> Columns:
    """A row for each transition."""
    names = names_for(result.model)
    return {
        "transition": list(names),
        "parameter": [result.parameter for _ in names],
        "value": [plain(vars(result)[name], result.digits) for name in names],
        "remark": [result.remarks.get(name) for name in names],
    }


def phase_diagram(result: PhaseDiagram) -> Columns:
    """A row for each value of the second parameter, and a column for each curve."""
    columns: Columns = {"value": [repr(as_float(value)) for value in result.values]}
    for name in names_for(result.model):
        columns[name] = [plain(value, result.digits) for value in vars(result)[name]]
    return columns | {"over": [result.over], "parameter": [result.parameter]}


def stability(result: Stability) -> Columns:
    """A row for each frequency, with the single values repeated."""
    rows = len(result.frequencies)
    repeated = {name: [one[0]] * rows for name, one in scalars(result).items() if name != "reason"}
    return {**lists(result), **repeated}


def derivation(result: Derivation) -> Columns:
    """A row for each order."""
    columns = lists(result, first=1)
    if result.weights is not None:
        columns["weights_unit"] = [plain(result.weights_unit)]
    if result.notes:  # a formula is wrong without its conditions
        columns["notes"] = [" ".join(result.notes)]
    leading = ("free_cumulants", "memory", "free_cumulants_decimal", "memory_decimal")
    return _indexed("n", {name: columns[name] for name in leading} | columns, first=1)


def _cell(value: object) -> str:
    """A cell's text. A formula that starts with a sign is bracketed, or it would be run."""
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    if value.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(value):
        return f"({value})"
    return value


def csv_lines(columns: Columns) -> Iterator[str]:
    """The columns, with all their digits, a line at a time."""
    rows: defaultdict[int, dict[int, object]] = defaultdict(dict)
    for j, column in enumerate(columns.values()):
        for i, value in column.items() if isinstance(column, dict) else enumerate(column):
            rows[i][j] = value
    yield _line(columns)
    for i in range(max(rows, default=-1) + 1):
        cells = [""] * len(columns)
        for j, value in rows[i].items():
            cells[j] = _cell(value)
        yield _line(cells)


def _line(cells: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
