"""What is shown of a result, apart from whether it goes to a terminal, LaTeX or a notebook."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import mpmath
import sympy as sp

from freetap.numerics.convert import digits_above
from freetap.numerics.rounded import Rounded, decimal_text
from freetap.report.documents.formulas import as_latex, as_text


@dataclass(frozen=True)
class Math:
    """Mathematics in two spellings. A plain `str` cell is prose, which every renderer escapes."""

    text: str
    latex: str


Cell = str | Math
Fact = tuple[Cell, Cell]


def text_of(cell: Cell) -> str:
    """A cell as plain text."""
    return cell.text if isinstance(cell, Math) else cell


class Detail(IntEnum):
    """How much of a result a document holds."""

    SCREEN = 1
    NOTEBOOK = 2
    ALL = 3


@dataclass(frozen=True)
class Table:
    """The first column is the index. Rows of a sequence may be left out where space is short."""

    caption: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    is_sequence: bool = True

    def split(self, width: int) -> Iterator["Table"]:
        """Runs of columns that fit in a line of `width` characters, so that no digit is cut."""
        columns = zip(self.header, *self.rows, strict=True)
        widths = [max(len(text_of(cell)) for cell in column) + 3 for column in columns]
        groups = [[0]]
        for j in range(1, len(widths)):
            if len(groups[-1]) > 1 and sum(widths[k] for k in (*groups[-1], j)) > width:
                groups.append([0])
            groups[-1].append(j)
        for group in groups:
            header, *rows = ([row[j] for j in group] for row in (self.header, *self.rows))
            caption = self.caption if group is groups[0] else ""
            yield replace(self, caption=caption, header=header, rows=rows)

    def thinned(self, most: int) -> "Table":
        """At most this many rows: the first ones, a row of dots, and the last ones."""
        if len(self.rows) <= most or not self.is_sequence:
            return self
        last = max(1, most // 3)
        dots = ["…"] + [""] * (len(self.header) - 1)
        return replace(self, rows=[*self.rows[: most - last - 1], dots, *self.rows[-last:]])


@dataclass
class Document:
    """`notes` are about the result, and `legend` about how it is shown here.

    `shortened` says that more would be shown at a greater `Detail`.
    """

    title: str
    facts: list[Fact] = field(default_factory=list)
    formulas: list[Math] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    verdict: str = ""
    notes: Sequence[str] = ()
    legend: Sequence[str] = ()
    shortened: bool = False


def expression(expr: sp.Expr, label: Math | None = None) -> Math:
    """An expression, or `label` = expression."""
    text, latex = as_text(expr), as_latex(expr)
    if label is None:
        return Math(text, latex)
    return Math(f"{label.text} = {text}", f"{label.latex} = {latex}")


def numeral(text: str) -> Math:
    """Decimal digits, with any exponent as a power of ten."""
    mantissa, _, exponent = text.partition("e")
    latex = rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
    return Math(text, latex.replace("inf", r"\infty"))


def precise(value: mpmath.mpf | None, digits: int) -> Cell:
    """A value that is right to `digits` significant digits."""
    if value is None:
        return ""
    if mpmath.isinf(value):
        return numeral(repr(float(value)))
    right = min(digits, value.digits) if isinstance(value, Rounded) else digits
    return numeral(decimal_text(value, right))


def cancelled(value: mpmath.mpf, decimals: int, most: int | None = None) -> Cell:
    """A value that is right to 10^−decimals, with at `most` this many digits."""
    if not value:
        return Math(f"< 1e-{decimals}", f"< 10^{{-{decimals}}}")
    return precise(value, min(digits_above(value, decimals), most or decimals))


def measured(value: float, error: float) -> Cell:
    """A value with its standard error in the last two digits: 0.1234(56)."""
    if math.isnan(value):
        return ""
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-12 * abs(value)):
        return numeral(f"{value:.{6 if math.isnan(error) else 10}g}")
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    power = max(last + 1, math.floor(math.log10(abs(value))) if value else last)
    power = 0 if -4 < power < 4 and last <= 0 else power
    digits = f"{value / 10.0**power:.{power - last}f}({error / 10.0**last:.0f})"
    return numeral(f"{digits}e{power}" if power else digits)


def answer(value: bool | None) -> str:
    """Yes, no or undecided."""
    return {True: "yes", False: "no", None: "undecided"}[value]
