"""Checks on the numbers that users give, and sample values for the symbols among them."""

import difflib
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence

import sympy as sp

from freetap.errors import FreetapError, InputError, suggestion
from freetap.formulas.parser import parse_list, to_expression, to_text
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import sign_of

Sample = dict[sp.Symbol, sp.Expr]

# Unremarkable numbers, at which no coincidence is likely.
_MODERATE = ("3/11", "23/7", "17/13", "-2/9", "61/9", "-19/8")
_EXTREME = ("2/97", "1013/7", "9/13", "3/10007", "100003/7", "-1013/7")
_CANDIDATES = [sp.Rational(text) for text in _MODERATE + _EXTREME]
_MOST_TRIES = 100


def misspelt(symbols: Iterable[sp.Symbol]) -> str:
    """A hint, with a leading space, if a free parameter looks like a slip for a known name."""
    for name in sorted(map(str, symbols)):
        known = ["x", "pi", "oo", "infinity"] if len(name) > 1 else ["x"]
        if near := difflib.get_close_matches(name.lower(), known, n=1):
            return f" For {name!r}, did you mean {near[0]!r}?"
    return ""


def real_number(value: sp.Expr, what: str) -> sp.Expr:
    """Refuse anything but a finite real number."""
    if value.free_symbols:
        name = str(min(value.free_symbols, key=str))
        raise InputError(
            f"{what} must be a number, and {name!r} has no value.",
            f"Give a number, such as 0.5, 1/3 or sqrt(2).{misspelt(value.free_symbols)}",
        )
    if value.is_infinite or sign_of(value) is None:
        raise InputError(f"{what} is {value}, not a finite real number.", "Give a real number.")
    return value


def real_or_symbolic(value: sp.Expr, what: str) -> sp.Expr:
    """Refuse anything but a finite real number or an expression in parameters."""
    if value.has(X):
        raise InputError(f"{what} cannot depend on x.", "Call the parameter something else.")
    return value if value.free_symbols else real_number(value, what)


def require(condition: sp.Expr, cause: str, remedy: str, *, strict: bool = True) -> None:
    """Refuse unless a number is positive (or, if not strict, zero). Symbols pass."""
    if not condition.free_symbols and sign_of(condition) not in ((1,) if strict else (0, 1)):
        raise InputError(cause, remedy)


def substitution(
    known: Iterable[sp.Symbol], values: Mapping[str | sp.Symbol, object]
) -> dict[sp.Symbol, sp.Expr]:
    """Values for some of the `known` symbols, given by name or by symbol."""
    names = [symbol.name for symbol in known]
    rule = {}
    for key, value in values.items():
        if str(key) not in names:
            remedy = suggestion(str(key), names) if names else "There are no free parameters."
            raise InputError(f"Unknown parameter {str(key)!r}.", remedy)
        rule[sp.Symbol(str(key))] = to_expression(value, f"The value of {key}")
    if any(value.has(X) for value in rule.values()):
        raise InputError("A parameter cannot depend on x.", "Give it a number or another symbol.")
    return rule


def substituted(expr: sp.Expr, rule: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The expression with the values put in by the formula reader, whose limits on size hold."""
    if not rule or not expr.has(*rule):
        return expr
    return parse_list(to_text(expr), {symbol.name: value for symbol, value in rule.items()})[0]


def find_sample(symbols: Sequence[sp.Symbol], check: Callable[[Sample], object]) -> Sample:
    """Values for the symbols at which `check` raises no error."""
    if not symbols:
        return {}
    picks = itertools.product(range(len(_CANDIDATES)), repeat=min(len(symbols), 4))
    errors = []
    for pick in sorted(picks, key=lambda p: (max(p), sum(p)))[:_MOST_TRIES]:
        sample = {
            symbol: _CANDIDATES[pick[i % 4]] * sp.Rational(31 - i % 30, 31)
            for i, symbol in enumerate(symbols)
        }
        try:
            check(sample)
        except FreetapError as error:
            errors.append((sample, error))
        else:
            return sample
    sample, first = errors[0]
    where = ", ".join(f"{symbol} = {value}" for symbol, value in sample.items())
    raise InputError(
        f"The spectrum is not valid at any of the values tried for {', '.join(map(str, symbols))}. "
        f"At {where}: {first.cause}",
        f"{first.remedy} Names other than x, pi and E are free parameters.{misspelt(symbols)}",
    )
