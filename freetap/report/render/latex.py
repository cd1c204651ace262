"""Documents as LaTeX, in ASCII, so that any engine takes them."""

import re
import unicodedata
from collections.abc import Sequence

from freetap.report.documents.document import Cell, Detail, Math, Table, expression
from freetap.report.documents.formulas import GREEK, as_latex
from freetap.report.kinds import describe
from freetap.spectra.transforms.transform import Transform

_ROWS_A_PAGE = 40
_CHARACTERS_A_LINE = 80
_SPECIAL = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "…": r"\dots{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "[": "{[}",
    "]": "{]}",
}
_SYMBOLS = {
    **{c: c for c in "<>|"},
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "±": r"\pm",
    "∞": r"\infty",
    "∪": r"\cup",
    "√": r"\surd",
    "′": "'",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "→": r"\to",
    "π": r"\pi",
    "ħ": r"\hbar",
    "ℓ": r"\ell",
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
}
_ACCENTS = {
    "\u0302": "^",
    "\u0303": "~",
    "\u0301": "'",
    "\u0300": "`",
    "\u0308": '"',
    "\u0327": "c",
}


def _symbol(character: str) -> str | None:
    """A character's spelling in math mode, if it has one."""
    name, plain = unicodedata.name(character, ""), unicodedata.normalize("NFKC", character)
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    is_script = any(word in name for word in ("SUBSCRIPT", "SUPERSCRIPT", "MODIFIER LETTER"))
    if is_script and plain != character:
        return f"{{}}{'_' if 'SUBSCRIPT' in name else '^'}{{{_ascii_math(plain)}}}"
    return None


def _ascii_math(latex: str) -> str:
    def spelt(character: str) -> str:
        return "{" + (_symbol(character) or rf"\textit{{{escaped(character)}}}") + "}"

    return "".join(c if c.isascii() else spelt(c) for c in latex)


def escaped(text: str) -> str:
    """Prose, with everything that LaTeX would act on made harmless."""
    parts: list[str] = []
    for character in unicodedata.normalize("NFD", text).replace("=\u0338", "≠"):
        if character in _ACCENTS and parts and re.fullmatch("[A-Za-z]", parts[-1]):
            parts[-1] = f"\\{_ACCENTS[character]}{{{parts[-1]}}}"
        elif character in _SPECIAL:
            parts.append(_SPECIAL[character])
        elif symbol := _symbol(character):
            parts.append(f"${symbol}$")
        elif character.isascii() and character.isprintable():
            parts.append(character)
        else:  # no font is sure to have it, and its number keeps it apart from others
            parts.append(f"{{[}}U+{ord(character):04X}{{]}}")
    return "".join(parts)


def _cell(cell: Cell) -> str:
    return f"${_ascii_math(cell.latex)}$" if isinstance(cell, Math) else escaped(cell)


def _tabular(rows: Sequence[Sequence[Cell]], ruled: bool) -> str:
    # The braces keep a row that starts with * from being read as part of the line break.
    lines = ["{}" + " & ".join(map(_cell, row)) + r" \\" for row in rows]
    if ruled:
        lines = [r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"]
    return "\n".join(
        [
            r"\begin{center}\renewcommand{\arraystretch}{1.3}",
            rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
            *lines,
            r"\end{tabular}\end{center}",
        ]
    )


def _table(table: Table) -> list[str]:
    blocks = [rf"\noindent\emph{{{escaped(table.caption)}}}"] if table.caption else []
    for part in table.split(_CHARACTERS_A_LINE):
        for start in range(0, len(part.rows), _ROWS_A_PAGE):
            rows = [part.header, *part.rows[start : start + _ROWS_A_PAGE]]
            blocks.append(_tabular(rows, ruled=True))
    return blocks


def transform_latex(transform: Transform) -> str:
    """The best description of a transform, as mathematics with no delimiters."""
    name = f"{as_latex(transform.symbol)}(x)"
    if transform.expression is not None:
        return f"{name} = {expression(transform.expression).latex}"
    if transform.equation is not None:
        return rf"{name} \text{{ solves }} {expression(transform.equation.lhs).latex} = 0"
    return rf"{name} \text{{, known as a series}}"


def latex(result: object) -> str:
    r"""A result or a transform as a LaTeX fragment, for \input. It needs the amsmath package.

    Parameters
    ----------
    result : object
        A transform, or what `derive`, `predict`, `check` or the like returns.

    Returns
    -------
    str
        ASCII only. A letter that LaTeX may lack is given by its number, as in [U+4E2D].

    Examples
    --------
    >>> import freetap as ft
    >>> print(ft.latex(ft.Model(ft.sk()).r_transform()))
    \[ R(x) = \beta^{2} x \]
    """
    if isinstance(result, Transform):
        return rf"\[ {_ascii_math(transform_latex(result))} \]"
    document = describe(result, Detail.ALL)
    blocks = [rf"\noindent\textbf{{{escaped(document.title)}}}"]
    blocks.append(_tabular(document.facts, ruled=False))
    blocks += [rf"\[ {_ascii_math(formula.latex)} \]" for formula in document.formulas]
    blocks += [block for table in document.tables for block in _table(table)]
    blocks += [
        rf"\noindent {escaped(line)}"
        for line in (*document.notes, *document.legend, document.verdict)
        if line
    ]
    return "\n\n".join(blocks) + "\n"
