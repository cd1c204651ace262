"""What stands above the data: titles, a header, a line of counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freetap.errors import InputError
from freetap.files import limits
from freetap.files.numerals import is_missing, is_number, is_whole
from freetap.files.sheet import Sheet, has_role, is_index, quoted
from freetap.files.text.dialect import lists_numbers, splitter, tokens
from freetap.files.text.lines import Lines

_ROLES = ("eigenvalue", "density", "source", "multiplicity", "imaginary")
_UNIT = re.compile(r"[(\[].*[)\]]")
_QUALIFIER = re.compile(r"(?i)(int|integ\w*|cum\w*|tot|total|partial|projected|local)\.?")
_PROSE = re.compile(
    r"of|the|for|are|at|with|list|table|data|results|sorted|found|computed|matrix|.*:|="
)


@dataclass(frozen=True)
class Heading:
    """`start` is the first line of data. If `open`, that line may yet prove to be a count."""

    start: int
    headers: list[list[str]]
    count: tuple[int, ...]
    open: bool

    def names_for(self, sheet: Sheet) -> tuple[str, ...]:
        """The column names. Of a header and a row of units or groups, the more telling."""
        # What delimiters at the end of the lines leave has no name, and neither have row labels.
        blank = np.isnan(sheet.values).all(axis=0)
        width = sheet.width
        while width > 1 and blank[width - 1] and not any(sheet.words(width - 1)):
            width -= 1
        fitting = [cells for cells in self.headers if len(cells) == sheet.width]
        headers = list(map(_trimmed, self.headers))
        fitting += [cells for cells in headers if width <= len(cells) <= sheet.width]
        for cells in headers:
            if len(cells) == width - 1 > 0 and not fitting:
                if blank[width - 1] and not blank[0]:
                    fitting.append(cells)
                elif blank[0] or is_index(sheet.values[:, 0]):
                    fitting.append(["", *cells])
        if not fitting:
            return ()
        names = max(reversed(fitting), key=_header_score)
        return (*names, *[""] * (sheet.width - len(names)))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((j + 1 for j, cell in enumerate(cells) if cell), default=0)]


def _header_score(cells: Sequence[str]) -> tuple[bool, int]:
    known = any(has_role(cell, role) for cell in cells[:20] for role in _ROLES)
    return known, len({cell for cell in cells if cell and cell[0] not in "(["})


def _is_prose(words: list[str]) -> bool:
    """Whether these words are a title, which must not name columns by happening to fit them."""
    words = [word.casefold() for word in words[:20]]
    if len(words) < 2 or len(words) == 20:
        return False
    others = any(has_role(word, role) for word in words for role in ("index", *_ROLES[1:]))
    return any(map(_PROSE.fullmatch, words)) or ("eigenvalues" in words and not others)


def _names_among(words: list[str], width: int) -> list[str]:
    """The column names in a header that spaces part, where a name may be several words.

    "E (eV) dos(E) Int dos(E) EFermi = 0.1 eV" has three names, a unit and a setting.
    """
    names = [word for word in words if not _UNIT.fullmatch(word)]
    if len(names) <= width:
        return names
    setting = next((k for k, word in enumerate(names) if "=" in word), None)
    if setting is not None:
        names = names[: max(setting - names[setting].startswith("="), 0)]
    joined: list[str] = []
    for word in names:
        if joined and len(names) > width and _QUALIFIER.fullmatch(joined[-1]):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined if len(joined) == width else [w for w in words if not _UNIT.fullmatch(w)]


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.casefold() in ("true", "false")


def _is_count(cells: list[str]) -> bool:
    return 0 < len(cells) <= 3 and all(map(is_whole, cells))


def _counts_up(cells: list[str]) -> bool:
    runs = [[str(k + base) for k in range(len(cells))] for base in (0, 1)]
    return cells in runs or cells[::-1] in runs


class HeadingFinder:
    """The data start at the first line that has numbers wherever the last lines have them."""

    def __init__(self, lines: Lines, delimiter: str, header: bool | None) -> None:
        self.lines, self.delimiter, self.header = lines, delimiter, header
        self.split = splitter(delimiter)
        last = len(lines.texts)
        tail = [self.cells(k) for k in range(max(0, last - 5), last)]
        ends = [row for row in tail if any(map(_is_entry, row[:50]))][-2:]
        if not ends:
            raise InputError(
                f"No numbers were found; the last line is {quoted(''.join(lines.texts[-1:]))}.",
                "Check the file, or give --delimiter or --encoding.",
            )
        self.width = max(map(len, ends))
        # Labels are looked for near either end of a row; notes may follow in further columns.
        near = {*range(min(self.width, 20)), *range(max(0, self.width - 3), self.width)}
        full = [row for row in ends if len(row) == self.width]
        self.text = {j for j in near if not any(_is_entry(row[j]) for row in full)}
        if self.width > 1 and delimiter != " ":
            self.text |= set(range(self.width, self.width + 20))

    def cells(self, k: int) -> list[str]:
        """The cells of line k, less empty ones at its end; none past the last line."""
        return _trimmed(self.all_cells(k))

    def all_cells(self, k: int) -> list[str]:
        return [cell.strip() for line in self.lines.texts[k : k + 1] for cell in self.split(line)]

    def entries(self, cells: list[str]) -> list[str]:
        return [cell for j, cell in enumerate(cells) if j not in self.text]

    def numbers_the_columns(self, k: int) -> bool:
        """Whether line k is a header of numbers, as pandas writes above rows with an index."""
        cells, below = self.cells(k), self.cells(k + 1)
        if len(cells) < 2 or not below or not below[0] or not all(map(is_whole, cells[1:])):
            return False
        if cells[0] == "":
            labelled = is_whole(below[0]) or not is_number(below[0])
            headed = k > 0 and len(self.cells(k - 1)) == len(cells)
            return labelled and not headed and (_counts_up(cells[1:]) or cells[1] == below[0])
        return len(below) == len(cells) + 1 > 3 and _counts_up(cells) and below[0] == cells[0]

    def is_data(self, k: int) -> bool:
        cells = self.cells(k)
        if self.numbers_the_columns(k):
            return False
        if not cells:
            # A spreadsheet writes "" for an empty value, but also for the gap under a title.
            return all(map(_is_entry, self.cells(k + 1)))
        entries = [cell for cell in self.entries(cells) if cell]
        return all(map(_is_entry, cells)) or (bool(entries) and all(map(_is_entry, entries)))

    def next_data(self, start: int) -> int:
        for k in range(start, len(self.lines.texts)):
            limits.within("The number of lines above the data", k, limits.MAX_TITLE_LINES)
            if self.is_data(k):
                if not self.header:
                    self.account_for(range(start, k))
                return k
        raise InputError(
            f"Line {self.lines.numbers[-1]}, {quoted(self.lines.texts[-1])}, is not a row of data.",
            "Correct it, or give --delimiter.",
        )

    def find(self, notes: list[str]) -> Heading:
        texts = self.lines.texts
        start = top = self.next_data(0)
        above = list(range(start))
        first = self.cells(start)
        comment = self.lines.comments.get(self.lines.numbers[start] - 1, "")
        # A line of text uses up `header=True`, unless the numbers below it are 0, 1, 2, …
        numbering = _counts_up(first) and self.width > 2
        count: tuple[int, ...] = ()
        if self.is_count_line(start):
            count = tuple(map(int, first))
            notes.append(f"count line {quoted(texts[start])}")
            after, start = start + 1, self.next_data(start + 1)
            above += range(after, start)
        elif self.header and start + 1 < len(texts) and (numbering or not (above or comment)):
            above.append(start)
            start += 1
        is_open = self.header is not False and start == top
        if above:
            more = f" and {len(above) - 1} line(s) above it" if len(above) > 1 else ""
            notes.append(f"header or title {quoted(texts[above[-1]])}{more} skipped")
        headers = [self.all_cells(k) for k in above[-2:]]
        if not above and _header_score(tokens(comment))[0]:
            # numpy.savetxt writes its header as a comment, not always with the same delimiter.
            headers = [tokens(comment)]
        if self.delimiter == " " or not above:
            headers = [_names_among(words, self.width) for words in headers]
            headers = [words for words in headers if not _is_prose(words)]
        return Heading(start, [] if self.header is False else headers, count, is_open)

    def is_count_line(self, k: int) -> bool:
        first, following = self.cells(k), [len(self.cells(k + 1)), len(self.cells(k + 2))]
        if self.header is False or not _is_count(first) or not following[0]:
            return False
        if k and len(self.cells(k - 1)) == len(self.split(self.lines.texts[k])) == self.width > 1:
            return False  # A row under the header, with its last cells empty.
        if not any(map(_is_entry, self.cells(k + 1)[:20])) or self.numbers_the_columns(k + 1):
            return True  # A header follows.
        if following == [1, 2]:
            return len(first) == 1  # A triangle follows.
        if len(first) == following[0]:
            return bool(self.header) and not k and not _counts_up(first)
        return following != [2, 3] or len(first) > 1  # Else the top of a triangle.

    def account_for(self, skipped: range) -> None:
        """Refuse to skip as a title any line that may hold data."""
        for k in skipped:
            line, cells = self.lines.texts[k], self.cells(k)
            if self.numbers_the_columns(k) or (len(cells) > 2 and _counts_up(cells[1:])):
                continue
            if (k == skipped[-1] and self.is_like_a_row(k)) or (
                lists_numbers(line) and "." in line
            ):
                raise InputError(
                    f"Line {self.lines.numbers[k]}, {quoted(line)}, may be a title, "
                    "or a row of data that is damaged or has an empty cell.",
                    "Correct it, or give --header to skip it.",
                )

    def is_like_a_row(self, k: int) -> bool:
        """Whether the line just above the data is a first row with a slip or a gap in it."""
        cells, line, width = self.cells(k), self.lines.texts[k], self.width
        spaced = self.lines.numbers[k + 1] > self.lines.numbers[k] + 1
        words = tokens(line)
        numbers = [word for word in words if is_number(word)]
        decimals = re.findall(r"\d\.\d" if self.delimiter == "," else r"\d[.,]\d", line[:400])
        setting = spaced or bool(re.search(r"[=:]", line))
        before = self.cells(k - 1) if k else []
        if self.has_row_labels(k) and not re.search(r"[=:]", line):
            return True
        if len(before) == width and _header_score(before)[0] and numbers and not setting:
            return True
        if len(cells) == width > 1 and not setting and not _is_prose(cells):
            return is_number(self.entries(cells)[0]) or bool(decimals)
        if len(decimals) > 1 and len(numbers) > 1 and all(map(is_number, words[-2:])):
            return not spaced
        if width == 1 and re.fullmatch(r"\W{0,2}\d[\d.,]*\S?", line.strip()):
            return True
        return not setting and len(line.split()) <= 2 and bool(decimals)

    def has_row_labels(self, k: int) -> bool:
        """Whether line k is labelled as the rows are, and only lacks their numbers."""
        cells, before = self.cells(k), self.cells(k - 1) if k else []
        labels = {cell for j, cell in enumerate(cells) if j in self.text and j < self.width} - {""}
        if not labels or any(map(_UNIT.fullmatch, self.entries(cells))):
            return False
        named = _header_score(before)[0] or any(has_role(cell, "coupling") for cell in before)
        headed = named and len(before) == self.width
        if any(self.entries(cells)):
            # Under a header comes a row, unless the header was a title that happens to fit.
            is_header = _header_score(cells)[0] or any(has_role(cell, "coupling") for cell in cells)
            return headed and not is_header and not _is_prose(tokens(" ".join(before)))
        recurs = any(labels & set(self.cells(i)) for i in range(k + 1, k + 50))
        padded = len(self.all_cells(k)) >= self.width and not _header_score(cells)[0]
        is_title = len(cells) == 1 and " " in cells[0]
        return headed or recurs or (padded and not is_title)
