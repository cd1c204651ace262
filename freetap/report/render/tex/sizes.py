"""The room that TeX will give to text and formulas, in points of 10 pt Computer Modern.

The widths are rounded up from that font, which is wider than the Times of most journals.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from freetap.report.render.tex.tree import Formula, MathNode, parse_latex

DISPLAY, TEXT, SCRIPT, SMALLEST = range(4)  # TeX's four styles
SIGNS = {"+", "-", r"\pm", r"\mp"}
OPERATIONS = SIGNS | {"*", r"\times", r"\cdot", r"\cup", r"\cap", r"\vee", r"\wedge", r"\odot"}
RELATIONS = {
    *("=", "<", ">", ":", r"\le", r"\leq", r"\ge", r"\geq", r"\ne", r"\neq", r"\approx", r"\sim"),
    *(r"\equiv", r"\in", r"\propto", r"\mid", r"\to", r"\gets", r"\leftarrow", r"\rightarrow"),
}
FUNCTION = re.compile(r"\\((arc)?(sin|cos|tan|cot|sec|csc)h?|exp|log|ln|min|max|lim|det|arg)")
LARGE_OPERATORS = {r"\sum", r"\prod", r"\int", r"\iint", r"\oint"}

_SCALE = (1.0, 1.0, 0.85, 0.76)  # small letters are cut wider than their size suggests
_LINE = 10.0
_WIDEST = 11.2


def _by_name(names_by_width: dict[float, str]) -> dict[str, float]:
    return {name: width for width, names in names_by_width.items() for name in names.split()}


_IN_MATH = _by_name(
    {
        0.0: r"\! \limits \nolimits \displaystyle \textstyle",
        2.8: r"\, \: \; . ! | [ ] '",
        3.9: r"( ) i l t \langle \rangle \iota",
        4.5: r", ; c \epsilon",
        5.4: r"a b d e g j o q p r s v y z / \{ \} \| \Vert \backslash \ell \delta \eta \theta",
        6.1: r"f h k n u x I \beta \gamma \zeta \kappa \lambda \mu \nu \xi \rho \sigma \tau \pi",
        6.9: r"J S L \alpha \phi \chi \psi \omega \upsilon \partial",
        7.8: r"w A T + - \pm \mp \times = < > \le \leq \ge \geq \ne \neq \approx \sim",
        8.8: r"m B C D E F G O P Q R U V Y Z \Gamma \Delta \Theta \Lambda \Sigma \Phi \Psi \Omega",
        10.0: r"\quad \infty",
        15.1: r"\dots \ldots \cdots",
        16.2: r"\sum \prod \int \oint",
        20.0: r"\qquad \iint",
    }
)
_IN_PROSE = {" ": 4.5} | _by_name(
    {
        3.1: "i j l f . , : ; ! ' ` {[} {]}",
        4.0: "r s t I ( ) -",
        5.0: "a c e g o z / * ? 0 1 2 3 4 5 6 7 8 9",
        5.6: "b d h k n p q u v x y J S",
        7.9: "w A B C D E F G H K L N O P Q R T U V X Y Z + =",
        8.4: "m",
        14.0: r"\dots{}",
    }
)


class BoxSize(NamedTuple):
    """The size of a box. Its height includes its depth."""

    width: float
    height: float


def prose_width(characters: Iterable[str]) -> float:
    """The width of some prose, given as the LaTeX of each character."""
    return sum(_IN_PROSE.get(each) or _rare_width(each) for each in characters)


def _rare_width(spelling: str) -> float:
    if spelling.startswith("$"):
        return extent(parse_latex(spelling[1:-1]), TEXT).width
    return 5.0 * len(spelling) if "U+" in spelling else _WIDEST


def extent(formula: Formula, style: int) -> BoxSize:
    """The size of a formula on one line."""
    sizes = [_extent(node, style) for node in formula]
    height = max((size.height for size in sizes), default=0.0)
    return BoxSize(sum(size.width for size in sizes), height)


def _extent(node: MathNode, style: int) -> BoxSize:
    scale = _SCALE[style]
    match node.kind:
        case "symbol":
            return _symbol(node.head, style)
        case "words":
            slant = 1.0 if node.head in (r"\text", r"\mathrm") else 1.2
            letters = node.marks[0].replace(r"\_", "-")
            return BoxSize(scale * slant * prose_width(letters) + 3.4, scale * _LINE)
        case "group":
            width, height = extent(node.parts[0], style)
            return BoxSize(width * (1.2 if node.head else 1.0), height + (2 if node.head else 0))
        case "script":
            width, height = extent(node.parts[0], max(SCRIPT, min(style + 1, SMALLEST)))
            return BoxSize(width + 0.5, height + 4 * scale)
        case "fraction":
            style = {r"\dfrac": DISPLAY, r"\tfrac": TEXT}.get(node.head, style)
            above, below = (extent(part, min(style + 1, SMALLEST)) for part in node.parts)
            margin = 15.0 if node.head == r"\binom" else 2.4
            return BoxSize(max(above.width, below.width) + margin, above.height + below.height + 3)
        case "root":
            width, height = extent(node.parts[0], style)
            return BoxSize(width + 10.6 + 3.5 * len(node.marks[0]), height + 4)
        case "fence":
            width, height = extent(node.parts[0], style)
            bracket = min(9.0, 1.3 + 0.3 * height) + (0 if node.head in "([|" else 1.2)
            return BoxSize(width + 2 * bracket + (3.4 if style < SCRIPT else 0), height + 1)
    return _array(node)


def _symbol(name: str, style: int) -> BoxSize:
    if name[0].isdigit():
        width = 5.0 * len(name) - 2.2 * name.count(".")
    elif FUNCTION.fullmatch(name):
        width = prose_width(name[1:]) + 3.4
    else:
        width = _IN_MATH.get(name, _WIDEST)
    if style < SCRIPT:
        width += 5.6 if name in RELATIONS else 4.5 if name in OPERATIONS else 0
    is_tall = name in LARGE_OPERATORS or name.lower().startswith(r"\big")
    return BoxSize(_SCALE[style] * width, _SCALE[style] * _LINE * (3 if is_tall else 1))


def _array(node: MathNode) -> BoxSize:
    rows: list[list[BoxSize]] = [[]]
    for cell, mark in zip(node.parts, node.marks, strict=True):
        rows[-1].append(extent(cell, DISPLAY))
        if mark == "\\\\":
            rows.append([])
    columns = range(max(map(len, rows)))
    width = sum(max(row[j].width for row in rows if j < len(row)) + 10 for j in columns)
    height = sum(max(_LINE, *(cell.height for cell in row)) + 5 for row in rows)
    return BoxSize(width + 10, height)
