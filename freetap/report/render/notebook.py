"""Show results as mathematics in Jupyter, through IPython's registry of formatters."""

import html
import re
import sys
from collections.abc import Iterable

from freetap.priors.prior import Prior
from freetap.report.documents.document import Cell, Document, Math, Table, expression
from freetap.report.documents.models import model_facts
from freetap.report.documents.pieces import formulas_of
from freetap.report.kinds import KINDS, describe
from freetap.spectra.spectrum import Spectrum
from freetap.spectra.transforms.transform import Transform
from freetap.theory.ensemble.recursion import MemoryRecursion
from freetap.theory.model.physics import AnyModel

_MOST_ROWS = 32
_CHARACTERS_A_LINE = 130
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9()]+(e[-+]?[0-9]+)?")


def _cell(cell: Cell) -> str:
    if isinstance(cell, Math) and _DECIMAL.fullmatch(cell.text):
        return cell.text  # as text, the digits can be copied
    if isinstance(cell, Math):
        latex = cell.latex.replace("|", r"\vert ").replace("<", r"\lt ").replace(r"\,", " ")
        return f"${latex.strip()}$"
    # A dollar is kept from MathJax by an element of its own; the rest become entities.
    text = re.sub(r"[\\`*_\[\]|~!\n]", lambda m: f"&#{ord(m[0])};", html.escape(cell, quote=False))
    return text.replace("$", "<span>&#36;</span>")


def _table(table: Table) -> str:
    lines = [map(_cell, table.header), [":--"] * len(table.header)]
    lines += [map(_cell, row) for row in table.thinned(_MOST_ROWS).rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _prior(prior: Prior) -> str:
    blocks = [f"**Prior** {_cell(prior.name)}"]
    if (formula := prior.formula()) is not None:
        estimator = Math("η(ψ; Λ)", r"\eta(\psi; \Lambda)")
        blocks.append(f"$${expression(formula, estimator).latex}$$")
    return "\n\n".join([*blocks, *map(_cell, prior.notes)])


def _facts(facts: Iterable[tuple[Cell, Cell]]) -> str:
    return "; ".join(f"{_cell(label)}: {_cell(value)}" for label, value in facts)


def _document(document: Document) -> str:
    blocks = [f"**{_cell(document.title)}** ({_facts(document.facts)})"]
    if document.verdict:
        blocks.append(f"**{_cell(document.verdict)}**")
    blocks += [f"$${formula.latex}$$" for formula in document.formulas]
    for table in document.tables:
        if table.caption:
            blocks.append(f"*{_cell(table.caption)}*")
        blocks += map(_table, table.split(_CHARACTERS_A_LINE))
    blocks += [_cell(note) for note in (*document.notes, *document.legend)]
    return "\n\n".join(blocks)


def markdown(value: object) -> str:
    """A result, model, spectrum, prior, transform or recursion as Markdown with mathematics."""
    if isinstance(value, Transform | MemoryRecursion):
        return "\n\n".join(f"$${line.latex}$$" for line in formulas_of(value))
    if isinstance(value, Spectrum):
        return "\n\n".join([f"**Spectrum** {_cell(value.name)}", *map(_cell, value.notes)])
    if isinstance(value, Prior):
        return _prior(value)
    if isinstance(value, AnyModel):
        return f"**{type(value).__name__}** ({_facts(model_facts(value))})"
    return _document(describe(value))


def register() -> None:
    """Tell the running IPython, if there is one, how to show our classes."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None:
        for kind in (*KINDS, Transform, Spectrum, Prior, AnyModel, MemoryRecursion):
            shell.display_formatter.formatters["text/markdown"].for_type(kind, markdown)
