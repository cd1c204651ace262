"""A pair average by the trapezoid rule in both fields, as one product of integer polynomials.

For 0 ≤ ρ ≤ 1 the density of (z₁, z₂) is proportional to g(z₁) g(z₂) K(z₁ − z₂), where g and K are
Gaussians of variance 1 + ρ and (1 − ρ²)/ρ. So the average is ∫ c(τ) K(τ) dτ, and c is the
cross-correlation of g·tanh X₁ with g·tanh X₂. While the lattice resolves K, that is a plain sum over
lags. As ρ → 1 it does not, and the sum is taken over frequencies, where K is wide.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from operator import mul

from flint import arb, fmpq, fmpz, fmpz_mat, fmpz_poly

from freetap.numerics.gaussian.field import GUARD_BITS, Field, frequency, nats
from freetap.numerics.gaussian.fixed import bell, from_fixed, to_fixed

# Frequencies are rounded up to a ladder, so that the pairs of one time share its samples.
_RUNGS_PER_OCTAVE = 16


@dataclass(frozen=True)
class Grid:
    """The nodes z = j·step for |j| ≤ reach."""

    step: float
    reach: int
    resolves_kernel: bool


def choose_grid(strip: float, gap: float, bits: int) -> Grid:
    """The coarsest lattice for poles at distance `strip` and a correlation of 1 − gap."""
    depth = nats(bits) + math.log(nats(bits))  # At ρ = 1 the poles can be double.
    omega = _spectral_frequency(strip, depth)
    resolves = gap * omega**2 >= depth
    if resolves:
        omega = max(frequency(strip, depth), math.sqrt(depth / gap))
    rung = math.ceil(_RUNGS_PER_OCTAVE * math.log2(omega))
    step = 2 * math.pi / 2 ** (rung / _RUNGS_PER_OCTAVE)
    return Grid(step, math.ceil(math.sqrt(2 * depth) / step), resolves)


def cost(grid: Grid, bits: int) -> float:
    """Rough microseconds for one pair."""
    transform = 0 if grid.resolves_kernel else _lags(bits) ** 2 / 50
    return (4 * grid.reach + transform) * (0.5 + bits / 250 + (bits / 500) ** 2)


def sample(field: Field, grid: Grid, bits: int) -> list[fmpz]:
    """tanh X at the nodes, over its size, in fixed point."""
    point = bits + GUARD_BITS
    spacing = field.deviation * grid.step
    if field.log2_tanh < -4:
        nodes = range(-grid.reach, grid.reach + 1)
        return [to_fixed((field.mean + j * spacing).tanh(), point - field.log2_tanh) for j in nodes]
    # Walk outwards from X = 0, so that exp(−2|X|) only shrinks.
    zero = max(-grid.reach, min(grid.reach + 1, float(-field.mean / spacing)))
    first = math.ceil(zero)
    fine = point - field.log2_tanh
    start = field.mean + first * spacing
    below = _tanh_run(spacing - start, spacing, grid.reach + first, fine)
    above = _tanh_run(start, spacing, grid.reach + 1 - first, fine)
    return [-value for value in reversed(below)] + above


def average(first: list[fmpz], second: list[fmpz], rho: arb, grid: Grid, bits: int) -> arb:
    """E[f(z₁) g(z₂)] from samples of f and g, at correlation `rho` ≥ 0."""
    point = bits + GUARD_BITS
    square = arb(grid.step) ** 2
    half = bell(square / (2 + 2 * rho), grid.reach + 1, point)
    weights = half[:0:-1] + half
    left = fmpz_poly([value >> point for value in map(mul, weights, first)])
    right = fmpz_poly([value >> point for value in map(mul, weights, reversed(second))])
    spread = (1 - rho) * (1 + rho) / square  # ρ times the variance of K, in steps
    centre = 2 * grid.reach
    if grid.resolves_kernel:
        rate = rho / (2 * spread)
        count = min(centre, math.ceil(math.sqrt((nats(bits) + 3) / max(float(rate), 1e-30)))) + 1
        lags = _folded(left, right, centre, count)
        total = from_fixed(sum(map(mul, lags, bell(rate, count, point))), 3 * point)
        return total * grid.step / (2 * arb.pi() * spread.sqrt())
    # The window cuts c to `count` lags; a wider kernel undoes it.
    count = _lags(bits)
    lags = [value >> point for value in _folded(left, right, centre, count)]
    spectrum = (_windowed_cosines(bits) * fmpz_mat(count, 1, lags)).entries()
    narrowing = rho - 2 * spread / count
    rate = spread / narrowing * (arb.pi() / count) ** 2 / 2
    total = from_fixed(sum(map(mul, spectrum, bell(rate, count, point))), 3 * point)
    return total * grid.step / (count * (2 * arb.pi() * narrowing).sqrt())


def _tanh_run(start: arb, spacing: arb, count: int, point: int) -> list[fmpz]:
    if count <= 0:
        return []
    one = fmpz(1) << point
    top = one << (point + 1)
    power, ratio = to_fixed((-2 * start).exp(), point), to_fixed((-2 * spacing).exp(), point)
    values = []
    for _ in range(count):
        values.append(top // (one + power) - one)
        power = power * ratio >> point
    return values


def _folded(left: fmpz_poly, right: fmpz_poly, centre: int, count: int) -> list[fmpz]:
    """c(0), then c(d) + c(−d) for 0 < d < count."""
    product = left * right
    return [product[centre]] + [product[centre + d] + product[centre - d] for d in range(1, count)]


def _lags(bits: int) -> int:
    return math.ceil(nats(bits) + math.log(nats(bits)))


def _spectral_frequency(strip: float, depth: float) -> float:
    """2π/step at which the windowed c has no frequency above π/step, to e^−depth.

    Moving both contours by y bounds its spectrum there by exp(0.6y² + (yω/π)²/depth − yω).
    """
    shift = min(strip, math.sqrt(depth))
    root = math.sqrt(1 - 4 * (1 + 0.6 * shift**2 / depth) / math.pi**2)
    return math.pi**2 / 2 * (1 - root) * depth / shift


@lru_cache(maxsize=4)
def _windowed_cosines(bits: int) -> fmpz_mat:
    """cos(πjd/n) exp(−d²/n) for j, d < n, with the row j = 0 halved."""
    count, point = _lags(bits), bits + GUARD_BITS
    window = bell(1 / arb(count), count, point)
    cosines = [to_fixed(arb.cos_pi_fmpq(fmpq(k, count)), point) for k in range(2 * count)]
    return fmpz_mat(
        [
            [cosines[j * d % (2 * count)] * window[d] >> (point + (j == 0)) for d in range(count)]
            for j in range(count)
        ]
    )
