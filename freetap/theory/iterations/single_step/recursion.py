"""The theory of the single-step algorithm at N = ∞ (section 4.6).

The bracket w(t) of the algorithm is b(t) times the source, plus Gaussian noise. In a spin model
b = 1, and in a linear model b(t) = −c₁ − Σₛ Ĝ(t, s). So the gain is the algorithm's own sum over b,
and the noise has C_ψ = [A(x, y)/xy] X, where X is σ²ρₜρₛE(t, s), smoothed in both times.
A bias adds βθM(t) to w(t), and the same sum over that is the shift of ψ.

A linear model with κ times the assumed noise adds −κ Σ c[i+j+1] Gⁱ11ᵀ(Gᵀ)ʲ to C_φ. With p the sum
over b = 1, and γ(t) = χₜ p(t−1), that comes to taking E(t, s) − κ(γ(t) + γ(s))/2 for E, and adding
κ(p(t) gain(s) + gain(t) p(s))/2 to C_ψ.
"""

from itertools import accumulate

import numpy as np
from flint import arb

from freetap.numerics.evaluate import constant
from freetap.spectra.law import RPoint
from freetap.theory.iterations.gaussian import FieldLaw, OrderParameters, Resolution, Row, Theory
from freetap.theory.iterations.single_step.filters import MemoryFilter
from freetap.theory.iterations.single_step.memory_sum import exact_weights
from freetap.theory.model.physics import physics_of
from freetap.theory.model.values import (
    bias_strength,
    deviation,
    mean_coupling,
    noise_ratio,
    onsager,
)


class SingleStepTheory(Theory):
    """One resolution's recursion. As in the algorithm, r and ρ are in units of σ and σ²."""

    def __init__(self, memory_filter: MemoryFilter, steps: int, resolution: Resolution) -> None:
        self._filter, self._steps, self._resolution = memory_filter, steps, resolution
        self._model = model = memory_filter.model
        self._physics, self._damping = physics_of(model), constant(memory_filter.smoothing).mid()
        self._sigma, self._mean = deviation(model), mean_coupling(model)
        self._kappa, self._bias = noise_ratio(model), bias_strength(model)
        self._sums = memory_filter.covariance_sums(self._damping, steps, resolution)
        self._points: dict[arb, RPoint] = {}
        self._r: list[arb] = []
        self._rho: list[arb] = []
        self._smooth_rho = self._smooth_b = self._p = arb(0)  # ⟦ρ⟧, ⟦ρb⟧ and p
        self._onsager_memory = arb(0)  # Σₛ Ĝ(t, s)/(χₜσ²), for the next t
        # Over the times of the last row.
        self._scales = self._x = self._gammas = self._ps = self._gains = resolution.row([])

    def field(self, now: OrderParameters) -> FieldLaw:
        chi, overlap, errors = now
        point, d = self._onsager(chi), self._damping
        r = self._amplitude(chi, point.value)
        rho = arb(1) if chi.is_zero() else (r / (chi * self._sigma)).mid()
        self._r.append(r)
        self._rho.append(rho)
        self._smooth_rho = (d * self._smooth_rho + (1 - d) * rho).mid()
        self._scales = self._with(self._scales, rho * self._sigma, errors)
        if not self._bias.is_zero():
            self._smooth_b = (d * self._smooth_b + (1 - d) * rho * self._bias * overlap).mid()
            summed = self._sums.add(r, [self._smooth_rho, self._smooth_b], self._source(errors))
            gain, shift = summed.totals
            return FieldLaw(gain, summed.covariance, -point.value, point.rule, shift)
        if not self._physics.has_signal:
            summed = self._sums.add(r, [self._smooth_rho], self._source(errors))
            return FieldLaw(summed.totals[0], summed.covariance, -point.value, point.rule)

        onsager_sum = chi * self._sigma**2 * self._onsager_memory
        b = self._physics.signal_coefficient(self._mean, onsager_sum, overlap)
        self._smooth_b = (d * self._smooth_b + (1 - d) * rho * b).mid()
        self._gammas = self._with(self._gammas, self._kappa * chi * self._p / 2, errors)
        x = self._source(errors - self._gammas - self._gammas[-1])
        summed = self._sums.add(r, [self._smooth_rho, self._smooth_b], x)
        (self._p, gain), covariance, self._onsager_memory = summed
        self._ps = self._with(self._ps, self._kappa * self._p / 2, errors)
        self._gains = self._with(self._gains, gain, errors)
        covariance = covariance + self._ps * self._gains[-1] + self._gains * self._ps[-1]
        return FieldLaw(gain, covariance, gain, point.rule)

    def _onsager(self, chi: arb) -> RPoint:
        """R(χ), cached because a converged run repeats its χ."""
        if (key := chi.mid()) not in self._points:
            self._points[key] = onsager(self._model, key)
        return self._points[key]

    def _amplitude(self, chi: arb, onsager_term: arb) -> arb:
        return self._filter.amplitude(chi * self._sigma, (onsager_term / self._sigma).mid())

    def _with(self, row: Row, value: arb, like: Row) -> Row:
        return np.append(row, self._resolution.row([value]))[-len(like) :]

    def _source(self, errors: Row) -> Row:
        """The next row of X."""
        x = errors * self._scales * self._scales[-1]
        if self._damping.is_zero():
            return x
        d = self._resolution.number(self._damping)
        # Before a band the past is taken to stand still, and before t = 0 there is nothing.
        oldest = x[0] if len(x) < len(self._r) else x[0] * (1 - d)
        along = accumulate(x[1:], lambda smooth, new: d * smooth + (1 - d) * new, initial=oldest)
        x = np.array(list(along)) * (1 - d)
        if len(x) > 1:
            x[:-1] += self._x[1 - len(x) :] * d
            x[-1] += x[-2] * d
        self._x = x
        return x

    def response(self, chi: arb, length: int) -> Row:
        if not length:
            return np.empty(0, dtype=object)
        d = self._damping
        weights = exact_weights(self._filter.series, d, self._r[-length:], self._steps)
        if not d.is_zero():  # w(τ) enters u at τ and, fading, at every later time
            fading = accumulate(weights[::-1] * (1 - d), lambda later, new: d * later + new)
            weights = np.array(list(fading)[::-1])
        return weights * np.array(self._rho[-length:]) * chi

    def memory(self, chi: arb) -> arb:
        """Ĝ(t, t−1). At t = 0 it multiplies m(−1) = 0, and takes χ(−1) = χ(0)."""
        if not self._rho:
            r = self._amplitude(chi, onsager(self._model, chi).value)
            return (1 - self._damping) * r * self._sigma
        return (1 - self._damping) * chi * self._rho[-1] * self._sigma**2
