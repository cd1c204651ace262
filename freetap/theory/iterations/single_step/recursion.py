"""The theory of the single-step algorithm at N = ∞ (section 4.6).

The bracket w(t) of the algorithm is b(t) times the source, plus Gaussian noise. In a spin model
b = 1, and in a linear model b(t) = −c₁ − Σₛ Ĝ(t, s). So the gain is the algorithm's own sum over b,
and the noise has C_ψ = [A(x, y)/xy] X, where X is σ²ρₜρₛE(t, s), smoothed in both times.

A linear model with κ times the assumed noise adds −κ Σ c[i+j+1] Gⁱ11ᵀ(Gᵀ)ʲ to C_φ. With p the sum
over b = 1, and γ(t) = χₜ p(t−1), that comes to taking E(t, s) − κ(γ(t) + γ(s))/2 for E, and adding
κ(p(t) gain(s) + gain(t) p(s))/2 to C_ψ.

The thin filter has its own a and g = 1/a. In their terms A/xy is −(K/xy)/(1 − K), with the K of
`covariance`.
"""

from itertools import accumulate

import numpy as np
from flint import arb

from freetap.spectra.law import RPoint
from freetap.spectra.transforms.rational import exact_fraction
from freetap.theory.iterations.gaussian import FieldLaw, Row, Setting, Theory
from freetap.theory.iterations.single_step.covariance import DiagonalSums, GeneralSums
from freetap.theory.iterations.single_step.memory_sum import exact_weights
from freetap.theory.iterations.single_step.thin import ThinFilter, ThinSeries
from freetap.theory.model import AnyModel, Model, require_numeric
from freetap.theory.values import deviation, mean_coupling, noise_ratio, onsager


class SingleStepTheory(Theory):
    """One setting's recursion. As in the algorithm, r and ρ are in units of σ and σ²."""

    def __init__(
        self,
        model: AnyModel,
        damping: arb,
        steps: int,
        setting: Setting,
        thin: ThinFilter | None = None,
    ) -> None:
        self._model, self._damping, self._setting, self._thin = model, damping, setting, thin
        self._sigma, self._mean = deviation(model), mean_coupling(model)
        self._kappa, self._steps = noise_ratio(model), steps
        self._series = ThinSeries(thin) if thin else model
        inverse = None if thin else exact_fraction(require_numeric(model))
        self._sums: DiagonalSums | GeneralSums
        if inverse and inverse.diagonal and damping.is_zero():
            self._sums = DiagonalSums(model, inverse, setting)
        else:
            # Moments, like the terms of a fraction, are cheap at any order.
            unlimited = inverse is not None or thin is not None
            self._sums = GeneralSums(self._series, damping, steps, setting, unlimited)
        self._points: dict[arb, RPoint] = {}
        self._r: list[arb] = []
        self._rho: list[arb] = []
        self._smooth_rho = self._smooth_drive = self._p = arb(0)
        self._echo = arb(0)  # Σₛ Ĝ(t, s)/(χₜσ²), for the next t
        # Over the times of the last row.
        self._scales = self._x = self._gammas = self._ps = self._gains = setting.row([])

    def field(self, chi: arb, errors: Row) -> FieldLaw:
        point, d = self._onsager(chi), self._damping
        r = self._amplitude(chi, point.value)
        rho = (r / (chi * self._sigma)).mid()
        drive = -self._mean - chi * self._sigma**2 * self._echo  # b(t) of a linear model
        self._r.append(r)
        self._rho.append(rho)
        self._smooth_rho = (d * self._smooth_rho + (1 - d) * rho).mid()
        self._scales = self._with(self._scales, rho * self._sigma, errors)
        if isinstance(self._model, Model):
            (gain,), covariance = self._summed(r, [self._smooth_rho], errors)
            return FieldLaw(gain, covariance, -point.value, point.rule)

        self._smooth_drive = (d * self._smooth_drive + (1 - d) * rho * drive).mid()
        self._gammas = self._with(self._gammas, self._kappa * chi * self._p / 2, errors)
        inputs = [self._smooth_rho, self._smooth_drive]
        shifted = errors - self._gammas - self._gammas[-1]
        (self._p, gain), covariance = self._summed(r, inputs, shifted)
        self._ps = self._with(self._ps, self._kappa * self._p / 2, errors)
        self._gains = self._with(self._gains, gain, errors)
        covariance = covariance + self._ps * self._gains[-1] + self._gains * self._ps[-1]
        return FieldLaw(gain, covariance, gain, point.rule)

    def _onsager(self, chi: arb) -> RPoint:
        """A converged run comes back to the same few χ."""
        if (key := chi.mid()) not in self._points:
            self._points[key] = onsager(self._model, key)
        return self._points[key]

    def _amplitude(self, chi: arb, onsager_term: arb) -> arb:
        r = (onsager_term / self._sigma).mid()
        return self._thin.amplitude(chi * self._sigma, r) if self._thin else r

    def _summed(self, r: arb, inputs: list[arb], errors: Row) -> tuple[list[arb], Row]:
        """The memory sums over the inputs, and the next row of the sum that A makes of `errors`."""
        totals, covariance = self._sums.add(r, inputs, self._source(errors))
        self._echo = self._smooth_rho
        if self._thin:
            assert isinstance(self._sums, GeneralSums)
            self._echo, covariance = self._sums.thin_sums()
        return totals, covariance

    def _with(self, row: Row, value: arb, like: Row) -> Row:
        return np.append(row, self._setting.row([value]))[-len(like) :]

    def _source(self, errors: Row) -> Row:
        """The next row of X."""
        x = errors * self._scales * self._scales[-1]
        if self._damping.is_zero():
            return x
        d = self._setting.number(self._damping)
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
        weights = exact_weights(self._series, d, self._r[-length:], self._steps)
        if not d.is_zero():  # w(τ) enters u at τ and, fading, at every later time
            fading = accumulate(weights[::-1] * (1 - d), lambda later, new: d * later + new)
            weights = np.array(list(fading)[::-1])
        return weights * np.array(self._rho[-length:]) * chi

    def memory(self, chi: arb) -> arb:
        """At t = 0 it multiplies m(−1) = 0, and is given as if χ had been the same before."""
        if not self._rho:
            r = self._amplitude(chi, onsager(self._model, chi).value)
            return (1 - self._damping) * r * self._sigma
        return (1 - self._damping) * chi * self._rho[-1] * self._sigma**2
