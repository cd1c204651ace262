"""The numbers of results: mpmath numbers that know how many of their digits are right."""

import re
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal

import mpmath
from mpmath import libmp

Parts = tuple[int, int, int, int]  # mpmath's sign, mantissa, exponent and bit count

_SPECIFICATION = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>=^]))?(?P<sign>[-+ ])?(?P<zeros>0)?(?P<width>[0-9]+)?"
    r"(?P<group>,)?(?:\.(?P<precision>[0-9]+))?(?P<style>[eEfFgG%])?",
    re.DOTALL,
)
_DEFAULT_PRECISION = 6  # as for a float
_EXPONENT_REACH = 10**6  # Decimal has a limit, and nobody writes out more zeros than this


def decimal_text(value: mpmath.mpf, digits: int) -> str:
    """`value` to exactly this many significant digits, trailing zeros kept."""
    if not value:
        return "0"
    text = libmp.to_str(value._mpf_, digits, strip_zeros=False, min_fixed=-5)
    return text.replace(".e", "e").removesuffix(".")


class Rounded(mpmath.mpf):
    """An mpf whose first `digits` significant digits are right, and which shows no others.

    A zero is exact, unless `digits` is negative: then it stands for anything below 10^digits.
    Arithmetic gives plain mpf numbers, at mpmath's working precision.

    >>> import freetap as ft
    >>> q = ft.predict(ft.Model(ft.rom(), beta=20, field=1), steps=10, digits=20).q[10]
    >>> print(q, f"{q:.6f}", f"{q:.3e}", f"{q:.50f}")
    0.088960416342512247707 0.088960 8.896e-02 0.088960416342512247707
    """

    __slots__ = ("digits",)
    digits: int

    def __new__(cls, *arguments: object, **options: object) -> mpmath.mpf:
        """Generic code may call `type(q)(1)`, and nothing is known of that number's digits."""
        return mpmath.mpf(*arguments, **options)

    def __reduce__(self) -> tuple[object, ...]:
        sign, mantissa, exponent, bits = self._mpf_
        return _restored, (sign, f"{mantissa:x}", exponent, bits, self.digits)

    def __str__(self) -> str:
        if not self:
            return f"0e{self.digits}" if self.digits < 0 else "0.0"
        return decimal_text(self, self.digits)

    def __repr__(self) -> str:
        return f"mpf('{self}')"

    def __format__(self, specification: str) -> str:
        """As for a float, but a precision past the right digits is lowered to them."""
        asked = _SPECIFICATION.fullmatch(specification)
        if asked is None:
            raise ValueError(f"Invalid format specifier {specification!r} for a result's number")
        if not mpmath.isfinite(self):
            return format(float(self), specification)
        style, group = asked["style"], asked["group"] or ""
        if style is None and asked["precision"] is None:
            text = str(self)
        else:
            precision = int(asked["precision"] or _DEFAULT_PRECISION)
            text = self._written((style or "g").lower(), precision, group)
        return _padded(text.upper() if style in ("E", "G") else text, asked)

    def _written(self, style: str, precision: int, group: str) -> str:
        if not self:
            places = min(precision, -self.digits) if self.digits < 0 else precision
            if style == "%" and self.digits < 0:
                places = max(0, min(precision, -self.digits - 2))
            inexact = self.digits < 0 and style == "e"
            return str(self) if inexact else format(0.0, f".{places}{style}")
        text, _, power = str(self).partition("e")
        mantissa = Decimal(text)
        exponent = int(power or 0) + mantissa.adjusted()
        mantissa = _shifted(mantissa, -mantissa.adjusted())  # from 1 to 10
        if style == "e":
            return _scientific(mantissa, exponent, min(precision + 1, self.digits))
        if style == "g":
            return _general(mantissa, exponent, min(max(precision, 1), self.digits), group)
        if style == "%":
            return _fixed(mantissa, exponent + 2, precision, group) + "%"
        return _fixed(mantissa, exponent, precision, group)


def rounded(parts: Parts, digits: int) -> Rounded:
    """The number with these parts, of which this many significant digits are right."""
    number = object.__new__(Rounded)
    number._mpf_, number.digits = parts, digits
    return number


def _restored(sign: int, mantissa: str, exponent: int, bits: int, digits: int) -> Rounded:
    return rounded((sign, libmp.MPZ(int(mantissa, 16)), exponent, bits), digits)


def _context(digits: int) -> Context:
    """A fresh context, so that the user's settings of `decimal` change nothing."""
    return Context(digits, "ROUND_HALF_EVEN", MIN_EMIN, MAX_EMAX, traps=[])


def _shifted(value: Decimal, places: int) -> Decimal:
    return _context(len(value.as_tuple().digits)).scaleb(value, places)


def _shortened(mantissa: Decimal, exponent: int, digits: int) -> tuple[Decimal, int]:
    """The rounded mantissa and its exponent, which rises if 9.99 becomes 10.0."""
    short = _context(digits).create_decimal(mantissa)
    return _shifted(short, -short.adjusted()), exponent + short.adjusted()


def _scientific(mantissa: Decimal, exponent: int, digits: int) -> str:
    mantissa, exponent = _shortened(mantissa, exponent, digits)
    return f"{mantissa:f}e{exponent:+03d}"


def _fixed(mantissa: Decimal, exponent: int, places: int, group: str) -> str:
    digits = len(mantissa.as_tuple().digits)
    right_places = digits - 1 - exponent
    if right_places < 0:  # zeros before the point would pass for digits
        return _scientific(mantissa, exponent, digits)
    value = _shifted(mantissa, max(exponent, -places - _EXPONENT_REACH))
    last_place = Decimal((0, (1,), -min(places, right_places)))
    return format(_context(digits + 1).quantize(value, last_place), f"{group}f")


def _general(mantissa: Decimal, exponent: int, digits: int, group: str) -> str:
    mantissa, exponent = _shortened(mantissa, exponent, digits)
    mantissa = _context(digits).normalize(mantissa)  # drops trailing zeros
    if -4 <= exponent < digits:
        return format(_shifted(mantissa, exponent), f"{group}f")
    return f"{mantissa:f}e{exponent:+03d}"


def _padded(text: str, asked: re.Match[str]) -> str:
    """The text with a specification's sign, width and alignment."""
    body = text.removeprefix("-")
    sign = "-" if body != text else (asked["sign"] or "").replace("-", "")
    fill = asked["fill"] or ("0" if asked["zeros"] else " ")
    align = asked["align"] or ("=" if asked["zeros"] else ">")
    width = int(asked["width"] or 0)
    if align == "=":
        return sign + body.rjust(width - len(sign), fill)
    return format(sign + body, f"{fill}{align}{width or ''}")
