"""One Gaussian field X = μ + σz, and the trapezoid step that tanh X needs."""

import math
from dataclasses import dataclass

from flint import arb

from freetap.errors import InputError, PrecisionError
from freetap.numerics.convert import log2_size, to_arb

# Room for the rounding errors of sums with up to a million terms.
GUARD_BITS = 20


@dataclass(frozen=True)
class Field:
    """Mean and standard deviation, with their sizes as floats for choosing grids."""

    mean: arb
    deviation: arb
    mu: float
    sigma: float
    log2_tanh: int  # The size of tanh X, as a power of two.

    @property
    def strip(self) -> float:
        """The distance from the real z axis to the poles of tanh X."""
        return math.pi / (2 * self.sigma)


def make_field(mean: arb, variance: arb, bits: int) -> Field:
    """Check a field. A variance below zero by round-off at `bits` bits is zero."""
    mean, variance = finite(mean), finite(variance)
    if variance < 0:
        if log2_size(variance) > -bits / 2:
            raise not_a_covariance()
        variance = arb(0)
    deviation = variance.sqrt().mid()
    size = max(log2_size(mean), log2_size(deviation))
    log2_tanh = math.floor(size) if -math.inf < size < 0 else 0
    return Field(mean, deviation, _size(mean), _size(deviation), log2_tanh)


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
    """2π/step at which the trapezoid rule in z is right to e^−depth.

    Moving the contour by y ≤ strip bounds the error by exp(y²/2 − y·frequency).
    """
    shift = min(strip, math.sqrt(2 * depth))
    return depth / shift + shift / 2


def rounded(value: arb) -> arb:
    """The exact midpoint at the working precision."""
    return (+value).mid()


def _size(value: arb) -> float:
    # Clipped so that squares and ratios stay within a double.
    return min(max(abs(float(value)), 1e-60), 1e60)
