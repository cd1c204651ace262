"""What the theory needs of the noise alone: its pieces, its gaps, and G near their ends.

None of it depends on the spike, so all models with the same noise share it.
"""

import itertools
import math
from typing import NamedTuple

from flint import acb, arb, ctx

from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import is_trial, working_bits
from freetap.spectra.law import Law

SHARP_EXPONENT = -0.33
_DOUBLINGS = 5
_DOUBLE_DEPTH = 48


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


def dense_ends(law: Law) -> list[PieceEnd]:
    """Both ends of each of those."""
    return [PieceEnd(k, side) for k in dense_pieces(law) for side in (-1, 1)]


def least_distance(law: Law) -> float:
    """The distance from an end that doubles still resolve."""
    return max(abs(double_pieces(law)[0][0]), abs(double_pieces(law)[-1][1])) * 2.0**-_DOUBLE_DEPTH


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
    if law.ceiling:
        # Doubles come no nearer. A trial stays further off, to show what that costs.
        least = arb(least_distance(law) * (16 if is_trial() else 1))
        distance = distance if abs(distance) > least else least * distance.sgn()
    depth = max(0.0, math.log2(least_distance(law)) + _DOUBLE_DEPTH - log2_size(distance))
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
def edge_exponents(law: Law) -> list[float]:
    """The power of the distance as which the density goes, at each end of a piece."""
    with working_bits(64):
        ends = dense_ends(law)
        sizes = [[log2_size(_density_inside(law, end, d)) for d in (20, 30)] for end in ends]
    return [(far - near) / 10 for far, near in sizes]


def _density_inside(law: Law, end: PieceEnd, depth: int) -> arb:
    low, high = pieces(law)[end.piece]
    return cauchy_beside(law, end, (low - high).mid() * arb((1, -depth)), 64)[0].imag


@remembered
def is_sharp(law: Law) -> bool:
    """Whether ∫ρ³ is infinite: the noise has an atom, or a density as steep as distance^(−1/3).

    Some of the signal can then be seen with as little noise as one likes.
    """
    return has_atoms(law) or any(exponent < SHARP_EXPONENT for exponent in edge_exponents(law))
