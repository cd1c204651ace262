"""The rates of the two iterations that apply the resolvent of J, and so need no memory.

Each carries only Λ and the variance v from step to step. Its rate is the larger of that of the
covariance mode and the squared spectral radius of the 2 × 2 Jacobian of that step.
A bias adds a row and a column for its shift H of the field.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import acb, acb_mat, arb, ctx

from freetap.numerics.precision import extra_bits
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.model.values import onsager
from freetap.theory.stability.linearised import Linearised, SiteSlopes


class ResolventIteration(NamedTuple):
    """An iteration's name as an algorithm, its name in a sentence, and its rate."""

    name: str
    title: str
    rate: Callable[[Linearised], arb]


def resolvent_iteration(model: AnyModel) -> ResolventIteration:
    """The one of the two that the model takes."""
    both = (
        ResolventIteration("memory-free", "the memory-free iteration", _memory_free_rate),
        ResolventIteration("vamp", "VAMP", _vamp_rate),
    )
    return next(each for each in both if each.name == physics_of(model).resolvent_algorithm)


def _memory_free_rate(state: Linearised) -> arb:
    """The rate of the step Λ ← −R(χ), v ← K(χ)(q/χ² − v), and with a bias H ← βθM."""
    p, by_v, by_precision = state.point, state.by_variance, state.by_precision
    loop = state.feedback
    if state.is_paramagnetic:
        of_mean = arb(0) if loop is None else loop.strength * p.chi
        return max(((p.slope * by_precision.chi) ** 2).mid(), (of_mean * of_mean).mid())
    by_chi = p.error * _curvature(state)
    columns = [by_precision, SiteSlopes(by_v.chi, state.error_slope_minus_chi2)]
    if loop is not None:
        columns.append(loop.by_shift)
    rows = [
        [-p.slope * by.chi for by in columns],
        [(p.slope * by.error + by_chi * by.chi) / state.gap for by in columns],
    ]
    if loop is not None:
        rows.append([loop.strength * by for by in (loop.by_precision, loop.by_variance, p.chi)])
    return _rate_of_step(state, *rows)


def _vamp_rate(state: Linearised) -> arb:
    """The rate of the step Λ ← −c₁ − R(τ), v ← K(τ)(E/χ² − v − κγ) + κΛ.

    Here γ = 1/χ − Λ and τ = ⟨1/(γ + AᵀA/σ²)⟩, which is χ at the fixed point.
    """
    p, by_v, by_gain = state.point, state.by_variance, state.by_gain
    tau_by_precision = (by_gain.chi + p.chi**2) / state.gap
    tau_by_v = by_v.chi / state.gap
    by_tau = (2 * p.slope / p.chi + _curvature(state)) * (p.error - state.kappa * p.chi)
    # χ² times the derivatives of E/χ² − v.
    source_by_precision = by_gain.error - 2 * p.error * by_gain.chi / p.chi
    source_by_v = state.error_slope_minus_chi2 - 2 * p.error * by_v.chi / p.chi
    return _rate_of_step(
        state,
        (-p.slope * tau_by_precision, -p.slope * tau_by_v),
        (
            (by_tau * tau_by_precision + p.slope * source_by_precision) / state.gap,
            (by_tau * tau_by_v + p.slope * source_by_v) / state.gap,
        ),
    )


def _rate_of_step(state: Linearised, *jacobian: Sequence[arb]) -> arb:
    """The rate of a step, from the rows of its Jacobian ∂(Λ, v) after/∂(Λ, v) before."""
    radius = max(abs(value).mid() for value in _eigenvalues(jacobian))
    return max(state.resolvent_covariance_rate, (radius * radius).mid())


def _eigenvalues(rows: Sequence[Sequence[arb]]) -> list[acb]:
    if len(rows) > 2:
        return list(acb_mat([list(row) for row in rows]).mid().eig(algorithm="approx"))
    (a, b), (c, d) = rows
    centre, half_difference = (a + d) / 2, (a - d) / 2
    offset = acb((half_difference * half_difference + b * c).mid()).sqrt()
    return [centre + offset, centre - offset]


def _curvature(state: Linearised) -> arb:
    """R″(χ), by a central difference."""
    chi, half = state.point.chi, ctx.prec // 2
    with extra_bits(half):
        step = (chi * arb((1, -half))).mid()
        above, below = (onsager(state.model, (chi + by).mid()).slope for by in (step, -step))
        return ((above - below) / (2 * step)).mid()
