"""`round_digits` for many numbers at once, in integer arithmetic and with no text in between."""

import math
from collections.abc import Iterable
from functools import cache

from flint import arb
from mpmath import libmp

from freetap.numerics.convert import bits_for, round_digits
from freetap.numerics.rounded import Rounded, rounded

# mpmath reads decimals with longer fractions inexactly, and a saved number must load bit for bit.
_MOST_PLACES = 400


@cache
def _power_of_ten(n: int) -> int:
    return 10**n


def round_all(values: Iterable[arb | float], digits: int) -> tuple[Rounded, ...]:
    """Each value, rounded once to this many significant decimal digits."""
    bits, limit = bits_for(max(digits, 15) + 3), _power_of_ten(digits)
    return tuple(_round_one(value, digits, bits, limit) for value in values)


def _round_one(value: arb | float, digits: int, bits: int, limit: int) -> Rounded:
    if isinstance(value, float):
        fraction, exponent = math.frexp(value)
        signed, shift = int(fraction * 2.0**53), 53 - exponent
    else:
        mantissa, power = value.mid().man_exp()
        signed, shift = int(mantissa), -int(power)
    size = abs(signed)
    if not (size and 0 < shift < 10**6):
        return round_digits(value, digits)
    places = digits - 1 - math.floor(math.log10(size) - shift * math.log10(2))
    if not 0 <= places <= _MOST_PLACES:
        return round_digits(value, digits)
    scale = _power_of_ten(places)
    whole = ((size * scale >> (shift - 1)) + 1) >> 1
    if not limit < 10 * whole < 10 * limit:  # the logarithm may be on the wrong side of a power
        return round_digits(value, digits)
    room = bits + 4 + max(0, scale.bit_length() - whole.bit_length())
    quotient, rest = divmod(whole << room, scale)
    quotient |= rest > 0
    parts = libmp.normalize(
        int(signed < 0), libmp.MPZ(quotient), -room, quotient.bit_length(), bits, "n"
    )
    return rounded(parts, digits)
