"""G(top), the largest x for which G(z) = x has a root above the spectrum."""

import math

from flint import arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, is_trial, working_bits
from freetap.spectra.law import Law

# How near to the edge G is sampled, as powers of two. Doubles resolve an edge to 44 bits.
_DEPTHS = (40, 80, 120)
_DOUBLE_DEPTHS = {True: (24, 32, 40), False: (28, 36, 44)}
# On inexact input, R is trusted up to G(top)(1 − e^−this).
NEAREST_INEXACT = 14.0


def edge_argument(law: Law) -> arb:
    """G(top) at the working precision; +∞ where G diverges at the top."""
    return _edge_argument(law, ctx.prec) if _levels_off(law) else arb.pos_inf()


@remembered
def _levels_off(law: Law) -> bool:
    with working_bits(96):
        a, b, c = (_near_top(law, d) for d in (_DOUBLE_DEPTHS[False] if law.ceiling else _DEPTHS))
        return not c - b > (b - a) * 0.8 + c * 2.0**-80


@remembered
def _edge_argument(law: Law, bits: int) -> arb:
    if law.ceiling:
        return _extrapolated(law, _DOUBLE_DEPTHS[is_trial(bits)])
    # At a square-root edge the first depth is enough.
    depth = 2 * bits + 16
    while depth < 100 * bits:
        value, deeper = _near_top(law, depth), _near_top(law, 3 * depth // 2)
        if log2_size(deeper - value) < log2_size(value) + 4 - bits:
            return deeper
        depth *= 2
    raise PrecisionError("G does not settle at the top of the spectrum.", "Ask for fewer digits.")


def _extrapolated(law: Law, depths: tuple[int, ...]) -> arb:
    """Aitken's limit, since G(top) − G(top + gap) goes as a power of the gap."""
    a, b, c = (_near_top(law, depth) for depth in depths)
    return (c - (c - b) ** 2 / (c - 2 * b + a)).mid() if b - a > c - b > 0 else c


def _near_top(law: Law, depth: int) -> arb:
    bits = ctx.prec
    with extra_bits(400):
        width = log2_size(law.edge(1) - law.edge(-1))
        offset = max(0.0, log2_size(law.edge(1)) - width)
    with extra_bits(32 * math.ceil((depth + offset + 16) / 32)):
        z = law.edge(1) + arb((1, math.floor(width) - depth))
        return law.cauchy(z.mid(), bits)[0].mid()
