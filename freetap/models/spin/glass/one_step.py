"""The search for solutions with one step, in doubles."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import scipy

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.models.spin.glass.equations import Bath, GlassState, IsingSystem, Outer, state_at

DoubleConditions = Callable[[Floats], Sequence[float]]

_ITERATIONS = 8
_RATIO = 1.7
# The range of y in which a search starts, in units of the inverse deviation of the spectrum.
_LEAST_Y, _MOST_Y = 0.05, 1e4
_FARTHEST = 12.0
# Below this y²w₁(q₁ − q₀), the complexity is mostly round-off.
_FAINTEST = 1e-9
_MOST_M = 4.0
# The factors by which a search may cool, and the relative step by which it comes back.
_COLDER, _WARMING = (2, 8), 0.15


def double_root(
    conditions: DoubleConditions, start: Sequence[float] | Floats, tolerance: float = 1e-8
) -> Floats | None:
    """A root near `start`, or None. The unknowns are logarithms."""
    origin = np.array(start, dtype=float)

    # The solver scales its steps and differences by the unknowns, so these start at 1.
    def residuals(shifted: Floats) -> Floats:
        if not abs(shifted - 1).max() < _FARTHEST:
            raise FloatingPointError
        values = np.array(conditions(origin + (shifted - 1)))
        if not np.isfinite(values).all():
            raise FloatingPointError
        return values

    ones = np.ones_like(origin)
    options = {"xtol": 1e-11, "eps": 1e-12, "factor": 0.5, "maxfev": 20 * len(ones), "diag": ones}
    with np.errstate(all="ignore"), suppress(ArithmeticError, LimitError):
        found = scipy.optimize.root(residuals, ones, method="hybr", options=options)
        if abs(found.fun).max() < tolerance:
            return np.asarray(origin + (found.x - 1))
    return None


def equilibrium(bath: Bath, outer: Outer, start: Sequence[float] | Floats) -> GlassState | None:
    """The solution with Σ = 0 near `start`, or None."""
    root = double_root(lambda place: _bounded(bath, outer, place).conditions(), start)
    return None if root is None else _if_glass(state_at(bath, outer, root))


def at_fixed_y(bath: Bath, outer: Outer, start: Sequence[float] | Floats) -> GlassState | None:
    """The solution near `start` that keeps its y, whatever its complexity, or None."""
    *log_w, log_y = start
    root = double_root(lambda place: _bounded(bath, outer, [*place, log_y]).mismatches(), log_w)
    return None if root is None else _if_glass(state_at(bath, outer, [*root, log_y]))


def _bounded(bath: Bath, outer: Outer, place: Sequence[float] | Floats) -> GlassState:
    """`state_at`, unless m is too large for the series of the innermost level."""
    if math.exp(place[-1]) * bath.temperature > _MOST_M:
        raise FloatingPointError
    return state_at(bath, outer, place)


def _if_glass(state: GlassState) -> GlassState | None:
    return state if state.is_physical and strength(state) > _FAINTEST else None


def strength(state: GlassState) -> float:
    """y²w₁(q₁ − q₀), the size of the terms that cancel in the complexity."""
    return float(state.overlaps.y[0] ** 2 * state.w[1] * state.overlaps.gaps[0])


def melted(spins: IsingSystem, bath: Bath, outer: Outer, y: float) -> list[float] | None:
    """The coordinates after a few iterations at this y, from states that are frozen and unlike."""
    couplings = spins.couplings
    x = min(y, 0.9 * couplings.edge)
    r, slope = couplings.r(x)
    w = [0.0 if outer == "zero" else 0.3 * slope, r / x]
    with np.errstate(all="ignore"), suppress(ArithmeticError, LimitError):
        for _ in range(_ITERATIONS):
            place = np.log([*w[outer == "zero" :], y])
            w = state_at(bath, "free" if outer == "pinned" else outer, place).overlaps.w
            if not (w[1] > 0 and (outer == "zero" or w[0] > 1e-200)):
                return None
        return place.tolist()
    return None


def one_step_solutions(spins: IsingSystem, bath: Bath) -> Iterator[GlassState]:
    """The solutions with Σ = 0 that starts over all y lead to, some of them more than once.

    Their m may exceed 1.
    """
    unit = 1 / spins.couplings.deviation
    highest = min(1 / bath.temperature if bath.temperature else math.inf, _MOST_Y * unit)
    count = max(3, math.ceil(math.log(highest / (_LEAST_Y * unit), _RATIO)))
    for k in range(count):
        for outer in spins.outers:
            start = melted(spins, bath, outer, highest / _RATIO**k)
            if start and (state := equilibrium(bath, outer, start)):
                yield state


def best_one_step(spins: IsingSystem, bath: Bath) -> GlassState | None:
    """The solution of the least φ among those with m ≤ 1, as far as doubles tell, or None."""
    found = [s for s in one_step_solutions(spins, bath) if parisi_m(s) < 1 + 1e-7]
    return min(found, key=lambda state: state.phi, default=None)


def warmed(spins: IsingSystem, bath: Bath) -> GlassState | None:
    """A solution followed from a colder bath, where q₁ − q₀ is larger and easier to find."""
    for factor in _COLDER:
        state = best_one_step(spins, spins.bath(bath.temperature / factor))
        step = _WARMING
        while state is not None and step > _WARMING / 100:
            warmer = min(state.bath.temperature * (1 + step), bath.temperature)
            if (found := equilibrium(spins.bath(warmer), state.outer, state.coordinates())) is None:
                step /= 2
            elif warmer == bath.temperature:
                return found if parisi_m(found) < 1 else None
            else:
                state, step = found, min(1.5 * step, _WARMING)
    return None


def parisi_m(state: GlassState) -> float:
    """The innermost m."""
    return float(state.overlaps.y[-1] * state.bath.temperature)
