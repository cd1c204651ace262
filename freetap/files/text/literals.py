"""Arrays in brackets, as Mathematica, NumPy, Python, JSON, MATLAB, Julia and R write them."""

import itertools
import re
from dataclasses import dataclass, field, replace

from freetap.errors import InputError, suggestion
from freetap.files import limits
from freetap.files.sheet import has_role, quoted
from freetap.files.text.dialect import lists_numbers
from freetap.files.text.lines import Lines

_NAME = r"""["']?(?P<name>[^\W\d][\w.]{0,80}+|Out\[\d+\])["']?\s*+(?::=|<-|=|:)\s*+"""
_CALL = r"(?:(?:np\.|numpy\.)?(?:array|matrix)|Matrix|tensor|c|List)"
_START = re.compile(
    rf"\s*(?:{_NAME})?{_CALL}?(?:[\[{{(]\s*+)++(?:\"?[-+]?\.?\d|$|(?i:-?nan|-?inf|null))"
)
_OPENING = re.compile(rf"(?:{_NAME})?{_CALL}?(?=[\[{{(])")
_JSON_SCALAR = re.compile(r'"[^"]*+" *: *(?:"[^"]*+"|[-+.\w]++) *,?')
_BETWEEN = re.compile(r"[\s,;]*+")
_BRACKET = re.compile(r"[\[\]{}()]")
_REMEDY = "Give one list of numbers, or one list of rows, with its brackets closed."


@dataclass
class Literal:
    """The rows of an array, parted by spaces. `wrapped` rows may be one list, broken to fit."""

    rows: Lines = field(default_factory=Lines)
    wrapped: bool = False
    names: tuple[str, ...] = ()

    def is_one_list(self) -> bool:
        """Whether the rows are lines that were filled in turn, as NumPy prints a long vector."""
        rows = self.rows.texts
        widths = [len(row.split()) for row in rows] if self.wrapped else []
        if not widths or set(widths) == {len(rows)}:
            return False
        if len(rows[0].lstrip()) > 50 and widths[0] > 2:
            return True
        longest = max(len(row.strip()) for row in rows)
        pairs = itertools.pairwise(rows)
        filled = all(len(f"{row} {below.split()[0]}") > longest for row, below in pairs)
        # A symmetric matrix that lacks its last entries is no list.
        square = widths[0] == len(rows) and rows[0].split()[1] == rows[1].split()[0]
        return filled and widths[-1] < max(widths) and not square


def find_literal(lines: Lines, variable: str | None, notes: list[str]) -> Literal | None:
    """The bracketed array that the text consists of, below any title; None if it is no such."""
    if re.match(r'\s*\{\s*"', "".join(line[:100] for line in lines.texts[:2])):
        lines = replace(lines, texts=[_JSON_SCALAR.sub("", line) for line in lines.texts])
        lines.texts[0] = lines.texts[0].replace("{", " ", 1)
        lines.texts[-1] = lines.texts[-1].rstrip().removesuffix("}")
    head = lines.texts[: limits.MAX_TITLE_LINES]
    first = next((k for k, line in enumerate(head) if _START.match(line[:300])), None)
    # Numbers above the bracket are data.
    if first is None or any(map(lists_numbers, head[:first])):
        return None
    if any(map(str.strip, head[:first])):
        notes.append(f"{first} line(s) above the array skipped, from {quoted(head[0])}")
    arrays = _Scanner(lines.part(first)).arrays()
    if variable is None and len(arrays) == 2 and any(has_role(name, "density") for name in arrays):
        one, other = (array.rows for array in arrays.values())
        notes.append("two bracketed arrays")
        rows = Lines(one.texts + other.texts, one.numbers + other.numbers)
        return Literal(rows, names=tuple(arrays))
    if variable is None and len(arrays) > 1:
        raise InputError(
            f"The file holds several arrays: {', '.join(map(quoted, list(arrays)[:20]))}.",
            "Choose one with --variable NAME.",
        )
    name = next(iter(arrays)) if variable is None else variable
    if name not in arrays:
        remedy = suggestion(str(name), arrays) if any(arrays) else "Leave out --variable."
        raise InputError(f"There is no variable {name!r}.", remedy)
    notes.append(f"bracketed array {quoted(name)}" if name else "bracketed array")
    return arrays[name]


class _Scanner:
    """One pass over the brackets. Each innermost pair holds a row, or MATLAB's several."""

    def __init__(self, lines: Lines) -> None:
        # Skipped lines come back empty, so that counting line ends gives the number in the file.
        gaps = (after - before for before, after in itertools.pairwise(lines.numbers))
        padded = zip(itertools.chain([0], gaps), lines.texts, strict=True)
        text = "".join("\n" * gap + line for gap, line in padded).rstrip()
        self.text = re.sub(r", *+(?:dtype=[\w.]+|shape=\([\d, ]*\))", "", text)
        self.counted, self.number = 0, lines.numbers[0]

    def line(self, position: int) -> int:
        """The line number at a position, which must not lie before the last one asked for."""
        self.number += self.text.count("\n", self.counted, position)
        self.counted = position
        return self.number

    def stray(self, position: int) -> InputError:
        found = quoted(self.text[position : position + 60].split("\n")[0])
        return InputError(f"{found} on line {self.line(position)} does not fit the array.", _REMEDY)

    def skip(self, position: int) -> int:
        gap = _BETWEEN.match(self.text, position)
        return gap.end() if gap else position

    def arrays(self) -> dict[str, Literal]:
        found: dict[str, Literal] = {}
        position = self.skip(0)
        while position < len(self.text):
            opening = _OPENING.match(self.text, position)
            name = (opening["name"] or "") if opening else ""
            if not opening or (name and name in found):
                raise self.stray(position)
            # Bracketed lines with no name are the rows of one matrix.
            position = self.skip(self.group(opening.end(), found.setdefault(name, Literal()), 1))
        return found

    def group(self, start: int, array: Literal, depth: int) -> int:
        """Read the group that opens at `start`, and return where it ends."""
        limits.within("The depth of the brackets", depth, limits.MAX_NESTING)
        closer = "]})"["[{(".index(self.text[start])]
        bracket = _BRACKET.search(self.text, start + 1)
        if bracket and bracket[0] == closer:
            self.add_rows(start, bracket.start(), array, depth)
            return bracket.end()
        position = self.skip(start + 1)
        while bracket and position < len(self.text):
            if self.text[position] == closer:
                return position + 1
            if self.text[position] not in "[{(":
                raise self.stray(max(position, self.text.rfind(",", 0, bracket.start()) + 1))
            position = self.skip(self.group(position, array, depth + 1))
        raise InputError("A bracket is never closed, so the file may be cut short.", _REMEDY)

    def add_rows(self, start: int, end: int, array: Literal, depth: int) -> None:
        body = self.text[start + 1 : end]
        # Accountants write (1.5) for −1.5, and two commas have lost a number between them.
        if self.text[start] == "(" and "," not in body:
            raise self.stray(start)
        if gap := re.search(r",\s*+,", body):
            raise self.stray(start + 1 + gap.start())
        if ";" in body:
            pieces = re.finditer(r"(?:[^;\n.]++|\.\.\. *\n|\.)++", body)
        elif (depth == 1 or body.startswith("\n")) and not re.search(r"(,|\.\.\.) *\n", body):
            pieces = re.finditer(r"[^\n]+", body)
            array.wrapped = not array.rows.texts
        else:
            pieces = re.finditer(r"(?s).+", body)
        for piece in pieces:
            row = re.sub(r"(?<!,) \.\.\. *\n", " ", piece[0]) if "..." in piece[0] else piece[0]
            row = row.replace(",", " ").replace('"', " ").replace("'", " ")
            if row.strip():
                array.rows.texts.append(row)
                array.rows.numbers.append(self.line(start + 1 + piece.start()))
