"""∫₀ˣ R, which gives the generating function G (section 2.1)."""

import math
from itertools import pairwise

from flint import arb, ctx

from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits
from freetap.numerics.quadrature import gauss_legendre, tanh_sinh
from freetap.numerics.roots.bracketed import last_good
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import log2_width
from freetap.spectra.transforms.inversion import r_integral_from_potential

_OCTAVES_A_PANEL = 2


def r_integral(law: Law, x: arb) -> arb:
    """∫₀ˣ (R − c₁).

    Where x needs the rule R = edge − 1/x, that rule is used all the way from the edge, which gives
    the limit of the integral for a finite matrix.
    """
    if x.is_zero():
        return arb(0)
    side = 1 if x > 0 else -1
    if law.diverges_at_edge(side) and (closed := law.closed_r_integral(x)) is not None:
        return closed
    point = law.r(x)
    if point.rule != "edge":
        return _analytic_integral(law, x)
    known = law.regular_edge(side)
    if known is not None and known.is_finite():
        end = side * known.mid()
    elif (frozen := r_integral_from_potential(law, x)) is not None:
        return frozen
    else:
        # The two forms of R meet at the edge with the same slope, so its place matters little.
        end = last_good(lambda t: law.r(t).rule is None, arb(0), x, ctx.prec // 2)
    tail = (point.value + 1 / x) * (x - end) - (x / end).log()
    return (_analytic_integral(law, end) + tail).mid()


def _analytic_integral(law: Law, x: arb) -> arb:
    """The integral up to an x that needs no edge rule."""
    if (closed := law.closed_r_integral(x)) is not None:
        return closed
    # R changes on the scale of x itself, so a long range is cut into panels that grow with x.
    panels = math.ceil(max(0, log2_size(x) + log2_width(law) - 1) / _OCTAVES_A_PANEL)
    ends = [arb(0), *(x * arb((1, -_OCTAVES_A_PANEL * k)) for k in range(panels, -1, -1))]
    return sum((_panel(law, a.mid(), b.mid()) for a, b in pairwise(ends)), arb(0)).mid()


def _panel(law: Law, start: arb, end: arb) -> arb:
    """∫ (R − c₁) over a panel, by Gauss–Legendre or, if the end is singular, by tanh–sinh."""
    bits, length, previous = ctx.prec, end - start, None
    for n in (bits // 8 + 2, bits // 5 + 4, bits // 3 + 6):
        rule = [((start + length * (t + 1) / 2).mid(), w) for t, w in gauss_legendre(n, bits)]
        total = sum((w * law.r(place).value for place, w in rule), arb(0)) * length / 2
        if previous is not None and abs(total - previous) < abs(total) * arb((1, 8 - bits)):
            return total.mid()
        previous = total
    floor = abs(total) * arb((1, 8 - (40 if law.ceiling else bits)))

    def term(t: arb) -> list[arb]:
        with extra_bits(8):
            place = (end - length * t).mid()
        return [law.r(place).value * length]

    return tanh_sinh(term, [floor.mid()])[1][0]
