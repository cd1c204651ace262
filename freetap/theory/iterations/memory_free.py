"""The adaptive, memory-free iteration of Çakmak and Opper (2019), arXiv:1901.08583.

From γ(0) = 0, with m = m(t+1) = η(h + γ(t)), its χ, and λ = R(χ) + 1/χ,

    γ(t+1) = [(λ − J)⁻¹/χ − 1] (m/χ − γ(t)) = F(J) (m − χγ(t)),   F(x) = (x − R)/(1 − χ(x − R)).

γ stays Gaussian because F(J) has no trace. Past the edge of the spectrum no λ achieves that. Such
a step takes F(x) = κx, with the κ that gives γ(t+1) the cavity variance q R′(χ).
The estimator takes Λ = −R of the latest χ. A bias is no part of F: it adds βθM(t) to h.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import extra_bits
from freetap.spectra.law import Rule
from freetap.theory.iterations.base import Algorithm, System, Update, estimated
from freetap.theory.iterations.gaussian import (
    FieldLaw,
    GaussianAlgorithm,
    OrderParameters,
    Resolution,
    Row,
    Theory,
    Unresolved,
)
from freetap.theory.iterations.resolvent import ResolventFilter, chord_bits
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.model.values import (
    bias_strength,
    deviation,
    double_deviation,
    double_onsager,
    onsager,
)

_LINEAR_NOTE = (
    "Past the edge the memory-free iteration has no resolvent to apply. Those steps applied J "
    "itself, scaled to give the field its cavity variance qR′(χ)."
)
_STILL_PAST_NOTE = (
    "The last step was still past the edge. A trajectory that stays there does not approach a "
    "solution of the TAP equations."
)


def _filter(chi: float, r: float, x: Floats) -> Floats:
    return (x - r) / (1 - chi * (x - r))


class MemoryFree(GaussianAlgorithm):
    """An iteration with no memory sum, which needs functions of J and not only products."""

    name = "memory-free"

    def for_model(self, model: AnyModel) -> Algorithm:
        if physics_of(model).resolvent_algorithm != self.name:
            raise InputError(
                "The memory-free iteration needs a field that does not depend on the couplings, "
                "which a spiked or linear model does not have.",
                "Use vamp, which is its counterpart there.",
            )
        return self

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        gamma, r = np.zeros(system.field.shape), 0.0
        if model.prior.square is None:  # or else Λ has no effect, and R may be past its edge
            r = system.onsager(as_float(model.prior.variance))
        inside = 0.0  # the largest χ known to lie within the edge
        bias, m = as_float(physics_of(model).planted_strength), self.start(model, system)
        for t in range(steps):
            psi = system.field + gamma
            if bias:
                psi += bias * system.average(m)
            update = estimated(model, system, psi, -r, t)
            yield update
            if t == steps - 1:
                return
            m, chi = update.m, update.chi
            source, r = m - chi * gamma, system.onsager(chi)
            if chi > inside:
                _, slope, rule = double_onsager(model, chi)
                if rule:
                    q, power = system.average(m * m), system.average(source * source)
                    kappa = math.sqrt(q * slope / power) / double_deviation(model) if power else 1.0
                    gamma = system.apply(partial(np.multiply, kappa), source)
                    continue
                inside = chi
            gamma = system.apply(partial(_filter, chi, r), source)

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        return 8

    def theory(self, model: AnyModel, steps: int, resolution: Resolution) -> Theory:
        return _MemoryFreeTheory(model, resolution)

    def rule_notes(self, rules: list[Rule | None]) -> list[str]:
        notes = super().rule_notes(rules)
        if any(rules[1:]):
            notes.append(_LINEAR_NOTE)
        if len(rules) > 1 and rules[-1]:
            notes.append(_STILL_PAST_NOTE)
        return notes


class _MemoryFreeTheory(Theory):
    """V(t, s) = κₜκₛ⟨FₜFₛ⟩ [C(t, s) − χₜχₛ V(t−1, s−1)], from V(t, 0) = 0.

    Within the edge κ = 1. Past it, F is the filter of χ = 0, which is J itself.
    """

    def __init__(self, model: AnyModel, resolution: Resolution) -> None:
        self._model, self._resolution, self._sigma = model, resolution, deviation(model)
        self._bias = bias_strength(model)
        self._chi: list[arb] = []
        self._filters: list[tuple[ResolventFilter, arb]] = []  # each with its κ
        self._last = resolution.row([])

    def field(self, now: OrderParameters) -> FieldLaw:
        law = self._unbiased(now.chi, now.errors)
        return law if self._bias.is_zero() else replace(law, shift=(self._bias * now.overlap).mid())

    def _unbiased(self, chi: arb, errors: Row) -> FieldLaw:
        resolution = self._resolution
        if not len(self._last):
            return self._first_field(chi)
        self._chi.append(chi)
        n = min(len(self._last), len(self._chi))
        source = errors[-n:] - self._last[-n:] * resolution.row(c * chi for c in self._chi[-n:])
        q, power = arb(errors[-1]).mid(), arb(source[-1]).mid()
        # Two resolutions can agree on a difference that is only a few units of round-off.
        if power < q * arb((1, 20 - resolution.row_bits)):
            raise Unresolved
        with extra_bits(chord_bits()):
            point = onsager(self._model, chi)
            newest, kappa = ResolventFilter(chi, point.value, point.slope), arb(1)
            if point.rule:
                newest = ResolventFilter(arb(0), arb(0), self._sigma**2)
                if not power.is_zero():
                    kappa = ((q * point.slope / power).sqrt() / self._sigma).mid()
            self._filters.append((newest, kappa))
            overlaps = resolution.row(kappa * k * newest.overlap(f) for f, k in self._filters[-n:])
        self._last = np.append(resolution.row([0] * (len(errors) - n)), overlaps * source)
        return FieldLaw(arb(1), self._last, -point.value, point.rule)

    def _first_field(self, chi: arb) -> FieldLaw:
        self._last = self._resolution.row([0])
        if self._model.prior.square is not None:
            return FieldLaw(arb(1), self._last, arb(0))
        point = onsager(self._model, chi)
        return FieldLaw(arb(1), self._last, -point.value, point.rule)
