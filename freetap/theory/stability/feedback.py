"""The mean modes of the single-step algorithm: those of χ(t), the error and the field's law.

Let χ(t) = χ(1 + εz⁻ᵗ). The memory answers with a change of the gain, of Λ and of the variance,
and the site turns these into a new χ and a new error. A mode is a z at which the loop closes.
docs/stability.md derives the equation, which holds for any prior, filter and model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flint import arb, arb_poly

from freetap._types import Complexes
from freetap.theory.linear_model import LinearModel
from freetap.theory.stability.linearised import Linearised, Slope

Values = TypeVar("Values", arb_poly, Complexes)
_SAME_ROOT = 1e-6


@dataclass(frozen=True)
class Response(Generic[Values]):
    """What the memory makes of ε = 1, as values at some points or as polynomials.

    With k the change of the weights' sum, a = A(w, r)/A(r, r), and 2m the relative change of the
    variance at a fixed error:

        weight_sum = k,  onsager = a(1 + k),  delay = z,    each times `first`;
        kernel = a,      variance = m,                      each times `second`.

    These two factors clear the poles.
    """

    weight_sum: Values
    onsager: Values
    delay: Values
    first: Values
    kernel: Values
    variance: Values
    second: Values


def loop(state: Linearised, response: Response[Values], scalar: Callable[[arb], Values]) -> Values:
    """The determinant of the loop, times `first` and `second`. It vanishes at a mode.

    `scalar` turns a ball into a number that can multiply the values.
    """
    p, by_variance = state.point, state.by_variance

    def through_site(by_gain: arb, by_precision: arb) -> Values:
        """The change of a function of the gain and of Λ that has these slopes."""
        change = scalar(by_gain * p.gain) * response.weight_sum
        if isinstance(state.model, LinearModel):
            change = change - scalar(by_gain * p.chi * p.slope) * response.onsager
        return change - scalar(by_precision * p.chi * p.slope) * response.delay

    def jacobian(other: Slope) -> arb:
        """R′/χ times ∂(χ, E)/∂(v, other). It is zero if χ + q is constant."""
        return (by_variance.chi * other.error - by_variance.error * other.chi) * p.slope / p.chi

    # In a linear model the variance holds the term 2κ·gain.
    by_gain = state.by_gain.chi + 2 * state.kappa * by_variance.chi
    direct = through_site(by_gain / p.chi, state.by_precision.chi / p.chi)
    if state.is_at_rest:
        return response.first - direct
    by_memory = 2 * by_variance.chi * p.slope * (p.error / p.chi - state.kappa)
    by_error = scalar(by_variance.error * p.slope) * response.first
    by_error = by_error + through_site(jacobian(state.by_gain), jacobian(state.by_precision))
    return (
        response.second * (response.first - direct)
        - scalar(by_memory) * response.variance * response.first
        - response.kernel * by_error
    )


def feels_gain(state: Linearised) -> bool:
    """Whether the gain matters. Without a field it does not, and the poles of R⁻¹ drop out."""
    return not (state.by_gain.chi.is_zero() and state.by_gain.error.is_zero())


def feels_precision(state: Linearised) -> bool:
    """Whether Λ matters apart from the gain. It lags χ by one step, whatever the damping."""
    return not (state.by_precision.chi.is_zero() and state.by_precision.error.is_zero())


def cancelled_pole(state: Linearised, multipliers: Sequence[complex]) -> int | None:
    """The index of the root that is no mode, if there is one.

    Where AᵀA has zero eigenvalues, R⁻¹ has a pole at w = −c₁. The field does not feel it, so the
    factor that clears the poles leaves a root there.
    """
    if not (isinstance(state.model, LinearModel) and len(multipliers)):
        return None
    p = state.point
    pole = float(p.onsager / (p.onsager + p.precision))
    distances = [abs(mu - pole) for mu in multipliers]
    return distances.index(min(distances)) if min(distances) < _SAME_ROOT * pole else None
