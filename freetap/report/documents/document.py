"""What is shown of a result, apart from whether it goes to a terminal, LaTeX or a notebook."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import mpmath
import sympy as sp
from sympy.printing.latex import LatexPrinter

from freetap.formulas.parser import to_text
from freetap.numerics.convert import decimal_text, digits_above, to_fmpq


@dataclass(frozen=True)
class Math:
    """Mathematics in two spellings. A plain `str` cell is prose, which every renderer escapes."""

    text: str
    latex: str


Cell = str | Math


@dataclass(frozen=True)
class Table:
    """The first column is the index, which is repeated if the table has to be split."""

    caption: str
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]

    def column_groups(self, width: int) -> Iterator[list[int]]:
        """Runs of columns that fit in a line of `width` characters, so that no digit is cut."""
        columns = zip(self.header, *self.rows, strict=True)
        widths = [
            max(len(getattr(cell, "text", cell)) for cell in column) + 3 for column in columns
        ]
        group = [0]
        for j in range(1, len(widths)):
            if len(group) > 1 and sum(widths[k] for k in (*group, j)) > width:
                yield group
                group = [0]
            group.append(j)
        yield group


@dataclass
class Document:
    title: str
    facts: list[tuple[Cell, Cell]] = field(default_factory=list)
    formulas: list[Math] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    verdict: str = ""
    notes: Sequence[str] = ()


class _Latex(LatexPrinter):
    def _print_Rational(self, expr: sp.Rational) -> str:
        top, _, bottom = str(to_fmpq(abs(expr))).partition("/")
        return "- " * bool(expr < 0) + (rf"\frac{{{top}}}{{{bottom}}}" if bottom else top)


def expression(expr: sp.Expr, label: Math | None = None) -> Math:
    """An expression, or `label` = expression."""
    text, latex = to_text(expr), _Latex({"full_prec": True}).doprint(expr)
    return (
        Math(f"{label.text} = {text}", f"{label.latex} = {latex}") if label else Math(text, latex)
    )


def numeral(text: str) -> Math:
    """Decimal digits, with any exponent as a power of ten."""
    mantissa, _, exponent = text.partition("e")
    latex = rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
    return Math(text, latex.replace("inf", r"\infty"))


def precise(value: mpmath.mpf | None, digits: int) -> Cell:
    """A value that is right to `digits` significant digits."""
    if value is None:
        return ""
    return numeral("inf" if mpmath.isinf(value) else decimal_text(value, digits))


def cancelled(value: mpmath.mpf, decimals: int) -> Cell:
    """A value that is right to 10^−decimals."""
    if not value:
        return Math(f"< 1e-{decimals}", f"< 10^{{-{decimals}}}")
    return precise(value, digits_above(value, decimals))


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
    return "undecided" if value is None else "yes" if value else "no"
