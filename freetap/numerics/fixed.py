"""Fixed-point numbers: the integer n stands for n/2^point. Their products are FLINT's fastest."""

from flint import arb, fmpz


def to_fixed(value: arb, point: int) -> fmpz:
    """The midpoint of `value`, rounded down."""
    mantissa, exponent = value.mid().man_exp()
    shift = int(exponent) + point
    if shift >= 0:
        return mantissa << shift
    return mantissa >> min(-shift, mantissa.bit_length() + 1)


def from_fixed(value: fmpz, point: int) -> arb:
    """The exact ball that a fixed-point number stands for."""
    return arb((value, -point))


def fixed_bell(rate: arb, count: int, point: int) -> list[fmpz]:
    """exp(−rate·j²) for 0 ≤ j < count. The recurrence magnifies round-off by j²."""
    factor = (-rate).exp()
    ratio, square = to_fixed(factor, point), to_fixed(factor * factor, point)
    value = fmpz(1) << point
    values = [value]
    for _ in range(count - 1):
        value = value * ratio >> point
        ratio = ratio * square >> point
        values.append(value)
    return values
