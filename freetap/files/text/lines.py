"""From text to the lines that matter: comments set aside, and programs' habits undone."""

import re
from dataclasses import dataclass, field

from freetap.errors import InputError
from freetap.files import limits
from freetap.files.numerals import UNSIGNED, is_missing

_TYPOGRAPHIC = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–‐‑“”’\u3000\u2028", '----""\' \n', "\u200b\u200e\u200f"
)
_THIN = "[\u00a0\u202f\u2009]"
_SIGNED = rf"[-+]?{UNSIGNED}"
# A node of a lattice, as networkx writes it.
_TUPLE = r"\((-?\d++(?:, ?-?\d++)++)\)"
# Each respelling is tried only if one of its signs occurs, since a pass over a large file is slow.
_RESPELLINGS = [
    (("\\",), r"\\\n", ""),
    # A quoted label may hold a line break, which moves to the end of its row.
    (('"',), r'(?m)(?<![^\n,;\t])("[^\W\d][^"\n]*+)\n([^"\n]*+"(?![^\n,;\t]).*)', r"\1 \2\n"),
    (("(",), r"(?s)\(\*.{0,5000}?\*\)", lambda match: "\n" * match[0].count("\n")),
    (("(",), r"(?:(?:np|numpy)\.(?:float|int|complex)\d+|mpf|Decimal)\('?([^()'\n]*+)'?\)", r"\1"),
    (("(",), r"(?:Fraction|Rational)\((-?\d+), *(\d+)\)", r"\1/\2"),
    (("{",), r"(?m)(?<=[\w)]) \{'weight': ([^,}]++)\}$", r" \1"),
    (("{",), r"(?m)(?<=[\w)]) \{\}$", " 1"),
    (("(",), rf"(?m)^{_TUPLE}([ \t,;]){_TUPLE}(?=\2[-+.\d])", r'"(\1)"\2"(\3)"'),
    (("[",), r"\[(?:(\d+),|,(\d+))\](?= +[-\dN\[]|\n)", r"R\1\2"),
    (("[",), r"(?m)^ *+\[\d+\](?= +[-\dN])", "\v"),
]
_IMAGINARY = re.compile(
    rf"(?<=[\d.]) *+([-+]) *+({UNSIGNED})(?:\*\^([-+]?\d+))?[ *]?(?:im|[ijI])\b"
)
_PAIR = re.compile(rf"\( *({_SIGNED}) *, *(?:\+|(-))?({UNSIGNED}) *\)")
_COMMENT = ("#", "%", "!", "//", "@", "```")


@dataclass
class Lines:
    """The lines with content and their numbers in the file; comments by line number."""

    texts: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    comments: dict[int, str] = field(default_factory=dict)

    def part(self, start: int, stop: int | None = None) -> "Lines":
        return Lines(self.texts[start:stop], self.numbers[start:stop], self.comments)


def content_lines(text: str, notes: list[str]) -> Lines:
    """The lines of `text` that are neither blank nor comments."""
    limits.within("The number of lines", text.count("\n"), limits.MAX_LINES)
    text = _respelled(text)
    inline = any(mark in text for mark in "#%!") or ("/" in text and "//" in text)
    lines = Lines()
    for number, line in enumerate(text.split("\n"), 1):
        start = line.lstrip(" \t\f,;")
        if not start or start.isspace():
            continue
        if inline or start[0] in "@`":
            first = line.lstrip()
            if first.startswith(_COMMENT) and not is_missing(re.split(r"[\s,;]", first)[0]):
                lines.comments[number] = first.lstrip("#%!/ ")
                continue
            line = _without_remark(line)
        lines.texts.append(line)
        lines.numbers.append(number)
    if lines.comments:
        notes.append(f"{len(lines.comments):,} comment line(s) skipped")
    return _without_markup(lines, notes) if lines.texts else lines


def _without_remark(line: str) -> str:
    for match in re.finditer(r"(?<=[\d.\]};,])[ \t]++((?:[#!%]|//)(?= *+\w)\S*)", line):
        if not is_missing(match[1].rstrip(",;")) and line.count('"', 0, match.start()) % 2 == 0:
            return line[: match.start()]
    return line


def _respelled(text: str) -> str:
    if not text.isascii():
        text = text.translate(_TYPOGRAPHIC)
        # Such spaces group thousands only if all of them do; from a web page they part columns.
        if not re.search(rf"\d{_THIN}(?!\d{{3}}(?![\d]))\S|[.,]\d+{_THIN}\d", text):
            text = re.sub(rf"(?<=\d){_THIN}(?=\d)", "", text)
        text = re.sub(_THIN, " ", text)
    for signs, pattern, replacement in _RESPELLINGS:
        if any(sign in text for sign in signs):
            text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    if any(unit in text and re.search(rf"{unit}(?<=[\d.* ].)m?\b", text) for unit in "ijI"):
        text = _IMAGINARY.sub(lambda m: f"{m[1]}{m[2]}{'e' + m[3] if m[3] else ''}j", text)
        text = re.sub(r"\(([-+\d.eE]++j)\)", r"\1", text)
    # Fortran's complex numbers are pairs, but so are the items of a Python list of tuples.
    if "(" in text and "[" not in text and not re.search(r'\)\s*,|[\w"]\(\s*[-\d]', text):
        text = _PAIR.sub(lambda m: f" {m[1]}{m[2] or '+'}{m[3]}j ", text)
    return text


def _without_markup(lines: Lines, notes: list[str]) -> Lines:
    """The lines without what qbsolv, DIMACS, R, MATLAB, pandas and Markdown put around numbers."""
    if re.match(r"\s*((END|EOF|&)\s*$|(Name: .*)?dtype: |\[\d+ rows x)", lines.texts[-1], re.I):
        notes.append(f"closing line {lines.numbers[-1]} skipped")
        lines = lines.part(0, -1)
    head = [line[:200] for line in lines.texts[:100]]
    pairs = zip(lines.texts, lines.numbers, strict=True)
    if problem := next((line for line in lines.texts[:1000] if line.startswith("p qubo")), None):
        lines.comments[0] = problem
        kept = [(t, n) for t, n in pairs if t != problem and not t.startswith("c")]
    elif any(re.fullmatch(r"p +[a-z]+ +\d+ +\d+\s*", line) for line in head):
        kept = [(re.sub(r"^(p +[a-z]+|[ea]) ", "", t), n) for t, n in pairs if t.split()[0] != "c"]
    elif any(re.fullmatch(r"\|[-:| ]+", line) for line in head):
        kept = [(t.strip().strip("|"), n) for t, n in pairs if t.strip("-:| ")]
    elif any(re.fullmatch(r" *(Columns? \d+ (through|and) \d+:?|\S+ \*) *", t) for t in head):
        kept = _matlab_display(list(pairs), notes)
    else:
        kept = None
    if kept is not None:
        lines = Lines([text for text, _ in kept], [number for _, number in kept], lines.comments)
    # R starts each line of a printed vector with an index, which was replaced by this mark.
    first = next((k for k, line in enumerate(head) if line.startswith("\v")), None)
    if first is not None and all(line.startswith("\v") for line in lines.texts[first:]):
        lines.texts[first:] = ["[" + " ".join(lines.texts[first:]) + "]"]
        del lines.numbers[first + 1 :]
    return lines


def _matlab_display(pairs: list[tuple[str, int]], notes: list[str]) -> list[tuple[str, int]]:
    """The rows of MATLAB's display, with its common factor applied and its blocks joined."""
    exponent = ""
    blocks: list[list[tuple[str, int]]] = [[]]
    for text, number in pairs:
        if factor := re.fullmatch(r"1(?:\.0+)?(e[-+]\d+) +\*", text.strip()):
            exponent = factor[1]
            notes.append(f"common factor 1{exponent} applied")
        elif re.match(r" *Columns? \d", text):
            blocks.append([])
        else:
            blocks[-1].append((re.sub(r"(\.\d++)(?!e)", rf"\1{exponent}", text), number))
    if len({len(block) for block in blocks[1:]}) > 1:
        raise InputError(
            "The blocks of columns differ in height.", "Save the array with writematrix."
        )
    rows = zip(*blocks[1:], strict=True)
    return blocks[0] + [(" ".join(text for text, _ in row), row[0][1]) for row in rows]
