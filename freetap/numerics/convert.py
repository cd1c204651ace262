"""Conversions between Python, SymPy, mpmath and FLINT numbers. None depends on global precision."""

import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache

import mpmath
import numpy as np
import sympy as sp
from flint import arb, fmpq, fmpz
from mpmath import libmp

from freetap.errors import InputError, LimitError
from freetap.numerics.rounded import Rounded, rounded
from freetap.numerics.rounded import decimal_text as decimal_text

_DOUBLE_BITS = 53
_SPARE_DIGITS = 5  # one binary number in 10⁵ rounds so short a decimal by chance
_MOST_BINARY_EXPONENT = 10**7
# mpmath reads decimals with longer fractions inexactly, and a saved number must load bit for bit.
_MOST_PLACES = 400
# Once a run has converged, each row repeats the one before, and shares its numbers.
_REMEMBERED = 16_384
_MOST_OCTAVES = 2**60
_DOUBLE_DIGITS = 12
_LONG_ROW = 16
_LOG10_OF_2 = math.log10(2)


def bits_for(digits: float) -> int:
    """Binary precision that holds this many decimal digits."""
    return math.ceil(digits * math.log2(10)) + 4


def to_rational(value: object) -> sp.Rational:
    """The exact value that a number denotes. A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, sp.Rational):
        return value
    if isinstance(value, fmpq):
        return sp.Rational.from_coprime_ints(int(value.p), int(value.q))
    if isinstance(value, numbers.Integral | fmpz):
        return sp.Integer(int(value))
    if isinstance(value, Fraction):
        return sp.Rational(value.numerator, value.denominator)
    if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) and not isinstance(value, Rounded):
        return _mpf_to_rational(value)
    # The str of a NumPy float follows the user's print options.
    text = np.format_float_scientific(value) if isinstance(value, np.floating) else str(value)
    decimal = Decimal(text)
    if not decimal.is_finite():
        raise InputError(f"{text} is not a finite number.", "Give a finite number.")
    return sp.Rational(*decimal.as_integer_ratio())


def _mpf_to_rational(value: mpmath.mpf) -> sp.Rational:
    """The exact binary value, unless that is the rounding of a much shorter decimal, such as 0.1.

    An mpf does not know the precision that it was made at, so it has no shortest decimal.
    """
    _, _, exponent, length = parts = value._mpf_
    if abs(exponent + length) > _MOST_BINARY_EXPONENT:
        raise LimitError(f"{libmp.to_str(parts, 3)} is out of range.", "Rescale the problem.")
    bits = max(length, _DOUBLE_BITS)
    digits = math.floor(bits * math.log10(2)) - _SPARE_DIGITS
    short = Decimal(libmp.to_str(parts, digits)).as_integer_ratio()
    is_short = libmp.from_rational(*short, bits, "n") == parts
    return sp.Rational(*(short if is_short else map(int, libmp.to_rational(parts))))


def to_fmpq(value: object) -> fmpq:
    """An exact number as a FLINT rational."""
    rational = to_rational(value)
    return fmpq(int(rational.p), int(rational.q))


def to_arb(value: object) -> arb:
    """A computed number as a ball at the working precision. A float is taken bit for bit."""
    if isinstance(value, arb):
        return value
    if isinstance(value, mpmath.mpf):
        sign, mantissa, exponent, _ = value._mpf_
        return arb((int(-mantissa if sign else mantissa), int(exponent)))
    if isinstance(value, float):
        return arb(float(value))
    return arb(to_fmpq(value))


def to_mpf(value: arb | float) -> mpmath.mpf:
    """The midpoint of a ball, unrounded."""
    mantissa, exponent = to_arb(value).mid().man_exp()
    return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent)))


def log2_size(value: arb) -> float:
    """log₂ of the midpoint's magnitude, with no overflow; −∞ at zero."""
    mantissa, exponent = value.mid().man_exp()
    size, power = abs(int(mantissa)), int(exponent)
    if abs(power) > _MOST_OCTAVES:
        power = _MOST_OCTAVES if power > 0 else -_MOST_OCTAVES
    return math.log2(size) + power if size else -math.inf


def from_decimal(text: str, digits: int) -> Rounded:
    """Read a decimal with enough bits that `decimal_text` gives the same digits back."""
    return rounded(libmp.from_str(text, bits_for(max(digits, 15) + 3), "n"), digits)


def round_digits(value: arb | float, digits: int) -> Rounded:
    """Round once, to this many significant decimal digits."""
    return from_decimal(decimal_text(to_mpf(value), digits), digits)


def digits_above(value: mpmath.mpf, decimals: int) -> int:
    """How many significant digits of `value` lie at or above 10^−decimals; at most `decimals`."""
    if not value:
        return 0
    mantissa, _, exponent = libmp.to_str(value._mpf_, decimals + 3).partition("e")
    leading = Decimal(mantissa).adjusted() + int(exponent or 0)
    return max(0, min(decimals, decimals + leading + 1))


def round_decimals(value: arb | float, decimals: int) -> Rounded:
    """Round a quantity that is right to 10^−decimals, keeping only its right digits."""
    middle = to_mpf(value)
    digits = digits_above(middle, decimals)
    return from_fixed_point(decimal_text(middle, digits) if digits else "0", decimals)


def from_fixed_point(text: str, decimals: int) -> Rounded:
    """Read a decimal that is right to 10^−decimals."""
    value = from_decimal(text, decimals)
    if digits := digits_above(value, decimals):
        return rounded(value._mpf_, digits)
    return rounded(libmp.fzero, -decimals)


@cache
def _power_of_ten(n: int) -> int:
    return 10**n


def round_all(values: Iterable[arb | float], digits: int) -> tuple[Rounded, ...]:
    """`round_digits` of each value. For a long row of few digits, doubles settle nearly all."""
    if not isinstance(values, np.ndarray) or digits > _DOUBLE_DIGITS or len(values) < _LONG_ROW:
        return tuple([_round_one(value, digits) for value in values])
    doubles = values.astype(float)
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(abs(doubles)))
        scaled = abs(doubles) * 10.0**places
        wholes = np.rint(scaled)
        is_clear = (abs(scaled - wholes) < 0.499) & (places >= 0) & (places < 300)
        is_clear &= (10 ** (digits - 1) < wholes) & (wholes < 10**digits)
        parts = np.where(is_clear, [doubles < 0, wholes, places], 0).astype(np.int64).tolist()
    return tuple(
        [
            _from_fraction(negative, whole, place, digits) if whole else _round_one(value, digits)
            for value, negative, whole, place in zip(values, *parts, strict=True)
        ]
    )


def _round_one(value: arb | float, digits: int) -> Rounded:
    mantissa, power = arb(value).mid().man_exp()
    size, shift = abs(int(mantissa)), -int(power)
    if not size:
        return rounded(libmp.fzero, digits)
    if not 0 < shift < 10**6:
        return round_digits(value, digits)
    places = digits - 1 - math.floor(math.log10(size) - shift * _LOG10_OF_2)
    if not 0 <= places <= _MOST_PLACES:
        return round_digits(value, digits)
    whole, limit = ((size * _power_of_ten(places) >> (shift - 1)) + 1) >> 1, _power_of_ten(digits)
    if not limit < 10 * whole < 10 * limit:  # the logarithm may be on the wrong side of a power
        return round_digits(value, digits)
    return _from_fraction(mantissa < 0, whole, places, digits)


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
