"""LaTeX mathematics as a tree, which can be measured, taken apart and written again."""

import re
from dataclasses import dataclass, replace
from typing import Literal

_TOKEN = re.compile(r"\\(?:begin|end)\{[a-zA-Z*]+\}|\\[a-zA-Z]+|\\.|[0-9][0-9.]*|\s+|.")
_FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", r"\binom")
_WORDS = re.compile(r"\\(text(rm|it|bf|tt)?|math(rm|it|tt|sf)|operatorname|mbox)")
_DECORATIONS = re.compile(
    r"\\((wide)?(hat|tilde)|bar|d?dot|vec|(over|under)line|math(bf|cal)|boldsymbol|substack)"
)
_SIZED = re.compile(r"\\[bB]igg?[lrm]?")


@dataclass(frozen=True)
class MathNode:
    """A symbol, or a construction with the formulas inside it as its `parts`.

    `head` is the LaTeX before the parts. `marks` are the closing bracket of a fence, the index of
    a root, the text of some words, or what follows each cell of an array. `spaced` says that a
    space came before, which is how a product differs from a function and its argument.
    """

    kind: Literal["symbol", "words", "group", "script", "fraction", "root", "fence", "array"]
    head: str
    parts: tuple["Formula", ...] = ()
    marks: tuple[str, ...] = ()
    spaced: bool = False


Formula = tuple[MathNode, ...]


def parse_latex(latex: str) -> Formula:
    """The tree of some mathematics."""
    return _formula(_TOKEN.findall(latex)[::-1], ())


def _formula(tokens: list[str], ends: tuple[str, ...]) -> Formula:
    """The nodes up to a token that starts with one of `ends`. The next token is the list's last."""
    nodes: list[MathNode] = []
    while tokens:
        spaced = _skip_space(tokens)
        if not tokens or (tokens[-1].startswith(ends) and "arrow" not in tokens[-1]):
            break
        node = _node(tokens)
        nodes.append(replace(node, spaced=True) if spaced and nodes else node)
    return tuple(nodes)


def _skip_space(tokens: list[str]) -> bool:
    found = tokens[-1].isspace()
    if found:
        tokens.pop()
    return found


def _next(tokens: list[str]) -> str:
    _skip_space(tokens)
    return tokens.pop()


def _closed(tokens: list[str], end: str) -> Formula:
    inside = _formula(tokens, (end,))
    tokens.pop()
    return inside


def _argument(tokens: list[str]) -> Formula:
    """What is in braces, or else one character or command."""
    token = _next(tokens)
    if token == "{":
        return _closed(tokens, "}")
    tokens += [token[1:], token[0]] if token[0].isdigit() and token[1:] else [token]
    return (_node(tokens),)


def _verbatim(tokens: list[str]) -> str:
    """The text between a pair of braces."""
    text = [_next(tokens)]
    if text != ["{"]:
        return text[0]
    depth = 1
    while depth:
        text.append(tokens.pop())
        depth += {"{": 1, "}": -1}.get(text[-1], 0)
    return "".join(text[1:-1])


def _node(tokens: list[str]) -> MathNode:
    token = tokens.pop()
    if token == "{":
        return MathNode("group", "", (_closed(tokens, "}"),))
    if token in ("^", "_"):
        return MathNode("script", token, (_argument(tokens),))
    if not token.startswith("\\"):
        return MathNode("symbol", token)
    if token in _FRACTIONS:
        return MathNode("fraction", token, (_argument(tokens), _argument(tokens)))
    if token == r"\sqrt":
        index = ""
        if tokens[-1] == "[":
            tokens.pop()
            index = latex_of(_closed(tokens, "]"))
        return MathNode("root", token, (_argument(tokens),), (index,))
    if token == r"\left":
        return MathNode("fence", _next(tokens), (_closed(tokens, r"\right"),), (_next(tokens),))
    if token.startswith(r"\begin{"):
        return _array(token, tokens)
    if _WORDS.fullmatch(token):
        return MathNode("words", token, marks=(_verbatim(tokens),))
    if _DECORATIONS.fullmatch(token):
        return MathNode("group", token, (_argument(tokens),))
    return MathNode("symbol", token + _next(tokens) if _SIZED.fullmatch(token) else token)


def _array(begin: str, tokens: list[str]) -> MathNode:
    if begin == r"\begin{array}":
        begin += f"{{{_verbatim(tokens)}}}"
    cells: list[Formula] = []
    marks: list[str] = []
    while not marks or not marks[-1].startswith(r"\end"):
        cells.append(_formula(tokens, ("&", "\\\\", r"\end{")))
        marks.append(tokens.pop())
    return MathNode("array", begin, tuple(cells), tuple(marks))


def fraction_depth(formula: Formula) -> int:
    """How deeply fractions stand within fractions."""
    depths = (
        (node.kind == "fraction") + fraction_depth(part) for node in formula for part in node.parts
    )
    return max(depths, default=0)


def latex_of(formula: Formula) -> str:
    """A tree as LaTeX again."""
    return joined([_written(node) for node in formula], [node.spaced for node in formula])


def joined(texts: list[str], spaced: list[bool]) -> str:
    """Pieces of LaTeX in a row, with a space where one is asked for or has to end a command."""
    pieces: list[str] = []
    for text, space in zip(texts, spaced, strict=True):
        if pieces and (space or (text[:1].isalpha() and pieces[-1][-1:].isalpha())):
            pieces.append(" ")
        pieces.append(text)
    return "".join(pieces)


def _written(node: MathNode) -> str:
    parts = [latex_of(part) for part in node.parts]
    match node.kind:
        case "words":
            return f"{node.head}{{{node.marks[0]}}}"
        case "fence":
            return rf"\left{node.head} {parts[0]} \right{node.marks[0]}"
        case "root" if node.marks[0]:
            return rf"\sqrt[{node.marks[0]}]{{{parts[0]}}}"
        case "array":
            cells = (f" {part} {mark}" for part, mark in zip(parts, node.marks, strict=True))
            return node.head + "".join(cells)
    return node.head + "".join(f"{{{part}}}" for part in parts)
