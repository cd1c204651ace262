"""One Gaussian field X = μ + σz, and what the methods share: input checks and step sizes."""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import InputError, LimitError, PrecisionError
from freetap.numerics.convert import log2_size, to_arb

GUARD_BITS = 20
# Half the bits of a double: a covariance may be this far from positive.
ROUND_OFF = 2.0**-26
_MOST_BITS = 4_096


@dataclass(frozen=True)
class Normal:
    """Mean and standard deviation, with their magnitudes as floats for choosing grids."""

    mean: arb
    deviation: arb
    mu: float
    sigma: float

    @property
    def strip(self) -> float:
        """The distance from the real z axis to the poles of tanh X."""
        return math.pi / (2 * self.sigma)


def checked_law(mean: arb, variance: arb, bits: int) -> tuple[arb, arb]:
    """The two midpoints. A variance below zero by round-off at `bits` bits is zero."""
    mean, variance = finite(mean), finite(variance)
    if size_bits(mean, variance) > _MOST_BITS:
        raise LimitError(
            f"A field's mean or variance is past the limit of 2^{_MOST_BITS}.",
            "Use fewer steps, or a smaller beta or field.",
        )
    if variance < 0 and log2_size(variance) > -bits / 2:
        raise not_a_covariance()
    return mean, max(variance, arb(0))


def checked_doubles(means: ArrayLike, variances: ArrayLike) -> tuple[Floats, Floats]:
    """`checked_law` for doubles, or arrays of them."""
    means, variances = finite_doubles(means), finite_doubles(variances)
    if (variances < -ROUND_OFF).any():
        raise not_a_covariance()
    return means, np.maximum(variances, 0)


def finite_doubles(values: ArrayLike) -> Floats:
    """An array, which must be finite."""
    array = np.asarray(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise not_finite()
    return array


def correlation(covariance: arb, scale: arb, bits: int) -> arb:
    """covariance/scale, which round-off may have pushed just past ±1."""
    excess = (abs(covariance) - scale).mid()
    if excess > 0 and log2_size(excess) > size_bits(scale) - bits / 2:
        raise not_a_covariance()
    return covariance.sgn() if excess >= 0 else (covariance / scale).mid()


def double_correlations(covariances: ArrayLike, scales: Floats) -> Floats:
    """`correlation` for a row of doubles."""
    values = finite_doubles(covariances).reshape(scales.shape)
    if np.any(np.abs(values) - scales > ROUND_OFF * np.maximum(scales, 1)):
        raise not_a_covariance()
    return np.clip(values, -scales, scales) / np.where(scales > 0, scales, 1)


def make_field(mean: arb, variance: arb) -> Normal:
    deviation = variance.sqrt().mid()
    return Normal(mean, deviation, _magnitude(mean), _magnitude(deviation))


def size_bits(*values: arb) -> float:
    """The bits before the point in the largest value."""
    return max(0.0, *map(log2_size, values))


def finite(value: arb) -> arb:
    """The midpoint of a number, which must be finite."""
    middle = to_arb(value).mid()
    if not middle.is_finite():
        raise not_finite()
    return middle


def not_finite() -> InputError:
    return InputError(
        "A field's mean or covariance is not finite.", "Use fewer steps, or a smaller beta."
    )


def not_a_covariance() -> PrecisionError:
    return PrecisionError(
        "The fields' covariance is not positive semi-definite, by more than round-off.",
        "Ask for more digits, or for fewer steps.",
    )


def nats(bits: int) -> float:
    """L such that cutting every tail at e^−L leaves `bits` bits."""
    return bits * math.log(2) + 2


def frequency(strip: float, depth: float) -> float:
    """The least ω with exp(y²/2 − yω) ≤ e^−depth for some y ≤ strip.

    That is the error of the trapezoid rule of step 2π/ω in z, by moving the contour by y.
    """
    shift = min(strip, math.sqrt(2 * depth))
    return depth / shift + shift / 2


def exact_step(omega: float) -> float:
    """2π/omega, rounded down to 12 bits so that its multiples are exact doubles."""
    mantissa, exponent = math.frexp(2 * math.pi / omega)
    return math.ldexp(math.floor(mantissa * 4096), exponent - 12)


def rounded(value: arb) -> arb:
    """The exact midpoint at the working precision."""
    return (+value).mid()


def _magnitude(value: arb) -> float:
    # Clipped so that squares and ratios stay within a double.
    return min(max(abs(float(value)), 1e-60), 1e60)
