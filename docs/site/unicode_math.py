"""Finds the formulas in prose that is written in Unicode, and translates them into TeX.

Pages and docstrings write χ = 1 − q as it stands, so that they read well in a terminal. Each token
gets a letter for its kind, and a formula is a run of tokens with no word of prose in it:

    v  variable or symbol     n  number       o  operator     f  function, or a word as an operand
    (  opening bracket        )  closing one  ,  comma        x  prose
"""

import re
import unicodedata
from collections.abc import Iterator

RAISED = "⁰¹²³⁴-ⁿᴬ-ᵡᶜᶠᶻʰ-ʸˡ-ˣ"
LOWERED = "₀-ₜᵢ-ᵪⱼ"
FUNCTIONS = "tanh|cosh|sinh|coth|sech|artanh|exp|ln|log|sin|cos|det|erfc|erf|Tr|tr|Im|Re"
# Other pairs of letters, such as Jm and dx, are products.
SHORT_WORDS = "am an as at be by do go he if in is it me my no of oh ok on or ox so to up us vs we"
# Letters that stand alone and are no variables: initials, labels, units and abbreviations.
NOT_VARIABLES = (
    r"(?:[A-Z]\. )+(?=Opper|Çakmak|Winther)|J\. (?:[A-Z]\w+\. )+[A-Z]?\b|[Aa]ppendix [A-Z]\b"
    r"|(?<!\S)\([a-f]\)|(?<=\d )(?:s|ms|dB)\b|\b(?:dB|Eq|eq|th|al|et)\b|\b(?:e\.g|i\.e)\."
    r"|['’][a-z]+|Ctrl-C|\b[A-Za-z]\w+(?:_|\.[A-Za-z])[\w.]*|--[\w-]+|\"[^\"\s]+\""
    r"|[_^](?![\w(])|(?<=\d) / (?=\d)|^s(?= [a-z])"
)
TOKEN = re.compile(
    rf"(?P<x>{NOT_VARIABLES})"
    rf"|(?P<f>(?:{FUNCTIONS})(?![a-z]))"
    r"|(?P<word>[A-Za-zÀ-ÖØ-öø-ÿ]+)"
    r"|(?P<n>\d+(?:,\d{3})*(?:\.\d+)?|…)"
    rf"|(?P<v>[{RAISED}]+|[{LOWERED}]+|[Α-ωĈĉĜ∞∂∫√±½′\u0302\u0303])"
    r"|(?P<o>[-+−=<>≤≥≈≠∝∈→←×·/^_|‖])"
    r"|(?P<open>[(\[{⟨⌊])|(?P<close>[)\]}⟩⌋])|(?P<space>\s+)|(?P<comma>[,;])|(?P<other>.)"
)
KINDS = {"open": "(", "close": ")", "space": " ", "comma": ",", "other": "x"}
SPELLED = {
    "Σ": r"\sum ", "Π": r"\prod ", "½": r"\tfrac12 ", "·": r"\cdot ", "…": r"\ldots ", "′": "'",
    "−": "-", "{": r"\{", "}": r"\}", "‖": r"\Vert ", "<": r"\lt ", ">": r"\gt ", "∂": r"\partial ",
    "\u0302": r"\hat", "\u0303": r"\tilde", "ɑ": r"\alpha ", "^": r"\text{^}", "_": r"\_",
}  # fmt: skip


def _kind_of_word(word: str, before: str, after: str) -> str:
    """Whether a run of letters is a variable, a named operand or prose, by its neighbours."""
    beside_operator = re.search(r"[+−=≤≥≈∝] $", before) or re.match(r" [+−=≤≥≈∝] ", after)
    attached = re.search(r"([√·^]|\S\()$", before) or re.match(rf"[·^({RAISED}{LOWERED}]", after)
    if word in ("a", "A", "I") and re.match(r'\s+[\w(".]|\s*$', after) and not attached:
        # A word of English, unless it ends a formula or is a capital inside a sentence.
        mid_sentence = word == "A" and re.search(r"[a-z,]\s$", before)
        return "v" if mid_sentence or re.search(r"[−+=/·] ?$", before) else "x"
    if word.isascii() and len(word) == 1:
        return "v"
    if word.lower() in SHORT_WORDS.split():
        return "x"
    if word.isascii() and len(word) == 2 and (attached or not word.isupper()):
        # Like a number, a pair is no formula by itself: it may be a name.
        return "n"
    return "f" if attached or beside_operator else "x"


def _tokens(text: str) -> tuple[list[str], str]:
    """The tokens of a text, and a string of their kinds."""
    tokens, kinds = [], ""
    for match in TOKEN.finditer(text):
        tokens.append(match[0])
        if match.lastgroup == "word":
            kinds += _kind_of_word(match[0], text[: match.start()], text[match.end() :])
        else:
            kinds += "x" if match[0] == "-" else KINDS.get(match.lastgroup, match.lastgroup)
    return tokens, kinds


def _without_punctuation(kinds: str) -> str:
    """The kinds, with the brackets and commas that belong to the sentence marked as prose."""
    marked, opened = list(kinds), []
    enclosed = set()
    for place, kind in enumerate(kinds):
        if kind == "x":
            opened.clear()
        elif kind == "(":
            opened.append(place)
        elif kind == ")" and opened:
            enclosed.update(range(opened.pop(), place + 1))
    for place, kind in enumerate(kinds):
        if kind in "()," and place not in enclosed:
            marked[place] = "x"
    return "".join(marked)


def _operand_end(kinds: str, start: int) -> int:
    """Where the token or the bracket that begins at `start` ends."""
    depth = 0
    for place in range(start, len(kinds)):
        depth += (kinds[place] == "(") - (kinds[place] == ")")
        if depth <= 0:
            return place + 1
    return len(kinds)


def _symbol(token: str) -> str:
    """The TeX of one token."""
    if token in SPELLED:
        return SPELLED[token]
    for mark, letters in (("^", RAISED), ("_", LOWERED)):
        if re.match(f"[{letters}]", token):
            return f"{mark}{{{''.join(map(_symbol, unicodedata.normalize('NFKC', token)))}}}"
    if token in "ĈĉĜ":
        return rf"\hat{{{unicodedata.normalize('NFD', token)[0]}}}"
    if re.match("[Α-ω]", token):
        name = unicodedata.name(token).split()[-1].replace("LAMDA", "LAMBDA")
        return f"\\{name.title() if token.isupper() else name.lower()} "
    return token.replace(",", "{,}") if token[0].isdigit() else token


def _tex(tokens: list[str], kinds: str) -> str:
    parts, place = [], 0
    while place < len(tokens):
        token, kind, end = tokens[place], kinds[place], place + 1
        if token in ("√", "^", "_") and end < len(tokens):
            end = _operand_end(kinds, end)
            if end < len(tokens) and re.match(f"[{LOWERED}]", tokens[end]):
                end += 1
            inside = slice(place + 2, end - 1) if kinds[place + 1] == "(" else slice(place + 1, end)
            command = r"\sqrt" if token == "√" else token
            parts.append(f"{command}{{{_tex(tokens[inside], kinds[inside])}}}")
        elif unicodedata.combining(token[0]) and parts:
            parts[-1] = f"{SPELLED[token]}{{{parts[-1]}}}"
        elif kind == "f":
            command = "operatorname" if re.fullmatch(FUNCTIONS, token) else "text"
            parts.append(f"\\{command}{{{token}}}")
        elif kind == " ":
            between_operands = kinds[place - 1] in "vn)" and kinds[end : end + 1] in "vn("
            parts.append(r"\," if between_operands else " ")
        else:
            parts.append(_symbol(token))
        place = end
    return "".join(parts)


def split(text: str) -> Iterator[tuple[str, str | None]]:
    """The text in consecutive parts, each with its TeX, or with None if it is prose."""
    tokens, kinds = _tokens(text)
    kinds, done = _without_punctuation(kinds), 0
    for run in re.finditer(r"[^x ](?:[^x]*[^x ])?", kinds):
        start, end = run.span()
        source = "".join(tokens[start:end])
        # A number alone is prose, and so is a ratio such as 3/4 or "7 ×".
        if "v" in run[0] or re.search(r"n o o?n|\(o?n, o?n\)", run[0]):
            yield "".join(tokens[done:start]), None
            yield source, _tex(tokens[start:end], run[0])
            done = end
    yield "".join(tokens[done:]), None
