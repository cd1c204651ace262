"""SymPy expressions as a line of readable text and as LaTeX. Distinct names stay distinct."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from freetap.formulas.printing import set_aside_long_sums
from freetap.numerics.convert import to_fmpq
from freetap.report.documents.greek import GREEK

# Only the letters that cannot be taken for Latin ones. π is left to the number.
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_NAME = re.compile(r"(?P<base>[^_]+)(?:_(?P<index>[0-9]+|[^\W_]))?(?P<primes>_*)")

_IN_USE: ContextVar[frozenset[str]] = ContextVar("names in use", default=frozenset())


@contextmanager
def names_in_use(symbols: Iterable[sp.Symbol]) -> Iterator[None]:
    """Within this block, `beta` is spelt out if another of the symbols is called β."""
    token = _IN_USE.set(_IN_USE.get() | {symbol.name for symbol in symbols})
    try:
        yield
    finally:
        _IN_USE.reset(token)


def _is_greek(word: str) -> bool:
    """Whether `word` may be set as the letter that it names."""
    return word in GREEK and not any(GREEK[word] in name for name in _IN_USE.get())


def _readable_name(name: str) -> str:
    base, underscore, rest = name.partition("_")
    return f"{GREEK[base]}{underscore}{rest}" if _is_greek(base) else name


def _latex_name(name: str) -> str:
    """A name in LaTeX: `a_1` with a subscript, `beta_` with a prime, any other as it is typed."""
    parts = _NAME.fullmatch(name)
    if parts is None or not (len(parts["base"]) == 1 or _is_greek(parts["base"])):
        return r"\mathit{" + name.replace("_", r"\_") + "}"
    latex = f"\\{parts['base']}" if _is_greek(parts["base"]) else parts["base"]
    if parts["index"]:
        latex += f"_{{{parts['index']}}}"
    if parts["primes"]:
        latex = "{" + latex + "'" * len(parts["primes"]) + "}"
    return latex


class _Latex(LatexPrinter):
    def __init__(self) -> None:
        super().__init__({"full_prec": True})
        self.long_sums: dict[sp.Symbol, str] = {}

    def _print_Rational(self, expr: sp.Rational) -> str:
        """The fraction, written by FLINT, since Python stops at 4,300 digits."""
        top, _, bottom = str(to_fmpq(abs(expr))).partition("/")
        size = rf"\frac{{{top}}}{{{bottom}}}" if bottom else top
        return f"- {size}" if expr < 0 else size

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if expr in self.long_sums:
            return rf"\left({self.long_sums[expr]}\right)"
        return _latex_name(expr.name)

    def _print_AppliedUndef(self, expr: sp.Expr, exp: str | None = None) -> str:
        arguments = ", ".join(map(self._print, expr.args))
        call = rf"{_latex_name(expr.func.__name__)}{{\left({arguments} \right)}}"
        return call if exp is None else f"{{{call}}}^{{{exp}}}"


class _Readable(StrPrinter):
    def __init__(self) -> None:
        super().__init__({"full_prec": True})
        self.long_sums: dict[sp.Symbol, str] = {}

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return f"({self.long_sums[expr]})" if expr in self.long_sums else str(expr)

    def _print_Rational(self, expr: sp.Rational) -> str:
        return str(to_fmpq(expr))

    _print_Integer = _print_Rational

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return _readable_name(expr.name)

    def _print_AppliedUndef(self, expr: sp.Expr) -> str:
        return f"{_readable_name(expr.func.__name__)}({self.stringify(expr.args, ', ')})"

    def _print_Pi(self, _expr: sp.Expr) -> str:
        return "pi" if "π" in _IN_USE.get() else "π"

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            below = expr.base if expr.exp == -1 else sp.Pow(expr.base, -expr.exp, evaluate=False)
            return f"1/{self.parenthesize(below, PRECEDENCE['Mul'])}"
        base = self.parenthesize(expr.base, PRECEDENCE["Pow"])
        if expr.exp == sp.S.Half:
            return f"√{base}" if expr.base.is_Integer else f"√({self._print(expr.base)})"
        if expr.exp.is_Integer:
            return base + self._print(expr.exp).translate(_RAISED)
        return f"{base}^{self.parenthesize(expr.exp, PRECEDENCE['Pow'])}"


def as_text(expr: sp.Expr) -> str:
    """One line, with Greek letters, raised powers and a space for a product: α β² x/(x + 1)."""
    return _printed(_Readable(), expr).replace("*", " ")


def as_latex(expr: sp.Expr) -> str:
    """Mathematics with no delimiters. Letters outside ASCII are left to the renderer."""
    return _printed(_Latex(), expr)


def _printed(printer: _Readable | _Latex, expr: sp.Expr) -> str:
    with names_in_use(expr.free_symbols):
        rest, printer.long_sums = set_aside_long_sums(expr, printer.doprint, " ")
        return str(printer.doprint(rest))
