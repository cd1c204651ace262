"""Whether, and how fast, the iterations converge to the TAP fixed point."""

import math
import sys
from collections.abc import Callable

import mpmath
import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.convert import round_digits, to_arb
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.spectra.law import Law
from freetap.theory.field import is_zero
from freetap.theory.model import Model, require_numeric
from freetap.theory.stability.modes import (
    Linearised,
    fluctuation_spectrum,
    linearised,
    memory_free_rate,
)
from freetap.theory.stability.radius import exact_fraction, exact_radius
from freetap.theory.stability.rates import Rate, memory_load, single_step_rate
from freetap.theory.stability.result import Stability
from freetap.theory.stability.singularities import UNBOUNDED, portrait
from freetap.theory.stability.verdict import (
    Verdict,
    memory_free_verdict,
    reached,
    short,
    single_step_verdict,
    stable_reason,
)
from freetap.theory.statics.fixed_point import MARGINAL_NOTE, PINNED_NOTE, is_stable
from freetap.theory.statics.solutions import Branch, Equation, leading

_FREQUENCIES = 181
_BITS = 96
_NO_RADIUS_NOTE = "The input determines too few memory coefficients to show any finite radius."
_ZERO_FIELD_NOTE = (
    "Without a field, an iteration that starts from m = 0 stays there. The verdicts are about "
    "starts near the fixed point."
)


def stability(model: Model, *, digits: int | None = None) -> Stability:
    """Linearise the iterations about the fixed point (section 5).

    With r = R(χ) and α = E sech⁴ψ, the fluctuation spectrum is
    ĉ(ω) = α/(1 − αA(re^{−iω}, re^{iω})/χ²). AT stability is ĉ(0) > 0. The single-step algorithm
    also needs Σ aₙrⁿ to converge, and every mode of its covariance, q(t) and mean field to decay.

    >>> import freetap as ft
    >>> from freetap.theory.stability.stability import stability
    >>> result = stability(ft.Model(ft.density("2*x", support=(0, 1)), beta=10, field=0.3))
    >>> result.at_stable, result.single_step_converges, result.memory_free_converges
    (True, False, True)
    """
    law = require_numeric(model)
    check_digits(digits)
    equation = Equation(model)
    branch = reached(equation)
    with working_bits(_BITS):
        state = linearised(model, branch.point())
        point, rate = state.point, single_step_rate(law, state)
        known_radius = exact_radius(law)
    exact = _exact_values(model, branch, rate, known_radius, point.pinned)
    found = establish(exact, digits, ceiling=law.ceiling)
    values = {name: row[0] for name, row in found.values.items()}
    stable, other = is_stable(model, branch), values.get("memory_free_rate")
    rate_error = radius_error = 0.0
    with working_bits(_BITS):
        if rate.error and not point.pinned:
            values["rate"], rate_error = _estimate(rate.value, rate.error, found.digits)
        if known_radius is None:
            values["radius"], radius_error = _estimated_radius(law, state, found.digits)
        single_step = single_step_verdict(rate, *memory_load(law, state))
        memory_free = memory_free_verdict(None if other is None else to_arb(other))
        reason = stable_reason(point.at, single_step, memory_free)
        if not stable:
            single_step = memory_free = _unstable_verdict(point.at, stable is None)
            reason = single_step.reason
        frequencies = np.linspace(0, math.pi, _FREQUENCIES)
        fluctuations, fluctuations_error = _fluctuations(law, state, frequencies)
        notes = _notes(model, equation, branch, stable, fluctuations, frequencies)
        notes += (_NO_RADIUS_NOTE,) * math.isinf(radius_error)
    return Stability(
        model=model,
        digits=found.digits,
        q=values["q"],
        onsager=values["onsager"],
        at=values["at"],
        at_stable=bool(stable),
        single_step_converges=single_step.converges,
        rate=values.get("rate"),
        rate_error=rate_error,
        memory_radius=values.get("radius", mpmath.inf),
        memory_radius_error=radius_error,
        memory_free_converges=memory_free.converges,
        memory_free_rate=other,
        frequencies=frequencies,
        fluctuations=fluctuations,
        fluctuations_error=fluctuations_error,
        reason=reason,
        notes=notes,
    )


def _exact_values(
    model: Model, branch: Branch, rate: Rate, radius: arb | None, pinned: bool
) -> Callable[[], dict[str, list[arb]]]:
    """The quantities that any working precision can give."""
    law = require_numeric(model)

    def compute() -> dict[str, list[arb]]:
        point = branch.point()
        state = linearised(model, point)
        values = {"q": point.q, "onsager": point.onsager, "at": point.at}
        if not rate.error and not pinned:
            values["rate"] = single_step_rate(law, state).value
        if radius is not None and radius.is_finite():
            values["radius"] = exact_radius(law) * state.sigma
        if not pinned:
            values["memory_free_rate"] = memory_free_rate(model, state)
        return {name: [value] for name, value in values.items()}

    return compute


def _estimate(value: arb, relative_error: float, digits: int) -> tuple[mpmath.mpf, float]:
    """The value cut after its first uncertain digit, and an error bar that covers the cut."""
    kept = min(digits, max(2, 2 - math.ceil(math.log10(relative_error))))
    rounded = round_digits(value, kept)
    error = float(value * relative_error + abs(to_arb(rounded) - value))
    return rounded, max(float(f"{1.05 * error:.2g}"), sys.float_info.min)


def _estimated_radius(law: Law, state: Linearised, digits: int) -> tuple[mpmath.mpf, float]:
    radius = portrait(law).radius
    if radius.value >= UNBOUNDED:
        return mpmath.inf, math.inf
    return _estimate(radius.value * state.sigma, radius.error / radius.value, digits)


def _unstable_verdict(at: arb, marginal: bool) -> Verdict:
    if marginal:
        return Verdict(None, "The fixed point lies on the AT line, so convergence is undecided.")
    return Verdict(
        False,
        f"The fixed point is not AT-stable (AT number {short(at)}), so neither the single-step "
        "algorithm nor the memory-free iteration converges to it.",
    )


def _fluctuations(
    law: Law, state: Linearised, frequencies: Floats
) -> tuple[Floats, Floats] | tuple[None, None]:
    fraction = exact_fraction(law)
    if state.point.pinned or (fraction is None and not state.r < portrait(law).branch.value):
        return None, None
    fractions = portrait(law).fractions if fraction is None else (fraction,)
    rows = np.array([fluctuation_spectrum(state, each, frequencies) for each in fractions])
    if not np.isfinite(rows).all():
        return None, None
    # Round-off in the denominator grows with ĉ/α.
    gain = np.abs(rows[0]) / max(float(state.point.alpha), sys.float_info.min)
    noise = 10.0 ** -(law.ceiling or 14) * np.abs(rows[0]) * (1 + gain)
    return rows[0], 4 * np.ptp(rows, axis=0) + noise


def _notes(
    model: Model,
    equation: Equation,
    branch: Branch,
    stable: bool | None,
    fluctuations: Floats | None,
    frequencies: Floats,
) -> tuple[str, ...]:
    notes = [_ZERO_FIELD_NOTE] * is_zero(model.field)
    notes += [PINNED_NOTE] * branch.point().pinned + [MARGINAL_NOTE] * (stable is None)
    if (leader := leading(model, equation.branches)) is not branch:
        notes.append(
            "This is the solution of least q, which an iteration from m = 0 meets first. The "
            f"leading one has q = {short(leader.point().q)} and the AT number "
            f"{short(leader.point().at)}."
        )
    if fluctuations is None:
        notes.append("There is no fluctuation spectrum: it is infinite, or its series diverges.")
    elif stable and fluctuations.min() < 0:
        worst = frequencies[np.argmax(np.where(fluctuations < 0, fluctuations, -np.inf))]
        notes.append(f"ĉ(ω) is positive at ω = 0, but negative around ω = {worst:.2f}.")
    return tuple(notes)
