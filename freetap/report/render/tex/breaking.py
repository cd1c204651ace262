"""Break a formula or some prose into lines, at the places where a reader minds it least."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from freetap.report.render.tex.characters import spellings
from freetap.report.render.tex.sizes import (
    FUNCTION,
    LARGE_OPERATORS,
    OPERATIONS,
    RELATIONS,
    SIGNS,
    BoxSize,
    extent,
    prose_width,
)
from freetap.report.render.tex.tree import Formula, MathNode, joined, latex_of

CONTINUED = r"\backslash"
INDENT = 10.0
# What a line may gain at its ends: the indent, the sign of a product, the mark in a number.
MARGIN = INDENT + 18.0

# The price of a break, in lines. Each open bracket adds to it.
_AT_COMMA, _AT_SIGN, _AT_RELATION, _IN_PRODUCT = 0.0, 0.2, 0.25, 1.0
_IN_MONOMIAL, _IN_NUMBER, _ANYWHERE = 3.0, 5.0, 12.0
_IN_BRACKET = 0.3
_DIGITS_TOGETHER = re.compile(r"[0-9]\.[0-9]{,5}|.{1,5}")
_BRACKETS = ((17, r"\big"), (23, r"\Big"), (36, r"\bigg"), (math.inf, r"\Bigg"))  # by height
_SPACES = (r"\quad", r"\qquad")
_OPENING = re.compile(r"(\\[bB]igg?l?)?(\(|\[|\\\{|\\langle)")
_CLOSING = re.compile(r"(\\[bB]igg?r?)?(\)|\]|\\\}|\\rangle)")


@dataclass(frozen=True)
class SetLine:
    """A line's LaTeX, and its size."""

    latex: str
    size: BoxSize


@dataclass(frozen=True)
class _Unit:
    """What is never broken, and the `price` of a break before it.

    Such a break puts `ending` at the end of the old line, and `start` at the start of the new.
    """

    latex: str
    size: BoxSize
    price: float
    spaced: bool = False
    ending: str = ""
    start: str = ""


def formula_lines(formula: Formula, room: float, style: int) -> list[SetLine] | None:
    """The lines of a formula, all but the first indented; None if some part is too wide."""
    units = list(_units(formula, room - MARGIN, style, 0))
    starts = _best_starts(units, room)
    if starts is None:
        return None
    lines = []
    for first, end in zip(starts, [*starts[1:], len(units)], strict=True):
        own = units[first:end]
        latex = joined([unit.latex for unit in own], [unit.spaced for unit in own])
        if first:
            latex = rf"\quad {{}}{own[0].start} {latex}"
        if end < len(units):
            latex += units[end].ending
        width = sum(unit.size.width for unit in own) + _gain(units, first, end)
        lines.append(SetLine(latex, BoxSize(width, max(unit.size.height for unit in own))))
    return lines


def _gain(units: list[_Unit], first: int, end: int) -> float:
    """What the line of these units gains at its two ends."""
    start = INDENT + (12.3 if units[first].start else 0) if first else 0
    return start + (5.4 if end < len(units) and units[end].ending else 0)


def _best_starts(units: list[_Unit], room: float) -> list[int] | None:
    """The first unit of each line, with the least sum of lines and prices."""
    best = [(0.0, 0)]
    for end in range(1, len(units) + 1):
        choices, width = [(math.inf, 0)], 0.0
        for first in reversed(range(end)):
            width += units[first].size.width
            if width > room:
                break
            if width + _gain(units, first, end) <= room:
                # Of equal choices, that with the fuller early lines wins.
                price = units[first].price + 1e-4 * width if first else 0
                choices.append((best[first][0] + 1 + price, first))
        best.append(min(choices))
    if math.isinf(best[-1][0]):
        return None
    starts = [best[-1][1]]
    while starts[-1]:
        starts.append(best[starts[-1]][1])
    return starts[::-1]


def _units(formula: Formula, room: float, style: int, depth: int) -> Iterator[_Unit]:
    before = None
    for node in formula:
        first, *rest = _pieces(node, room, style, depth)
        price, start = _break_between(before, node)
        price += depth * _IN_BRACKET
        yield _Unit(first.latex, first.size, price, node.spaced, start=start)
        yield from rest
        if node.kind == "symbol":
            depth += bool(_OPENING.fullmatch(node.head)) - bool(_CLOSING.fullmatch(node.head))
        if node.kind != "script":
            before = node


def can_open(node: MathNode) -> bool:
    """Whether a line may break inside this node."""
    if node.kind == "fence":
        return all(inner.head != r"\middle" for inner in node.parts[0])
    if node.kind != "group" or node.head or not node.parts[0]:
        return False
    return node.parts[0][-1].kind != "script"  # whose braces may keep it from a second script


def _pieces(node: MathNode, room: float, style: int, depth: int) -> list[_Unit]:
    """A node as one unit, or as several if it is wide and can be opened."""

    def whole(one: MathNode, price: float = math.inf, ending: str = "") -> _Unit:
        return _Unit(latex_of((one,)), extent((one,), style), price, ending=ending)

    unit = whole(node)
    if unit.size.width <= (room / 2 if can_open(node) else room):
        return [unit]
    if can_open(node) and node.kind == "group":
        return list(_units(node.parts[0], room, style, depth))
    if can_open(node):
        inside = list(_units(node.parts[0], room, style, depth + 1))
        inside[0] = replace(inside[0], price=_ANYWHERE)
        size = next(size for tallest, size in _BRACKETS if unit.size.height <= tallest)
        left, right = f"{size}l{node.head}", f"{size}r{node.marks[0]}"
        bracket = BoxSize(5.9 if size == r"\big" else 8.9, unit.size.height)
        return [_Unit(left, bracket, math.inf), *inside, _Unit(right, bracket, math.inf)]
    if node.kind == "symbol" and node.head[0].isdigit():
        runs = _DIGITS_TOGETHER.findall(node.head)
        return [whole(MathNode("symbol", run), _IN_NUMBER, CONTINUED) for run in runs]
    if node.head == r"\mathit" and "{" not in node.marks[0]:
        runs = re.findall(r"(?:\\_|.){1,3}", node.marks[0])
        return [whole(replace(node, marks=(run,)), _IN_NUMBER, CONTINUED) for run in runs]
    if node.head == r"\text" and not {"{", "$"} & set(node.marks[0]):
        words = re.findall(r"\s*\S+\s*", node.marks[0])
        return [whole(replace(node, marks=(word,)), _AT_SIGN) for word in words]
    return [unit]


def _break_between(before: MathNode | None, node: MathNode) -> tuple[float, str]:
    """The price of a break between two nodes, and what the new line must then start with."""
    if before is None or node.kind == "script":
        return math.inf, ""
    old, new = (each.head if each.kind == "symbol" else "" for each in (before, node))
    if new in (",", ";", ".", "'", "!", r"\limits", *_SPACES) or _CLOSING.fullmatch(new):
        return math.inf, ""
    if old in (",", ";", *_SPACES):
        return _AT_COMMA, ""
    if old in OPERATIONS | RELATIONS or old == "/" or _OPENING.fullmatch(old):
        return _ANYWHERE, ""
    if new in RELATIONS or r"\text" in (before.head, node.head):
        return _AT_RELATION, ""
    if new in OPERATIONS or new == "/":
        return (_AT_SIGN if new in SIGNS else _IN_PRODUCT), ""
    takes_argument = (
        FUNCTION.fullmatch(old)
        or old in (*LARGE_OPERATORS, r"\limits")
        or before.head == r"\operatorname"
    )
    if node.spaced and not takes_argument:
        is_small = node.kind in ("symbol", "root") and not FUNCTION.fullmatch(new)
        return (_IN_MONOMIAL if is_small else _IN_PRODUCT), r"\times"
    return _ANYWHERE, ""


def prose_lines(text: str, room: float) -> list[SetLine]:
    """The lines of some prose. A word is broken only if it is longer than a line."""
    lines: list[list[str]] = [[]]
    for word in map(spellings, re.findall(r" *[^ ]+", text)):
        for run in [word] if prose_width(word) <= room else [[letter] for letter in word]:
            if prose_width(lines[-1] + run) > room:
                lines.append([])
            lines[-1] += run
    return [SetLine("".join(line).strip(), BoxSize(prose_width(line), 10.0)) for line in lines]
