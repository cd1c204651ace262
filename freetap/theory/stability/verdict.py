"""Whether an iteration converges, decided from its rate and put in words."""

from dataclasses import dataclass

import mpmath
from flint import arb

from freetap.errors import FreetapError
from freetap.numerics.convert import to_mpf
from freetap.numerics.precision import working_bits
from freetap.theory.field import is_zero
from freetap.theory.model import Model, require_numeric
from freetap.theory.stability.modes import linearised, memory_free_rate
from freetap.theory.stability.rates import (
    Mode,
    Rate,
    is_plainly_stable,
    memory_load,
    single_step_rate,
)
from freetap.theory.statics.scan import SCAN_BITS
from freetap.theory.statics.solutions import Branch, Equation

# A rate this near to 1 takes thousands of steps to show, and a finite N can tip it either way.
BORDER = 0.01

_MODES: dict[Mode, str] = {
    "covariance": "the mode of the field's covariance",
    "mean": "the mode of q(t) and the mean field",
    "memory": "the tail of the memory series",
}


@dataclass(frozen=True)
class Verdict:
    """True, False, or None for undecided, and why."""

    converges: bool | None
    reason: str


def reached(equation: Equation) -> Branch:
    """The solution that an iteration meets first, since it starts from q = 0."""
    return next(branch for branch in equation.branches if branch.attracts)


def short(value: arb | float) -> str:
    """A number to three digits, for a sentence."""
    return mpmath.nstr(to_mpf(value), 3)


def below_one(value: arb | float, error: float = 0.0) -> bool | None:
    """Whether a rate with this relative error is clearly below 1, clearly above it, or neither."""
    if value * (1 + error) < 1 - BORDER:
        return True
    return False if value > (1 + BORDER) * (1 + error) else None


def single_step_verdict(rate: Rate, load: float, load_error: float) -> Verdict:
    """The verdict at an AT-stable fixed point. `load` is R(χ) over the memory radius."""
    summable, decays = below_one(load * load, 2 * load_error), below_one(rate.value, rate.error)
    series = f"R(1 − q) is {short(load)} times the radius of convergence of its memory series"
    mode = f"{_MODES[rate.mode]} multiplies Δ(t) by {short(rate.value)} a step"
    if summable is False and decays is False:
        return Verdict(False, f"the single-step algorithm diverges: {series}")
    if decays is False:
        return Verdict(False, f"the single-step algorithm diverges: {mode}")
    if decays is None:
        return Verdict(None, f"the single-step algorithm is too near the border to call: {mode}")
    if not summable:
        return Verdict(
            None,
            f"the single-step algorithm is undecided: {series}, and though feedback through q(t) "
            "damps that in exact arithmetic, round-off may grow",
        )
    return Verdict(True, f"the single-step algorithm converges: {mode}")


def memory_free_verdict(rate: arb | None) -> Verdict:
    """The verdict at an AT-stable fixed point. On the edge of the spectrum there is no rate."""
    if rate is None:
        return Verdict(None, "The memory-free iteration is undecided, since R′ jumps at this q.")
    converges = below_one(rate)
    word = {True: "converges", False: "diverges", None: "is too near the border to call"}[converges]
    return Verdict(converges, f"The memory-free iteration {word}, at the rate {short(rate)}.")


def stable_reason(at: arb, single_step: Verdict, memory_free: Verdict) -> str:
    """The verdicts at an AT-stable fixed point, with the way out if one is needed."""
    joint = "and" if single_step.converges else "but"
    reason = f"The fixed point is AT-stable (AT number {short(at)}), {joint} {single_step.reason}."
    advice = ' Use it instead: algorithm="memory-free", or --algorithm memory-free.'
    better = memory_free.converges and not single_step.converges
    return f"{reason} {memory_free.reason}{advice if better else ''}"


def divergence_note(model: Model) -> str | None:
    """A warning if the single-step algorithm diverges although the fixed point is AT-stable.

    It is only advice, so a model for which nothing can be computed gets none.
    """
    try:
        return _divergence_note(model)
    except (FreetapError, ArithmeticError):
        return None


def _divergence_note(model: Model) -> str | None:
    law = require_numeric(model)
    if is_zero(model.field):  # m(t) stays 0
        return None
    with working_bits(SCAN_BITS):
        point = reached(Equation(model)).point()
        if not point.at < 1:
            return None
        state = linearised(model, point)
        if is_plainly_stable(law, state):
            return None
        verdict = single_step_verdict(single_step_rate(law, state), *memory_load(law, state))
        if verdict.converges is not False:
            return None
        other = None if point.pinned else memory_free_rate(model, state)
        return stable_reason(point.at, verdict, memory_free_verdict(other))
