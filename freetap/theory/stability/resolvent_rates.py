"""The rates of the two iterations that apply the resolvent of J, and so need no memory.

Each carries only Λ and the variance v from step to step. Its rate is the larger of that of the
covariance mode and the squared spectral radius of the 2 × 2 Jacobian of that step.
"""

from flint import acb, arb, ctx

from freetap.numerics.precision import extra_bits
from freetap.theory.linear_model import LinearModel
from freetap.theory.stability.linearised import Linearised
from freetap.theory.values import onsager


def covariance_rate(state: Linearised) -> arb:
    """K(α/χ² − 1), where K = χ²R′/(1 − χ²R′). It is below 1 exactly if the AT number is."""
    return (
        arb(0) if state.spread.is_zero() else (state.point.slope * state.spread / state.gap).mid()
    )


def resolvent_rate(state: Linearised) -> arb:
    """The rate of VAMP in a linear model, and of the memory-free iteration in a spin model."""
    return _vamp_rate(state) if isinstance(state.model, LinearModel) else _memory_free_rate(state)


def _memory_free_rate(state: Linearised) -> arb:
    """For the step Λ ← −R(χ), v ← K(χ)(q/χ² − v)."""
    p, by_variance, by_precision = state.point, state.by_variance, state.by_precision
    if state.is_at_rest:
        return ((p.slope * by_precision.chi) ** 2).mid()
    by_chi = p.error * _curvature(state)
    return _slowest(
        state,
        precision_by_precision=-p.slope * by_precision.chi,
        precision_by_variance=-p.slope * by_variance.chi,
        variance_by_precision=(p.slope * by_precision.error + by_chi * by_precision.chi)
        / state.gap,
        variance_by_variance=(p.slope * state.drift + by_chi * by_variance.chi) / state.gap,
    )


def _vamp_rate(state: Linearised) -> arb:
    """For the step Λ ← −c₁ − R(τ), v ← K(τ)(E/χ² − v − κg) + κΛ.

    Here g = 1/χ − Λ and τ = ⟨1/(S + g)⟩, which is χ at the fixed point.
    """
    p, by_variance, by_gain = state.point, state.by_variance, state.by_gain
    tau_by_precision = (by_gain.chi + p.chi**2) / state.gap
    tau_by_variance = by_variance.chi / state.gap
    by_tau = (2 * p.slope / p.chi + _curvature(state)) * (p.error - state.kappa * p.chi)
    # χ² times the slopes of E/χ² − v.
    source_by_precision = by_gain.error - 2 * p.error * by_gain.chi / p.chi
    source_by_variance = state.drift - 2 * p.error * by_variance.chi / p.chi
    return _slowest(
        state,
        precision_by_precision=-p.slope * tau_by_precision,
        precision_by_variance=-p.slope * tau_by_variance,
        variance_by_precision=(by_tau * tau_by_precision + p.slope * source_by_precision)
        / state.gap,
        variance_by_variance=(by_tau * tau_by_variance + p.slope * source_by_variance) / state.gap,
    )


def _slowest(
    state: Linearised,
    *,
    precision_by_precision: arb,
    precision_by_variance: arb,
    variance_by_precision: arb,
    variance_by_variance: arb,
) -> arb:
    centre = (precision_by_precision + variance_by_variance) / 2
    half_difference = (precision_by_precision - variance_by_variance) / 2
    discriminant = half_difference * half_difference + precision_by_variance * variance_by_precision
    offset = acb(discriminant.mid()).sqrt()
    radius = max(abs(centre + offset).mid(), abs(centre - offset).mid())
    return max(covariance_rate(state), (radius * radius).mid())


def _curvature(state: Linearised) -> arb:
    """R″(χ), by a central difference."""
    chi, half = state.point.chi, ctx.prec // 2
    with extra_bits(half):
        step = (chi * arb((1, -half))).mid()
        above, below = (onsager(state.model, (chi + by).mid()).slope for by in (step, -step))
        return ((above - below) / (2 * step)).mid()
