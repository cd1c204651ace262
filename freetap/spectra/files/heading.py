"""What stands above the data: titles, a header, a line of counts."""

import re
from dataclasses import dataclass

from freetap.errors import InputError
from freetap.spectra.files import limits
from freetap.spectra.files.dialect import Splitter, tokens
from freetap.spectra.files.lines import Lines
from freetap.spectra.files.numerals import is_missing, is_number, is_whole
from freetap.spectra.files.table import has_role, quoted

_ROLES = ("eigenvalue", "density", "source", "multiplicity", "imaginary")


@dataclass(frozen=True)
class Heading:
    """`start` is the first line of data. If `open`, that line may yet prove a count or header."""

    start: int
    headers: list[list[str]]
    count: tuple[int, ...]
    open: bool

    def names_for(self, width: int) -> tuple[str, ...]:
        """The column names. Of a header and a row of units or groups, the more telling."""
        fitting = []
        for cells in self.headers:
            cells = cells[:width] if not any(cells[width:]) else cells
            # R and pandas print no name over the row labels; a trailing delimiter may be absent.
            if len(cells) == width or (len(cells) == width - 1 and cells):
                fitting.append([""] * (width - len(cells)) + cells)
        return tuple(max(reversed(fitting), key=_telling, default=()))


def _telling(cells: list[str]) -> tuple[bool, int]:
    known = any(has_role(cell, role) for cell in cells[:20] for role in _ROLES)
    return known, len({cell for cell in cells if cell and cell[0] not in "(["})


def _cells(line: str, split: Splitter) -> list[str]:
    cells = [cell.strip() for cell in split(line)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def find_heading(lines: Lines, split: Splitter, header: bool | None, notes: list[str]) -> Heading:
    """Find the first line that looks like the last ones: numbers wherever those have numbers."""
    tail = [_cells(line, split) for line in lines.texts[-5:]]
    ends = [(len(row), _text_columns(row)) for row in tail if any(map(_is_entry, row[:50]))]
    if not ends:
        raise InputError(
            f"No numbers were found; the last line is {quoted(''.join(lines.texts[-1:]))}.",
            "Check the file, or give --delimiter or --encoding.",
        )
    width = max(size for size, _ in ends[-2:])
    text = (
        ends[-1][1] & ends[-2][1] if len(ends) > 1 and ends[-2][0] == ends[-1][0] else ends[-1][1]
    )
    start = 0
    while not _is_data(_cells(lines.texts[start], split), text):
        start += 1
        limits.within("The number of lines above the data", start, limits.MAX_TITLE_LINES)
        if start == len(lines.texts):
            raise InputError(
                f"Line {lines.numbers[-1]}, {quoted(lines.texts[-1])}, is not a row of numbers.",
                "Correct it, or give --delimiter.",
            )
    above = [_cells(line, split) for line in lines.texts[:start]]
    if above and header is not True and lines.numbers[start] == lines.numbers[start - 1] + 1:
        _refuse_damaged_row(lines, above, width, text)
    headers = above[-2:]
    if not above and (comment := lines.comments.get(lines.numbers[0] - 1)):
        # numpy.savetxt writes its header as a comment, and not always with the same delimiter.
        words = tokens(comment)
        headers = [words] if len(words) == width and _telling(words)[0] else []
    if above:
        shown = quoted(lines.texts[start - 1])
        notes.append(
            f"header or title {shown}" + f" and {start - 1} line(s) above it" * (start > 1)
        )
    first, count = _cells(lines.texts[start], split), ()
    following = [len(_cells(line, split)) for line in lines.texts[start + 1 : start + 3]]
    sizes = len(first) <= 3 and all(map(is_whole, first))
    forced = bool(header) and not (above and len(above[-1]) in (width, width - 1))
    # The top of a triangle, or a short first row, is no count.
    differs = sizes and len(first) not in following and following not in ([], [2, 3])
    if following and (forced or (differs and header is not False)):
        if sizes and (
            differs or first not in (["0"], ["0", "1"], ["0", "1", "2"], ["1", "2", "3"])
        ):
            count = tuple(map(int, first))  # type: ignore[assignment]
            notes.append(f"count line {quoted(lines.texts[start])}")
        else:
            headers = [first]
            notes.append(f"header {quoted(lines.texts[start])}")
        return Heading(start + 1, headers, count, False)
    return Heading(start, [] if header is False else headers, count, header is not False)


def _text_columns(cells: list[str]) -> set[int]:
    """The positions, near either end of a row, that hold no number."""
    near = {*range(min(len(cells), 20)), *range(max(0, len(cells) - 3), len(cells))}
    return {j for j in near if not is_number(cells[j])}


def _is_data(cells: list[str], text: set[int]) -> bool:
    entries = [cell for j, cell in enumerate(cells) if j not in text]
    if len(cells) <= 3 and cells and all(map(is_whole, cells)):
        return True
    if not any(entries):
        return not any(cells)
    return not _numbers_the_columns(cells) and all(not cell or _is_entry(cell) for cell in entries)


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether this is a header such as pandas' ,0,1,2 with nothing or a name in the corner."""
    return cells[0] == "" and len(cells) > 1 and _counts_up(cells[1:])


def _counts_up(cells: list[str]) -> bool:
    return any(
        order == [str(k + base) for k in range(len(cells))]
        for base in (0, 1)
        for order in (cells, cells[::-1])
    )


def _refuse_damaged_row(lines: Lines, above: list[list[str]], width: int, text: set[int]) -> None:
    """A first row with a slip in it must not pass for a title, and be lost."""
    cells, line = above[-1], lines.texts[len(above) - 1]
    if not cells or (len(cells) > 1 and not is_number(cells[0]) and _counts_up(cells[1:])):
        return
    words = tokens(line)
    numbers = [word for word in words if is_number(word)]
    decimals = re.findall(r"\d[.,]\d" if width == 1 else r"\d\.\d", line[:400])
    setting = bool(re.search(r"[=:]", line))
    under_header = len(above) > 1 and len(above[-2]) == width and _telling(above[-2])[0]
    if len(cells) == width > 1 and not setting:
        entries = [cell for j, cell in enumerate(cells) if j not in text]
        damaged = is_number(entries[0]) or bool(decimals) or 2 * len(numbers) > len(words)
    elif len(numbers) > 1 and len(decimals) > 1 and all(map(is_number, words[-2:])):
        damaged = True
    else:
        damaged = not setting and len(line.split()) <= 2 and bool(decimals)
    # A slip of a character or two, as in 12x or −3 in an unknown code page.
    slip = width == 1 and re.fullmatch(r"\W{0,2}\d+\S?", line.strip())
    if damaged or slip or (under_header and numbers and not setting):
        raise InputError(
            f"Line {lines.numbers[len(above) - 1]}, {quoted(line)}, may be a title "
            "or a damaged row of data.",
            "Correct it, or give --header to skip it.",
        )
