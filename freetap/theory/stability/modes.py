"""The equations for the modes of the single-step algorithm, and their roots where R⁻¹ is rational.

A mode is a point w. With r = R(χ) its multiplier is μ = r/w, and a damping d turns that into
1/z = d + (1 − d)μ. Δ(t) changes by |1/z|² a step. The letters are those of
docs/stability-derivation.md.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from flint import acb, arb, arb_poly, ctx
from numpy.typing import ArrayLike

from freetap._types import Complexes, Floats
from freetap.numerics.convert import log2_size
from freetap.numerics.roots.polynomials import roots_of, stretched
from freetap.spectra.transforms.rational import RationalInverse
from freetap.theory.model.physics import site_of
from freetap.theory.stability.linearised import Linearised, SiteSlopes

Values = TypeVar("Values", arb_poly, Complexes)

_SAME_ROOT = 1e-6
_FARTHEST = 1e3
_ROUNDS = 8


@dataclass(frozen=True)
class MemoryResponse(Generic[Values]):
    """The memory's response to χ(t) = χ(1 + εz⁻ᵗ), as values at some points or as polynomials.

    The sum of the weights changes by the share kε, and the variance at a fixed error by 2νε.
    a = A(w, r)/A(r, r). Each is held as a numerator, so that nothing has a pole:

        k, a(1 + k) and z    over `k_denominator`,
        a and ν              over `a_denominator`,
        f(w)/χ               as `transfer`, over `transfer_denominator`.

    The last is what the memory passes on to ψ of a change in h.
    """

    k: Values
    a_one_plus_k: Values
    z: Values
    k_denominator: Values
    a: Values
    nu: Values
    a_denominator: Values
    transfer: Values
    transfer_denominator: Values


def mean_mode_determinant(
    state: Linearised, response: MemoryResponse[Values], scalar: Callable[[arb], Values]
) -> Values:
    """The determinant of the equations for ε, δE and any δM, with its denominators cleared.

    It vanishes at a mean mode. `scalar` turns a ball into a number that can multiply the values.
    A bias borders the matrix of ε and δE with a row and a column. So with T = f(w)/χ, its
    determinant D becomes (1 − βθχT)D + T(D′ − D), where in D′ each slope F_a of χ and E has gained
    βθ F_H M_a.
    """
    plain, loop = _without_bias(state, response, scalar), state.feedback
    if loop is None:
        return plain

    def fed(slopes: SiteSlopes, of_mean: arb) -> SiteSlopes:
        shift = loop.strength * of_mean
        return SiteSlopes(
            slopes.chi + loop.by_shift.chi * shift, slopes.error + loop.by_shift.error * shift
        )

    with_loop = replace(
        state,
        by_gain=fed(state.by_gain, loop.by_gain),
        by_variance=fed(state.by_variance, loop.by_variance),
        by_precision=fed(state.by_precision, loop.by_precision),
    )
    change = _without_bias(with_loop, response, scalar) - plain
    change = change - scalar(loop.strength * state.point.chi) * plain
    total = response.transfer_denominator * plain + response.transfer * change
    if state.by_gain.is_zero or not site_of(state.model).is_uniform:
        return total
    # A uniform h passes through one sum with the shift, so the poles of f were cleared twice.
    if isinstance(total, arb_poly):
        return _quotient(total, response.transfer_denominator)
    return total / response.transfer_denominator


def _quotient(multiple: arb_poly, factor: arb_poly) -> arb_poly:
    """An exact quotient, from the lowest power up, so that distant roots magnify no round-off."""
    first, second = (arb_poly([c.mid() for c in p.coeffs()[::-1]]) for p in (multiple, factor))
    return arb_poly((first // second).coeffs()[::-1])


def _without_bias(
    state: Linearised, response: MemoryResponse[Values], scalar: Callable[[arb], Values]
) -> Values:
    """The determinant of the two equations for ε and δE, times both denominators."""
    p, by_variance = state.point, state.by_variance

    def change(by_gain: arb, by_precision: arb) -> Values:
        """F_g δg + F_Λ δΛ at ε = 1, for a function F with these slopes."""
        total = scalar(by_gain * p.gain) * response.k
        if state.gain_is_precision:
            total = total - scalar(by_gain * p.chi * p.slope) * response.a_one_plus_k
        return total - scalar(by_precision * p.chi * p.slope) * response.z

    def jacobian(by_other: SiteSlopes) -> arb:
        """R′/χ times ∂(χ, E)/∂(v, other). It is zero if χ + q is constant."""
        minor = by_variance.chi * by_other.error - by_variance.error * by_other.chi
        return minor * p.slope / p.chi

    # δv holds the term 2κ δg.
    chi_by_gain = state.by_gain.chi + 2 * state.kappa * by_variance.chi
    direct = response.k_denominator - change(chi_by_gain / p.chi, state.by_precision.chi / p.chi)
    if state.is_paramagnetic:
        return direct
    times_nu = 2 * by_variance.chi * p.slope * (p.error / p.chi - state.kappa)
    times_a = scalar(by_variance.error * p.slope) * response.k_denominator
    times_a = times_a + change(jacobian(state.by_gain), jacobian(state.by_precision))
    return (
        response.a_denominator * direct
        - scalar(times_nu) * response.nu * response.k_denominator
        - response.a * times_a
    )


def spurious_root(state: Linearised, multipliers: Sequence[complex]) -> int | None:
    """The index of the determinant's root that is no mode, if there is one.

    Where AᵀA has zero eigenvalues, R⁻¹ has a pole at w = −c₁. The field does not depend on it, so
    the denominator that clears the poles leaves a root there.
    """
    if not (state.gain_is_precision and len(multipliers)):
        return None
    p = state.point
    pole = float(p.onsager / (p.onsager + p.precision))
    distances = [abs(mu - pole) for mu in multipliers]
    return distances.index(min(distances)) if min(distances) < _SAME_ROOT * pole else None


def mean_modes(
    state: Linearised, inverse: RationalInverse, d: arb, bits: int | None = None
) -> list[acb]:
    """μ for each mode of χ(t), the error and the law of the field, largest first."""
    response = _rational_response(state, inverse, d)
    determinant = mean_mode_determinant(state, response, lambda c: arb_poly([c.mid()]))
    multipliers = [1 / x for x in roots_of([c.mid() for c in determinant.coeffs()], bits)]
    if (index := spurious_root(state, [complex(mu) for mu in multipliers])) is not None:
        del multipliers[index]
    return multipliers


def _rational_response(
    state: Linearised, inverse: RationalInverse, d: arb
) -> MemoryResponse[arb_poly]:
    """The response as polynomials in x = w/r = 1/μ.

    f(w)/χ = x·top/bottom is 1 at x = 1, so each division by 1 − x is exact. The divisions stand in
    for differences that would cancel at small r.
    """
    x, one = arb_poly([0, 1]), arb_poly([1])
    top, bottom = (arb_poly(stretched(p, state.r)) for p in (inverse.top, inverse.bottom))
    top *= (bottom(1) / top(1)).mid()
    nonlinear = (bottom - top) // (1 - x)  # zero if f is linear, as it is for SK
    a_denominator = top + nonlinear  # bottom·(1 − f/χ)/(1 − x)
    e = (top(1) / a_denominator(1)).mid()  # χR′/r, so that L = e/(1 − μ) − 1
    one_minus_e = (nonlinear(1) / a_denominator(1)).mid()
    a_numerator = x * top * (1 / e)
    k_reduced = (e * nonlinear - one_minus_e * top) // (1 - x)  # k·bottom/(x(1 − x))
    # A denominator is cleared only where its term counts, or it would add roots.
    z_denominator = one if state.by_precision.is_zero else 1 - d + d * x
    f_denominator = one if state.by_gain.is_zero else bottom
    return MemoryResponse(
        k=x * (1 - x) * k_reduced * z_denominator,
        a_one_plus_k=a_numerator * (1 - one_minus_e * x) * z_denominator,
        z=x * f_denominator,
        k_denominator=f_denominator * z_denominator,
        a=a_numerator,
        nu=x * k_reduced - one_minus_e * a_numerator,
        a_denominator=a_denominator,
        transfer=x * top,
        transfer_denominator=bottom,
    )


def covariance_circle(state: Linearised, inverse: RationalInverse) -> arb:
    """|μ| of the covariance modes of a free Meixner law, for which 1/A(w, w̄) = 1/|w|² − g₂."""
    one_plus_g2 = 1 + (inverse.bottom[2] if len(inverse.bottom) == 3 else arb(0))
    if log2_size(one_plus_g2) < 8 - ctx.prec:  # two atoms have g₂ = −1
        one_plus_g2 = arb(0)
    return state.r * (state.alpha_minus_chi2 / state.point.chi**2 + one_plus_g2).mid().sqrt()


def covariance_mode(state: Linearised, inverse: RationalInverse, limit: float) -> arb | None:
    """The least |w| below `limit` at which αA(w, w̄) = χ², in double precision."""
    unit = (1 / state.alpha_over_chi2).sqrt().min(arb(limit)).mid()
    level, scale = float(state.alpha_over_chi2 * unit**2), float(unit)
    end = _FARTHEST if math.isinf(limit) else float((limit / unit).min(arb(_FARTHEST)))
    angles, radii = np.linspace(0, math.pi, 91), np.geomspace(1 / 30, end, 80)
    nearest = None
    # Each round keeps the cell about the nearest crossing, and puts a finer grid on it.
    for _ in range(_ROUNDS):
        excess = _reciprocal_of_a(inverse, scale, radii, angles[:, None]) - level
        rows = np.flatnonzero((excess <= 0).any(axis=1))
        if not rows.size:
            break
        k = np.maximum((excess[rows] <= 0).argmax(axis=1), 1)
        before, after = excess[rows, k - 1], excess[rows, k]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.clip(np.nan_to_num(before / (before - after)), 0, 1)
        places = radii[k - 1] + share * (radii[k] - radii[k - 1])
        best = np.argmin(places)
        nearest, step = float(places[best]), radii[k[best]] - radii[k[best] - 1]
        close = angles[rows[places <= nearest + step / 50]]
        turn = angles[1] - angles[0]
        angles = np.linspace(max(close[0] - turn, 0), min(close[-1] + turn, math.pi), 31)
        radii = np.linspace(nearest - 1.5 * step, min(nearest + step, end), 21)
    return None if nearest is None else unit * nearest


def fluctuation_spectrum(state: Linearised, inverse: RationalInverse, omega: Floats) -> Floats:
    """ĉ(ω) = α/(1 − αA(re^{−iω}, re^{iω})/χ²), of section 5."""
    r2_over_a = _reciprocal_of_a(inverse, float(state.r), 1.0, omega)
    level = float(state.alpha_over_chi2 * state.r**2)
    with np.errstate(divide="ignore"):
        return float(state.point.alpha) * r2_over_a / (r2_over_a - level)


def _reciprocal_of_a(
    inverse: RationalInverse, unit: float, radius: ArrayLike, angle: ArrayLike
) -> Floats:
    """unit²/A(w, w̄) at |w| = unit·radius, where 1/A = −Im(1/f(w))/Im w.

    On the real axis this is a complex-step derivative.
    """
    y = np.asarray(radius) * (np.cos(angle) + 1j * np.maximum(np.sin(angle), 1e-20))
    return -(inverse.reciprocal(unit * y) / y).imag / y.imag
