"""A pair average by the trapezoid rule in both fields, as one product of integer polynomials.

For 0 ≤ ρ ≤ 1 the density of (z₁, z₂) is proportional to g(z₁) g(z₂) K(z₁ − z₂), where g and K are
Gaussians of variance 1 + ρ and (1 − ρ²)/ρ. So the average is ∫ c(τ) K(τ) dτ, and c is the
cross-correlation of g·f₁ with g·f₂, for the two functions f. While the lattice resolves K, that
is a plain sum over lags. As ρ → 1 it does not, and the sum is taken over frequencies, where K is
wide.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from operator import mul

from flint import acb, arb, fmpq, fmpz, fmpz_mat, fmpz_poly

from freetap.numerics.fixed import fixed_bell, from_fixed, to_fixed
from freetap.numerics.gaussian.normal import GUARD_BITS, frequency, nats
from freetap.numerics.precision import working_bits

# Frequencies are rounded up to a few levels, so that the pairs of one time share its samples.
# The levels scale with the precision, so that two precisions do not share a step.
_LEVELS_PER_OCTAVE = 16
_LARGEST_COSINE_MATRIX = 320
_MOST_SAMPLE_BITS = 4e8


@dataclass(frozen=True)
class Grid:
    """The nodes z = j·step for |j| ≤ reach, good for `bits` bits."""

    step: float
    reach: int
    bits: int

    @property
    def point(self) -> int:
        """The fixed point, with room for the round-off of `fixed_bell`."""
        return self.bits + 2 * self.reach.bit_length() + 4

    @property
    def cost(self) -> float:
        """Rough microseconds for one pair; infinite if its polynomials would not fit in memory."""
        if self.reach * self.bits > _MOST_SAMPLE_BITS:
            return math.inf
        return self.reach * (2 + self.bits / 80 + (self.bits / 400) ** 2)


def choose_grid(strip: float, gap: float, bits: int) -> Grid:
    """The coarsest lattice for poles at distance `strip` and a correlation of 1 − gap."""
    depth = _depth(bits)
    omega = _spectral_frequency(strip, depth)
    if gap * omega**2 >= depth:
        omega = max(frequency(strip, depth), math.sqrt(depth / gap))
    level = math.ceil(_LEVELS_PER_OCTAVE * math.log2(omega / depth))
    step = 2 * math.pi / (depth * 2 ** (level / _LEVELS_PER_OCTAVE))
    return Grid(step, math.ceil(math.sqrt(2 * nats(bits)) / step), bits)


@dataclass(frozen=True)
class Samples:
    """A function at the nodes, as integers times 2^exponent."""

    values: list[fmpz]
    exponent: int


def average(first: Samples, second: Samples, rho: arb, grid: Grid) -> arb:
    """E[f(z₁) g(z₂)] from samples of f and g, at correlation `rho`."""
    if rho < 0:
        second, rho = Samples(second.values[::-1], second.exponent), -rho
    depth, point, centre = _depth(grid.bits), grid.point, 2 * grid.reach
    square = arb(grid.step) ** 2
    spread = (1 - rho) * (1 + rho) / square  # ρ times the variance of K, in steps.
    resolved = float(1 - rho) * (2 * math.pi / grid.step) ** 2 >= depth - 1e-6
    if resolved:
        rate = rho / (2 * spread)
        # c itself falls like a Gaussian of variance 2(1 + ρ).
        count = math.ceil(math.sqrt(depth / float(rate + square / (4 + 4 * rho)))) + 1
        count = min(count, centre + 1)
        norm = (2 * arb.pi() * spread).rsqrt()
    else:
        # A window exp(−d²/n) cuts c to n lags, and a wider kernel undoes it.
        count = math.ceil(depth)
        widening = rho - 2 * spread / count
        rate = spread / widening * (arb.pi() / count) ** 2 / 2
        norm = widening.rsqrt() / count

    half, one = fixed_bell(square / (2 + 2 * rho), grid.reach + 1, point), fmpz(1) << point
    weights = half[:0:-1] + half
    left = fmpz_poly(list(map(mul, weights, first.values))) // one
    right = fmpz_poly(list(map(mul, weights, reversed(second.values)))) // one
    c = left.mul_low(right, centre + count)
    terms = [c[centre]] + [c[centre + d] + c[centre - d] for d in range(1, count)]
    if not resolved:
        terms = _windowed_spectrum(terms, point)
    total = sum(map(mul, terms, fixed_bell(rate, count, point)), fmpz(0))
    scaled = from_fixed(total, point - first.exponent - second.exponent)
    return scaled * norm * grid.step / (2 * arb.pi()).sqrt()


def _depth(bits: int) -> float:
    # At ρ = 1 the poles can be double, which multiplies the error by the frequency.
    return nats(bits) + math.log(nats(bits))


def _spectral_frequency(strip: float, depth: float) -> float:
    """2π/step at which the windowed c has no frequency above π/step, to e^−depth.

    Moving both contours by y bounds its spectrum there by exp(0.6y² + (yω/π)²/depth − yω).
    """
    shift = min(strip, math.sqrt(depth))
    root = math.sqrt(1 - 4 * (1 + 0.6 * shift**2 / depth) / math.pi**2)
    return math.pi**2 / 2 * (1 - root) * depth / shift


def _windowed_spectrum(lags: list[fmpz], point: int) -> list[fmpz]:
    """Σ_d lags[d] exp(−d²/n) cos(πjd/n) for j < n, halved at j = 0."""
    count = len(lags)
    window = fixed_bell(1 / arb(count), count, point)
    windowed = [value >> 2 * point for value in map(mul, lags, window)]
    if count > _LARGEST_COSINE_MATRIX:
        transform = acb.dft(windowed + [0] * count)[:count]
        spectrum = [to_fixed(value.real, point) for value in transform]
    else:
        spectrum = (_cosines(count, point) * fmpz_mat(count, 1, windowed)).entries()
    return [spectrum[0] >> 1, *spectrum[1:]]


@lru_cache(maxsize=8)
def _cosines(count: int, point: int) -> fmpz_mat:
    with working_bits(point + GUARD_BITS):
        table = [to_fixed(arb.cos_pi_fmpq(fmpq(k, count)), point) for k in range(2 * count)]
    return fmpz_mat([[table[j * d % (2 * count)] for d in range(count)] for j in range(count)])
