"""The slowest mode of the single-step algorithm."""

import math
from dataclasses import dataclass
from typing import Literal

from flint import arb

from freetap.numerics.precision import working_bits
from freetap.spectra.law import Law
from freetap.theory.stability.modes import (
    Linearised,
    covariance_mode,
    diagonal_covariance_rate,
    mean_modes,
)
from freetap.theory.stability.polynomials import Fraction
from freetap.theory.stability.radius import exact_fraction, rational_radius
from freetap.theory.stability.singularities import BITS, Estimate, portrait, sketch

Mode = Literal["covariance", "mean", "memory"]

# The least relative error of a mode that is found in double precision.
_DOUBLE_ERROR = 1e-6
_SAME = 0.02
# Approximants cannot resolve a mode that lies this near to a branch point.
_BLIND = 0.01
_SAFE = 0.75


@dataclass(frozen=True)
class Rate:
    """Δ(t + 1)/Δ(t), its relative error (0 if it has the working precision), and its mode."""

    value: arb
    error: float
    mode: Mode


def memory_load(law: Law, state: Linearised) -> tuple[float, float]:
    """R(χ) over the radius of the memory series, and its relative error."""
    radius, error = _radius(law)
    return (float(state.r / radius) if radius.is_finite() else 0.0), error


def _radius(law: Law) -> tuple[arb, float]:
    if (fraction := exact_fraction(law)) is not None:
        return rational_radius(fraction), 0.0
    estimate = portrait(law).radius
    return arb(estimate.value), estimate.error / estimate.value


def is_plainly_stable(law: Law, state: Linearised) -> bool:
    """Whether a short series already shows that every mode decays fast."""
    if exact_fraction(law) is not None:
        return False
    fraction, radius = sketch(law)
    places = [arb(radius), *mean_modes(state, fraction, 12)[:1]]
    covariance = covariance_mode(state, fraction, radius, rounds=1)
    # Up to the AT line the covariance mode is often slow, but it is also well resolved.
    slow = covariance is not None and not state.r < covariance * (1 - _BLIND)
    return not slow and all(state.r**2 < _SAFE * w * w for w in places)


def single_step_rate(law: Law, state: Linearised) -> Rate:
    """The largest rate of any mode."""
    fraction = exact_fraction(law)
    rates = _estimated(law, state) if fraction is None else _rational(state, fraction)
    if state.point.q.is_zero():
        # With no feedback through q(t), a pole of R⁻¹ that belongs to an atom is a mode as it is.
        radius, error = _radius(law)
        if radius.is_finite():
            rates.append(Rate((state.r / radius) ** 2, 2 * error, "memory"))
    slowest = max(rates, key=lambda rate: rate.value.mid())
    # A mode that may be slower within its error bar widens the result's.
    if slowest.value.is_zero():
        return slowest
    excess = (
        float(rate.value / slowest.value) * (1 + rate.error) - 1 for rate in rates if rate.error
    )
    return Rate(slowest.value.mid(), max([slowest.error, *excess]), slowest.mode)


def _rational(state: Linearised, fraction: Fraction) -> list[Rate]:
    rates = [Rate((state.r / w) ** 2, 0.0, "mean") for w in mean_modes(state, fraction)[:1]]
    if fraction.diagonal:
        return [Rate(diagonal_covariance_rate(state, fraction), 0.0, "covariance"), *rates]
    return rates + _covariance(state, (fraction,), math.inf)


def _estimated(law: Law, state: Linearised) -> list[Rate]:
    """Padé approximants stand in for R⁻¹ out to its nearest branch point, which is a mode too."""
    picture = portrait(law)
    branch = picture.branch
    rates = [Rate((state.r / branch.value) ** 2, _squared_error(branch) + _BLIND, "memory")]
    rates += _covariance(state, picture.fractions, branch.value)
    if state.r < branch.value:
        with working_bits(BITS):
            first, *others = (mean_modes(state, fraction, 32) for fraction in picture.fractions)
        # Approximants have stray roots, but no two have the same.
        for w in first:
            gaps = (min((float(abs(v / w - 1)) for v in other), default=1) for other in others)
            if (spread := max(gaps)) < _SAME and w < branch.value:
                rates.append(Rate((state.r / w) ** 2, 8 * spread + _DOUBLE_ERROR, "mean"))
                break
    return rates


def _squared_error(radius: Estimate) -> float:
    """The relative error of 1/radius²."""
    return 1 / max(1 - radius.error / radius.value, 0.1) ** 2 - 1


def _covariance(state: Linearised, fractions: tuple[Fraction, ...], limit: float) -> list[Rate]:
    places = [covariance_mode(state, fraction, limit) for fraction in fractions]
    if places[0] is None:
        return []
    spread = max(float(abs((limit if w is None else w) / places[0] - 1)) for w in places)
    return [Rate((state.r / places[0]) ** 2, 8 * spread + _DOUBLE_ERROR, "covariance")]
