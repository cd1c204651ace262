"""The dynamic and the static glass transition of Ising spins without a field.

A glassy state has the overlap q = 1 − χ, where v = R(1) − R(χ) and q = E tanh(v + z√v). So χ is
the mmse of a spin at the precision v. The right side of the first equation rises with β, and each
v belongs to one β. The least of these is the dynamic transition, where R′(χ) E η′² = 1.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import scipy
import sympy as sp
from flint import arb

from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, Conditions, rough
from freetap.priors.ising.prior import ISING
from freetap.spectra.law import Law
from freetap.spectra.transforms.r_integral import r_integral
from freetap.theory.statics.edge import edge_argument
from freetap.theory.transitions.channel import channel_averages
from freetap.theory.transitions.survey import Finding

_LOG_VARIANCES = np.arange(-6, 6.1, 0.5).tolist()
# R is singular at the edge itself.
_BEFORE_EDGE = 1 - 1e-9
_STATIC_REMARK = (
    "Above this β the Gibbs state is a glass, whatever the phase of the replica-symmetric solution"
)


class Glass:
    """The equations in b = ln β and t = ln v, for spins of ±1 and β up to `highest`."""

    def __init__(self, law: Law, highest: float) -> None:
        self._law = law
        with working_bits(SCAN_BITS):
            edge = float(edge_argument(law))
            self._bottom = -math.log(float(law.edge(1) - law.edge(-1)))
        self._ends_at_edge = edge < highest
        self._top = math.log(min(edge * _BEFORE_EDGE, highest))
        self._height = cache(self._log_beta)

    def findings(self, square: sp.Expr) -> dict[str, Finding]:
        """Both transitions. Spins of ±a have those of ±1, at a β that is smaller by a²."""

        def found(equations: Conditions, t: float) -> Finding:
            zero = BroydenRoot(equations, (self._height(t), t), self._law.ceiling)
            return Finding(lambda: zero.value()[0].exp() / constant(square))

        def none(what: str) -> Finding:
            if self._ends_at_edge:
                return Finding(None, f"The continuous transition at the AT point precedes {what}")
            return Finding(None, f"The range ends before {what}")

        least = min(_LOG_VARIANCES, key=self._height)
        if self._height(least) == self._top:
            return dict.fromkeys(("dynamic", "static"), none("any glassy state"))
        turn = scipy.optimize.minimize_scalar(
            self._height, bounds=(least - 0.5, least + 0.5), method="bounded"
        ).x
        findings = {"dynamic": found(self._dynamic, turn)}
        root = self._static_root(lambda t: rough(self._static, (self._height(t), t))[1], turn)
        if root is None:
            return findings | {"static": none("the point where glassy states take the lead")}
        return findings | {"static": replace(found(self._static, root), remark=_STATIC_REMARK)}

    def _static_root(self, potential: Callable[[float], float], t: float) -> float | None:
        """The root of the potential on the larger solution, before β leaves the range."""
        step = 0.25
        while step > 1e-6:
            if self._height(t + step) == self._top:
                step /= 4
            elif potential(t + step) > 0:
                return scipy.optimize.brentq(potential, t, t + step, xtol=1e-9)
            else:
                t += step
        return None

    def _log_beta(self, t: float) -> float:
        """The b at which this v is a solution, or the top of the range if that comes first."""

        @cache
        def mismatch(b: float) -> float:
            return rough(self._dynamic, (b, t))[0]

        low = min(self._bottom, self._top - 1)
        while mismatch(high := min(low + 1, self._top)) < 0:
            if high == self._top:
                return high
            low = high
        return low if mismatch(low) > 0 else scipy.optimize.brentq(mismatch, low, high, xtol=1e-12)

    def _dynamic(self, b: arb, t: arb) -> list[arb]:
        beta, variance = b.exp().mid(), t.exp().mid()
        chi, alpha = channel_averages(ISING, variance)
        inner, outer = self._law.r((beta * chi).mid()), self._law.r(beta)
        mismatch = beta * (outer.value - inner.value) / variance - 1
        return [mismatch, beta**2 * inner.slope * alpha - 1]

    def _static(self, b: arb, t: arb) -> list[arb]:
        """The mismatch of v, and G(χ) − G(1) + q(R(1) − v)/2 − v/2 + E ln cosh(v + z√v)."""
        beta, variance = b.exp().mid(), t.exp().mid()
        chi, _ = channel_averages(ISING, variance)
        inner, outer = (r_integral(self._law, x.mid())[0] / 2 for x in (beta * chi, beta))
        onsager = beta * self._law.r(beta).value
        potential = inner - outer + (1 - chi) * (onsager - variance) / 2
        return [self._dynamic(b, t)[0], potential + variance / 2 - ISING.information(variance)]
