"""Results and their pieces as LaTeX that fits a page or a column."""

import numbers
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import sympy as sp

from freetap.errors import InputError, warn
from freetap.report.documents.document import Cell, Detail, Document, Math, Table
from freetap.report.documents.formulas import names_in_use
from freetap.report.documents.pieces import formulas_of, is_list
from freetap.report.kinds import KINDS, describe
from freetap.report.render.tex.blocks import displays, in_rows, paragraph, tabulars
from freetap.report.render.tex.fitting import Fitter

# Points, at 10 pt type. They are the narrowest that the class `article` gives on letter or A4
# paper: for a page up to 12 pt type, and for one column of two up to 11 pt.
_WIDTHS = {"page": 325.0, "column": 200.0}
_NARROWEST, _WIDEST = 150, 2000


def width_in_points(width: str | float) -> float:
    """The width that a user named, or gave as a number."""
    if isinstance(width, str) and width in _WIDTHS:
        return _WIDTHS[width]
    is_digits = isinstance(width, str) and width.replace(".", "", 1).isdecimal()
    if (is_digits or isinstance(width, numbers.Real)) and _NARROWEST <= float(width) <= _WIDEST:
        return float(width)
    raise InputError(
        f"{width!r} is not a width.",
        f"Give 'page', 'column', or a number of points from {_NARROWEST} to {_WIDEST}.",
    )


def _document(document: Document, fitter: Fitter) -> list[str]:
    blocks = tabulars(Table(document.title, (), document.facts), fitter, r"\textbf")
    blocks += displays(document.formulas, fitter)
    for table in document.tables:
        blocks += tabulars(table, fitter)
    lines = (*document.notes, *document.legend, document.verdict)
    return blocks + [paragraph(line) for line in lines if line]


def _list(pieces: Sequence[Any], fitter: Fitter) -> list[str]:
    """Equations one below another, values in a row, and a matrix as a table."""
    if len(pieces) == 0:
        raise InputError(
            "The list is empty, so there is nothing to write.",
            "A derivation has an update only if `derive` was given an algorithm.",
        )
    if all(map(is_list, pieces)):
        return tabulars(_matrix(pieces), fitter)
    formulas: list[Math] = [formula for piece in pieces for formula in formulas_of(piece)]
    if len(pieces) > 1 and all(isinstance(piece, sp.Expr | numbers.Number) for piece in pieces):
        formulas = in_rows(formulas, fitter.width)
    return displays(formulas, fitter)


def _matrix(rows: Sequence[Sequence[object]]) -> Table:
    """A list of lists as a table, which is blank outside a band and past the end of a row."""
    columns = range(1, max(map(len, rows)) + 1)
    body: list[list[Cell]] = [
        [str(i), *("" if v is None else formulas_of(v)[0] for v, _ in zip_longest(row, columns))]
        for i, row in enumerate(rows, 1)
    ]
    return Table("", ["row", *(f"column {j}" for j in columns)], body)


def _symbols(piece: Any) -> set[sp.Symbol]:
    if is_list(piece):
        return set().union(*map(_symbols, piece))
    return piece.free_symbols if isinstance(piece, sp.Basic) else set()


def _remarks(fitter: Fitter) -> list[str]:
    """What a reader must be told of how the formulas were fitted."""
    remarks = []
    if fitter.has_continued_line:
        remarks.append("A number or name that ends a line with \\ continues on the next.")
    if fitter.left_out:
        remarks.append(f"Left out, as too large for the page: {'; '.join(fitter.left_out)}.")
        warn(f"{remarks[-1]} A result saved as JSON holds everything.")
    return [paragraph(remark) for remark in remarks]


def latex(result: object, *, width: str | float = "page") -> str:
    r"""A result or a piece of one as a LaTeX fragment, for \input. It needs the amsmath package.

    Long formulas are broken into lines, their repeated parts are named, and tables are divided. A
    formula that would still fill more than about three pages is left out: the fragment then says
    so, and a warning does too.

    Parameters
    ----------
    result : object
        What `derive`, `predict`, `check` or the like returns. Or a piece: a transform, a memory
        recursion, an equation, an expression, a number, or a list of them, such as a derivation's
        `update`, `memory` or `covariance`.
    width : str or float
        "page" for the full line, or "column" for one column of two in type of up to 11 pt. A
        number is the line's length in points at 10 pt type, so ten times its length in em.

    Returns
    -------
    str
        ASCII only. A letter that LaTeX may lack is given by its number, as in [U+4E2D].

    Examples
    --------
    >>> import freetap as ft
    >>> print(ft.latex(ft.Model(ft.sk()).r_transform()))
    \[ R(x) = \beta^{2} x \]
    >>> print(ft.latex(ft.derive(ft.Model(ft.rom(), beta=2), 3).memory, width="column"))
    \[ \frac{1}{4}, \quad 0, \quad \frac{1}{16} \]
    """
    fitter = Fitter(width_in_points(width))
    if type(result) in KINDS:
        blocks = _document(describe(result, Detail.ALL), fitter)
        return "\n".join([*blocks, *_remarks(fitter)]) + "\n"
    pieces: Any = result if is_list(result) else [result]
    with names_in_use(_symbols(pieces)):
        blocks = _list(pieces, fitter)
    return "\n".join([*blocks, *_remarks(fitter)])
