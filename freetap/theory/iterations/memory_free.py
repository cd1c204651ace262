"""The adaptive, memory-free iteration of Çakmak and Opper (2019), arXiv:1901.08583.

From γ(0) = 0, with m = m(t+1) = tanh(h + γ(t)), χ = 1 − q(t+1) and λ = R(χ) + 1/χ,

    γ(t+1) = [(λ − J)⁻¹/χ − 1] (m/χ − γ(t)) = F(J) (m − χγ(t)),   F(x) = (x − R)/(1 − χ(x − R)).

γ stays Gaussian because F(J) has no trace. Past the edge of the spectrum no λ achieves that. Such
a step takes F(x) = κx, with the κ that gives γ(t+1) the cavity variance q R′(χ).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from flint import arb, ctx

from freetap._types import Floats
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.law import RULE_NOTES, Rule
from freetap.spectra.spectrum import law_of
from freetap.theory.iterations.base import System
from freetap.theory.iterations.gaussian import (
    FieldLaw,
    GaussianAlgorithm,
    Row,
    Setting,
    Theory,
    Unresolved,
)
from freetap.theory.iterations.single_step.memory_sum import RUN_BITS
from freetap.theory.model import Model
from freetap.theory.values import deviation, double_onsager, onsager

_LINEAR_NOTE = (
    "Past the edge the memory-free iteration has no resolvent to apply. Those steps applied J "
    "itself, scaled to give the field its cavity variance qR′(χ)."
)
_STILL_PAST_NOTE = (
    "The last step was still past the edge. A trajectory that stays there does not approach a "
    "solution of the TAP equations."
)


def _filter(chi: float, r: float, kappa: float, x: Floats) -> Floats:
    return kappa * (x - r) / (1 - chi * (x - r))


def _kappa(q: Any, slope: Any, power: Any, sigma: Any, root: Callable[[Any], Any]) -> Any:
    """κ past the edge, for doubles or balls. `power` is the mean square of m − χγ."""
    return 1.0 if power == 0 else root(q * slope / power) / sigma


class MemoryFree(GaussianAlgorithm):
    """An iteration with no memory sum, which needs functions of J and not only products."""

    name = "memory-free"

    def run(self, model: Model, system: System, steps: int) -> Iterator[tuple[Floats, Floats]]:
        with working_bits(RUN_BITS):
            sigma = float(deviation(model))
        gamma = self.start(model, system)
        inside = 0.0  # the largest χ known to lie within the edge
        for t in range(steps):
            psi = system.field + gamma
            m = np.tanh(psi)
            yield m, psi
            if t == steps - 1:
                return
            q = system.average(m * m)
            chi = max(0.0, 1 - q)
            source = m - chi * gamma
            function = partial(_filter, chi, system.onsager(chi), 1.0)
            if chi > inside:
                _, slope, rule = double_onsager(model, chi)
                if rule:
                    kappa = _kappa(q, slope, system.average(source * source), sigma, math.sqrt)
                    function = partial(_filter, 0.0, 0.0, kappa)
                else:
                    inside = chi
            gamma = system.apply(function, source)

    def vectors_kept(self, model: Model, steps: int) -> int:
        return 7

    def theory(self, model: Model, steps: int, setting: Setting) -> Theory:
        return _MemoryFreeTheory(model, setting)

    def rule_notes(self, rules: list[Rule | None]) -> list[str]:
        notes = [RULE_NOTES[rule] for rule in dict.fromkeys(rules) if rule]
        return notes + [_LINEAR_NOTE] * bool(notes) + [_STILL_PAST_NOTE] * bool(rules[-1])


class _MemoryFreeTheory(Theory):
    """V(t, s) = ⟨FₜFₛ⟩ [C(t, s) − χₜχₛ V(t−1, s−1)], with χₜ = 1 − q(t) here.

    ⟨FₜFₛ⟩ = S/(1 − χₜχₛS), where S is the slope of the chord of R from χₜ to χₛ. The filter κx
    is κ times that of χ = 0.
    """

    def __init__(self, model: Model, setting: Setting) -> None:
        self._model, self._setting, self._sigma = model, setting, deviation(model)
        self._inexact = bool(law_of(model.law).ceiling)
        self._chi: list[arb] = []
        self._filters: list[tuple[arb, arb, arb, arb]] = []  # χ, R, R′ and κ
        self._last = setting.row([])

    def field(self, chi: arb, correlation: Row) -> FieldLaw:
        setting, n = self._setting, len(self._last)
        if not n:
            self._last = setting.row([0])
            return FieldLaw(arb(1), self._last)
        self._chi.append(chi)
        n = min(n, len(self._chi))
        source = correlation[-n:] - self._last[-n:] * setting.row(c * chi for c in self._chi[-n:])
        q, power = arb(correlation[-1]).mid(), arb(source[-1]).mid()
        # Two settings can agree on a difference that is only a few units of round-off.
        if power < q * arb((1, 20 - (53 if setting.double else ctx.prec))):
            raise Unresolved
        # Chords between nearby χ cancel up to half the bits; closer still, tangents are exact.
        # An inexact spectrum shows its uncertainty only at the setting's own precision.
        spare = 0 if self._inexact else ctx.prec // 2 + 8
        close = arb((1, -((ctx.prec + spare) // 3))) * chi
        with extra_bits(spare):
            point = onsager(self._model, chi)
            if point.rule:
                kappa = arb(_kappa(q, point.slope, power, self._sigma, arb.sqrt)).mid()
                self._filters.append((arb(0), arb(0), self._sigma**2, kappa))
            else:
                self._filters.append((chi, point.value, point.slope, arb(1)))
            overlaps = setting.row(self._overlap(other, close) for other in self._filters[-n:])
        self._last = np.append(setting.row([0] * (len(correlation) - n)), overlaps * source)
        return FieldLaw(arb(1), self._last, point.rule)

    def _overlap(self, other: tuple[arb, arb, arb, arb], close: arb) -> arb:
        (x, r, slope, kappa), (x2, r2, slope2, kappa2) = self._filters[-1], other
        chord = (r - r2) / (x - x2) if abs(x - x2) > close else (slope + slope2) / 2
        return kappa * kappa2 * chord / (1 - x * x2 * chord).mid()
