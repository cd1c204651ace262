"""`round_digits` for many numbers at once, in integer arithmetic."""

import math
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np
from flint import arb
from mpmath import libmp

from freetap.numerics.convert import bits_for, from_decimal, round_digits
from freetap.numerics.rounded import Rounded, rounded

# mpmath reads decimals with longer fractions inexactly, and a saved number must load bit for bit.
_MOST_PLACES = 400
# Once a run has converged, each row repeats the one before, and shares its numbers.
_REMEMBERED = 16_384
_DOUBLE_DIGITS = 12
_LOG10_OF_2 = math.log10(2)


@cache
def _power_of_ten(n: int) -> int:
    return 10**n


def round_all(values: Iterable[arb | float], digits: int) -> tuple[Rounded, ...]:
    """Each value, rounded once to this many significant decimal digits."""
    if isinstance(values, np.ndarray) and values.dtype == float and digits <= _DOUBLE_DIGITS:
        # Python rounds a tie to the even digit, and everywhere else it goes away from zero.
        nudged = np.nextafter(values, 2 * values).tolist()
        return tuple([_from_text(f"{value:.{digits - 1}e}", digits) for value in nudged])
    return tuple([_round_one(value, digits) for value in values])


def _round_one(value: arb | float, digits: int) -> Rounded:
    mantissa, power = arb(value).mid().man_exp()
    size, shift = abs(int(mantissa)), -int(power)
    if not (size and 0 < shift < 10**6):
        return round_digits(value, digits)
    places = digits - 1 - math.floor(math.log10(size) - shift * _LOG10_OF_2)
    if not 0 <= places <= _MOST_PLACES:
        return round_digits(value, digits)
    whole, limit = ((size * _power_of_ten(places) >> (shift - 1)) + 1) >> 1, _power_of_ten(digits)
    if not limit < 10 * whole < 10 * limit:  # the logarithm may be on the wrong side of a power
        return round_digits(value, digits)
    return _from_fraction(mantissa < 0, whole, places, digits)


@lru_cache(maxsize=_REMEMBERED)
def _from_text(text: str, digits: int) -> Rounded:
    mantissa, _, exponent = text.partition("e")
    whole, places = int(mantissa.replace(".", "")), digits - 1 - int(exponent)
    if whole and 0 <= places <= _MOST_PLACES:
        return _from_fraction(whole < 0, abs(whole), places, digits)
    return from_decimal(text, digits)


@lru_cache(maxsize=_REMEMBERED)
def _from_fraction(negative: bool, whole: int, places: int, digits: int) -> Rounded:
    """The number ±whole/10^places."""
    bits, scale = bits_for(max(digits, 15) + 3), _power_of_ten(places)
    room = bits + 4 + max(0, scale.bit_length() - whole.bit_length())
    quotient, rest = divmod(whole << room, scale)
    if rest:
        quotient |= 1
    length = quotient.bit_length()
    return rounded(
        libmp.normalize(int(negative), libmp.MPZ(quotient), -room, length, bits, "n"), digits
    )
