"""Typesets all mathematics alike, in parts between which a narrow screen can break the line.

MathJax 3, which is the one that works offline, breaks no lines by itself.
"""

import re
from html import escape

import unicode_math
from docutils import nodes
from pylatexenc.latex2text import LatexNodes2Text
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

VERBATIM = (nodes.literal, nodes.FixedTextElement, nodes.raw, addnodes.desc_signature)
TEX_TOKEN = re.compile(r"\\\\(?:\[\w+\])?|\\[A-Za-z]+|\\.|.", flags=re.DOTALL)
OPENING, CLOSING = ("{", r"\left", r"\begin"), ("}", r"\right", r"\end")
GAPS = (r"\quad", r"\qquad", "\\\\")
RELATIONS = ("=", r"\approx", r"\propto", r"\le", r"\ge", r"\lt", r"\gt", r"\to")
SIGNS = ("+", "-", ",")
ALIGNED = re.compile(r"\\begin\{(aligned|gathered|align\*?|split)\}(.*)\\end\{\1\}", re.DOTALL)
# No line should end so: with nothing, with ^ or _, or just inside a bracket, as in q(t − 1).
UNFINISHED = re.compile(r"(^|[\^_]|[(\[]\w?)\s*$")
# An inline formula with fewer characters than this fits on any line.
SHORT = 24


class Formula(nodes.Inline, nodes.TextElement):
    """Mathematics whose text is Unicode, for the search, and whose "html" is for MathJax."""


def _cut(tex: str, marks: tuple[str, ...]) -> list[tuple[str, str]]:
    """The parts of a formula between those marks that are in no group, each with its last mark."""
    parts, part, depth = [], "", 0
    for token in TEX_TOKEN.findall(tex):
        depth += (token in OPENING) - (token in CLOSING)
        if depth == 0 and token.split("[")[0] in marks and not UNFINISHED.search(part):
            parts.append((part, token))
            part = ""
        else:
            part += token
    return [*parts, (part, "")]


def _for_mathjax(tex: str, brackets: str = "()") -> str:
    """TeX as HTML, in which a search does not mark its words: that would cut the formula in two."""
    return rf'<span class="nohighlight">\{brackets[0]}{escape(tex)}\{brackets[1]}</span>'


def _breakable(tex: str, style: str = "") -> str:
    """HTML in which the line may break after a relation, or failing that after a sign."""
    html = ""
    for side, relation in _cut(tex, RELATIONS):
        *terms, (last, _) = _cut(side, SIGNS)
        # The empty group keeps the space after an operator.
        parts = [f"{term}{sign}{{}}" for term, sign in [*terms, (last, relation)]]
        spans = "<wbr>".join(_for_mathjax(style + part) for part in parts)
        html += f'<span class="side">{spans}</span>' if style else f"{spans}<wbr>"
    return html


def _inline(tex: str, text: str) -> Formula:
    body = _for_mathjax(tex) if len(text) < SHORT else _breakable(tex)
    return Formula("", text, html=f'<span class="math" data-text="{escape(text)}">{body}</span>')


def _display(tex: str, text: str) -> Formula:
    """An equation as it is written, and again in parts. The style sheet shows one of the two."""
    aligned = ALIGNED.fullmatch(tex.strip().rstrip(".,"))
    rows = "".join(part for part, _ in _cut(aligned[2], ("&",))) if aligned else tex
    if r"\begin" not in rows:
        # A line cannot break between brackets that stretch.
        size = r"\\Big" if re.search(r"frac|\\int", rows) else r"\\big"
        rows = re.sub(r"\\(l)eft\b|\\(r)ight\b", rf"{size}\1\2", rows)
    clauses = [re.sub(r"^\s*(&|\\q?quad)", "", clause) for clause, _ in _cut(rows, GAPS)]
    narrow = "".join(
        '<span class="clause">' + _breakable(clause, r"\displaystyle ") + "</span>"
        for clause in clauses
    )
    html = (
        f'<div class="math equation" data-text="{escape(text)}">'
        f'<div class="whole">{_for_mathjax(tex, "[]")}</div><div class="parts">{narrow}</div></div>'
    )
    return Formula("", text, html=html)


def _as_unicode(tex: str) -> str:
    # pylatexenc drops the commands that it does not know.
    for unknown, known in (("lt", "<"), ("gt", ">"), ("[dt]frac", r"\\frac")):
        tex = re.sub(rf"\\{unknown}(?![a-z])", known, tex)
    text = LatexNodes2Text().latex_to_text(tex)
    return " ".join(text.split())


def _is_prose(text: nodes.Text) -> bool:
    node = text.parent
    # In a docstring's list of parameters, the bold words are their names.
    if isinstance(node, nodes.strong) and re.fullmatch(r"[\w, ]+", text, flags=re.ASCII):
        return False
    while node is not None and not isinstance(node, (*VERBATIM, Formula)):
        node = node.parent
    return node is None


def typeset(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for kind, formula in ((nodes.math, _inline), (nodes.math_block, _display)):
        for node in list(doctree.findall(kind)):
            node.parent.replace(node, formula(node.astext(), _as_unicode(node.astext())))
    for text in list(filter(_is_prose, doctree.findall(nodes.Text))):
        parts = unicode_math.split(text.astext())
        text.parent.replace(text, [_inline(t, s) if t else nodes.Text(s) for s, t in parts if s])


def write_formula(writer: HTML5Translator, node: Formula) -> None:
    writer.body.append(node["html"])
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_node(Formula, html=(write_formula, None))
    app.connect("doctree-resolved", typeset)
    # Sphinx would load MathJax only where it has written a formula itself.
    app.set_html_assets_policy("always")
