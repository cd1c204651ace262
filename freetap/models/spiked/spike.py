"""A spike θ > 0 along a signal with ⟨x²⟩ = 1: its outliers, and averages of φ over the noise.

φ(λ) = |1 − θG(λ + i0)|² is infinite at an atom, and 0 at an outlier of Y.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx

from freetap.errors import LimitError
from freetap.models.spiked import noise
from freetap.models.spiked.averages import NoiseAverages
from freetap.models.spiked.noise import PieceEnd
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS, Root, root_from
from freetap.spectra.law import Law

_FARTHEST = 2_000.0  # in the logarithm of an outlier's distance from the spectrum
_CRITICAL_BITS = 256


class Outlier(NamedTuple):
    """An eigenvalue of Y off the noise's spectrum, and its eigenvector's squared overlap with x."""

    place: arb
    overlap: arb


class Spike:
    """The law of Z and θ. Methods compute at the working precision."""

    def __init__(self, law: Law, strength: sp.Expr) -> None:
        self.law, self.strength = law, strength
        self.averages = NoiseAverages(law, strength)

    def excess(self, end: PieceEnd) -> arb:
        """θG − 1 at an end of the support, or 0 if no precision tells it from that."""
        for bits in (SCAN_BITS, _CRITICAL_BITS):
            with working_bits(bits):
                value = noise.cauchy_at(self.law, end)
                if not value.is_finite():
                    return value
                excess = (constant(self.strength) * value - 1).mid()
            if log2_size(excess) > 16 - bits:
                return excess
        return arb(0)

    @cached_property
    def gaps_with_outliers(self) -> list[tuple[PieceEnd, PieceEnd | None]]:
        """Those in which θG, which falls across each gap, passes 1. The highest comes first."""
        return [
            (low, high)
            for low, high in noise.gaps(self.law)
            if self.excess(low) > 0 and (high is None or self.excess(high) < 0)
        ]

    @property
    def has_top_outlier(self) -> bool:
        """Whether θ is above the spectral threshold."""
        return any(high is None for _, high in self.gaps_with_outliers)

    @cached_property
    def is_critical(self) -> bool:
        """Whether an outlier is just about to leave the spectrum."""
        ends = [end for gap in noise.gaps(self.law) for end in gap if end is not None]
        return any(self.excess(end).is_zero() for end in ends)

    def outliers(self) -> list[Outlier]:
        """The zeros z of θG − 1, from the highest down, each with w = −1/(θ²G′(z))."""
        return self._outliers(ctx.prec)

    @remembered
    def _outliers(self, _bits: int) -> list[Outlier]:
        found = []
        for gap in self.gaps_with_outliers:
            root = self._root(gap)
            with extra_bits(root.lost_bits):
                end, distance = self._within(gap, root.value())
                slope = noise.cauchy_beside(self.law, end, distance, ctx.prec)[1].real
                place = end.place(self.law) + end.side * distance
                found.append(
                    Outlier(place.mid(), (-1 / (constant(self.strength) ** 2 * slope)).mid())
                )
        return found

    @remembered
    def _root(self, gap: tuple[PieceEnd, PieceEnd | None]) -> Root:
        def excess(x: arb) -> arb:
            value = noise.cauchy_beside(self.law, *self._within(gap, x), ctx.prec)[0].real
            return constant(self.strength) * value - 1

        root = root_from(excess, 0.25, _FARTHEST, rises=False, exact=self.law.ceiling is None)
        if root is None:
            raise LimitError(
                "The outlier lies too near to the noise's spectrum to be told from its end.",
                "Give a larger spike.",
            )
        return root

    def _within(self, gap: tuple[PieceEnd, PieceEnd | None], x: arb) -> tuple[PieceEnd, arb]:
        """The nearer end and the distance from it, of a point that crosses a gap as x rises."""
        low, high = gap
        if high is None:
            return low, (constant(self.strength) * x.exp()).mid()
        length = high.place(self.law) - low.place(self.law)
        return (low if x < 0 else high), (length / (1 + abs(x).exp())).mid()

    def atom_share(self) -> arb:
        """The share of the noise's eigenvalues that lie in atoms."""
        return self._atom_share(ctx.prec) if noise.has_atoms(self.law) else arb(0)

    @remembered
    def _atom_share(self, _bits: int) -> arb:
        (mass,) = self.averages.means(lambda phi: [np.ones_like(phi)], rough=False)
        return (1 - mass).mid()
