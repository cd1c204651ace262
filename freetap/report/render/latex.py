"""Documents as LaTeX, in ASCII, so that any engine takes them."""

import re
import unicodedata
from typing import Any

import sympy as sp

from freetap.report.documents.document import Cell, Math, Table, expression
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
    "Σ": r"\Sigma",
    "λ": r"\lambda",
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
    if "SUBSCRIPT" in name or "SUPERSCRIPT" in name or "MODIFIER LETTER" in name:
        return f"{{}}{'_' if 'SUBSCRIPT' in name else '^'}{{{_ascii_math(plain)}}}"
    if name.startswith("GREEK") and len(words := name.split()) == 4:
        letter = words[3].lower()
        return str(sp.latex(sp.Symbol(letter.capitalize() if words[1] == "CAPITAL" else letter)))
    return None


def _ascii_math(latex: str) -> str:
    return "".join(c if c.isascii() else f"{{{_symbol(c) or '?'}}}" for c in latex)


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
        else:
            parts.append(character if character.isascii() and character.isprintable() else "?")
    return "".join(parts)


def _cell(cell: Cell) -> str:
    return f"${_ascii_math(cell.latex)}$" if isinstance(cell, Math) else escaped(cell)


def _tabular(rows: list[list[Cell]], ruled: bool) -> str:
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
    for group in table.column_groups(_CHARACTERS_A_LINE):
        for start in range(0, len(table.rows), _ROWS_A_PAGE):
            rows = [table.header, *table.rows[start : start + _ROWS_A_PAGE]]
            blocks.append(_tabular([[row[j] for j in group] for row in rows], ruled=True))
    return blocks


def transform_latex(transform: Transform) -> str:
    """The best description of a transform, as mathematics with no delimiters."""
    name = f"{sp.latex(transform.symbol)}(x)"
    if transform.expression is not None:
        return f"{name} = {expression(transform.expression).latex}"
    if transform.equation is not None:
        return rf"{name} \text{{ solves }} {expression(transform.equation.lhs).latex} = 0"
    return rf"{name} \text{{, known as a series}}"


def latex(result: Any) -> str:
    r"""A result or a transform as a LaTeX fragment, for \input. It needs the amsmath package.

    >>> import freetap as ft
    >>> print(ft.latex(ft.Model(ft.sk()).r_transform()))
    \[ R(x) = \beta^{2} x \]
    """
    if isinstance(result, Transform):
        return rf"\[ {_ascii_math(transform_latex(result))} \]"
    document = describe(result, whole=True)
    blocks = [rf"\noindent\textbf{{{escaped(document.title)}}}"]
    blocks.append(_tabular([list(fact) for fact in document.facts], ruled=False))
    blocks += [rf"\[ {_ascii_math(formula.latex)} \]" for formula in document.formulas]
    blocks += [block for table in document.tables for block in _table(table)]
    blocks += [
        rf"\noindent {escaped(line)}" for line in (*document.notes, document.verdict) if line
    ]
    return "\n\n".join(blocks) + "\n"
