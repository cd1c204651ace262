"""A spike θ > 0 along a signal with ⟨x²⟩ = 1: its outliers, and averages of φ over the noise.

φ(λ) = |1 − θG(λ + i0)|² is infinite at an atom, and 0 at an outlier of Y.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx

from freetap.errors import LimitError, PrecisionError
from freetap.models.spiked import noise
from freetap.models.spiked.noise import Numbers, PieceEnd
from freetap.numerics.cache import remembered
from freetap.numerics.convert import bits_for, log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, is_trial, working_bits
from freetap.numerics.roots.scan import SCAN_BITS, Root, root_from
from freetap.spectra.law import Law

_LAST_ROUGH_LEVEL = 7
_DOUBLE_BITS = 44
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

    def means(self, functions: Callable[[Numbers], list[Numbers]], rough: bool) -> list[Any]:
        """The integrals of some functions of φ over the noise's density, without its atoms.

        They are doubles if they may be `rough`, and balls otherwise. The step of the rule is halved
        until none of them changes. Inexact input may never settle: its trial run then ends a level
        earlier, so that their difference shows the error.
        """
        bits, ceiling = noise.rule_bits(self.law), self.law.ceiling
        wanted = _DOUBLE_BITS if rough else ctx.prec - 12
        if ceiling is not None:
            wanted = min(wanted, bits_for(ceiling))
        tolerance = 2.0**-wanted if rough else arb((1, -wanted))
        must_settle = not rough and ceiling is None
        if must_settle:
            last = 4 + math.ceil(math.log2(bits))
        else:
            last = _LAST_ROUGH_LEVEL + (not rough and not is_trial())
        sums = sizes = None
        for level in range(noise.FIRST_LEVEL, last + 1):
            masses, phi = self._rough_level(bits, level) if rough else self._level(bits, level)
            terms = np.array(functions(phi)) * masses
            if sums is None:
                sums, sizes = terms.sum(axis=1), abs(terms).sum(axis=1)
                continue
            before, sums = sums, sums / 2 + terms.sum(axis=1)
            # A ball is only larger if it surely is, so a change within round-off counts as none.
            changed = (abs(sums - before) > (sizes + abs(sums)) * tolerance).any()
            if not changed or (level == last and not must_settle):
                return sums.tolist()
        raise PrecisionError(
            "An average over the noise did not settle: its density is not smooth, or all but "
            "vanishes where θG is near 1.",
            "Ask for fewer digits, or give each smooth piece its own interval of the support.",
        )

    @remembered
    def _level(self, bits: int, level: int) -> tuple[Numbers, Numbers]:
        """The masses and φ at the nodes of one level."""
        rule = noise.rule_level(self.law, bits, level)
        with working_bits(bits):
            return rule.masses, _phi(rule, constant(self.strength).mid())

    @remembered
    def _rough_level(self, bits: int, level: int) -> tuple[Numbers, Numbers]:
        rule = noise.double_rule_level(self.law, bits, level)
        return rule.masses, _phi(rule, float(constant(self.strength)))

    def atom_share(self) -> arb:
        """The share of the noise's eigenvalues that lie in atoms."""
        if not noise.has_atoms(self.law):
            return arb(0)
        return self._atom_share(ctx.prec)

    @remembered
    def _atom_share(self, _bits: int) -> arb:
        return (1 - self.means(lambda phi: [np.ones_like(phi)], rough=False)[0]).mid()


def _phi(rule: noise.RuleLevel, strength: arb | float) -> Numbers:
    real = rule.real * strength - 1
    return real * real + rule.imaginary_squared * (strength * strength)
