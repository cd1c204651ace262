"""A stand-in for a law whose high moments are too costly."""

import sympy as sp
from flint import arb, arb_poly, ctx

from freetap.numerics.cache import remembered
from freetap.numerics.orthogonal import recurrence_coefficients
from freetap.numerics.precision import working_bits
from freetap.numerics.series import (
    multiply,
    reciprocal,
)
from freetap.spectra.law import Delegating, FromMoments, Law, RPoint

_BITS_A_NODE = 32  # Chebyshev's algorithm loses fewer, unless the spectrum is far from 0
_NEGLIGIBLE = 1e-40  # a recurrence coefficient this far below the variance ends the law


class WithGaussMoments(Delegating, FromMoments):
    """The law, but from the order 2·`nodes` on its moments are those of its Gauss rule.

    That rule's Cauchy transform converges quickly off the support, and with it the memory series.
    """

    def __init__(self, law: Law, nodes: int) -> None:
        self._law, self._nodes = law, nodes
        self.inherit(law)

    @property
    def measure(self) -> Law:
        return self._law

    def r(self, x: arb) -> RPoint:
        return self._law.r(x)

    def regular_edge(self, side: int) -> arb | None:
        return self._law.regular_edge(side)

    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        return self._law.exact_cumulants(n) if n < 2 * self._nodes else None

    def moments(self, n: int, bits: int) -> list[arb]:
        if n < 2 * self._nodes:
            return self._law.moments(n, bits)
        # The continued fraction 1/(1 − α₀u − β₁u²/(1 − α₁u − …)), from its end.
        top, bottom = arb_poly([]), arb_poly([1])
        for alpha, beta in reversed(self._recurrence(bits)):
            top, bottom = bottom * beta, bottom * arb_poly([1, -alpha]) - top.left_shift(2)
        return multiply(top.coeffs(), reciprocal(bottom.coeffs(), n + 1), n + 1)

    @remembered
    def _recurrence(self, bits: int) -> list[tuple[arb, arb]]:
        """The αₖ and βₖ. As exact numbers they define one measure, however its series cancel."""
        found: list[tuple[arb, arb]] = []
        with working_bits(ctx.prec + _BITS_A_NODE * self._nodes):
            moments = self._law.moments(2 * self._nodes - 1, bits)
            for alpha, beta in recurrence_coefficients(moments):
                if len(found) > 1 and not beta > _NEGLIGIBLE * found[1][1]:
                    break
                found.append((alpha, beta))
        return found
