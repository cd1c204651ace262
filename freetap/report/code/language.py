"""What a programming language must say in order to print a solver."""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.theory.program.r_function import ELEMENTARY, ChebyshevFit

Code = list[str]  # lines
WIDTH = 88
_LONGEST_FRACTION = 10**9


class Variable(sp.Symbol):
    """A name in the code, which never equals a user's parameter."""


def indented(lines: Code) -> Code:
    """The lines, one level deeper."""
    return [f"    {line}" if line else "" for line in lines]


def rows_of(numbers: Iterable[float]) -> Code:
    """Doubles with all their digits, three to a line."""
    texts = [repr(float(number)) for number in numbers]
    return [", ".join(texts[k : k + 3]) for k in range(0, len(texts), 3)]


def _readable(expr: sp.Basic) -> sp.Basic:
    """The expression with decimals in place of numbers that are long or not elementary."""

    def is_awkward(part: sp.Basic) -> bool:
        if part.is_Rational:
            return max(abs(part.p), part.q) > _LONGEST_FRACTION
        if not (isinstance(part, sp.Expr) and part.is_number) or part.is_Float or part is sp.pi:
            return False
        return not (part.is_Pow and part.base.is_Integer)

    parts = filter(is_awkward, sp.preorder_traversal(expr))
    return expr.xreplace({part: sp.Float(as_float(part), 17) for part in parts})


class _ExpressionPrinter(StrPrinter):
    def __init__(self, language: "Language") -> None:
        super().__init__()
        self._language = language

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self._language.parameters.get(expr, expr.name)

    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    def _print_Pi(self, _expr: sp.Expr) -> str:
        return f"{self._language.prefix}pi"

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        """As people write it: a series from its lowest power, else h first and minus signs last."""
        terms = expr.as_ordered_terms()
        if len(terms) > 2 and len(expr.free_symbols) == 1:
            terms.reverse()
        else:
            terms.sort(key=lambda term: (term.could_extract_minus_sign(), str(term) != "h"))
        return " + ".join(map(self._print, terms)).replace("+ -", "- ")

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        text: str = super()._print_Pow(expr, rational)
        return re.sub(r"^(1/)?sqrt", rf"\1{self._language.prefix}sqrt", text)

    def _print_Function(self, expr: sp.Function) -> str:
        name, prefix = expr.func.__name__, self._language.prefix
        arguments = self.stringify(expr.args, ", ")
        if isinstance(expr, AppliedUndef):
            return f"{name}({arguments})"
        if isinstance(expr, ELEMENTARY):
            return f"{prefix}{name}({arguments})"
        if isinstance(expr, sp.Abs):
            return f"abs({arguments})"
        raise InputError(
            f"A solver cannot hold the function {name} of a free parameter.",
            "Write a number in its place, or use `subs` on the model.",
        )

    def _print_Max(self, expr: sp.Max) -> str:
        return f"max({self.stringify(expr.args[::-1], ', ')})"

    def _print_And(self, expr: sp.And) -> str:
        return f" {self._language.conjunction} ".join(map(self._print, expr.args))


class Language(ABC):
    """One language. `parameters` are the names under which it knows the model's free symbols."""

    prefix: ClassVar[str]  # of the elementary functions
    power: ClassVar[str]
    conjunction: ClassVar[str]
    comment: ClassVar[str]
    needs: ClassVar[str]
    keywords: ClassVar[frozenset[str]]
    # What is no name in its code: comments, strings and attributes.
    not_names: ClassVar[str]
    # Fixed functions and fixed lines, by name.
    helpers: ClassVar[Mapping[str, str]]
    phrases: ClassVar[Mapping[str, str]]

    def __init__(self, parameters: Mapping[sp.Symbol, str]) -> None:
        self.parameters = parameters

    def expression(self, expr: sp.Basic | str) -> str:
        """An expression as code. Text is code already."""
        if isinstance(expr, str):
            return expr
        expr = _readable(expr).replace(sp.coth, lambda u: 1 / sp.tanh(u))  # NumPy lacks coth
        text = _ExpressionPrinter(self).doprint(expr)
        text = re.sub(r"(?<![*. ]) ?([*/])(?!\*) ?", r" \1 ", text)
        return text.replace("**", self.power)

    def phrase(self, name: str, **parts: object) -> Code:
        """Some fixed lines, with their gaps filled."""
        return self.phrases[name].format(**parts).splitlines()

    def helper(self, name: str) -> Code:
        """A fixed function."""
        return self.helpers[name].strip().splitlines()

    @staticmethod
    def wrapped(text: str) -> Code:
        """A long expression, broken at its spaces so that each line starts with an operator."""
        glued = re.sub(r" ([-+*/]) ", " \\1\0", text).replace(" *\0", "\0*\0")
        lines = textwrap.wrap(glued, WIDTH - 16, break_long_words=False, break_on_hyphens=False)
        return [line.replace("\0", " ") for line in lines]

    @abstractmethod
    def assign(self, names: str, value: sp.Basic | str) -> Code:
        """names = value, where several names are separated by commas."""

    @abstractmethod
    def cases(self, cases: Sequence[tuple[sp.Basic, Code]]) -> Code:
        """The code of the first condition that holds. The last condition is not tested."""

    @abstractmethod
    def refuse(self, when: sp.Basic, message: str) -> Code:
        """An error, if the condition holds."""

    @abstractmethod
    def loop(self, body: Code) -> Code:
        """The body, `steps` times."""

    @abstractmethod
    def function(
        self, name: str, arguments: Sequence[str], results: str, doc: str, body: Code
    ) -> Code:
        """A function whose body assigns its results."""

    @abstractmethod
    def table(self, name: str, doc: str, numbers: Iterable[float]) -> Code:
        """A list of numbers that the functions can name."""

    @abstractmethod
    def fit(self, name: str, doc: str, fit: ChebyshevFit) -> Code:
        """The pieces of a fit, as the helper `chebyshev` takes them."""

    @abstractmethod
    def page(self, heading: Code, main: Code, others: Sequence[Code]) -> Code:
        """The file. The heading is text, which must stay text whatever it holds."""
