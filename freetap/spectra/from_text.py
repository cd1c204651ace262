"""Read a law from text: nested calls by their Python names, and the names that we print.

The text is only cut at its commas and brackets. Each piece goes, as text, to the function named.
"""

import inspect
import re
from collections.abc import Callable

from freetap.errors import InputError, LimitError, suggestion
from freetap.formulas.calls import call_name, outline, split_outside_brackets
from freetap.formulas.parser import MAX_LENGTH, MAX_NESTING, to_expression
from freetap.spectra import constructors, data, implicit
from freetap.spectra.constructors import atoms, density, from_r_transform, mixture
from freetap.spectra.from_matrices import ensemble
from freetap.spectra.named import NAMED, law_name
from freetap.spectra.spectrum import Spectrum

MAX_LAWS = 200
FUNCTIONS_OF_LAWS: dict[str, Callable[..., Spectrum]] = NAMED | {
    function.__name__: function
    for function in (
        atoms,
        density,
        ensemble,
        mixture,
        from_r_transform,
        constructors.free_sum,
        constructors.free_product,
        constructors.from_moments,
        constructors.from_cumulants,
        implicit.compress,
        implicit.from_equation,
        implicit.from_potential,
        data.from_eigenvalues,
        data.from_matrix,
        data.read_spectrum,
    )
}
_METHODS = {"scale": Spectrum.scale, "shift": Spectrum.shift}
_CONSTANTS = {"True": True, "False": False, "true": True, "false": False, "None": None}

# These match the outline of a text, in which brackets hold only underscores.
_CALL = re.compile(r"(?:ft\.)?(?P<name>[A-Za-z][\w-]*)\s*(?:\((?P<inside>_*)\))?")
_METHOD = re.compile(rf"(?P<law>.+)\.(?P<name>{'|'.join(_METHODS)})\((?P<inside>_*)\)")
_MOVED = re.compile(r"(?P<law>.+) (?P<verb>scaled|shifted) by (?P<by>.+)")
_NORMALIZED = re.compile(r"(?P<law>.+) normalized")
_R_TRANSFORM = re.compile(r"R\(_\) ?=(?P<r>.+)")
_ATOMS = re.compile(r"atoms (?P<atoms>\{_*\})")
_DENSITY = re.compile(
    r"(?P<density>.+) on (?P<support>\[_*\](?: ?∪ ?\[_*\])*)(?: ?\+ ?atoms (?P<atoms>\{_*\}))?"
)
_PHRASES = (_METHOD, _MOVED, _NORMALIZED, _R_TRANSFORM, _ATOMS, _DENSITY)
_KEYWORD = re.compile(r"([^\W\d]\w*)\s*=(.*)", re.DOTALL)
_SOLVED_FOR = re.compile(r"\s*[GRxz]\s*=")  # an equation, which looks like a named argument


def is_law(text: str) -> bool:
    """Whether a text is meant for `read_law`, and is not the bare formula of a density."""
    name = call_name(text).removeprefix("ft.")
    if law_name(name) or ("(" in text and name in FUNCTIONS_OF_LAWS):
        return True
    try:
        return len(text) <= MAX_LENGTH and any(_parts(phrase, text) for phrase in _PHRASES)
    except InputError:
        return False  # the reader of formulas points at the bracket


def read_law(text: str, normalize: bool = False) -> Spectrum:
    """The law of a text such as `free_sum(rom, density(2*x, 0, 1))`, or of a printed name.

    `normalize` applies to each part that has a mass of its own.
    """
    if len(text) > MAX_LENGTH:
        raise LimitError(f"The spectrum is over {MAX_LENGTH:,} characters long.", "Shorten it.")
    if "…" in text:
        raise InputError("This name was cut short at '…'.", "Give the whole law.")
    return _LawReader(normalize).law(text, 1)


def _parts(pattern: re.Pattern[str], text: str) -> dict[str, str]:
    """The named groups of a pattern that matches the whole outline, or else none."""
    match = pattern.fullmatch(re.sub(r"\s", " ", outline(text)))
    return {name: text[slice(*match.span(name))] for name in pattern.groupindex} if match else {}


def _items(text: str) -> list[str] | None:
    """The members of [a, b], (a, b) or {a, b}; None for a formula, which may be in brackets too."""
    if not re.fullmatch(r"[(\[{]_*[)\]}]", outline(text)):
        return None
    is_formula = text[0] == "(" and "," not in outline(text[1:-1])
    return None if is_formula else split_outside_brackets(text[1:-1], ",")


def _pair(text: str) -> list[str]:
    """The two sides of `a: b` or of `(a, b)`."""
    pair = _items(text) or split_outside_brackets(text, ":")
    if len(pair) != 2:
        raise InputError(f"{text[:60]!r} is not a pair.", "Write two values with a colon: 1: 1/2.")
    return pair


def _pairs(texts: list[str]) -> list[list[str]]:
    """The pairs of a call's arguments, with or without one more bracket around them all."""
    inner = _items(texts[0]) if len(texts) == 1 and texts[0][:1] in "[{" else None
    return [_pair(text) for text in inner or texts]


def _within_limit(depth: int) -> None:
    if depth > MAX_NESTING:
        raise LimitError(
            f"The spectrum is nested more than {MAX_NESTING} deep.", "Write it more flatly."
        )


def _value(text: str, depth: int, leaf: Callable[[str], object] = str) -> object:
    """A truth value, a list, a list of pairs for {a: b}, or else text without its quotes."""
    _within_limit(depth)
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if (items := _items(text)) is None:
        return leaf(text[1:-1] if re.fullmatch("'_*'|\"_*\"", outline(text)) else text)
    if text[0] == "{":
        return [[_value(side, depth + 1) for side in _pair(item)] for item in items]
    return [_value(item, depth + 1, leaf) for item in items]


def _arguments(inside: str, usage: str) -> tuple[list[str], dict[str, str]]:
    """The texts of a call's positional and named arguments."""
    ordered: list[str] = []
    named: dict[str, str] = {}
    for text in split_outside_brackets(inside, ","):
        keyword = _KEYWORD.fullmatch(text)
        if not text or (named and not keyword) or (keyword and keyword[1] in named):
            raise InputError(
                f"An argument is empty, repeated or misplaced in {inside[:60]!r}.", usage
            )
        if keyword:
            named[keyword[1]] = keyword[2].strip()
        else:
            ordered.append(text)
    return ordered, named


def _usage(name: str, signature: inspect.Signature) -> str:
    words = [
        "NAME=…" if p.kind is p.VAR_KEYWORD else p.name
        for p in signature.parameters.values()
        if p.kind is not p.KEYWORD_ONLY
    ]
    return f"Write {name}({', '.join(words)})." if words else f"Write {name}."


class _LawReader:
    """Reads the laws of one text, and counts them."""

    def __init__(self, normalize: bool) -> None:
        self._normalize, self._count = normalize, 0

    def law(self, text: str, depth: int, normalize: bool = False) -> Spectrum:
        _within_limit(depth)
        self._count += 1
        if self._count > MAX_LAWS:
            raise LimitError(f"The spectrum is made of over {MAX_LAWS} laws.", "Use fewer.")
        text, normalize = text.strip(), normalize or self._normalize
        if parts := _parts(_MOVED, text):
            move = Spectrum.scale if parts["verb"] == "scaled" else Spectrum.shift
            return move(self.law(parts["law"], depth + 1), parts["by"])
        if parts := _parts(_METHOD, text):
            method = _METHODS[parts["name"]].__get__(self.law(parts["law"], depth + 1))
            return self._call(method, parts["inside"], depth, False)
        if parts := _parts(_NORMALIZED, text):
            return self.law(parts["law"], depth + 1, normalize=True)
        if parts := _parts(_R_TRANSFORM, text):
            return from_r_transform(parts["r"], variable=text[2])
        if parts := _parts(_ATOMS, text):
            return atoms(_value(parts["atoms"], depth), normalize=normalize)
        if parts := _parts(_DENSITY, text):
            support = [
                _value(ends, depth) for ends in split_outside_brackets(parts["support"], "∪")
            ]
            masses = _value(parts["atoms"] or "{}", depth)
            return density(parts["density"], support, atoms=masses, normalize=normalize)
        if not (parts := _parts(_CALL, text)):
            raise InputError(
                f"{text[:60]!r} is not a spectrum.",
                "Write a name such as rom, a call such as free_sum(rom, sk), or a density as "
                "density(2*x, 0, 1). For a file, write read_spectrum(FILE).",
            )
        name = law_name(parts["name"]) or parts["name"].lower().replace("-", "_")
        if name not in FUNCTIONS_OF_LAWS:
            head = parts["name"][:60]
            raise InputError(f"Unknown spectrum {head!r}.", suggestion(head, FUNCTIONS_OF_LAWS))
        return self._call(FUNCTIONS_OF_LAWS[name], parts["inside"], depth, normalize)

    def _call(
        self, function: Callable[..., Spectrum], inside: str, depth: int, normalize: bool
    ) -> Spectrum:
        """The function of these arguments, each read as its annotation asks."""
        name, signature = function.__name__, inspect.signature(function)
        usage = _usage(name, signature)
        if function is implicit.from_equation and _SOLVED_FOR.match(inside):
            inside = f"1*{inside}"
        ordered, named = _arguments(inside, usage)
        try:
            bound = signature.bind(*_as_in_python(function, ordered), **named)
        except TypeError as error:
            raise InputError(f"The arguments of {name} do not fit: {error}.", usage) from None
        for key, given in bound.arguments.items():
            parameter = signature.parameters[key]
            if function is mixture and key == "weights":
                bound.arguments[key] = [self._part(pair, depth) for pair in _pairs([given])]
            elif parameter.kind is parameter.VAR_KEYWORD:
                read = {k: self._argument(parameter, text, depth) for k, text in given.items()}
                bound.arguments[key] = read
            else:
                bound.arguments[key] = self._argument(parameter, given, depth)
        if normalize and "normalize" in signature.parameters:
            bound.arguments["normalize"] = True
        return function(*bound.args, **bound.kwargs)

    def _argument(self, parameter: inspect.Parameter, text: str, depth: int) -> object:
        if parameter.annotation is Spectrum:
            return self.law(text, depth + 1)
        if parameter.annotation is bool and text not in _CONSTANTS:
            name = parameter.name
            raise InputError(f"{name} cannot be {text[:60]!r}.", f"Write {name}=True or False.")
        if parameter.annotation == int | None and re.fullmatch("[0-9]{1,9}", text):
            return int(text)
        holds_numbers = parameter.name in ("eigenvalues", "matrix")
        return _value(text, depth + 1, to_expression if holds_numbers else str)

    def _part(self, pair: list[str], depth: int) -> tuple[Spectrum, object]:
        """A mixture's law and weight. Python has the law first, and a printed name the weight."""
        law, weight = pair if is_law(pair[0]) else pair[::-1]
        return self.law(law, depth + 1), _value(weight, depth)


def _as_in_python(function: Callable[..., Spectrum], texts: list[str]) -> list[str]:
    """The positional arguments, with the brackets put back that may be left out around a list."""
    if function is density and len(texts) > 2 and _items(texts[1]) is None:
        ends = [", ".join(texts[i : i + 2]) for i in range(1, len(texts), 2)]
        return [texts[0], f"[{', '.join(f'[{pair}]' for pair in ends)}]"]
    if function is density and len(texts) > 2:
        return [texts[0], f"[{', '.join(texts[1:])}]"]
    if function in (atoms, mixture) and texts:
        return [f"{{{', '.join(': '.join(pair) for pair in _pairs(texts))}}}"]
    takes_list = (constructors.from_moments, constructors.from_cumulants, data.from_eigenvalues)
    return [f"[{', '.join(texts)}]"] if function in takes_list and len(texts) > 1 else texts
