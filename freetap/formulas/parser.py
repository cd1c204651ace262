"""Read a user's formula with a whitelist. The text never reaches `eval` or `sympify`."""

import numbers
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import NoReturn

import mpmath
import sympy as sp
from flint import fmpz
from sympy.printing.str import StrPrinter

from freetap.errors import InputError, LimitError, suggestion
from freetap.formulas.printing import set_aside_long_sums
from freetap.formulas.vocabulary import CONSTANTS, FUNCTIONS, MAX_DIGITS, apply, power
from freetap.numerics.convert import to_fmpq, to_rational

MAX_LENGTH = 20_000
MAX_NESTING = 50

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|<=|>=|\S)|$)"
)
_SPELLINGS = str.maketrans({"−": "-", "×": "*", "·": "*", "∞": "oo"})
_RESERVED = {*CONSTANTS, *FUNCTIONS} - {"beta", "gamma"}
_MISPLACED = {
    ".": "Write functions without a module: sqrt(x), not np.sqrt(x).",
    "[": "Write functions in lower case with round brackets, as in sqrt(x).",
    "{": "Use round brackets only.",
    "|": "Write |x| as abs(x).",
    "=": "Give only the right side of the formula.",
    "\\": "Write plain text, not LaTeX: sqrt(4 - x^2)/(2*pi).",
    "√": "Write roots as sqrt(x).",
}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


class Parser:
    """Recursive descent over Python's arithmetic, with ^ as a power too."""

    functions: Mapping[str, Callable[..., sp.Basic]] = FUNCTIONS
    digits = MAX_DIGITS

    def __init__(self, text: str, values: Mapping[str, sp.Expr]) -> None:
        self.values = {**CONSTANTS, **values}
        self.text = "".join(c if c.isprintable() else " " for c in text.translate(_SPELLINGS))
        self.tokens = [
            (match.lastgroup, match[match.lastgroup], match.start(match.lastgroup))
            for match in _TOKEN.finditer(self.text)
            if match.lastgroup
        ] + [("end", "", len(self.text))]
        self.at = self.depth = 0

    def fail(self, cause: str, remedy: str, at: int | None = None) -> NoReturn:
        raise InputError(self.pointing(cause, self.at if at is None else at), remedy)

    def pointing(self, cause: str, at: int) -> str:
        column = self.tokens[at][2]
        start = max(0, column - 50)
        return f"{cause}\n  {self.text[start : column + 20]}\n  {' ' * (column - start)}^"

    def take(self, *signs: str) -> str | None:
        kind, text, _ = self.tokens[self.at]
        if kind != "sign" or text not in signs:
            return None
        self.at += 1
        return text

    def built(self, at: int, build: Callable[..., sp.Basic], *arguments: object) -> sp.Basic:
        """SymPy's `build` of parts that are already checked. A refusal points at position `at`."""
        try:
            value = build(*arguments)
        except LimitError as error:
            raise LimitError(self.pointing(error.cause, at), error.remedy) from None
        except (TypeError, ValueError, AttributeError):
            self.fail("These arguments do not fit.", "Check their number and kind.", at)
        if value.has(sp.nan, sp.zoo):
            self.fail("This has no finite value.", "Look for a division by zero.", at)
        return value

    def condition(self) -> sp.Basic:
        value = self.comparison()
        while sign := self.take("&", "|"):
            value = self.built(
                self.at - 1, sp.And if sign == "&" else sp.Or, value, self.comparison()
            )
        return value

    def comparison(self) -> sp.Basic:
        left, links = self.sum(), []
        while sign := self.take(*_COMPARISONS):
            at, right = self.at - 1, self.sum()
            links.append(self.built(at, _COMPARISONS[sign], left, right))
            left = right
        return sp.And(*links) if links else left

    def sum(self) -> sp.Basic:
        at, terms = self.at, [self.product()]
        while sign := self.take("+", "-"):
            term = self.arithmetic(self.product)
            terms.append(term if sign == "+" else -term)
        return terms[0] if len(terms) == 1 else self.built(at, apply, sp.Add, terms, self.digits)

    def product(self) -> sp.Basic:
        value = self.signed()
        while sign := self.take("*", "/"):
            at, factor = self.at - 1, self.arithmetic(self.signed)
            factors = [value, factor if sign == "*" else 1 / factor]
            value = self.built(at, apply, sp.Mul, factors, self.digits)
        return value

    def arithmetic(self, read: Callable[[], sp.Basic]) -> sp.Expr:
        at, value = self.at, read()
        if not isinstance(value, sp.Expr):
            self.fail("A number or formula belongs here.", "Conditions go in Piecewise.", at)
        return value

    def signed(self) -> sp.Basic:
        self.depth += 1
        if self.depth > MAX_NESTING:
            cause = f"The formula is nested more than {MAX_NESTING} deep."
            raise LimitError(self.pointing(cause, self.at), "Write it more flatly.")
        if sign := self.take("+", "-"):
            value = self.arithmetic(self.signed) * (1 if sign == "+" else -1)
        else:
            value = self.atom()
            if self.take("**", "^"):
                at, exponent = self.at - 1, self.arithmetic(self.signed)
                value = self.built(at, power, value, exponent, self.digits)
        self.depth -= 1
        return value

    def atom(self) -> sp.Basic:
        at, (kind, text, _) = self.at, self.tokens[self.at]
        if self.take("("):
            items = self.arguments(at)
            return items[0] if len(items) == 1 else sp.Tuple(*items)
        if kind not in ("number", "name"):
            found = f"{text!r} is out of place" if text else "The formula ends too soon"
            remedy = "A number, a name or an opening bracket belongs here."
            self.fail(f"{found}.", _MISPLACED.get(text, remedy))
        self.at += 1
        if kind == "number":
            return self.built(at, self.number, text)
        if self.take("("):
            if text not in self.functions:
                product = f"For a product, write {text}*(...)."
                remedy = product if len(text) < 3 else suggestion(text, FUNCTIONS)
                self.fail(f"Unknown function {text!r}.", remedy, at)
            return self.built(at, apply, self.functions[text], self.arguments(at + 1), self.digits)
        if text in FUNCTIONS and text in _RESERVED:
            self.fail(f"{text} is a function.", f"Write {text}(...), with round brackets.", at)
        if text.lower() in ("nan", "zoo"):
            self.fail(f"{text} is not a finite real number.", "Give a number in its place.", at)
        if not text.isidentifier():
            self.fail(f"{text!r} is not a name.", "Write powers with ^, as in x^2.", at)
        return self.values[text] if text in self.values else sp.Symbol(text)

    def arguments(self, opening: int) -> list[sp.Basic]:
        items = [self.condition()]
        while self.take(","):
            items.append(self.condition())
        if self.tokens[self.at][0] == "end":
            self.fail("This bracket is never closed.", "Add the missing ')'.", opening)
        if not self.take(")"):
            self.unexpected()
        return items

    def unexpected(self) -> NoReturn:
        kind, text, _ = self.tokens[self.at]
        if kind != "sign" or text == "(":
            self.fail("An operator is missing here.", "Write products with *, as in 2*x.")
        remedy = "Remove it, or check the brackets before it."
        self.fail(f"{text!r} is out of place.", _MISPLACED.get(text, remedy))

    def number(self, text: str) -> sp.Expr:
        mantissa, _, exponent = text.lower().partition("e")
        if len(exponent) > 8 or max(len(mantissa), abs(int(exponent or 0))) > self.digits:
            raise LimitError(
                f"This number has over {self.digits:,} digits.", "Rescale the problem."
            )
        return to_rational(fmpz(text) if text.isdigit() else text)

    def formulas(self) -> list[sp.Expr]:
        """The formulas of the whole text, which commas separate."""
        formulas = [self.arithmetic(self.condition)]
        while self.take(","):
            formulas.append(self.arithmetic(self.condition))
        if self.tokens[self.at][0] != "end":
            self.unexpected()
        return formulas


def parse_list(text: str, values: Mapping[str, sp.Expr] | None = None) -> list[sp.Expr]:
    """Formulas separated by commas, with `values` put in for names."""
    if len(text) > MAX_LENGTH:
        raise LimitError(f"The formula is over {MAX_LENGTH:,} characters long.", "Shorten it.")
    return Parser(text, values or {}).formulas()


def to_expression(
    value: object, what: str = "The value", names: Mapping[str, sp.Expr] | None = None
) -> sp.Expr:
    """Text, a number or a SymPy expression as an exact expression in plain symbols.

    `names` gives values to names in a text, and comes before the constants.
    """
    if isinstance(value, str):
        first, *rest = parse_list(value, names)
        if rest:
            raise InputError(f"{what} holds a comma: {value[:60]!r}.", "Write decimals as 0.5.")
        return first
    if isinstance(value, sp.Expr):
        for symbol in value.free_symbols:
            if not symbol.name.isidentifier() or symbol.name in _RESERVED:
                raise InputError(f"A symbol cannot be called {symbol.name!r}.", "Rename it.")
        exact = {number: to_rational(_shortest(number)) for number in value.atoms(sp.Float)}
        return value.xreplace(exact | {s: sp.Symbol(s.name) for s in value.free_symbols})
    if isinstance(value, numbers.Real | Decimal | mpmath.mpf) and not isinstance(value, bool):
        infinite = value in (float("inf"), float("-inf"))
        return sp.oo * sp.sign(float(value)) if infinite else to_rational(value)
    raise InputError(
        f"{what} cannot be a {type(value).__name__}.",
        "Give a real number, a formula as text, or a SymPy expression.",
    )


def _shortest(number: sp.Float) -> float | sp.Float:
    return float(number) if number._prec <= 53 else number


class _Printer(StrPrinter):
    """FLINT writes integers of any length, where Python stops at 4,300 digits."""

    def _print_Rational(self, expr: sp.Rational) -> str:
        return str(to_fmpq(expr))

    _print_Integer = _print_Rational

    def __init__(self, long_sums: Mapping[sp.Symbol, str]) -> None:
        super().__init__({"full_prec": True})
        self._long_sums = long_sums

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        if expr in self._long_sums:
            return f"({self._long_sums[expr]})"
        return str(super()._print_Dummy(expr))


def to_text(expr: sp.Expr) -> str:
    """Text that `to_expression` reads back as the same expression."""
    rest, long_sums = set_aside_long_sums(expr, _Printer({}).doprint, "*")
    return long_sums.get(rest) or str(_Printer(long_sums).doprint(rest))
