"""∫₀ˣ R, which gives the generating function G (section 2.1)."""

from flint import arb, ctx

from freetap.numerics.precision import extra_bits
from freetap.numerics.quadrature import gauss_legendre, tanh_sinh
from freetap.numerics.roots import last_good
from freetap.spectra.law import Law, Rule


def r_integral(law: Law, x: arb) -> tuple[arb, Rule | None]:
    """∫₀ˣ (R − c₁), and the rule used at x.

    Where x needs the rule R = edge − 1/x, that rule is used all the way from the edge, which gives
    the limit of the integral for a finite matrix.
    """
    if x.is_zero():
        return arb(0), None
    point = law.r(x)
    if point.rule != "edge":
        return _smooth(law, x), point.rule
    # The two forms of R meet at the edge with the same slope, so its place matters little.
    end = last_good(lambda t: law.r(t).rule is None, arb(0), x, ctx.prec // 2)
    tail = (point.value + 1 / x) * (x - end) - (x / end).log()
    return (_smooth(law, end) + tail).mid(), "edge"


def _smooth(law: Law, x: arb) -> arb:
    bits, previous = ctx.prec, None
    for n in (bits // 8 + 2, bits // 5 + 4, bits // 3 + 6):
        rule = gauss_legendre(n, bits)
        total = sum((w * law.r((x * (t + 1) / 2).mid()).value for t, w in rule), arb(0)) * x / 2
        if previous is not None and abs(total - previous) < abs(total) * arb((1, 8 - bits)):
            return total.mid()
        previous = total
    floor = abs(total) * arb((1, 8 - (40 if law.ceiling else bits)))

    def term(t: arb) -> list[arb]:
        with extra_bits(8):
            place = (x * (1 - t)).mid()
        return [law.r(place).value * x]

    return tanh_sinh(term, [floor.mid()])[1][0]
