"""One number as Fortran, Mathematica, NumPy, MATLAB or a spreadsheet spells it."""

import math
import operator
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from freetap.files import limits

UNSIGNED = r"(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?"
_REAL = re.compile(
    r"""(?P<mantissa>[-+]?(?:\d++\.?\d*+|\.\d++))
    (?:``?[\d.]*+)?                                      # Mathematica's precision mark
    (?:(?:[eEdDqQ]|\*\^|[*x×]10\^)(?P<exponent>[-+]?\d++)
      |(?P<bare>[-+]\d{3}))?                             # Fortran drops the E from E-101
    (?:_(?:dp|wp|sp|4|8|16|real64))?                     # Fortran's kind
    """,
    re.VERBOSE | re.ASCII,
)
_FRACTION = re.compile(r"[-+]?\d{1,2000}/(?=0*+[1-9])\d{1,2000}", re.ASCII)
_COMPLEX = re.compile(r"(.*?[\d.])??([-+]?(?<![eEdD^][-+])" + UNSIGNED + r")\*?(?:im|[ijI])")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_MISSING = re.compile(
    r"[-+]?(?:nan(?:\(\w*\)|[-+][\w.+-]*j|[qs])?|inf|infinity|∞|1\.#\w+)|n/?a|null|none|missing|indeterminate|complexinfinity"
    r"|<na>|#(?:n/a|div/0!|value!|ref!|name\?|num!|null!)|\*+|[-+?.]|--|\.\.\.|…|⋮",
    re.IGNORECASE,
)
_FLAGS = [("false", "true"), ("no", "yes"), ("f", "t"), ("n", "y"), ("falsch", "wahr")]


def flags(words: Sequence[str]) -> list[float] | None:
    """0 and 1 for a column of False and True, with NaN in its gaps; None for any other column."""
    words = [word.casefold() for word in words]
    present = {word for word in set(words) if word and not is_missing(word)}
    for no, yes in _FLAGS:
        # A column of one letter, such as F for female, is a flag only if both letters occur.
        if present == {no, yes} or (present in ({no}, {yes}) and len(no) > 1):
            return [{no: 0.0, yes: 1.0}.get(word, math.nan) for word in words]
    return None


def is_missing(word: str) -> bool:
    """Whether `word` stands where a number should: NaN, n/a, a spreadsheet error, an ellipsis."""
    return bool(_MISSING.fullmatch(word))


def is_whole(word: str) -> bool:
    """Whether `word` is written as a count is: digits only."""
    return word.isascii() and word.isdigit() and len(word) < 19


def _with_point(word: str, decimal: str) -> str:
    if _GROUPED[decimal].fullmatch(word):
        word = re.sub(r"[,' ]" if decimal == "." else r"[.' ]", "", word)
    if decimal == ",":
        return "" if "." in word else word.replace(",", ".")
    return word


def _standard(word: str) -> str | None:
    """A real number as Python spells it, or None."""
    if match := _REAL.fullmatch(word):
        if match["bare"] and "." not in match["mantissa"]:
            return None
        return f"{match['mantissa']}e{match['exponent'] or match['bare'] or 0}"
    return word if _FRACTION.fullmatch(word) else None


def _real(word: str) -> float:
    text = _standard(word)
    if text is None:
        return math.nan
    try:
        return float(Fraction(text) if "/" in text else text)
    except OverflowError:
        return math.inf


def value(word: str, decimal: str = ".") -> float | complex:
    """The number that `word` spells, or NaN."""
    word = _with_point(word.strip(), decimal)
    if word.endswith(("i", "j", "I", "im")) and len(word) < 200:
        match = _COMPLEX.fullmatch(word)
        if match and (not match[1] or match[2][0] in "+-"):
            return complex(_real(match[1] or "0"), _real(match[2]))
    return _real(word)


def is_number(word: str) -> bool:
    """Whether `word` is a number under either decimal mark."""
    return any(number == number for number in (value(word, mark) for mark in ".,"))


def values(words: list[str], decimal: str) -> np.ndarray:
    """The numbers that `words` spell, with NaN for each word that spells none."""
    joined = "\n".join(words)
    # `float` is ten times faster than the general route, but would read 1.0_8 as 1.08.
    if "_" in joined or (decimal == "," and "." in joined):
        return np.array([value(word, decimal) for word in words])
    quick = joined.replace(decimal, ".").replace("D", "E").replace("*^", "e")
    spelled = words if quick == joined else quick.split("\n")
    try:
        return np.fromiter(map(float, spelled), float, len(words))
    except ValueError:
        pass
    found: list[float | complex] = []
    for word, simple in zip(words, spelled, strict=True):
        try:
            found.append(float(simple))
        except ValueError:
            found.append(_python_complex(simple) or value(word, decimal))
    return np.array(found)


def _python_complex(word: str) -> complex | None:
    try:
        return complex(word) if word[-1:] == "j" and word[-2:-1].isdigit() else None
    except ValueError:
        return None


def exact_values(
    words: Sequence[str], doubles: np.ndarray, decimal: str
) -> tuple[Fraction, ...] | None:
    """The numbers as written, or None if the shortest decimals of the doubles say the same."""
    for form in ("{!r}", "{:.18e}"):  # What Python and numpy.savetxt write, settled quickly.
        if all(map(operator.eq, words, map(form.format, doubles.tolist()))):
            return None
    written: dict[int, Decimal | Fraction] = {}
    printed_long = set()
    for k, (word, double) in enumerate(zip(words, doubles.tolist(), strict=True)):
        short = len(word) < 16 and "/" not in word and (abs(double) > 1e-300 or word == "0")
        if short or word.endswith("j"):
            continue
        text = _standard(_with_point(word, decimal))
        if text is None:
            continue
        limits.within("The length of a number", len(word), limits.MAX_DIGITS)
        mantissa, _, exponent = text.partition("e")
        limits.within("The exponent of a number", abs(int(exponent or 0)), limits.MAX_DIGITS)
        if "/" in text:
            if Fraction(text) != Fraction(repr(double)):
                written[k] = Fraction(text)
        elif (number := Decimal(text)) != Decimal(repr(double)):
            written[k] = number
            digits = len(mantissa.replace(".", "").strip("+-0"))
            # Past 19 digits a double's complete expansion, such as 1 + 2⁻³⁰, is meant exactly.
            if number == Decimal(f"{double:.{digits - 1}e}") and (
                digits < 20 or number != Decimal.from_float(double)
            ):
                printed_long.add(k)
    # One decimal that no double prints shows that the others match theirs only by chance.
    if all(k in printed_long or isinstance(number, Fraction) for k, number in written.items()):
        written = {k: number for k, number in written.items() if k not in printed_long}
    if not written:
        return None
    return tuple(
        Fraction(written[k] if k in written else Decimal(repr(double)))
        for k, double in enumerate(doubles.tolist())
    )
