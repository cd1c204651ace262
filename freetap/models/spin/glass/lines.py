"""The dynamic, the static and the Gardner transition of spins of ±1.

At m = 1, q₀ is the replica-symmetric q, and one equation is left for w₁. The dynamic transition
is the least β at which it has a solution, and Gardner's number is 1 there. The static one is where
the larger solution has Σ = 0. The Gardner transition is where the glass that begins there, or at
the AT point, turns unstable against a further step.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np
import scipy
import sympy as sp
from flint import arb, ctx

from freetap.errors import LimitError
from freetap.models.spin.glass.couplings import Number
from freetap.models.spin.glass.equations import GlassState, IsingSystem, Outer, state_at
from freetap.models.spin.glass.one_step import (
    double_root,
    equilibrium,
    one_step_solutions,
    parisi_m,
    warmed,
)
from freetap.models.spin.glass.precise import RefinedRoot
from freetap.models.spin.model import Model
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.spectrum import law_of
from freetap.theory.model.field import Field
from freetap.theory.transitions.survey import Finding

GlassLine = Literal["dynamic", "static", "gardner"]
LINES: tuple[GlassLine, ...] = ("dynamic", "static", "gardner")

# Values of ln v₁ = ln β²w₁, and steps in b = ln β.
_LOG_VARIANCES = np.arange(-6.0, 6.1, 1.0)
_STEP, _FINEST = 0.4, 0.01
# R is singular at the edge itself, which is the AT point without a field.
_BEFORE_END = 1e-7
# The glass is first looked at this far in b past the AT point.
_PAST_AT = 0.05
# In the cold Gardner's number grows like β. Past this logarithm of it, the search ends.
_SURELY_UNSTABLE = 1.5
_STATIC_REMARK = (
    "Above this β the Gibbs state is a glass, whatever the phase of the replica-symmetric solution"
)
_STILL_STABLE = "One step is stable at the end of the range"
_LOST = "Not established: the search lost the glassy solution"


def glass_lines(
    model: Model, within: tuple[float, float], at: float | None, jump: float | None
) -> dict[str, Finding]:
    """The three transitions within a range of β.

    `at` is the AT point, and `jump` the first β at which the symmetric solution jumps. Spins of ±a
    have the transitions of spins of ±1 in the field ah, at a β that is smaller by a².
    """
    square = model.prior.square
    if square is None or not model.prior.is_even:
        reason = "Not defined here: its equations are those of Ising spins"
        return dict.fromkeys(LINES, Finding(None, reason))
    if model.bias not in (None, 0):
        return dict.fromkeys(LINES, Finding(None, "Not defined here: its equations have no bias"))
    size, scale = sp.sqrt(square), as_float(square)
    field = Field(tuple(size * h for h in model.field.values), size * model.field.deviation)
    search = _LineSearch(
        IsingSystem(law_of(model.law), field),
        scale,
        within[1] * scale,
        at and at * scale,
        jump and jump * scale,
    )
    findings: dict[str, Finding] = dict.fromkeys(LINES, Finding(None, _LOST))
    # The lines that a failed search leaves say that they are not established.
    with np.errstate(all="ignore"), suppress(ArithmeticError, LimitError):
        for line, find in zip(LINES, (search.dynamic, search.static, search.gardner), strict=True):
            findings[line] = find()
    for line, place in search.found.items():
        if math.exp(place[-1]) < within[0] * scale:
            findings[line] = Finding(None, "It lies below the range")
        elif (value := findings[line].value) is not None:
            findings[line] = replace(findings[line], value=partial(_divided, value, square))
    return findings


def _divided(beta: Callable[[], arb], square: sp.Expr) -> arb:
    return beta() / constant(square)


def _root(
    function: Callable[[float], float], low: float, high: float, error: float = 1e-5
) -> float:
    if not function(low) * function(high) <= 0:
        raise FloatingPointError
    return float(scipy.optimize.brentq(function, low, high, xtol=error))


class _LineSearch:
    """Each transition starts from the one before. The coordinates are b = ln β and t = ln v₁."""

    def __init__(
        self, spins: IsingSystem, scale: float, highest: float, at: float | None, jump: float | None
    ) -> None:
        self._scale = scale
        self._spins, self._highest, self._outer = spins, math.log(highest), spins.outers[0]
        ends = {"The range ends before": highest}
        if at is not None:
            ends["The continuous transition at the AT point precedes"] = at
        if jump is not None and self._outer != "zero":
            ends["The first-order change precedes"] = jump
        self._ending = min(ends, key=ends.__getitem__)
        self._top = math.log(ends[self._ending]) - _BEFORE_END
        self._at = at
        self.found: dict[GlassLine, list[float]] = {}
        self._symmetric, self._peak = cache(self._symmetric_log_w), cache(self._highest_mismatch)

    def dynamic(self) -> Finding:
        """The least β at which the mismatch of w₁ reaches 0."""
        low = min(-math.log(self._spins.couplings.width), self._top - _STEP)
        while (mismatch := self._peak(high := min(low + _STEP, self._top))[1]) < 0:
            if high == self._top:
                return Finding(None, f"{self._ending} any glassy state")
            # The mismatch rises no faster than about β², so a long way can be skipped.
            low = min(high + max(0, -mismatch / 4 - _STEP), self._top)
        b = _root(lambda b: self._peak(b)[1], low - _STEP, high)
        return self._finding("dynamic", self._place(b, self._peak(b)[0]))

    def static(self) -> Finding:
        """The β at which the complexity at m = 1 falls to 0."""
        none = Finding(None, f"{self._ending} the point where glassy states take the lead")
        if "dynamic" not in self.found:
            return Finding(None, f"{self._ending} any glassy state")
        larger = cache(self._larger_solution)

        def complexity(b: float) -> float:
            return float(self._state("static", self._place(b, larger(b))).complexities[0])

        low = self.found["dynamic"][-1]
        low += min(1e-4, (self._top - low) / 100)
        while complexity(high := min(low + _STEP, self._top)) > 0:
            if high == self._top:
                return none
            low = high
        b = _root(complexity, low, high)
        return self._finding("static", self._place(b, larger(b)), _STATIC_REMARK)

    def gardner(self) -> Finding:
        """The first β at which one step turns from stable to unstable."""
        if "static" in self.found:
            start: GlassState | None = self._state("static", self.found["static"])
        elif self._at is not None:
            start = self._glass_at(math.log(self._at) + _PAST_AT)
        else:
            return Finding(None, f"{self._ending} the glass")
        if start is None:
            return Finding(None, _LOST)
        remark, last = "", start
        for state in self._cooled(start):
            if _instability(last) < 0 < _instability(state):
                return self._gardner_between(last, state, remark)
            if _instability(last) > 0 > _instability(state):
                beta = math.exp(self._crossing(last, state)[-1]) / self._scale
                remark = f"One step is also unstable just past the AT point: up to β = {beta:.4g}"
            last = state
            if _instability(last) > _SURELY_UNSTABLE:
                break
        if _instability(last) > 0:
            return Finding(None, "One step is unstable at each β tried, from 5 % past the AT point")
        return Finding(None, _STILL_STABLE)

    def _cooled(self, state: GlassState) -> Iterator[GlassState]:
        """The glass at ever larger β, until the range ends."""
        step = _STEP / 4
        while (b := _log_beta(state)) < self._highest:
            bath = self._spins.bath(math.exp(-b - step))
            colder = equilibrium(bath, state.outer, state.coordinates())
            if colder is None and step < _STEP / 4:
                colder = self._glass_at(b + step)  # q₀ may have left 0
            if colder is not None:
                yield (state := colder)
            elif step < _FINEST:
                raise FloatingPointError
            step = step / 2 if colder is None else min(1.5 * step, 2 * _STEP)

    def _crossing(self, warm: GlassState, cold: GlassState) -> list[float]:
        """Roughly the place between two solutions at which the larger replicon is 1."""
        share = _instability(warm) / (_instability(warm) - _instability(cold))
        if warm.outer != cold.outer:
            return [*cold.coordinates(), _log_beta(cold)]
        ends = np.array([[*state.coordinates(), _log_beta(state)] for state in (warm, cold)])
        start = ends[0] + share * (ends[1] - ends[0])
        root = double_root(lambda at: _conditions(self._spins, cold.outer, "gardner", *at), start)
        return list(start if root is None else root)

    def _gardner_between(self, warm: GlassState, cold: GlassState, remark: str) -> Finding:
        self._outer = cold.outer
        finding = self._finding("gardner", self._crossing(warm, cold), remark)
        if self.found["gardner"][-1] > self._highest:
            return Finding(None, _STILL_STABLE)
        outer, inner = self._state("gardner", self.found["gardner"]).replicons
        if outer > inner:
            return replace(finding, remark="Here q₀ splits, while Gardner's number is below 1")
        return finding

    def _glass_at(self, b: float) -> GlassState | None:
        bath = self._spins.bath(math.exp(-b))
        found = (state for state in one_step_solutions(self._spins, bath) if parisi_m(state) < 1)
        return next(found, None) or warmed(self._spins, bath)

    def _state(self, line: GlassLine, place: Sequence[Number]) -> GlassState:
        return _state_on(self._spins, self._outer, line, place)

    def _finding(self, line: GlassLine, start: list[float], remark: str = "") -> Finding:
        conditions = partial(_conditions, self._spins, self._outer, line)
        root = double_root(lambda place: conditions(*place), start)
        if (
            root is None
            or abs(root[-1] - start[-1]) > _STEP
            or not self._state(line, list(root)).is_physical
        ):
            raise FloatingPointError
        self.found[line] = root.tolist()
        zero = RefinedRoot(conditions, list(root), self._spins.law.ceiling)

        def beta() -> arb:
            return (arb(root[-1]) if ctx.prec == SCAN_BITS else zero.value()[-1]).exp()

        return Finding(beta, remark)

    def _place(self, b: float, t: float) -> list[float]:
        return [*self._symmetric(b), t - 2 * b, b]

    def _mismatch(self, b: float, t: float) -> float:
        value = float(self._state("dynamic", self._place(b, t)).mismatches()[-1])
        return value if math.isfinite(value) else -50.0

    def _highest_mismatch(self, b: float) -> tuple[float, float]:
        """The t at which the mismatch of w₁ is largest, and that value."""
        values = [self._mismatch(b, t) for t in _LOG_VARIANCES]
        t = float(_LOG_VARIANCES[np.argmax(values)])
        if max(values) < -0.3 or t == _LOG_VARIANCES[0]:
            return t, max(values)
        found = scipy.optimize.minimize_scalar(
            lambda t: -self._mismatch(b, t), bounds=(t - 1, t + 1), options={"xatol": 1e-3}
        )
        return float(found.x), -float(found.fun)

    def _larger_solution(self, b: float) -> float:
        """The t of the larger solution."""
        t = self._peak(b)[0]
        while self._mismatch(b, t + 1) > 0:
            t += 1
        return _root(partial(self._mismatch, b), t, t + 1)

    def _symmetric_log_w(self, b: float) -> list[float]:
        """ln w₀ of the symmetric solution of the least q, unless that is 0."""
        if self._outer == "zero":
            return []

        @cache
        def mismatch(log_w: float) -> float:
            return float(self._state("dynamic", [log_w, -2 * b, b]).mismatches()[0])

        low = 2 * math.log(self._spins.couplings.deviation) - 8
        while (excess := mismatch(low)) < 0:
            low += excess - 2
        while mismatch(high := low + max(0.5, mismatch(low))) > 0:
            low = high
        return [_root(mismatch, low, high, 1e-10)]


def _log_beta(state: GlassState) -> float:
    return -math.log(state.bath.temperature)


def _instability(state: GlassState) -> Number:
    """The logarithm of the larger replicon."""
    return np.log(max(state.replicons))


def _state_on(
    spins: IsingSystem, outer: Outer, line: GlassLine, place: Sequence[Number]
) -> GlassState:
    """The state at ln w, ln y and b. Before the glass begins y is β, and is given only once."""
    bath = spins.bath(np.exp(-place[-1]))
    return state_at(bath, outer, place[:-1] if line == "gardner" else place)


def _conditions(spins: IsingSystem, outer: Outer, line: GlassLine, *place: Number) -> list[Number]:
    """What vanishes on a line."""
    state = _state_on(spins, outer, line, place)
    if line == "dynamic":
        return [*state.mismatches(), np.log(state.replicons[-1])]
    return state.conditions() + ([_instability(state)] if line == "gardner" else [])
