"""Whether, and how fast, the iterations converge to the TAP fixed point."""

import math
import sys
from collections.abc import Callable

import mpmath
import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.convert import round_digits, to_arb
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.spectra.transforms.rational import exact_fraction
from freetap.theory.iterations.damping import Damping, to_filter
from freetap.theory.model.physics import AnyModel, ceiling_of, physics_of, require_numeric, site_of
from freetap.theory.stability.damping import Choice, choice_at
from freetap.theory.stability.linearised import Linearised, equation_of, linearised
from freetap.theory.stability.modes import fluctuation_spectrum
from freetap.theory.stability.radius import exact_radius
from freetap.theory.stability.rates import UNDAMPED, Decay, single_step_decay
from freetap.theory.stability.resolvent_rates import resolvent_iteration
from freetap.theory.stability.result import Stability
from freetap.theory.stability.singularities import UNBOUNDED, singularities_of
from freetap.theory.stability.verdict import (
    Verdict,
    common_verdict,
    resolvent_verdict,
    single_step_verdict,
    stable_reason,
    three_digits,
    transient_warning,
)
from freetap.theory.statics.equations import Branch
from freetap.theory.statics.fixed_point import MARGINAL_NOTE, PINNED_NOTE, is_stable
from freetap.theory.statics.solutions import RSSolutions, leading

_FREQUENCIES = 181
_BITS = 96
_NO_RADIUS_NOTE = "The input determines too few memory coefficients to show any finite radius."
_ZERO_FIELD_NOTE = (
    "Without a field, an iteration that starts from m = 0 stays there. The verdicts are about "
    "starts near the fixed point."
)


def stability(model: AnyModel, *, digits: int | None = None, damping: object = None) -> Stability:
    """Linearise the iterations about the fixed point (section 5).

    With r = R(χ) and α = E η′², the fluctuation spectrum is
    ĉ(ω) = α/(1 − αA(re^{−iω}, re^{iω})/χ²). AT stability is ĉ(0) > 0. The single-step algorithm
    also needs Σ aₙrⁿ to converge, and every mode of its covariance, q(t) and mean field to decay.
    A damping d turns a mode's multiplier μ into d + (1 − d)μ.

    Parameters
    ----------
    model : Model or LinearModel
        With numbers for all its parameters.
    digits : int, optional
        The significant digits to establish. By default 15, or as many as inexact input holds.
        A rate that can only be estimated comes with an error bar instead.
    damping : number or str, optional
        What `ft.single_step` takes: d in [0, 1), "thin" or "thin, D". By default, or with "auto",
        the one that converges fastest.

    Returns
    -------
    Stability
        Verdicts and rates for the single-step algorithm, undamped and damped, and for the
        memory-free iteration or VAMP.

    Examples
    --------
    >>> import freetap as ft
    >>> result = ft.stability(ft.Model(ft.density("2*x", support=(0, 1)), beta=10, field=0.3))
    >>> result.at_stable, result.single_step_converges, result.memory_free_converges
    (True, False, True)
    >>> result.damped_algorithm, result.damped_converges
    ('single-step(1/5)', True)
    """
    law = require_numeric(model)
    check_digits(digits)
    asked = None if damping is None else to_filter(damping)
    equation = equation_of(model)
    branch = equation.reached()
    stable = is_stable(model, branch)
    with working_bits(_BITS):
        state = linearised(model, branch.point())
        auto = choice_at(state)
        damped = asked or Damping(auto.damping, auto.thin)
        filters = [] if state.point.pinned else list(dict.fromkeys([UNDAMPED, damped]))
        decays = {each: single_step_decay(state, each) for each in filters}
        radius = exact_radius(law)
    exact = _exact_values(model, branch, decays, radius is not None and radius.is_finite())
    found = establish(exact, digits, ceiling=ceiling_of(model))
    values = {name: row[0] for name, row in found.values.items()}
    errors: dict[str, float] = {}
    with working_bits(_BITS + 4 * found.digits):
        shown_damping = round_digits(constant(damped.damping), found.digits)
    with working_bits(_BITS):
        for each, decay in decays.items():
            if decay.rate.error:
                estimate = _estimate(decay.rate.value, decay.rate.error, found.digits)
                values[each.name], errors[each.name] = estimate
        if radius is None:
            values["radius"], errors["radius"] = _estimated_radius(state, found.digits)
        verdicts, reason = _verdicts(state, stable, decays, damped, auto, values.get("resolvent"))
        frequencies = np.linspace(0, math.pi, _FREQUENCIES)
        fluctuations, fluctuations_error = _fluctuations(state, frequencies)
        notes = _notes(model, equation, stable, fluctuations, frequencies)
        if verdicts[0].converges and (warning := transient_warning(state, UNDAMPED)):
            notes.append(warning)
    if errors.get("radius") == math.inf:
        notes.append(_NO_RADIUS_NOTE)
    is_vamp = resolvent_iteration(model).name == "vamp"
    return Stability(
        model=model,
        digits=found.digits,
        q=values["q"],
        onsager=values["onsager"],
        at=values["at"],
        at_stable=bool(stable),
        single_step_converges=verdicts[0].converges,
        rate=values.get(UNDAMPED.name),
        rate_error=errors.get(UNDAMPED.name, 0.0),
        damping=shown_damping,
        damped_algorithm=damped.name,
        damped_converges=verdicts[1].converges,
        damped_rate=values.get(damped.name),
        damped_rate_error=errors.get(damped.name, 0.0),
        memory_radius=values.get("radius", mpmath.inf),
        memory_radius_error=errors.get("radius", 0.0),
        memory_free_converges=None if is_vamp else verdicts[2].converges,
        memory_free_rate=None if is_vamp else values.get("resolvent"),
        vamp_converges=verdicts[2].converges if is_vamp else None,
        vamp_rate=values.get("resolvent") if is_vamp else None,
        frequencies=frequencies,
        fluctuations=fluctuations,
        fluctuations_error=fluctuations_error,
        reason=reason,
        notes=tuple(notes),
    )


def _exact_values(
    model: AnyModel, branch: Branch, decays: dict[Damping, Decay], has_radius: bool
) -> Callable[[], dict[str, list[arb]]]:
    """A function that gives, at the working precision, all values that need no error bar."""

    def compute() -> dict[str, list[arb]]:
        point = branch.point()
        state = linearised(model, point)
        values = {"q": point.q, "onsager": point.onsager, "at": point.at}
        for each, decay in decays.items():
            if not decay.rate.error:
                values[each.name] = single_step_decay(state, each).rate.value
        if has_radius and (radius := exact_radius(state.law)) is not None:
            values["radius"] = radius * state.sigma
        if not point.pinned:
            values["resolvent"] = resolvent_iteration(model).rate(state)
        return {name: [value] for name, value in values.items()}

    return compute


def _verdicts(
    state: Linearised,
    stable: bool | None,
    decays: dict[Damping, Decay],
    damped: Damping,
    auto: Choice,
    rate_by_resolvent: mpmath.mpf | None,
) -> tuple[list[Verdict], str]:
    """The verdicts on the undamped, the damped and the resolvent iteration, and all in words."""
    if (common := common_verdict(state, stable)) is not None:
        return [common] * 3, common.reason
    plain, other = (single_step_verdict(decays[each], each) for each in (UNDAMPED, damped))
    resolvent = resolvent_verdict(state.model, to_arb(rate_by_resolvent))
    is_auto = damped == Damping(auto.damping, auto.thin)
    if damped == UNDAMPED or (is_auto and not plain.converges):
        reason = stable_reason(state, plain, resolvent, auto)
    else:
        both = Verdict(other.converges, f"{other.reason}. Without damping, {plain.reason}")
        reason = stable_reason(state, both, resolvent, auto)
    return [plain, other, resolvent], reason


def _estimate(value: arb, relative_error: float, digits: int) -> tuple[mpmath.mpf, float]:
    """The value cut after its first uncertain digit, and an error bar that covers the cut."""
    kept = min(digits, max(2, 2 - math.ceil(math.log10(relative_error))))
    rounded = round_digits(value, kept)
    error = float(value * relative_error + abs(to_arb(rounded) - value))
    return rounded, max(float(f"{1.05 * error:.2g}"), sys.float_info.min)


def _estimated_radius(state: Linearised, digits: int) -> tuple[mpmath.mpf, float]:
    """The radius of the memory series and its error bar, both infinite if no growth shows."""
    radius = singularities_of(state.law).radius
    if radius.value >= UNBOUNDED:
        return mpmath.inf, math.inf
    return _estimate(radius.value * state.sigma, radius.error / radius.value, digits)


def _fluctuations(
    state: Linearised, frequencies: Floats
) -> tuple[Floats, Floats] | tuple[None, None]:
    """ĉ(ω) and its error bar, or None twice where it is infinite or its series diverges."""
    law = state.law
    inverse = exact_fraction(law)
    if state.point.pinned or (inverse is None and not state.r < singularities_of(law).branch.value):
        return None, None
    inverses = singularities_of(law).approximants if inverse is None else (inverse,)
    rows = np.array([fluctuation_spectrum(state, each, frequencies) for each in inverses])
    if not np.isfinite(rows).all():
        return None, None
    # Round-off in the denominator grows with ĉ/α.
    gain = np.abs(rows[0]) / max(float(state.point.alpha), sys.float_info.min)
    noise = 10.0 ** -(ceiling_of(state.model) or 14) * np.abs(rows[0]) * (1 + gain)
    return rows[0], 4 * np.ptp(rows, axis=0) + noise


def _notes(
    model: AnyModel,
    equation: RSSolutions,
    stable: bool | None,
    fluctuations: Floats | None,
    frequencies: Floats,
) -> list[str]:
    branch, notes = equation.reached(), []
    if site_of(model).stays_at_zero:
        notes.append(_ZERO_FIELD_NOTE)
    if physics_of(model).has_bias:
        notes.append(
            f"This fixed point has M = {three_digits(branch.point().magnetization)}. The mode of "
            "the mean field includes that of M."
        )
    if branch.point().pinned:
        notes.append(PINNED_NOTE)
    if stable is None:
        notes.append(MARGINAL_NOTE)
    if (leader := leading(model, equation.branches)) is not branch:
        error, point = physics_of(model).error_name, leader.point()
        notes.append(
            "This is the solution that an iteration from m(0) meets first. The leading one has "
            f"{error} = {three_digits(point.error)} and the AT number {three_digits(point.at)}."
        )
    if fluctuations is None:
        notes.append("There is no fluctuation spectrum: it is infinite, or its series diverges.")
    elif stable and fluctuations.min() < 0:
        worst = frequencies[np.argmax(np.where(fluctuations < 0, fluctuations, -np.inf))]
        notes.append(f"ĉ(ω) is positive at ω = 0, but negative around ω = {worst:.2f}.")
    return notes
