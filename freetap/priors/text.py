"""Priors from text: a name with its arguments, or a weighted sum of `delta` and `normal`."""

import inspect
import re

import sympy as sp
from sympy.core.function import AppliedUndef

from freetap.errors import InputError, LimitError, suggestion
from freetap.formulas.calls import call_name, to_call
from freetap.formulas.parser import MAX_LENGTH, Parser
from freetap.formulas.vocabulary import FUNCTIONS
from freetap.priors.catalogue import NAMED
from freetap.priors.mixture import MixturePrior, Part
from freetap.priors.prior import Prior

_PARTS = {"delta": "delta(A)", "normal": "normal(MEAN,SD)"}
_SUM = "Write a weighted sum such as 4/5*delta(0) + 1/5*normal(0,1)."


class _MixtureParser(Parser):
    functions = {**FUNCTIONS, **{name: sp.Function(name) for name in _PARTS}}  # noqa: RUF012


def usage(name: str) -> str:
    """How a named prior is written, as in `spin(S)`."""
    arguments = [p.strip("_").upper() for p in inspect.signature(NAMED[name]).parameters]
    return f"{name}({','.join(arguments)})" if arguments else name


def read_prior(text: str) -> Prior:
    """The prior that a text describes."""
    if len(text) > MAX_LENGTH:
        raise LimitError(f"The prior is over {MAX_LENGTH:,} characters long.", "Shorten it.")
    words = set(re.findall(r"\w+", text.lower()))
    name = call_name(text).replace("-", "_")
    if name in NAMED and not words & set(_PARTS):
        return _named(name, text)
    if inside := sorted(words & set(NAMED)):
        raise InputError(f"{inside[0]} cannot be a term of a sum.", _SUM)
    if not words & set(_PARTS):
        remedy = suggestion(name, [*NAMED, *_PARTS])
        raise InputError(f"Unknown prior {text[:60]!r}.", f"{remedy} Or: {_SUM}")
    first, *rest = _MixtureParser(text, {}).formulas()
    if rest:
        raise InputError("The prior holds a comma between its terms.", _SUM)
    return MixturePrior(_parts(first, sp.S.One))


def _named(name: str, text: str) -> Prior:
    remedy = f"Write {usage(name)}."
    arguments = to_call(text, remedy).arguments()
    expected = len(inspect.signature(NAMED[name]).parameters)
    if len(arguments) != expected:
        raise InputError(f"{name} takes {'one argument' if expected else 'no arguments'}.", remedy)
    return NAMED[name](*arguments)


def _parts(expr: sp.Expr, weight: sp.Expr) -> list[Part]:
    """The terms of weight × expr, with brackets multiplied out."""
    if expr.is_Add:
        return [part for term in expr.args for part in _parts(term, weight)]
    if expr.is_Mul:
        laws = [factor for factor in expr.args if factor.has(AppliedUndef)]
        if len(laws) == 1:
            others = [factor for factor in expr.args if factor is not laws[0]]
            return _parts(laws[0], sp.Mul(weight, *others))
    if not isinstance(expr, AppliedUndef) or any(a.has(AppliedUndef) for a in expr.args):
        raise InputError(f"{str(expr)[:60]} is not a weight times a delta or a normal.", _SUM)
    form = _PARTS[expr.name]
    if len(expr.args) != form.count(",") + 1:
        raise InputError(f"{str(expr)[:60]} has the wrong number of arguments.", f"Write {form}.")
    return [Part(weight, *expr.args)]
