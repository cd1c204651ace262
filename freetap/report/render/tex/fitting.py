"""Make a formula fit a width: name its repeated parts, take fractions apart, and break lines."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

from freetap.report.render.tex.breaking import (
    CONTINUED,
    MARGIN,
    SetLine,
    can_open,
    formula_lines,
)
from freetap.report.render.tex.characters import ascii_math
from freetap.report.render.tex.sizes import RELATIONS, SIGNS, TEXT, extent
from freetap.report.render.tex.tree import Formula, MathNode, parse_latex

_MOST_LINES = 150  # about three pages
MOST_CHARACTERS = 50_000  # past this, measuring a formula would only waste time
_TALLEST = 300.0
_WORTH_A_NAME, _RADICAND_WORTH_A_NAME = 120.0, 60.0
_NAME_WIDTH = 25.0
_BRACKET_WIDTH = 9.0
_ONE = (MathNode("symbol", "1"),)


class Fitter:
    """Fits the formulas of one document, which share the names of their parts.

    The names are 𝒫₁, 𝒫₂, …, since no user's symbol is printed in that alphabet. `left_out` is for
    the caller's descriptions of what could not be fitted.
    """

    def __init__(self, width: float) -> None:
        self.width = width
        self.left_out: list[str] = []
        self.has_continued_line = False
        self._uses: Counter[Formula] = Counter()
        self._names: dict[Formula, Formula] = {}
        self._defined = 0

    def notice(self, formulas: Iterable[str], room: float, style: int) -> None:
        """Count the parts of those formulas that are too wide, to find the repeated ones."""
        for latex in formulas:
            # No character is wider than 20 points, so most cells need no measuring.
            if room < 20 * len(latex) and len(latex) <= MOST_CHARACTERS and "{" in latex:
                formula = parse_latex(ascii_math(latex))
                if not _fits(formula, room, style):
                    self._count(formula)

    def lines(self, latex: str, room: float, style: int) -> list[SetLine] | None:
        """A formula in lines no wider than `room`, or None if it cannot be set in a few pages."""
        if len(latex) > MOST_CHARACTERS:
            return None
        latex = ascii_math(latex)
        formula = parse_latex(latex)
        if _fits(formula, room, style):
            return [SetLine(latex, extent(formula, style))]
        return self._broken(formula, room, style)

    def next_definition(self, style: int) -> tuple[int, list[SetLine] | None] | None:
        """The number and the lines of a name that is used and not yet defined, if there is one."""
        if self._defined == len(self._names):
            return None
        part, name = list(self._names.items())[self._defined]
        self._defined += 1
        equation = (*name, *_spaced(parse_latex("=")), *_spaced(part))
        return self._defined, self._broken(equation, self.width, style)

    def _broken(self, formula: Formula, room: float, style: int) -> list[SetLine] | None:
        names = dict(self._names)
        formula = self._abbreviated(formula)
        lines = None
        if extent(formula, style).width <= _MOST_LINES * room:
            if not _fits(formula, room, style):
                formula = self._narrowed(formula, room - MARGIN, style)
            lines = formula_lines(formula, room, style)
        if lines is None or any(line.size.height > _TALLEST for line in lines):
            self._names = names
            return None
        self.has_continued_line |= any(line.latex.endswith(CONTINUED) for line in lines)
        return lines

    def _count(self, formula: Formula) -> None:
        for part in (part for node in formula for part in node.parts):
            self._uses[part] += 1
            if self._uses[part] == 1:  # what a repeated part holds is then written only once
                self._count(part)

    def _name(self, part: Formula) -> Formula:
        name = parse_latex(rf"{{\mathcal{{P}}_{{{len(self._names) + 1}}}}}")
        return self._names.setdefault(part, name)

    def _abbreviated(self, formula: Formula) -> Formula:
        """The formula with a name for each long part that occurs more than once."""

        def short(part: Formula, node: MathNode) -> Formula:
            least = _RADICAND_WORTH_A_NAME if node.kind == "root" else _WORTH_A_NAME
            is_repeated = self._uses[part] > 1 and extent(part, TEXT).width > least
            return self._name(part) if is_repeated and _is_value(part) else self._abbreviated(part)

        return tuple(
            replace(node, parts=tuple(short(part, node) for part in node.parts)) for node in formula
        )

    def _narrowed(self, formula: Formula, room: float, style: int) -> Formula:
        """The same value, with everything that a line cannot break made to fit in `room`."""
        nodes: list[MathNode] = []
        for i, node in enumerate(formula):
            scripts = tuple(takewhile(lambda after: after.kind == "script", formula[i + 1 :]))
            is_divisor = i > 0 and formula[i - 1].head == "/"
            own = room - min(extent(scripts, style).width, room / 2)
            if node.kind == "script":
                own = room / 2
            elif i and node.kind == "group" and not node.spaced:  # it stays with its function
                own -= min(extent(formula[i - 1 : i], style).width, room / 4)
            if _fits((node,), own, style):
                nodes.append(node)
            elif can_open(node):
                inside = self._narrowed(node.parts[0], own - _BRACKET_WIDTH, style)
                nodes.append(replace(node, parts=(inside,)))
            elif node.head == r"\frac" and not (scripts or is_divisor):
                fraction, factors = _taken_apart(node, room, style)
                nodes.append(self._with_names(fraction, room, style))
                nodes += self._narrowed(factors, room, style)
            else:
                nodes.append(self._with_names(node, own, style))
        return tuple(nodes)

    def _with_names(self, node: MathNode, room: float, style: int) -> MathNode:
        """The node with names for its widest parts, as few as make it fit."""
        parts = list(node.parts)
        widths = [extent(part, TEXT).width for part in parts]
        for i in sorted(range(len(parts)), key=lambda i: -widths[i]):
            if _fits((node,), room, style):
                break
            if widths[i] > _NAME_WIDTH and _is_value(parts[i]):
                parts[i] = self._name(parts[i])
                node = replace(node, parts=tuple(parts))
        return node


def _fits(formula: Formula, room: float, style: int) -> bool:
    width, height = extent(formula, style)
    return width <= room and height <= _TALLEST


def _spaced(formula: Formula) -> Formula:
    return (replace(formula[0], spaced=True), *formula[1:]) if formula else ()


def _is_value(part: Formula) -> bool:
    """Whether a name can stand for this, as it cannot for a condition or a list of arguments."""
    if len(part) == 1 and part[0].kind == "fence":  # the brackets of a function's argument
        return False
    return not any(node.head in RELATIONS or node.head in (",", ";", r"\text") for node in part)


def _taken_apart(fraction: MathNode, room: float, style: int) -> tuple[MathNode, Formula]:
    """A fraction with a short numerator, and the factors that now follow it: c/d · (a + b)."""
    top, bottom = fraction.parts
    if _fits((replace(fraction, parts=(top, _ONE)),), room, style):
        return fraction, ()
    kept: Formula = ()
    if any(node.head in SIGNS or node.head == "/" for node in top):
        top = (MathNode("fence", "(", (top,), (")",)),)
    else:
        for i, node in enumerate(top):
            if node.spaced and node.kind == "fence" and extent(top[:i], TEXT).width < room:
                kept, top = top[:i], top[i:]
                break
    if top[0].head[:1].isdigit():  # a number straight after a fraction would read as a mixed number
        top = (MathNode("symbol", r"\times"), *_spaced(top))
    return replace(fraction, parts=(kept or _ONE, bottom)), _spaced(top)
