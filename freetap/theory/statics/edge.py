"""G at an edge of the spectrum: the last x for which G(z) = x has a root outside the support."""

import math

from flint import arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, is_trial, working_bits
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.theory.model.physics import AnyModel, coupling_law, ensemble_of

# How near to the edge G is sampled, as powers of two. Doubles resolve an edge to 44 bits.
_DEPTHS = (40, 80, 120)
_DOUBLE_DEPTHS = {True: (24, 32, 40), False: (28, 36, 44)}
# On inexact input, R is trusted up to G(top)(1 − e^−this).
NEAREST_INEXACT = 14.0
_ON_EDGE_BITS = {True: 1_600, False: 23}  # for exact and for inexact input


def edge_argument(law: Law, side: int = 1) -> arb:
    """|G| at the top (side 1) or the bottom (−1), at the working precision; +∞ if it diverges."""
    if (known := law.regular_edge(side)) is not None:
        return known.mid() if known.is_finite() else known
    return _edge_argument(law, side, ctx.prec) if _exponent(law, side) > 0.01 else arb.pos_inf()


def edge_susceptibility(model: AnyModel) -> arb:
    """G(top)/β, the χ at which a model reaches the edge; +∞ if it never does."""
    edge = edge_argument(coupling_law(model))
    return (edge / constant(ensemble_of(model).beta)).mid() if edge.is_finite() else edge


def excess_over(edge: arb, chi: arb) -> arb:
    """The share of χ that lies past the χ of the edge. It is negative on the near side."""
    return 1 - edge / chi if edge.is_finite() else arb(-1)


def is_on_edge(excess: arb, *, exact: bool) -> bool:
    """Whether this excess is zero, as far as the input can tell."""
    return log2_size(excess) < -_ON_EDGE_BITS[exact]


def edge_image(law: Law, side: int) -> arb:
    """The centred R at that edge, in units of σ. Between the two images, R⁻¹ is analytic."""
    limit = edge_argument(law, side)
    with extra_bits(0 if law.ceiling else 64):
        mean, variance = in_balls(law, 2, list, [1, 2])
        inverse = 1 / limit if limit.is_finite() else 0
        return ((law.edge(side) - mean - side * inverse) / variance.sqrt()).mid()


def edge_is_branch_point(law: Law, side: int) -> bool:
    """Whether R⁻¹ branches at a finite G(edge), as it does unless the density ends as a √."""
    if law.regular_edge(side) is not None:
        return False
    exponent = _exponent(law, side)
    return exponent > 0.01 and abs(exponent - 0.5) > 0.005


@remembered
def _exponent(law: Law, side: int) -> float:
    """γ such that G changes as gap^γ, a gap away from the edge. It is 0 for a logarithm."""
    depths = _DOUBLE_DEPTHS[False] if law.ceiling else _DEPTHS
    with working_bits(96 if law.ceiling else 160):
        a, b, c = (_near_edge(law, side, depth) for depth in depths)
        return (log2_size(b - a) - log2_size(c - b)) / (depths[1] - depths[0])


@remembered
def _edge_argument(law: Law, side: int, bits: int) -> arb:
    if law.ceiling:
        # Aitken's limit, since the gap enters as a power.
        a, b, c = (_near_edge(law, side, depth) for depth in _DOUBLE_DEPTHS[is_trial()])
        return (c - (c - b) ** 2 / (c - 2 * b + a)).mid() if b - a > c - b > 0 else c
    depth = math.ceil((bits + 8) / min(1, _exponent(law, side)))
    for _ in range(4):
        value, deeper = (_near_edge(law, side, d) for d in (depth, 3 * depth // 2))
        if log2_size(deeper - value) < log2_size(value) + 4 - bits:
            return deeper
        depth *= 2
    raise PrecisionError("G does not settle at the edge of the spectrum.", "Ask for fewer digits.")


def _near_edge(law: Law, side: int, depth: int) -> arb:
    bits = ctx.prec
    with extra_bits(400):
        width = log2_size(law.edge(1) - law.edge(-1))
        offset = max(0.0, log2_size(law.edge(side)) - width)
    with extra_bits(32 * math.ceil((depth + offset + 16) / 32)):
        z = law.edge(side) + arb((side, math.floor(width) - depth))
        return (side * law.cauchy(z.mid(), bits)[0]).mid()
