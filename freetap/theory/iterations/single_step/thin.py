"""The thin filter, for spectra on which R⁻¹ branches too near to [0, r] for any damping.

The geometric filter makes Ĝ a damped delay, and the response G = R⁻¹(Ĝ) a series in it. This one
makes the resolvent's variable the delay. With ζₜ = R(χₜ) + 1/χₜ and a centre c, the operator D
carries the factor 1/(ζₜ − c) in place of rₜ, and

    G = D a(D),   a(x) = Σ ⟨(λ − c)ⁿ⟩ xⁿ,      Ĝ = c + 1/D − 1/G = D b(D).

So G = R⁻¹(Ĝ) still, but both series converge whenever ζ lies above the spectrum. Everything is in
units of σ, with the mean removed.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from flint import arb, ctx

from freetap.errors import PrecisionError
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, scope
from freetap.numerics.series import reciprocal, shifted_moments
from freetap.spectra.law import Law, require_order
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.theory.statics.edge import edge_argument

_SPARE_BITS = 64
_MOST_BITS_A_TERM = 500


@dataclass(frozen=True)
class ThinSeries:
    """a(x). The centre c is the middle of the spectrum, less d/(1 − d) times half its width."""

    law: Law
    damping: sp.Expr

    def coefficients(self, n: int) -> tuple[list[arb], list[arb]]:
        """The first n terms of a, and of its reciprocal."""
        return _moment_series(self, n, scope())

    def amplitude(self, chi: arb, r: arb) -> arb:
        """1/(ζ − c), from χ and R(χ).

        Past the edge, ζ would come to rest at the top, and so could the iteration, at a point that
        does not solve TAP. There the amplitude goes on rising, in proportion to χ.
        """
        centre, top, edge_chi = _centre_and_edge(self, scope())
        if chi > edge_chi:
            return (chi / (edge_chi * (top - centre))).mid()
        return (chi / (1 + chi * (r - centre))).mid()


@dataclass(frozen=True)
class ThinOnsagerSeries:
    """b(x), which follows from the reciprocal of a(x)."""

    moments: ThinSeries

    def coefficients(self, n: int) -> tuple[list[arb], list[arb]]:
        """The first n terms of b, and of its reciprocal."""
        b = [-term for term in self.moments.coefficients(n + 2)[1][2:]]
        return b, [term.mid() for term in reciprocal(b, n)]


@lru_cache(maxsize=64)
def _centre_and_edge(thin: ThinSeries, _scope: tuple[int, bool]) -> tuple[arb, arb, arb]:
    """c, the top of the spectrum, and the χ at which ζ reaches the top."""
    edge = edge_argument(thin.law)
    with extra_bits(_SPARE_BITS):
        mean, variance = in_balls(thin.law, 2, list, [1, 2])
        sigma, d = variance.sqrt(), constant(thin.damping)
        bottom, top = ((thin.law.edge(side) - mean) / sigma for side in (-1, 1))
        centre = top - (top - bottom) / (2 * (1 - d))
        return centre.mid(), top.mid(), (edge * sigma).mid() if edge.is_finite() else edge


@lru_cache(maxsize=32)
def _moment_series(
    thin: ThinSeries, n: int, _scope: tuple[int, bool]
) -> tuple[list[arb], list[arb]]:
    """The moments about c, and their reciprocal series, with bits to cover their cancellation."""
    require_order(thin.law, n - 1)
    bits, added = ctx.prec, 4 * n + _SPARE_BITS
    centre, top, _ = _centre_and_edge(thin, scope())
    while added < _MOST_BITS_A_TERM * (n + _SPARE_BITS):
        with extra_bits(added):
            raw = thin.law.moments(max(n - 1, 2), bits)
            sigma = (raw[2] - raw[1] * raw[1]).sqrt()
            scaled = [moment / sigma**k for k, moment in enumerate(raw)]
            a = shifted_moments(scaled, -scaled[1] - centre)[:n]
            g = reciprocal(a, n)
            least = arb((1, -2 * bits))
            if all(term.rad() < least * (top - centre) ** k for k, term in enumerate(g)):
                return _settled(a), _settled(g)
        added *= 2
    raise PrecisionError(
        "The moments of this spectrum cancel beyond any working precision tried.",
        "Centre the spectrum.",
    )


def _settled(series: list[arb]) -> list[arb]:
    return [arb(0) if term.contains(0) else term.mid() for term in series]
