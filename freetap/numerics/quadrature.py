"""Gauss–Legendre and tanh–sinh rules at the working precision."""

from collections.abc import Callable, Iterator
from functools import lru_cache

from flint import arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits

_MOST_LEVELS = 11
_NEAREST_BITS = 60_000  # lets x^(−0.99) be integrated to about 150 digits


class DivergentError(ArithmeticError):
    """The integrand does not fall off towards an end."""


@lru_cache(maxsize=256)
def gauss_legendre(n: int, bits: int) -> list[tuple[arb, arb]]:
    """Nodes and weights on [−1, 1]."""
    with working_bits(bits):
        return [arb.legendre_p_root(n, k, weight=True) for k in range(n)]


def tanh_sinh(
    term: Callable[[arb], list[arb]], tolerances: list[arb]
) -> tuple[list[tuple[arb, arb]], list[arb]]:
    """Integrate over (0, 1) several integrands that may be singular at 0.

    Returns the nodes with their weights, and the integrals. The step is halved until that changes
    each integral by less than its tolerance, or by less than the working precision.
    """
    epsilon = arb((1, 8 - ctx.prec))
    points: list[tuple[arb, arb]] = []
    sums = [arb(0)] * len(tolerances)
    previous, extent = None, {1: 0.0, -1: 0.0}
    for level in range(1, _MOST_LEVELS + 1):
        step = 2.0**-level
        for direction in extent:
            for t, node, weight in abscissae(step, direction, level == 1):
                values = [(value * weight).mid() for value in term(node)]
                points.append((node, weight))
                sums = [s + v for s, v in zip(sums, values, strict=True)]
                floors = [
                    e + epsilon * step * abs(s) for e, s in zip(tolerances, sums, strict=True)
                ]
                if not all(abs(v) <= floor for v, floor in zip(values, floors, strict=True)):
                    extent[direction] = max(extent[direction], t)
                elif t > max(extent[direction], 2):
                    break
        integrals = [(s * step).mid() for s in sums]
        if previous and all(
            abs(new - old) <= 4 * floor
            for new, old, floor in zip(integrals, previous, floors, strict=True)
        ):
            return [(node, weight * step) for node, weight in points], integrals
        previous = integrals
    raise PrecisionError(
        "An integral did not settle near an end of its interval.", "Ask for fewer digits."
    )


def abscissae(step: float, direction: int, every: bool) -> Iterator[tuple[float, arb, arb]]:
    """|t|, the node and the weight, outwards from the middle; only odd multiples unless `every`."""
    k = 0 if every and direction > 0 else 1
    while True:
        sinh, cosh = arb(direction * k * step).sinh_cosh()
        growth = (arb.pi() * sinh).exp()
        if abs(log2_size(growth)) > _NEAREST_BITS:
            raise DivergentError
        node = 1 / (1 + growth)
        yield k * step, node.mid(), (arb.pi() * cosh * growth * node * node).mid()
        k += 1 if every else 2
