"""What the theory needs of the noise alone: G(λ + i0) on a rule over its density, and in its gaps.

None of it depends on the spike, so all models with the same noise share it.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, ctx
from numpy.typing import NDArray

from freetap.numerics.cache import remembered
from freetap.numerics.convert import bits_for, log2_size
from freetap.numerics.precision import extra_bits, is_trial, working_bits
from freetap.spectra.law import Law

# Doubles, or `arb` objects.
Numbers = NDArray[Any]

FIRST_LEVEL = 2
_DEEPEST = 40_000  # bits of the distance from an end; enough for a density like distance^(−0.99)
_DOUBLINGS = 5
_DOUBLE_DEPTH = 48


class RuleLevel(NamedTuple):
    """The nodes λ that one halving adds to a tanh–sinh rule: their masses, Re G and (Im G)²."""

    masses: Numbers
    real: Numbers
    imaginary_squared: Numbers


class PieceEnd(NamedTuple):
    """The lower (side = −1) or the upper (side = 1) end of a piece of the support, by its index."""

    piece: int
    side: int

    def place(self, law: Law) -> arb:
        """Where it lies, at the working precision."""
        return pieces(law)[self.piece][self.side > 0]


def pieces(law: Law) -> list[tuple[arb, arb]]:
    """The pieces of the support in rising order. An atom is one of no width."""
    return _pieces(law, ctx.prec)


@remembered
def _pieces(law: Law, _bits: int) -> list[tuple[arb, arb]]:
    dense = [(low.mid(), high.mid()) for low, high in law.intervals()]
    apart = [
        (arb(atom), arb(atom))
        for atom, _ in law.point_masses()
        if not any(float(low) <= atom <= float(high) for low, high in dense)
    ]
    return sorted(dense + apart, key=lambda piece: piece[0])


@remembered
def double_pieces(law: Law) -> list[tuple[float, float]]:
    """`pieces`, in doubles."""
    with working_bits(96):
        return [(float(low), float(high)) for low, high in pieces(law)]


def width(law: Law) -> float:
    """The distance from the bottom of the spectrum to its top."""
    return double_pieces(law)[-1][1] - double_pieces(law)[0][0]


def dense_pieces(law: Law) -> list[int]:
    """The indices of the pieces that hold a density."""
    return [k for k, (low, high) in enumerate(double_pieces(law)) if low < high]


def has_atoms(law: Law) -> bool:
    """Whether some eigenvalues of the noise repeat."""
    return bool(law.point_masses())


def gaps(law: Law) -> list[tuple[PieceEnd, PieceEnd | None]]:
    """The ends of each gap, from the highest down. The first lies above the spectrum."""
    ends = double_pieces(law)
    inner = [k for k in range(len(ends) - 1) if ends[k][1] < ends[k + 1][0]]
    return [
        (PieceEnd(len(ends) - 1, 1), None),
        *((PieceEnd(k, 1), PieceEnd(k + 1, -1)) for k in inner[::-1]),
    ]


def cauchy_beside(law: Law, end: PieceEnd, distance: arb, bits: int) -> tuple[acb, acb]:
    """G(λ + i0) and G′ at this distance outside an end, or inside it if that is negative."""
    size = max(abs(double_pieces(law)[0][0]), abs(double_pieces(law)[-1][1]))
    if law.ceiling:
        # Doubles come no nearer. A trial stays further off, to show what that costs.
        least = arb(size) * arb((1, -_DOUBLE_DEPTH + 4 * is_trial()))
        distance = distance if abs(distance) > least else least * distance.sgn()
    depth = max(0.0, math.log2(size) - log2_size(distance))
    with working_bits(32 * math.ceil((bits + depth + 8) / 32)):
        return law.complex_cauchy(acb((end.place(law) + end.side * distance).mid()), bits)


def cauchy_at(law: Law, end: PieceEnd) -> arb:
    """The limit of G at an end, from outside the support. It may be infinite."""
    return _cauchy_at(law, end, 32 * math.ceil(ctx.prec / 32))


@remembered
def _cauchy_at(law: Law, end: PieceEnd, bits: int) -> arb:
    infinite = end.side * arb.pos_inf()
    if end == gaps(law)[0][0] and (known := law.regular_edge(1)) is not None:
        return known
    if end.piece not in dense_pieces(law):
        return infinite
    if law.ceiling:
        far, near, nearest = (_real_outside(law, end, depth, bits) for depth in (16, 32, 48))
        return nearest if abs(nearest - near) < abs(near - far) / 2 else infinite
    # Where G tends to a limit as a power of the distance, twice the depth squares its error.
    values = (_real_outside(law, end, (bits + 16) * 2**k, bits) for k in range(_DOUBLINGS + 1))
    last_change = arb.pos_inf()
    for before, value in itertools.pairwise(values):
        change = abs(value - before)
        if change * width(law) < arb((1, -bits // 2)):
            return value
        if change > last_change:
            break
        last_change = change
    return infinite


def _real_outside(law: Law, end: PieceEnd, depth: int, bits: int) -> arb:
    return cauchy_beside(law, end, width(law) * arb((1, -depth)), bits)[0].real.mid()


@remembered
def is_sharp(law: Law) -> bool:
    """Whether ∫ρ³ is infinite: the noise has an atom, or a density as steep as distance^(−1/3).

    Some of the signal can then be seen with as little noise as one likes.
    """
    if has_atoms(law):
        return True
    with working_bits(64):
        for end in (PieceEnd(k, side) for k in dense_pieces(law) for side in (-1, 1)):
            far, near = (_density_inside(law, end, depth) for depth in (24, 42))
            if near > 0.98 * 2 ** (18 / 3) * far and near * width(law) > 1:
                return True
    return False


def _density_inside(law: Law, end: PieceEnd, depth: int) -> arb:
    low, high = pieces(law)[end.piece]
    return abs(cauchy_beside(law, end, (low - high).mid() * arb((1, -depth)), 32)[0].imag.mid())


def rule_bits(law: Law) -> int:
    """The bits to which the rule is made: a few more than are worked with, or than input holds."""
    bits = ctx.prec if law.ceiling is None else min(ctx.prec, bits_for(law.ceiling))
    return 64 * math.ceil((bits + 12) / 64)


@remembered
def rule_level(law: Law, bits: int, level: int) -> RuleLevel:
    """The nodes at the odd multiples of the step 2^−level, or at the first level all of them."""
    with working_bits(bits):
        ends = (PieceEnd(k, side) for k in dense_pieces(law) for side in (-1, 1))
        rows = [row for end in ends for row in _nodes_towards(law, end, level)]
    return RuleLevel(*np.array(rows, dtype=object).T)


@remembered
def double_rule_level(law: Law, bits: int, level: int) -> RuleLevel:
    """`rule_level`, in doubles."""
    return RuleLevel(*(row.astype(float) for row in rule_level(law, bits, level)))


@remembered
def mean_squared_imaginary(law: Law) -> float:
    """⟨(Im G)²⟩ = π²∫ρ³, well enough to bound a search."""
    with working_bits(64):
        bits, total = rule_bits(law), 0.0
    for level in range(FIRST_LEVEL, FIRST_LEVEL + 4):
        rule = double_rule_level(law, bits, level)
        total = total / 2 + float(rule.masses @ rule.imaginary_squared)
    return total


def _nodes_towards(law: Law, end: PieceEnd, level: int) -> Iterator[tuple[arb, arb, arb]]:
    """The nodes from the middle of a piece to one end, for as long as they count in ⟨φ⟩."""
    bits, step = ctx.prec, arb((1, -level))
    with extra_bits(64):
        low, high = pieces(law)[end.piece]
        length = (high - low).mid()
    multiples = itertools.count(end.side > 0) if level == FIRST_LEVEL else itertools.count(1, 2)
    for k in multiples:
        sinh, cosh = (k * step).sinh_cosh()
        share = (1 / (1 + (arb.pi() * sinh).exp())).mid()
        value, _ = cauchy_beside(law, end, -(share * length).mid(), bits)
        real, pi_density = value.real.mid(), abs(value.imag.mid())
        yield (step * length * cosh * share * (1 - share) * pi_density).mid(), real, pi_density**2
        height = max(0.0, log2_size(pi_density * length))
        if log2_size(share) + height * (1 if is_sharp(law) else 3) < -bits:
            return
        if log2_size(share) < -_DEEPEST:
            return
