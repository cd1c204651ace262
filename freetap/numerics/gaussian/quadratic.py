"""The logarithm of a Gaussian or of an exponential: where it peaks, and where it is negligible."""

import math
from dataclasses import dataclass
from typing import Generic

from freetap.numerics.gaussian.arithmetic import Arithmetic, Real


@dataclass(slots=True)
class Quadratic(Generic[Real]):
    """value + slope·t + bend·t² with t = x − centre. The ends of an interval may be ±inf."""

    centre: Real
    value: Real
    slope: Real
    bend: Real

    def __call__(self, x: Real) -> Real:
        t = x - self.centre
        return self.value + t * (self.slope + t * self.bend)

    def __neg__(self) -> "Quadratic[Real]":
        return Quadratic(self.centre, -self.value, -self.slope, -self.bend)

    def slope_at(self, x: Real) -> Real:
        return self.slope + 2 * self.bend * (x - self.centre)

    def argmax(self, low: Real, high: Real) -> Real:
        """Where it is greatest on an interval, on which it must be bounded."""
        if self.bend < 0:
            return min(max(self.centre - self.slope / (2 * self.bend), low), high)
        if low == -math.inf:
            return high
        return high if high < math.inf and self(high) > self(low) else low

    def above(
        self, level: Real, low: Real, high: Real, arithmetic: Arithmetic[Real]
    ) -> list[tuple[Real, Real]]:
        """The parts of an interval on which it exceeds `level`, from left to right."""
        height, bend, slope = self.value - level, self.bend, self.slope
        discriminant = slope * slope - 4 * bend * height
        if not discriminant > 0:
            return [(low, high)] if height > 0 or bend > 0 else []
        # This form of the two roots does not cancel.
        root = arithmetic.sqrt(discriminant)
        half = (root - slope) / 2 if slope < 0 else -(root + slope) / 2
        first = arithmetic.number(self.centre + height / half)
        if bend == 0:
            parts = [(low, min(first, high))] if slope < 0 else [(max(first, low), high)]
        else:
            first, second = sorted((first, arithmetic.number(self.centre + half / bend)))
            if bend < 0:
                parts = [(max(first, low), min(second, high))]
            else:
                parts = [(low, min(first, high)), (max(second, low), high)]
        return [(start, end) for start, end in parts if start < end]

    def where_i_pi(self, arithmetic: Arithmetic[Real]) -> list[tuple[Real, Real]]:
        """Re x and |Im x| where it equals iπ: the zeros of 1 + exp nearest to the real axis."""
        pi = arithmetic.number(math.pi)
        if self.bend == 0:
            return [(self.centre - self.value / self.slope, pi / abs(self.slope))]
        real, imaginary = arithmetic.complex_sqrt(
            self.slope * self.slope - 4 * self.bend * self.value, 4 * self.bend * pi
        )
        if self.slope < 0:
            real, imaginary = -real, -imaginary
        a, b = -(self.slope + real) / 2, -imaginary / 2
        # The roots are (a + ib)/bend and (value − iπ)/(a + ib).
        near = (self.value * a - pi * b) / (a * a + b * b)
        height = abs(b / self.bend)
        return [(self.centre + a / self.bend, height), (self.centre + near, height)]
