"""The equilibrium measure on one cut, inside which V has kinks, as |x| has.

A series in cos kθ then falls too slowly, so each quantity is a mean over θ by quadrature, with
x = centre + radius·cos θ.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import Ball, constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.potential.band import Band, CutInterval
from freetap.spectra.potential.function import Potential

_LEVELS = range(3, 14)  # the step of the tanh–sinh rule is 2 to minus these powers
_OFFSET = 0.0371  # keeps the nodes off round numbers, at which G may be asked for
_SAMPLES = 2**15  # of V, for a shape


@dataclass(frozen=True)
class AngleNode:
    """A node x of the rule, its weight for a step of 1, and V and V′ there."""

    x: arb
    weight: arb
    derivatives: tuple[arb, arb]


class KinkedBand(CutInterval):
    """The measure on trial edges. It serves as a `Band` does."""

    def __init__(self, potential: Potential, low: arb, high: arb, kinks: Sequence[sp.Expr]) -> None:
        super().__init__(low, high)
        self._potential, self._bits = potential, ctx.prec
        self._ends = [self.low, *(constant(kink).mid() for kink in kinks), self.high]
        self._first_piece = potential.piece_at(self.low)

    @remembered
    def _nodes(self, level: int) -> list[AngleNode]:
        """The nodes that this level adds to the rule."""
        reach = math.ceil(math.asinh(self._bits) * 2**level)
        steps = range(-reach, reach) if level == _LEVELS[0] else range(-reach | 1, reach, 2)
        found = []
        with working_bits(self._bits):
            cosines = [(end - self.centre) / self.radius for end in self._ends[1:-1]]
            angles = [arb.pi(), *(cosine.acos() for cosine in cosines), arb(0)]
            for k in steps:
                t = arb((k, -level)) + _OFFSET
                sinh, cosh = abs(t).sinh_cosh()
                share = 1 / (1 + (arb.pi() * sinh).exp())
                for i, (a, b) in enumerate(pairwise(angles)):
                    # Measured from the nearer end, x keeps its distance from a kink at 0.
                    j, turn = (i, (b - a) * share) if t < 0 else (i + 1, (a - b) * share)
                    shift = 2 * self.radius * (angles[j] + turn / 2).sin() * (turn / 2).sin()
                    x = (self._ends[j] - shift).mid()
                    v, slope, _ = self._potential.derivatives[self._first_piece + i]
                    weight = ((a - b) * share * (1 - share) * cosh).mid()
                    node = AngleNode(x, weight, (v(x) + arb(0), slope(x) + arb(0)))
                    if all(value.is_finite() for value in node.derivatives):
                        found.append(node)
        return found

    def _means(self, terms: Callable[[AngleNode], Sequence[Any]]) -> list[Any]:
        """The mean over θ of each term. Halving the step doubles the digits."""
        rows: list[list[Any]] = []
        means: list[Any] = []
        for level in _LEVELS:
            rows += [[t * node.weight for t in terms(node)] for node in self._nodes(level)]
            columns = [[t for t in column if t.is_finite()] for column in zip(*rows, strict=True)]
            before, means = means, [sum(column) / 2**level for column in columns]
            if level == _LEVELS[0]:
                sizes = [log2_size(sum(map(abs, column))) - level for column in columns]
            elif all(
                new.overlaps(old)
                or log2_size(abs(new - old)) <= size - 0.7 * min(ctx.prec, self._bits)
                for new, old, size in zip(means, before, sizes, strict=True)
            ):
                return [mean.mid() for mean in means]
        raise PrecisionError(
            "An integral over a kink of the potential did not settle.", "Ask for fewer digits."
        )

    def residuals(self) -> list[arb]:
        """The two equations for the edges."""
        a = self._cosines(1)
        return [a[0] * self.radius, a[1] * self.radius / 2 - 1]

    @remembered
    def _cosines(self, n: int) -> list[arb]:
        """The means of V′·cos kθ, for k = 0…n."""

        def terms(node: AngleNode) -> list[arb]:
            cosine, slope = (node.x - self.centre) / self.radius, node.derivatives[1]
            found = [slope, slope * cosine]
            while len(found) <= n:
                found.append((2 * cosine * found[-1] - found[-2]).mid())
            return found

        with working_bits(self._bits):
            return self._means(terms)

    def moments(self, n: int, bits: int) -> list[arb]:
        """m₀…mₙ, on which the later terms of the series have no effect."""
        return Band(self, [arb(0), *self._cosines(1 << max(n, 15).bit_length())[1:]]).moments(
            n, bits
        )

    def _series(self, order: int, z: Ball) -> tuple[Ball, Ball]:
        """Σ fₖuᵏ and its derivative in z, where f = Σ fₖ cos kθ is V (order 0) or V′ (order 1).

        The sum is f(z) + √σ(z)·mean((f(x) − f(z))/(z − x)). Any constant may stand for f(z), and
        near the cut that one keeps the integrand smooth.
        """
        inside = min(max(z.real.mid(), self.low), self.high)
        value = slope = arb(0)
        if abs(z - inside) < self.radius / 8:
            functions = self._potential.derivatives[self._potential.piece_at(inside)]
            own = [function(z) + arb(0) for function in functions[order : order + 2]]
            value, slope = own if all(f.is_finite() for f in own) else (value, slope)

        def terms(node: AngleNode) -> tuple[Ball, Ball]:
            ratio = (node.derivatives[order] - value) / (z - node.x)
            return ratio, (ratio + slope) / (node.x - z)

        (mean, derivative), root = self._means(terms), self.root(z)
        return value + root * mean, slope + root * derivative + (z - self.centre) / root * mean

    def cauchy(self, z: Ball) -> tuple[Ball, Ball]:
        """G(z) and G′(z)."""
        beside = self.radius * arb((1, -ctx.prec))
        with extra_bits(32):
            for kink in self._ends[1:-1]:  # G may be infinite on one
                z = (z + 2 * beside).mid() if abs(z - kink) < beside else z
            value, slope = self._series(1, z)
        return (value / 2).mid(), (slope / 2).mid()

    def log_potential(self, x: arb) -> arb:
        """∫ log|x − y| ρ(y) dy, for x off the cut or at an end of it."""
        (constant_term,) = self._means(lambda node: node.derivatives[:1])
        series = self._potential(x) if self.root(x).is_zero() else self._series(0, x)[0]
        return (abs(self.radius / (2 * self.u(x))).log() + (series - constant_term) / 2).mid()

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        """G and G′ in doubles, on or above the real axis."""
        pairs = [self.cauchy(acb(point)) for point in z.ravel().tolist()]
        values = np.array(pairs, dtype=complex).reshape(*z.shape, 2)
        return values[..., 0], values[..., 1]

    @remembered
    def _smoothed(self) -> Band:
        """The band with the first terms of the series, found in doubles."""
        cosines = np.cos(np.linspace(0, np.pi, _SAMPLES + 1))
        values = [self._potential(self.centre + self.radius * c) for c in cosines.tolist()]
        # V is sampled, since it is finite at a kink.
        v = np.array([value - values[0] for value in values], float)
        series = np.fft.rfft(np.r_[v, v[-2:0:-1]]).real / _SAMPLES
        slope = np.polynomial.chebyshev.chebder(series)[: _SAMPLES // 8] / float(self.radius)
        return Band(self, [arb(0), *(arb(term / 2) for term in slope[1:].tolist())])

    def distribution(self) -> tuple[Floats, Floats]:
        """Points of the cut, and the mass below each."""
        return self._smoothed().distribution()

    def negative_part(self, noise: arb) -> tuple[arb, arb] | None:
        """An interval about a point at which the density is below zero, if one is found."""
        for i, kink in enumerate(self._ends[1:-1], self._first_piece):
            left, right = (
                functions[1](kink) for functions in self._potential.derivatives[i : i + 2]
            )
            if left - right > noise:
                raise PrecisionError(
                    f"V′ jumps down at x = {float(kink):.6g}, which opens a gap there. It is too "
                    "narrow to be resolved.",
                    "Smooth the kink, or make it stronger.",
                )
        shares = [2.0**-30, 2.0**-10, *(k / 16 for k in range(1, 16)), 1 - 2.0**-10]
        for a, b in pairwise(self._ends):
            for x in ((a + (b - a) * share).mid() for share in shares):
                with working_bits(48):
                    if self.cauchy(acb(x))[0].imag * self.radius > noise.max(1e-12):
                        reach = (x - self.low).min(self.high - x) / 64
                        return x - reach, x + reach
        return None
