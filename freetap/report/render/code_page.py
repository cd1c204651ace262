"""Spell out what a legacy code page lacks: α as alpha, x⁴ as x^4, aₙ as a_n."""

import codecs
import re
import unicodedata

from freetap.report.documents.greek import GREEK

SPELL_OUT = "freetap.spell-out"  # for the `errors` of a stream

_LETTERS = {letter: name for name, letter in GREEK.items()} | {"π": "pi", "ħ": "hbar", "ℓ": "l"}
_SIGNS = dict(
    pair.split(":")
    for line in (
        "−:- –:- —:- ×:* ·:* ≈:~ ∝:~ ≤:<= ≥:>= ≠:!= ±:+/- ∓:-/+ →:-> ←:<- ‖:|| ⟨:< ⟩:> …:... ⋯:...",
        "∞:inf √:sqrt ∑:sum ∫:integral ∬:integral ∂:d ∈:in ∪:U ½:1/2",
        "′:' ″:'' ‘:' ’:' “:' ”:' \u0303:_tilde \u0302:_hat \u0304:_bar",
    )
    for pair in line.split()
)
_RAISED, _LOWERED = "[⁰¹²³ⁱ-ⁿʰ-ʸˡ-ˣᴬ-ᵡ]+", "[₀-ₜᵢ-ᵪⱼ]+"
# A power is spelt as a whole, since a code page may have the ¹ of ¹⁰ and lack the ⁰.
_SIGN = re.compile(rf"(?P<raised>{_RAISED})|(?P<lowered>{_LOWERED})|√(?P<root>\w+)|[^\x00-\x7f]")


def spelt_out(text: str, encoding: str) -> str:
    """The text in characters that the encoding has. One with no spelling is given by its number."""
    if _has(encoding, text):
        return text
    spelt = _SIGN.sub(lambda sign: sign[0] if _has(encoding, sign[0]) else _spelling(sign), text)
    return spelt.encode(encoding, "backslashreplace").decode(encoding)


def _has(encoding: str, text: str) -> bool:
    return text.encode(encoding, "replace").decode(encoding) == text


def _spelling(sign: re.Match[str]) -> str:
    before, after = sign.string[: sign.start()][-1:], sign.string[sign.end() :][:1]
    gap = " " if after.isascii() and after.isalpha() else ""  # βx is a product, and betax a name
    if sign["root"]:
        return f"sqrt({spelt_out(sign['root'], 'ascii')})"
    if sign["raised"] or sign["lowered"]:
        plain = unicodedata.normalize("NFKC", sign[0]).replace("−", "-")
        if re.search(".[-+]", plain):
            plain = f"({plain})"
        return ("^" if sign["raised"] else "_") + plain + gap
    if sign[0] in _LETTERS:
        return (" " if before.isalpha() else "") + _LETTERS[sign[0]] + gap
    parts = unicodedata.normalize("NFD", sign[0])
    if parts[0].isascii() and parts[1:] in _SIGNS:  # ĉ is c and its hat
        return parts[0] + _SIGNS[parts[1:]]
    return _SIGNS.get(sign[0], sign[0])


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """What to write for the sign that a stream could not encode, and where to go on."""
    assert isinstance(error, UnicodeEncodeError)
    sign = _SIGN.match(error.object, error.start)
    if sign is None:
        return "?", error.start + 1
    written = re.search(f"{_RAISED}$", error.object[: error.start])
    if sign["raised"] and written:  # a power's first digits are out, so ^ would mislead
        return sign[0].encode("ascii", "backslashreplace").decode(), sign.end()
    return _spelling(sign).encode("ascii", "backslashreplace").decode(), sign.end()


codecs.register_error(SPELL_OUT, _spell_out)
