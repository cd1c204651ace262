"""Which character parts the columns, and which one is the decimal mark."""

import csv
import itertools
import re
from collections.abc import Callable

from freetap.errors import InputError
from freetap.files import limits
from freetap.files.numerals import is_missing, is_number
from freetap.files.sheet import quoted
from freetap.files.text.lines import Lines

Splitter = Callable[[str], list[str]]
NAMES = {",": "comma", ";": "semicolon", "\t": "tab", " ": "space"}
_COMMA_NUMBER = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?([eEdD][-+]?\d+)?")
# A mark is surely decimal unless it follows one to three digits and has exactly three after it.
_SURE = r"{0}(?:(?<=\d{0})(?!\d{{3}}(?![\deEdD]))\d|(?<=\d{{4}}{0})\d|(?<=(?<!\d)0{0})\d)"
_BOTH = {".": r",\d{3}\.\d", ",": r"\.\d{3},\d"}


def splitter(delimiter: str) -> Splitter:
    """A function that cuts a line into its cells."""

    def split(line: str) -> list[str]:
        if '"' in line:
            line = line.strip().replace("\t", " ") if delimiter == " " else line
            try:
                return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                return [line]
        return line.rstrip("; \t").split() if delimiter == " " else line.split(delimiter)

    return split


def tokens(line: str) -> list[str]:
    """The first words and numbers of a line, whatever parts them."""
    return re.findall(r'[^\s,;|"]+', line[:400])[:12]


def is_mostly_numbers(line: str) -> bool:
    words = tokens(line)
    return 2 * sum(is_number(word) or is_missing(word) for word in words) >= len(words) > 0


def lists_numbers(line: str) -> bool:
    """Whether a line is only numbers, or ends in more of them than a title or a setting does."""
    if re.fullmatch(r"[-+\d.,;eE\s]+", line):
        return bool(line.strip())
    last = tokens(line)[-4:]
    return len(last) == 4 and all(map(is_number, last)) and not all(map(str.isdigit, last))


def _unquoted(line: str) -> str:
    return re.sub(r'"[^"]*"', "0", line) if '"' in line else line


def find_delimiter(lines: Lines, decimal: str | None) -> str:
    """The delimiter, judged from the last lines, where no title can mislead. " " is any space."""
    tail = [_unquoted(line[:2000]) for line in lines.texts[-30:]]
    sample = [line for line in tail if is_mostly_numbers(line)] or tail[-1:]
    for mark in ";|\t":
        if 2 * sum(mark in line.rstrip(" \t;").lstrip(" \t") for line in sample) >= len(sample):
            cells = sample[-1].split(mark)
            spaced = any(
                len(cell.split()) > 1 and all(map(is_number, cell.split())) for cell in cells
            )
            if mark != "\t" or not (spaced or re.search(r",\s", sample[-1])):
                return mark
    if decimal == ",":
        return " "
    if any("," in line for line in sample):
        return " " if decimal is None and _has_decimal_commas(lines) else ","
    return " "


def _has_decimal_commas(lines: Lines) -> bool:
    """Whether 1,5 is one number and not two, in a file with no other delimiter."""
    first = len(lines.texts)
    while first and _is_comma_row(lines.texts[first - 1]):
        first -= 1
    body = [line.strip(" \t;") for line in lines.texts[first:]]
    if not any("," in line for line in body) or first > limits.MAX_TITLE_LINES:
        return False
    if any(re.match(r"[-+.\d\s]+,[-+.\d\s]", line) and "." in line for line in lines.texts[:first]):
        return False
    if all(re.fullmatch(r"\s*[-+]?\d\S*\s.*", line) for line in body[-2:]):
        return True
    if first and re.fullmatch(r"[^,]*,[^,=]*", lines.texts[first - 1]):
        return False  # The header names two columns.
    if any(" " in line or "\t" in line for line in body):
        return True
    pairs = [line.split(",") for line in body if "," in line]
    if not all("," in line for line in body[1:]):
        # A few short lines among many pairs are as likely a table with values missing.
        whole = [line.partition(",")[0] for line in body]
        if whole not in ([str(k + base) for k in range(len(body))] for base in (0, 1)):
            return True
    elif any(left == "-0" or re.match(r"0\d", right) for left, right in pairs):
        return True
    elif not _could_be_columns(pairs) or (first and len(tokens(lines.texts[first - 1])) == 1):
        return "." not in body[-1] or not _could_be_columns(pairs)
    raise InputError(
        f"{quoted(body[-1])} on line {lines.numbers[-1]} may be one number or two.",
        "Give --decimal , if the comma is a decimal mark, or --delimiter , if it parts columns.",
    )


def _is_comma_row(line: str) -> bool:
    """Whether the line is numbers with decimal commas, after at most a label."""
    words = line[:4000].rstrip(" \t;").split()[:50]
    if len(words) > 1 and not re.search(r"[,.]|^[-+]?\d", words[0]) and "," in words[1]:
        words = words[1:]
    return all(_COMMA_NUMBER.fullmatch(word) or is_missing(word) for word in words)


def _could_be_columns(pairs: list[list[str]]) -> bool:
    """Whether the two halves could be an index or an x and its value, or the ends of an edge."""
    left = [float(pair[0]) if pair[0].count(".") < 2 else 0.0 for pair in pairs]
    steps = [after - before for before, after in itertools.pairwise(left)]
    if set(steps) <= {1} or (min(steps) > 0 and all(len(right) < 3 for _, right in pairs)):
        return True
    return min(left) >= 0 and all(right.isdigit() and len(right) < 7 for _, right in pairs)


def find_decimal(body: Lines, delimiter: str) -> str:
    """The decimal mark of the data lines. A lone 1,234 does not tell, and is refused."""
    if not any(('"' if delimiter == "," else ",") in line for line in body.texts):
        return "."
    if delimiter == ",":
        texts = [" ".join(re.findall(r'"([^"]*)"', line)) for line in body.texts]
    else:
        texts = body.texts
    # Commas in a label, as in (1,2) or "k=1,2", say nothing about the numbers.
    comma = re.compile(r'(?<![^\s;|"])[-+]?\d[\d.]*+,\d[^\s;|")\]]*+(?![)\]])')
    found = next(((k, m[0]) for k, text in enumerate(texts) if (m := comma.search(text))), None)
    if found is None:
        return "."

    def occurs(pattern: str) -> bool:
        return any(map(re.compile(pattern).search, texts))

    if occurs(_SURE.format(",")) and not occurs(r"\.(?<=\d\.)\d"):
        return ","
    marks = [mark for mark, pattern in _BOTH.items() if occurs(pattern)]
    if len(marks) == 1:
        return marks[0]
    raise InputError(
        f"The comma in {quoted(found[1])} on line {body.numbers[found[0]]} may be a decimal mark "
        "or group thousands, and the other numbers do not settle it.",
        "Give --decimal , or --decimal . and use that mark throughout.",
    )
