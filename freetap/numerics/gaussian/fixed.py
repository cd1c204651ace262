"""Fixed-point numbers: the integer n stands for n/2^bits."""

from flint import arb, fmpz


def to_fixed(value: arb, bits: int) -> fmpz:
    """The midpoint of `value`, rounded down."""
    mantissa, exponent = value.mid().man_exp()
    shift = int(exponent) + bits
    if shift >= 0:
        return mantissa << shift
    return mantissa >> min(-shift, mantissa.bit_length() + 1)


def from_fixed(value: fmpz, bits: int) -> arb:
    return arb((value, -bits))


def bell(rate: arb, count: int, bits: int) -> list[fmpz]:
    """exp(−rate·j²) for 0 ≤ j < count, by two products a term."""
    # The recurrence magnifies a rounding error by j².
    fine = bits + 2 * count.bit_length()
    factor = (-rate).exp()
    ratio, square = to_fixed(factor, fine), to_fixed(factor * factor, fine)
    value = fmpz(1) << bits
    values = [value]
    for _ in range(count - 1):
        value = value * ratio >> fine
        ratio = ratio * square >> fine
        values.append(value)
    return values
