"""The series a(x) = R⁻¹(x)/x and g(x) = 1/a(x) behind the algorithm.

Everything is in units of the couplings' standard deviation σ, so that both start with 1.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from flint import arb, ctx

from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, scope
from freetap.numerics.series import multiply, reciprocal, shifted_moments
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.rational import exact_fraction


class MemorySeries(Protocol):
    """A power series a(x) that starts with 1."""

    def coefficients(self, n: int) -> tuple[list[arb], list[arb]]:
        """The first n terms of a and of g = 1/a."""


@dataclass(frozen=True)
class InverseSeries:
    """a(x) = R⁻¹(x)/x, whose terms are the memory coefficients."""

    law: Law

    def coefficients(self, n: int) -> tuple[list[arb], list[arb]]:
        """The first n terms of a and of g. They do not depend on β, so many runs share them."""
        return _coefficients(self.law, n, scope())


@lru_cache(maxsize=32)
def _coefficients(law: Law, n: int, _scope: tuple[int, bool]) -> tuple[list[arb], list[arb]]:
    with extra_bits(n.bit_length()):
        if (inverse := exact_fraction(law)) is not None:
            top, bottom = inverse.top, inverse.bottom
            return _quotient(top, bottom, n), _quotient(bottom, top, n)
    # Quadrature leaves noise on a coefficient that vanishes by symmetry. With spare bits it lies so
    # far below its neighbours that it is recognised as zero.
    by_quadrature = law.ceiling is None and law.exact_cumulants(2) is None
    with extra_bits(ctx.prec + 16 if by_quadrature else 16):
        sigma = in_balls(law, 2, list, [1, 2])[1].mid().sqrt().mid()
        degrees = [*range(-2, -n - 2, -1), *range(2, 2 - n, -1)]
        both = [term.mid() for term in in_balls(law, n + 1, _with_reciprocal, degrees, law.memory)]
        return _in_units(both[:n], sigma, 2), _in_units(both[n:], sigma, -2)


def _with_reciprocal(a: list[arb]) -> list[arb]:
    return a + reciprocal(a, len(a))


def _quotient(top: list[arb], bottom: list[arb], n: int) -> list[arb]:
    return [term.mid() for term in multiply(top, reciprocal(bottom, n), n)]


def _in_units(series: list[arb], sigma: arb, first_power: int) -> list[arb]:
    return [(term * sigma**k).mid() for k, term in enumerate(series, first_power)]


def cancelling_bits(series: MemorySeries, n: int, damping: arb, amplitude: arb) -> int:
    """How many bits the first n terms lose when they are summed with damping.

    Past the radius of convergence the terms are huge, though their sum is tame.
    """
    if damping.is_zero():
        return 0
    a, g = series.coefficients(min(n, 32))
    growth = max((log2_size(s[k]) / k for s in (a, g) for k in range(1, len(s))), default=-math.inf)
    if growth == -math.inf:
        return 0
    # Later terms may grow somewhat faster than the first ones show.
    factor = damping + (1 - damping) * amplitude * 1.25 * 2.0**growth
    return 64 * math.ceil(n * max(0.0, log2_size(factor)) / 64)


def expanded(series: MemorySeries, n: int, damping: arb, unit: arb) -> tuple[list[arb], list[arb]]:
    """The first n terms of a(x), and of c·(g(x) − 1)/x, in powers of ξ.

    Here x = cξ/(1 − dξ) and c = (1 − d)·unit. The second series has its constant term removed.
    """
    with extra_bits(cancelling_bits(series, n, damping, unit)):
        a, g = series.coefficients(n + 1)
        c = (1 - damping) * unit

        def substituted(terms: list[arb]) -> list[arb]:
            # xᵏ = cᵏ Σⱼ binomial(j − 1, k − 1) dʲ⁻ᵏ ξʲ
            scaled = [term * c**k for k, term in enumerate(terms[1:n], 1)]
            return scaled if damping.is_zero() else shifted_moments(scaled, damping)

        memory = [arb(1), *(term.mid() for term in substituted(a))]
        kernel = [arb(0), *((c * term).mid() for term in substituted(g[1:]))]
    return memory, kernel
