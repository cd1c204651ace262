"""One step to any digits, from a solution in doubles.

Just below a continuous transition the equations cancel more digits than doubles have. There the
solution is followed in balls, from a colder model towards the transition.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import sympy as sp
from flint import arb, arb_mat

from freetap.errors import PrecisionError
from freetap.models.spin.at_line import at_line
from freetap.models.spin.glass.couplings import Number
from freetap.models.spin.glass.equations import (
    GUARD_BITS,
    Bath,
    GlassState,
    IsingSystem,
    Outer,
    state_at,
)
from freetap.models.spin.glass.one_step import best_one_step, equilibrium, strength, warmed
from freetap.models.spin.model import Model
from freetap.numerics.convert import log2_size, to_arb
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, Conditions, NewtonRoot
from freetap.theory.statics.equations import Branch
from freetap.theory.statics.solutions import RSSolutions, leading
from freetap.theory.transitions.survey import exactly

# The solution at the working precision.
PreciseState = Callable[[], GlassState]

# Above this `strength`, doubles give a good Jacobian.
STRONG = 1e-5
_SHIFT = 1e-5
# The values of β/β_AT − 1 from which a solution is followed.
_ANCHORS = (0.12, 0.08)
_MOST_FAILURES = 5


class RefinedRoot(BroydenRoot):
    """A root of conditions that take doubles too, which then give the Jacobian."""

    def __init__(
        self,
        conditions: Callable[..., Sequence[Number]],
        start: Sequence[float],
        ceiling: int | None,
    ) -> None:
        super().__init__(conditions, start, ceiling)
        columns = [
            np.subtract(conditions(*np.add(start, shift)), conditions(*np.subtract(start, shift)))
            / (2 * _SHIFT)
            for shift in _SHIFT * np.eye(len(start))
        ]
        self._jacobian = arb_mat(np.transpose(columns).tolist())


class _TrialRoot(NewtonRoot):
    """A root from a start that may be too far away."""

    def __init__(self, conditions: Conditions, start: Sequence[arb | float]) -> None:
        super().__init__(conditions, start, farthest=3.0)

    def rough(self) -> list[arb] | None:
        """The unknowns to a few digits, or None."""
        with extra_bits(16):
            return list(self._x.entries()) if self._converges(8, -10) else None


def refined(state: GlassState, bath: Callable[[], Bath]) -> PreciseState:
    """The solution near one in doubles. `bath` gives the bath at the working precision."""
    start, lost = [float(c) for c in state.coordinates()], _lost_bits(strength(state))
    if strength(state) < STRONG:
        root: NewtonRoot | RefinedRoot = NewtonRoot(_conditions(bath, state.outer, lost), start)
    else:

        def conditions(*place: Number) -> list[Number]:
            own = state.bath if isinstance(place[0], float) else bath()
            return state_at(own, state.outer, place).conditions()

        root = RefinedRoot(conditions, start, state.bath.couplings.law.ceiling)
    return partial(_at_root, root, bath, state.outer)


def _at_root(root: NewtonRoot | RefinedRoot, bath: Callable[[], Bath], outer: Outer) -> GlassState:
    place = root.value()
    with extra_bits(GUARD_BITS + max(0, -log2_size(place[-2].exp()))):
        state = state_at(bath(), outer, place)
        if outer == "pinned" and not state.is_physical:
            raise PrecisionError(
                "The solution lies too near the edge of the spectrum to be told from it.",
                "Ask for fewer digits, or change beta or the field.",
            )
        return state


def _lost_bits(size: float) -> int:
    return 8 * math.ceil(max(0, -1.5 * math.log2(size)) / 8)


def _conditions(bath: Callable[[], Bath], outer: Outer, lost: int) -> Conditions:
    def conditions(*place: arb) -> list[arb]:
        with extra_bits(lost):
            return state_at(bath(), outer, place).conditions()

    return conditions


def _bath_at(spins: IsingSystem, beta: sp.Expr) -> Bath:
    """The bath of this β at the working precision."""
    return spins.bath(1 / constant(beta))


def near_transition(spins: IsingSystem, model: Model, symmetric: Branch) -> PreciseState | None:
    """The solution that grows out of the `symmetric` one at the AT point, or None.

    With τ = β/β_AT − 1, both w₁ and y are nearly powers of τ, and w₀ differs from its symmetric
    value in proportion to w₁. That predicts each solution from the last two.
    """
    with working_bits(SCAN_BITS if spins.law.ceiling else 256):
        zeros = max(0, round(-log2_size(symmetric.point().at - 1) * math.log10(2)))
    digits = None if spins.law.ceiling else min(zeros, 80) + 15
    within = (model.beta / sp.Rational(11, 10), model.beta)
    (critical,) = at_line(model.law, [model.field], digits=digits, beta_range=within).beta
    if critical is None:
        return None
    with working_bits(320):
        at = exactly(to_arb(critical))
        goal = math.log(max(float(constant(model.beta) / constant(at) - 1), 1e-300))
    cold, warm = (spins.bath(1 / as_float(at) / (1 + tau)) for tau in _ANCHORS)
    first = best_one_step(spins, cold) or warmed(spins, cold)
    second = first and equilibrium(warm, first.outer, first.coordinates())
    if not (first and second) or second.outer == "zero":
        return None

    def beta_at(t: float) -> sp.Expr:
        return model.beta if t == goal else at * (1 + sp.Rational(math.exp(t)))

    def symmetric_w(t: float) -> arb:
        own = Model(model.law, beta_at(t), model.field)
        return leading(own, RSSolutions(own).branches).point().variance / constant(own.beta) ** 2

    path = [
        (math.log(tau), s.coordinates()[1:])
        for tau, s in zip(_ANCHORS, (first, second), strict=True)
    ]
    with working_bits(SCAN_BITS):
        w = symmetric_w(path[-1][0])
        lag = (second.w[0] / w).log() * w / second.w[1]
    t, failures = goal, 0
    while failures < _MOST_FAILURES:
        (t1, before), (t2, last) = path[-2:]
        guess = last + np.subtract(last, before) * (t - t2) / (t2 - t1)
        fall = 2 * (guess - second.coordinates()[1:]).sum()
        lost = _lost_bits(strength(second) * math.exp(max(fall, -600)))
        bath = partial(_bath_at, spins, beta_at(t))
        with working_bits(SCAN_BITS + lost):
            w = symmetric_w(t)
            log_w = (w.log() + lag * math.exp(guess[0]) / w).mid()
        root = _TrialRoot(_conditions(bath, second.outer, lost), [log_w, *guess.tolist()])
        with working_bits(48 + lost // 2):
            place = root.rough()
            if place is None:
                t, failures = (t + t2) / 2, failures + 1
                continue
            lag = (place[0] - w.log()) * w / place[1].exp()
        if t == goal:
            return partial(_at_root, root, bath, second.outer)
        path.append((t, [float(c) for c in place[1:]]))
        t = max(goal, t + 2 * (t - t2))
    raise PrecisionError(
        f"The glass could not be followed to within {math.exp(goal):.1g} of the AT point.",
        "Give a slightly larger beta.",
    )
