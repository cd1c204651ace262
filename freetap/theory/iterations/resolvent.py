"""What the iterations that apply a resolvent of J share: the overlaps of their filters.

The filter F(J) = (J − R)/(1 − χ(J − R)), with R = R(χ), has no trace. Two such filters have
⟨FₜFₛ⟩ = S/(1 − χₜχₛS), where S is the slope of the chord of R from χₜ to χₛ.
"""

from dataclasses import dataclass

from flint import arb, ctx


@dataclass(frozen=True)
class ResolventFilter:
    """F, by its χ, R(χ) and R′(χ)."""

    chi: arb
    r: arb
    slope: arb

    def chord(self, other: "ResolventFilter") -> arb:
        """The slope S of the chord, or the mean tangent where it would lose a third of the bits."""
        if abs(self.chi - other.chi) > self.chi * arb((1, -(ctx.prec // 3))):
            return (self.r - other.r) / (self.chi - other.chi)
        return (self.slope + other.slope) / 2

    def overlap(self, other: "ResolventFilter") -> arb:
        """⟨FₜFₛ⟩."""
        chord = self.chord(other)
        return chord / (1 - self.chi * other.chi * chord).mid()


def chord_bits() -> int:
    """The bits to add to the working precision, so that chords keep all of it."""
    return ctx.prec // 2 + 8
