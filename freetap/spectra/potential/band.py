"""A density on one interval that vanishes as a square root at both ends, as a series of sines."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from flint import acb, acb_poly, arb, arb_poly, ctx
from numpy.polynomial import Polynomial

from freetap._types import Complexes, Floats
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import Ball
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.series import compose, shifted_moments

_ANGLES = 4096  # of a shape


class CutInterval:
    """A cut [low, high], and the map z = centre + radius·(u + 1/u)/2 from the unit disc."""

    def __init__(self, low: arb, high: arb) -> None:
        self.low, self.high = low.mid(), high.mid()
        self.centre, self.radius = ((low + high) / 2).mid(), ((high - low) / 2).mid()

    def root(self, z: Ball) -> Ball:
        """√((z − low)(z − high)), which behaves as z. On the cut it is the limit from above."""
        if isinstance(z, acb):
            return (z - self.low).sqrt() * (z - self.high).sqrt()
        root = abs((z - self.low) * (z - self.high)).mid().sqrt()
        return root if z > self.centre else -root

    def u(self, z: Ball) -> Ball:
        """The point of the unit disc. On the cut, z = centre + radius·cos θ has u = e^(−iθ)."""
        return (self.radius / (z - self.centre + self.root(z))).mid()


class Band(CutInterval):
    """πρ = Σ bₖ sin kθ at x = centre + radius·cos θ, so that G = Σ bₖuᵏ."""

    def __init__(self, cut: CutInterval, b: list[arb]) -> None:
        super().__init__(cut.low, cut.high)
        self._b = [*b, arb(0), arb(0)]
        self._series = arb_poly(b)
        self._derivative = self._series.derivative()
        self.mass = b[1] * self.radius / 2
        # ∫G dz, less its logarithm.
        pairs = enumerate(zip(self._b, self._b[2:], strict=False), 1)
        self._integral = arb_poly([0, *((a - b) * self.radius / (2 * k) for k, (a, b) in pairs)])

    def cauchy(self, z: Ball) -> tuple[Ball, Ball]:
        """G(z) and G′(z)."""
        u = self.u(z)
        return self._series(u).mid(), (-self._derivative(u).mid() * u / self.root(z)).mid()

    def log_potential(self, x: arb) -> arb:
        """∫ log|x − y| ρ(y) dy, for x off the cut or at an end of it."""
        u = self.u(x)
        return (self.mass * abs(self.radius / (2 * u)).log() + self._integral(u)).mid()

    def moments(self, n: int, bits: int) -> list[arb]:
        """m₀…mₙ of the band rounded to `bits`, which then counts as exact.

        Without the rounding, a term that should be 0 would be the same noise at two resolutions.
        """
        largest = max(map(abs, self._b[:16]))
        b = [_rounded(term, largest, bits) for term in self._b[: n + 2]]
        centre, radius = (_rounded(x, self.radius, bits) for x in (self.centre, self.radius))
        catalan = [arb(1)]
        for k in range(n // 2 + 1):
            catalan += [arb(0), catalan[-1] * (4 * k + 2) / (k + 2)]
        # u = w·Σ Cₖw²ᵏ, where w = radius/(2(z − centre)).
        series = compose(b, catalan, n + 2)[1:]
        central = [term * (radius / 2) ** k for k, term in enumerate(series, 1)]
        return shifted_moments(central, centre)

    @remembered
    def _doubles(self) -> Floats:
        b = np.array(self._b, float)
        return b[: np.flatnonzero(abs(b) > 1e-20 * abs(b).max())[-1] + 1]

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        """G and G′ in doubles, on or above the real axis."""
        low, high, series = float(self.low), float(self.high), Polynomial(self._doubles())
        root = np.sqrt(z - low + 0j) * np.sqrt(z - high + 0j)
        u = (high - low) / (2 * z - low - high + 2 * root)
        with np.errstate(all="ignore"):
            return series(u), -series.deriv()(u) * u / root

    def distribution(self) -> tuple[Floats, Floats]:
        """Points of the cut, and the mass below each."""
        angles, radius = np.linspace(np.pi, 0, _ANGLES + 1), float(self.radius)
        integral = np.array(self._integral.coeffs()[: len(self._doubles()) + 1], float)
        series = Polynomial(integral)(np.exp(-1j * angles))
        below = float(self.mass) * (1 - angles / np.pi) - series.imag / np.pi
        return float(self.centre) + radius * np.cos(angles), below

    def negative_part(self, noise: arb) -> tuple[arb, arb] | None:
        """An interval on which the density is below zero, if there is one."""
        series, derivative = acb_poly(self._series), acb_poly(self._derivative)

        def density(angle: arb) -> arb:
            return series(acb(0, angle).exp().mid()).mid().imag

        def slope(angle: arb) -> arb:
            u = acb(0, angle).exp().mid()
            return (u * derivative(u).mid()).real

        b = self._doubles()
        size = 2 * max(_ANGLES, 4 * len(b))
        slopes = np.fft.rfft(b * np.arange(len(b)), size).real
        heights = -np.fft.rfft(b, size).imag
        lowest = (slopes[:-1] < 0) & (slopes[1:] >= 0) & (heights[:-1] < 1e-3 * heights.max())
        for i in np.flatnonzero(lowest).tolist():
            angle = minimum_between(slope, *(arb.pi() * 2 * k / size for k in (i - 1, i + 2)))
            if density(angle) < -noise * heights.max():
                ends = (_first_zero(density, angle, end) for end in (arb.pi(), arb(0)))
                low, high = (self.centre + self.radius * end.cos() for end in ends)
                return low, high
        return None


def _rounded(value: arb, unit: arb, bits: int) -> arb:
    """The value, to `bits` below the size of the unit."""
    power = math.floor(log2_size(unit) + 0.01) - bits
    with working_bits(max(ctx.prec, bits) + 1024):
        return ((value * arb((1, -power))).mid() + 0.5).floor().mid() * arb((1, power))


def minimum_between(slope: Callable[[arb], arb], a: arb, b: arb) -> arb:
    """The point at which a slope rises through zero; the middle if it is not seen to."""
    if slope(a.mid()) < 0 < slope(b.mid()):
        return bracketed_root(slope, a, b, ctx.prec // 2)
    return ((a + b) / 2).mid()


def _first_zero(function: Callable[[arb], arb], start: arb, end: arb) -> arb:
    """Where a function that is negative at the start first vanishes, on the way to the end."""
    shares = [0.0, *(2.0**k for k in range(-60, -5)), *(k / 32 for k in range(1, 32))]
    for a, b in pairwise((start + (end - start) * share).mid() for share in shares):
        if function(b) > 0:
            return bracketed_root(function, a, b, 60)
    return end
