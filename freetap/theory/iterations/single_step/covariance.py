"""The field covariance of the single-step algorithm, a row at a time (section 4.6).

With X(t, s) = C(t, s) R(χₜ)R(χₛ)/(χₜχₛσ²), it is C_ψ = [A(x, y)/xy] X, where x and y step back
in t and in s, each with a factor r. As in `memory_sum`, r and g are in units of σ, so g₀ = 1.
"""

import numpy as np
from flint import arb

from freetap.numerics.convert import log2_size
from freetap.theory.coefficients import CovarianceSum
from freetap.theory.iterations.gaussian import Row, Setting

_MOST_DRIFT_BITS = 120


class DiagonalCovariance:
    """C_ψ(t, s) = X(t, s) + g₂ rₜrₛ C_ψ(t−1, s−1), which never leaves a band."""

    def __init__(self, g2: arb, setting: Setting) -> None:
        self._setting, self._g2 = setting, setting.number(g2)
        self._r = self._last = setting.row([])

    def add_row(self, r: arb, x: Row) -> Row:
        self._r = np.append(self._r[-len(x) :], self._setting.row([r]))[-len(x) :]
        n, row = len(self._last), x.copy()
        if n:
            row[-n:] += self._last * self._r[-n:] * (self._g2 * self._r[-1])
        self._last = row
        return row


class GeneralCovariance:
    """C_ψ(t, s) = Q(t)Q(s) Y(t, s), where Y is `CovarianceSum` of X/QQ and Q(t) = r₀⋯rₜ.

    In doubles Q would overflow. So r is measured in a unit that is chosen afresh, and the sum
    replayed, whenever Q has drifted far from 1.
    """

    def __init__(self, g: list[arb], steps: int, setting: Setting) -> None:
        self._g, self._steps, self._setting = g, steps, setting
        self._given: list[tuple[arb, Row]] = []
        # The two double settings take different units, or they would share the round-off of g.
        self._restart(arb(1 + 0.01 * (setting.refinement or 0)))

    def add_row(self, r: arb, x: Row) -> Row:
        if self._setting.double:
            drift = self._product * r / self._unit
            if abs(log2_size(drift)) > _MOST_DRIFT_BITS:
                tweak = 1 + (self._setting.refinement or 0) / self._steps
                self._restart((self._unit * drift.root(len(x)) * tweak).mid())
            self._given.append((r, x))
        return self._add(r, x)

    def _restart(self, unit: arb) -> None:
        self._unit, self._product, self._q = unit, arb(1), self._setting.row([])
        g = [self._setting.number(term * unit**n) for n, term in enumerate(self._g)]
        self._sum = CovarianceSum(g, self._steps)
        for r, x in self._given:
            self._add(r, x)

    def _add(self, r: arb, x: Row) -> Row:
        self._product = (self._product * r / self._unit).mid()
        self._q = np.append(self._q, self._setting.row([self._product]))
        scale = self._q * self._q[-1]
        return self._sum.add_row(list(x / scale)) * scale
