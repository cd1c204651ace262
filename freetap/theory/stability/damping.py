"""The filter with which the single-step algorithm converges fastest: `single-step(auto)`."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression, to_text
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.theory.model import AnyModel, require_numeric
from freetap.theory.stability.filters import FilterModes
from freetap.theory.stability.linearised import Linearised, linearised
from freetap.theory.stability.rates import below_one
from freetap.theory.statics.scan import SCAN_BITS
from freetap.theory.statics.solutions import Equation

# Dampings are counted in hundredths. They are searched in tenths first.
_COARSE = (*range(0, 100, 10), 95)
_MOST = 98
# A rounder damping is preferred if it takes at most this many times as many steps.
_AS_GOOD = 1.02
# The weights may always fall as slowly as this, even where Δ(t) falls faster.
_SAFE_LOAD = 0.95
# The thin filter replaces a geometric one that is slower than this, if it saves a third.
_SLOW, _WORTH_IT = 0.9, 1.5


@dataclass(frozen=True)
class Filter:
    """A damping d, and whether it acts on the `thin` filter in place of the geometric one."""

    damping: sp.Expr = sp.S.Zero
    thin: bool = False

    @property
    def name(self) -> str:
        """The text that names the algorithm."""
        arguments = ["thin"] if self.thin else []
        if self.damping:
            arguments.append(to_text(self.damping))
        return f"single-step({', '.join(arguments)})" if arguments else "single-step"


@dataclass(frozen=True)
class Choice(Filter):
    """What `single-step(auto)` takes. `rate` is good to about 1 %, and None if there is none."""

    rate: float | None = None
    converges: bool | None = False
    sentence: str = ""


def to_filter(value: object) -> Filter | None:
    """The filter that a damping, "thin" or "thin, D" means. None stands for "auto"."""
    words = [word.strip().lower() for word in value.split(",")] if isinstance(value, str) else []
    if words == ["auto"]:
        return None
    if words[:1] == ["thin"] and len(words) <= 2:
        return Filter(to_damping(words[1] if words[1:] else 0), thin=True)
    return Filter(to_damping(value))


def to_damping(value: object) -> sp.Expr:
    """A number in [0, 1)."""
    damping = real_number(to_expression(value, "The damping"), "The damping")
    if not 0 <= as_float(damping) < 1:
        raise InputError(
            f"The damping {to_text(damping)} is outside [0, 1).",
            "Give the share of the past that is kept: 0 for none, 1/2 for half.",
        )
    return damping


@lru_cache(maxsize=32)
def fastest_damping(model: AnyModel) -> Choice:
    """The damping whose slowest mode decays fastest, at the fixed point that a run meets.

    >>> import freetap as ft
    >>> from freetap.theory.stability.damping import fastest_damping
    >>> fastest_damping(ft.Model(ft.two_atom("3/10"), beta=2.2, field=0.3)).name
    'single-step(7/20)'
    """
    require_numeric(model)
    with working_bits(SCAN_BITS):
        return choice_at(linearised(model, Equation(model).reached().point()))


def choice_at(state: Linearised) -> Choice:
    """`fastest_damping`, for a fixed point that is known."""
    if not state.point.at < 1:
        return Choice(
            sentence="single-step(auto) takes no damping: the fixed point is not AT-stable, so "
            "none makes the algorithm converge."
        )
    if state.point.pinned:
        return Choice(
            sentence="single-step(auto) takes no damping: the fixed point sits on the edge of the "
            "spectrum, so none makes the algorithm converge."
        )
    return _fastest(FilterModes(state))


def _fastest(modes: FilterModes) -> Choice:
    @cache
    def steps(hundredths: int) -> float:
        """The steps in which Δ(t) falls by e. If it grows, a large number that rises with it."""
        d = hundredths / 100
        # The pole of the top edge always lies outside the disc, however narrowly.
        bottom_pole = modes.largest(modes.edges[:1], d)
        rate = max(modes.rate(d)[0], bottom_pole**2 if bottom_pole > _SAFE_LOAD else 0)
        return -1 / math.log(rate) if rate < 1 else 1e9 * rate

    centre = min(_COARSE, key=steps)
    for stride in (5, 2, 1, 1):
        centre = min((max(0, centre - stride), centre, min(_MOST, centre + stride)), key=steps)
    rounder = (0, *(stride * round(centre / stride) for stride in (10, 5, 2)), centre)
    best = next(k for k in rounder if k <= _MOST and steps(k) <= _AS_GOOD * steps(centre))
    rate = modes.rate(best / 100)[0]
    converges = below_one(rate) if modes.load(best / 100) <= 1 + 1e-9 else False
    chosen = Filter(sp.Rational(best, 100), modes.thin)
    return Choice(chosen.damping, chosen.thin, rate, converges, _sentence(chosen, rate, converges))


def _sentence(chosen: Filter, rate: float, converges: bool | None) -> str:
    start = f"single-step(auto) is {chosen.name} on this model"
    if converges:
        return f"{start}: near the fixed point it multiplies Δ(t) by {rate:.2g} a step."
    if converges is None:
        return f"{start}. Its rate, {rate:.3f}, is too near 1 to tell whether it converges."
    return f"{start}, and diverges: no damping and no filter cures it."
