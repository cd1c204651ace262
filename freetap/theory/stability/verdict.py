"""Whether an iteration converges, decided from its rate and put in words."""

from dataclasses import dataclass

import mpmath
import sympy as sp
from flint import arb

from freetap.errors import FreetapError
from freetap.numerics.convert import to_mpf
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.transforms.rational import exact_fraction
from freetap.theory.iterations.damping import Damping
from freetap.theory.model.physics import AnyModel, physics_of, require_numeric, site_of
from freetap.theory.stability.damping import Choice, choice_at
from freetap.theory.stability.filter_modes import Mode, modes_of
from freetap.theory.stability.linearised import Linearised, equation_of, linearised
from freetap.theory.stability.rates import UNDAMPED, Decay, below_one, single_step_decay
from freetap.theory.stability.resolvent_rates import resolvent_iteration

# A Gauss rule of few nodes is enough to clear a model whose modes are all faster than this.
_FEW_NODES = 9
_SAFE, _WELL_RESOLVED = 0.75, 0.98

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


def three_digits(value: arb | float) -> str:
    """A number to three digits, for a sentence."""
    return mpmath.nstr(to_mpf(value), 3)


def single_step_verdict(decay: Decay, chosen: Damping) -> Verdict:
    """The verdict at an AT-stable fixed point, as a clause."""
    ratio = three_digits(decay.weight_ratio)
    if chosen == UNDAMPED:
        name = "the single-step algorithm"
        weights = f"R(χ) is {ratio} times the radius of convergence of its memory series"
    else:
        name, weights = chosen.name, f"the weights of its memory grow by the factor {ratio} a step"
    mode = f"{_MODES[decay.rate.mode]} multiplies Δ(t) by {three_digits(decay.rate.value)} a step"
    if decay.decays is False:
        return Verdict(False, f"{name} diverges: {weights if decay.is_summable is False else mode}")
    if decay.decays is None:
        return Verdict(None, f"{name} is too near the border to call: {mode}")
    if not decay.is_summable:
        return Verdict(
            None,
            f"{name} is undecided: {weights}, and though feedback through q(t) damps that in "
            "exact arithmetic, round-off may grow",
        )
    return Verdict(True, f"{name} converges: {mode}")


def resolvent_verdict(model: AnyModel, rate: arb) -> Verdict:
    """The verdict on the memory-free iteration, or on VAMP, at an AT-stable fixed point."""
    title = resolvent_iteration(model).title
    converges = below_one(rate)
    word = {True: "converges", False: "diverges", None: "is too near the border to call"}[converges]
    sentence = f"{title} {word}, at the rate {three_digits(rate)}."
    return Verdict(converges, sentence[0].upper() + sentence[1:])


def common_verdict(state: Linearised, stable: bool | None) -> Verdict | None:
    """The verdict on all iterations at once, unless the fixed point is an ordinary stable one."""
    at = three_digits(state.point.at)
    if stable is None:
        return Verdict(None, "The fixed point lies on the AT line, so convergence is undecided.")
    if not stable:
        other = resolvent_iteration(state.model).title
        return Verdict(
            False,
            f"The fixed point is not AT-stable (AT number {at}), so neither the single-step "
            f"algorithm, with any damping, nor {other} converges to it.",
        )
    if state.point.pinned:
        return Verdict(
            False,
            f"The fixed point is AT-stable (AT number {at}), but it sits on the edge of the "
            "spectrum: part of m is condensed on the top eigenvectors, which an iteration at "
            "N = ∞ never finishes singling out. So none converges to it, with any damping. "
            "With single-step(auto), q(t) nears it as 1/t, but m(t) keeps turning.",
        )
    return None


def stable_reason(state: Linearised, own: Verdict, resolvent: Verdict, auto: Choice | None) -> str:
    """The verdicts at an AT-stable fixed point. `auto` is needed if `own` does not converge."""
    at, joint = three_digits(state.point.at), "and" if own.converges else "but"
    first = f"The fixed point is AT-stable (AT number {at}), {joint} {own.reason}."
    sentences = [first, resolvent.reason]
    if auto is None or own.converges:
        return " ".join(sentences)
    other = resolvent_iteration(state.model).name
    if auto.converges:
        sentences.append(auto.sentence)
        also = f"; or else --algorithm {other}" if resolvent.converges else ""
        sentences.append(
            f'Use it: algorithm="single-step(auto)", or --algorithm "single-step(auto)"{also}.'
        )
    else:
        if resolvent.converges:
            sentences.append(f'Use it instead: algorithm="{other}", or --algorithm {other}.')
        sentences.append(auto.sentence)
    return " ".join(sentences)


def transient_warning(state: Linearised, chosen: Damping) -> str | None:
    """A warning that a filter which converges near the fixed point may never get there."""
    if not physics_of(state.model).noise_follows_error:  # see `initial_weight_ratio`
        return None
    ratio = modes_of(state, chosen).initial_weight_ratio(as_float(chosen.damping))
    if ratio <= 1:
        return None
    return (
        f"{chosen.name} converges near the fixed point, but may diverge on the way: at χ(0) the "
        f"weights of its memory grow by the factor {three_digits(ratio)} a step. "
        f"{choice_at(state).sentence}"
    )


def divergence_note(model: AnyModel, damping: sp.Expr | int = 0, thin: bool = False) -> str | None:
    """A warning if the single-step algorithm diverges although the fixed point is AT-stable.

    It is only advice, so a model for which nothing can be computed gets none.
    """
    try:
        return note_on_divergence(model, Damping(sp.S(damping), thin))
    except (FreetapError, ArithmeticError):
        return None


def note_on_divergence(model: AnyModel, chosen: Damping) -> str | None:
    """`divergence_note`, but a failure is raised."""
    require_numeric(model)
    if site_of(model).stays_at_zero or physics_of(model).start_notes():  # a symmetry holds it
        return None
    with working_bits(SCAN_BITS):
        point = equation_of(model).reached().point()
        if not point.at < 1:
            return None
        state = linearised(model, point)
        if (common := common_verdict(state, stable=True)) is not None:
            return common.reason
        if _is_plainly_stable(state, chosen):
            return transient_warning(state, chosen)
        decay = single_step_decay(state, chosen)
        if decay.converges is not False:
            return None
        resolvent = resolvent_verdict(model, resolvent_iteration(model).rate(state))
        return stable_reason(state, single_step_verdict(decay, chosen), resolvent, choice_at(state))


def _is_plainly_stable(state: Linearised, chosen: Damping) -> bool:
    """Whether one Gauss rule already shows that every mode decays, with no need of error bars."""
    if exact_fraction(state.law) is not None:
        return False  # the full answer is quicker
    damping = as_float(chosen.damping)
    rate, mode = modes_of(state, chosen, _FEW_NODES).rate(damping)
    # Up to the AT line the covariance mode is often slow, but it is also well resolved.
    if rate < (_WELL_RESOLVED if mode == "covariance" else _SAFE):
        return True
    return modes_of(state, chosen).rate(damping)[0] < 1
