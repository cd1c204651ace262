"""The single-step memory algorithm of Opper, Çakmak and Winther (2016), section 4.

With χₜ = 1 − q(t), rₜ = R(χₜ) and ρₜ = rₜ/χₜ, the factors Q(t) of the paper cancel to

    ψ(t) = Σ aₜ₊₁₋τ r(τ+1)⋯r(t) ρ(τ) [h + J m(τ) − Ĝ(τ, τ−1) m(τ−1)],   Ĝ(t, t−1) = χₜ ρₜ₋₁.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.numerics.precision import working_bits
from freetap.spectra.law import RULE_NOTES, Rule
from freetap.theory.iterations.base import System
from freetap.theory.iterations.gaussian import FieldLaw, GaussianAlgorithm, Row, Setting, Theory
from freetap.theory.iterations.single_step.covariance import DiagonalCovariance, GeneralCovariance
from freetap.theory.iterations.single_step.memory_sum import (
    RUN_BITS,
    Fraction,
    LongSum,
    ShortSum,
    Weights,
    coefficients,
    fraction_of,
)
from freetap.theory.model import Model
from freetap.theory.stability.verdict import divergence_note
from freetap.theory.values import deviation, onsager


def _factors(onsager_term: Any, chi: Any, sigma: Any) -> tuple[Any, Any]:
    """r/σ and ρ/σ², for doubles or balls. As χ → 0, ρ tends to σ²."""
    r = onsager_term / sigma
    return r, (1.0 if chi == 0 else r / (chi * sigma))


def _fraction(model: Model) -> Fraction | None:
    with working_bits(RUN_BITS):
        return fraction_of(model)


class SingleStep(GaussianAlgorithm):
    """The paper's algorithm: its memory kernel reaches back a single step."""

    name = "single-step"

    def run(self, model: Model, system: System, steps: int) -> Iterator[tuple[Floats, Floats]]:
        with working_bits(RUN_BITS):
            sigma = float(deviation(model))
        fraction = _fraction(model)
        total = ShortSum(fraction, float) if fraction else LongSum(model, steps, system.field.shape)
        m = before = self.start(model, system)
        rho = 0.0
        for _ in range(steps):
            chi = max(0.0, 1 - system.average(m * m))
            w = system.couple(m) + system.field
            w -= (chi * sigma * rho * sigma) * before
            r, rho = _factors(system.onsager(chi), chi, sigma)
            w *= rho
            psi = total.add(r, w)
            before, m = m, np.tanh(psi)
            yield m, psi

    def vectors_kept(self, model: Model, steps: int) -> int:
        fraction = _fraction(model)
        return 6 + (fraction.depth if fraction else steps)

    def theory(self, model: Model, steps: int, setting: Setting) -> Theory:
        return _SingleStepTheory(model, steps, setting)

    def closes_on_a_band(self, model: Model) -> bool:
        fraction = _fraction(model)
        return fraction is not None and fraction.diagonal

    def series_order(self, model: Model, steps: int) -> int:
        return 2 if _fraction(model) else 2 * steps

    def forecast(self, model: Model) -> list[str]:
        try:
            note = divergence_note(model)
        except Exception:  # it is only advice, and must never cost the user a finished prediction
            return []
        return [note] if note else []

    def rule_notes(self, rules: list[Rule | None]) -> list[str]:
        return [RULE_NOTES[rule] for rule in dict.fromkeys(rules) if rule]


class _SingleStepTheory(Theory):
    """The bracket in ψ(t) is h plus Gaussian noise, so the gain is the same sum over ρ alone."""

    def __init__(self, model: Model, steps: int, setting: Setting) -> None:
        self._model, self._setting, self._sigma = model, setting, deviation(model)
        fraction = fraction_of(model)
        self._short = ShortSum(fraction, arb) if fraction else None
        self._covariance: DiagonalCovariance | GeneralCovariance
        if fraction and fraction.diagonal:
            self._a, g = coefficients(model, max(steps, 3))
            self._covariance = DiagonalCovariance(g[2], setting)
        else:
            self._a, g = coefficients(model, 2 * steps - 1)
            self._covariance = GeneralCovariance(g, steps, setting)
        self._weights = Weights()
        self._rho: list[arb] = []
        self._scales = setting.row([])

    def field(self, chi: arb, correlation: Row) -> FieldLaw:
        point = onsager(self._model, chi)
        r, rho = (value.mid() for value in _factors(point.value, chi, self._sigma))
        self._weights.append(r)
        self._rho.append(rho)
        gain = self._short.add(r, rho) if self._short else self._terms(len(self._rho)).sum()
        scales = np.append(self._scales, self._setting.row([rho * self._sigma]))
        self._scales = scales = scales[-len(correlation) :]
        covariance = self._covariance.add_row(r, correlation * scales * scales[-1])
        return FieldLaw(gain.mid(), covariance, point.rule)

    def response(self, chi: arb, length: int) -> tuple[Row, arb]:
        terms = self._terms(length) * chi if length else np.empty(0, dtype=object)
        return terms, chi * self._rho[-1] * self._sigma**2

    def _terms(self, length: int) -> Row:
        """∂ψ(t)/∂φ(τ) for the last τ up to t."""
        weights = self._weights.last(self._a[:length])
        return weights * np.array(self._rho[-len(weights) :])
