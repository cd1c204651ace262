"""The filter with which the single-step algorithm converges fastest: `single-step(auto)`."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import sympy as sp

from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.iterations.damping import Damping
from freetap.theory.model.physics import AnyModel, require_numeric
from freetap.theory.stability.filter_modes import FilterModes, GeometricModes, ThinModes
from freetap.theory.stability.linearised import Linearised, equation_of, linearised
from freetap.theory.stability.rates import below_one

# Dampings are counted in hundredths. They are searched in tenths first.
_COARSE = (*range(0, 100, 10), 95)
_MOST = 98
# At the start ζ may lie at the top, and the thin filter's bottom pole then has the factor 2d − 1.
_LEAST_THIN = 15
# A rounder damping is preferred if it takes at most this many times as many steps.
_AS_GOOD = 1.02
# The weights may always fall as slowly as this, even where Δ(t) falls faster.
_SAFE_WEIGHT_RATIO = 0.95
# The thin filter replaces a geometric one that is slower than this, if it saves a third.
_SLOW, _WORTH_IT = 0.9, 1.5
# Nothing converges there, but this filter at least does not oscillate.
_ON_THE_EDGE = Damping(sp.Rational(_LEAST_THIN, 100), thin=True)


@dataclass(frozen=True)
class Choice(Damping):
    """The filter of `single-step(auto)`. `rate` is good to some percent, or else infinite."""

    rate: float = math.inf
    converges: bool | None = False
    sentence: str = ""


@lru_cache(maxsize=32)
def fastest_damping(model: AnyModel) -> Choice:
    """The damping whose slowest mode decays fastest, at the fixed point that a run meets.

    >>> import freetap as ft
    >>> from freetap.theory.stability.damping import fastest_damping
    >>> fastest_damping(ft.Model(ft.two_atom("3/10"), beta=2.2, field=0.3)).name
    'single-step(7/20)'
    """
    require_numeric(model)
    with working_bits(SCAN_BITS, trial=False):
        return choice_at(linearised(model, equation_of(model).reached().point()))


def choice_at(state: Linearised) -> Choice:
    """`fastest_damping`, for a fixed point that is known."""
    if not state.point.at < 1:
        return Choice(
            sentence="single-step(auto) takes no damping: the fixed point is not AT-stable, so "
            "none makes the algorithm converge."
        )
    if state.point.pinned:
        return Choice(
            _ON_THE_EDGE.damping,
            _ON_THE_EDGE.thin,
            sentence=f"single-step(auto) is {_ON_THE_EDGE.name} on this model. The fixed point "
            "sits on the edge of the spectrum, so q(t) nears it only as 1/t, and m(t) never "
            "settles.",
        )
    modes = GeometricModes(state)
    geometric = _fastest(modes, least=0)
    # Damping that only the start needs is wasted later, and lags behind a χ that falls by decades.
    if geometric.converges and geometric.rate < _SLOW and modes.initial_weight_ratio(0) <= 1:
        return geometric
    thin = _fastest(ThinModes(state), least=_LEAST_THIN)
    if geometric.converges:
        return thin if _WORTH_IT * _steps(thin.rate) < _steps(geometric.rate) else geometric
    return thin if thin.converges or thin.rate < geometric.rate else geometric


def _steps(rate: float) -> float:
    """The steps in which Δ(t) falls by e. If it grows, a large number that rises with the rate."""
    return -1 / math.log(rate) if rate < 1 else 1e9 * rate


def _fastest(modes: FilterModes, least: int) -> Choice:
    """The best damping of one filter, of at least `least` hundredths."""

    @cache
    def steps(hundredths: int) -> float:
        d = hundredths / 100
        rate = modes.rate(d)[0]
        if (bottom_pole := modes.largest(modes.edges[:1], d)) > _SAFE_WEIGHT_RATIO:
            rate = max(rate, bottom_pole**2)
        if (initial_ratio := modes.initial_weight_ratio(d)) > 1:
            rate = max(rate, initial_ratio**2)
        return _steps(rate)

    centre = min((max(least, k) for k in _COARSE), key=steps)
    for stride in (5, 2, 1, 1):
        centre = min((max(least, centre - stride), centre, min(_MOST, centre + stride)), key=steps)
    rounder = (0, *(stride * round(centre / stride) for stride in (10, 5, 2)), centre)
    best = next(k for k in rounder if least <= k <= _MOST and steps(k) <= _AS_GOOD * steps(centre))
    d = best / 100
    rate = modes.rate(d)[0]
    is_summable = max(modes.weight_ratio(d), modes.initial_weight_ratio(d)) <= 1
    converges = below_one(rate) if is_summable else False
    chosen = Damping(sp.Rational(best, 100), modes.thin)
    return Choice(chosen.damping, chosen.thin, rate, converges, _sentence(chosen, converges))


def _sentence(chosen: Damping, converges: bool | None) -> str:
    start = f"single-step(auto) is {chosen.name} on this model"
    if converges:
        return f"{start}, and converges near the fixed point."
    if converges is None:
        return f"{start}. Its rate is too near 1 to tell whether it converges."
    return f"{start}, and diverges: no damping and no filter cures it."
