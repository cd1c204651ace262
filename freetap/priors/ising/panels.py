"""A pair average of very wide fields, at a cost that hardly depends on their width.

The average over X₂ given X₁ is `mean_tanh`. What is left is a Gaussian times two sharp steps, which
Gauss–Legendre panels resolve by halving towards each step.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

from flint import arb

from freetap.numerics.gaussian.normal import GUARD_BITS, Normal, frequency, nats
from freetap.numerics.precision import working_bits
from freetap.numerics.quadrature import gauss_legendre
from freetap.priors.ising.site import mean_tanh


def cost(bits: int) -> float:
    """Rough microseconds for one pair."""
    return 2e5 * (bits / 100) ** 3


def average(first: Normal, second: Normal, rho: arb, bits: int) -> arb:
    """E[tanh X₁ tanh X₂]. The working precision must resolve steps of width 1/σ."""
    if first.deviation < second.deviation:
        first, second = second, first
    depth = nats(bits) + 4
    slope = rho * second.deviation
    variance = ((1 - rho) * (1 + rho) * second.deviation**2).mid()
    blur = variance.sqrt()
    # Beyond `flat`, the inner average is ±1.
    flat = max(blur.mid(), arb(1)) * frequency(2 * min(max(float(blur), 1), depth), depth)
    steps = [
        (first.mean, first.deviation, arb(1), arb(depth / 2)),
        (second.mean, slope, max(blur.mid(), arb(1)), flat),
    ]
    total = arb(0)
    for middle, radius in _panels(steps, math.sqrt(2 * depth)):
        for node, weight in _legendre(bits):
            z = (middle + radius * node).mid()
            inner = second.mean + slope * z
            if abs(inner) > flat:
                inner = inner.sgn()
            else:
                with working_bits(bits + 4):
                    inner = mean_tanh(inner, variance)
            outer = (first.mean + first.deviation * z).mid().tanh()
            total += radius * weight * (-z * z / 2).exp() * outer * inner
    return total / (2 * arb.pi()).sqrt()


def _panels(steps: list[tuple[arb, arb, arb, arb]], reach: float) -> Iterator[tuple[arb, arb]]:
    """Middles and radii of panels on which the integrand is tame in the Bernstein ellipse of 3.

    A step is a function of x = offset + slope·z, of the given width and constant for |x| > flat.
    """
    pending = [(arb(2 * j + 1), arb(1)) for j in range(-math.ceil(reach / 2), math.ceil(reach / 2))]
    while pending:
        middle, radius = pending.pop()
        for offset, slope, width, flat in steps:
            distance, span = abs(offset + slope * middle), abs(slope) * radius
            if span > width and 3 * span > distance and not distance - span > flat:
                half = radius / 2
                pending += [(middle - half, half), (middle + half, half)]
                break
        else:
            yield middle, radius


@lru_cache(maxsize=4)
def _legendre(bits: int) -> list[tuple[arb, arb]]:
    count = math.ceil((nats(bits) + 4) / (2 * math.log(3)))
    rule = gauss_legendre(count, bits + GUARD_BITS)
    return [(node.mid(), weight.mid()) for node, weight in rule]
