"""Any character in ASCII LaTeX, so that every engine takes it."""

import re
import unicodedata

from freetap.report.documents.greek import GREEK

_SPECIAL = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "…": r"\dots{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "[": "{[}",
    "]": "{]}",
}
_SYMBOLS = {
    **{c: c for c in "<>|"},
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "±": r"\pm",
    "∞": r"\infty",
    "∪": r"\cup",
    "√": r"\surd",
    "′": "'",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "→": r"\to",
    "∑": r"\Sigma",
    "∫": r"\smallint",
    "∓": r"\mp",
    "←": r"\gets",
    "½": r"\frac{1}{2}",
    "″": "''",
    "∂": r"\partial",
    "∈": r"\in",
    "∝": r"\propto",
    "‖": r"\Vert",
    "π": r"\pi",
    "ħ": r"\hbar",
    "ℓ": r"\ell",
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
}
_ACCENTS = {
    "\u0302": "^",
    "\u0303": "~",
    "\u0301": "'",
    "\u0300": "`",
    "\u0308": '"',
    "\u0327": "c",
}


def _symbol(character: str) -> str | None:
    """A character's spelling in math mode, if it has one."""
    name, plain = unicodedata.name(character, ""), unicodedata.normalize("NFKC", character)
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    is_script = any(word in name for word in ("SUBSCRIPT", "SUPERSCRIPT", "MODIFIER LETTER"))
    if is_script and plain != character:
        return f"{{}}{'_' if 'SUBSCRIPT' in name else '^'}{{{ascii_math(plain)}}}"
    return None


def ascii_math(latex: str) -> str:
    """Mathematics, with every character outside ASCII spelt out."""

    def spelt(character: str) -> str:
        return "{" + (_symbol(character) or rf"\textit{{{escaped(character)}}}") + "}"

    return "".join(c if c.isascii() else spelt(c) for c in latex)


def escaped(text: str) -> str:
    """Prose, with everything that LaTeX would act on made harmless."""
    return "".join(spellings(text))


def spellings(text: str) -> list[str]:
    """Each character of some prose, as LaTeX that prints it."""
    parts: list[str] = []
    for character in unicodedata.normalize("NFD", text).replace("=\u0338", "≠"):
        if character in _ACCENTS and parts and re.fullmatch("[A-Za-z]", parts[-1]):
            parts[-1] = f"\\{_ACCENTS[character]}{{{parts[-1]}}}"
        elif character in _SPECIAL:
            parts.append(_SPECIAL[character])
        elif symbol := _symbol(character):
            parts.append(f"${symbol}$")
        elif character.isascii() and character.isprintable():
            parts.append(character)
        else:  # no font is sure to have it, and its number keeps it apart from others
            parts.append(f"{{[}}U+{ord(character):04X}{{]}}")
    return parts
