"""The single-step memory algorithm of Opper, Çakmak and Winther (2016), section 4, with damping.

`freetap/paper.py` has it in the paper's own form.
With rₜ = R(χₜ) and ρₜ = rₜ/χₜ, and with ⟦v⟧(t) = d⟦v⟧(t−1) + (1 − d)v(t) for a damping d,

    w(t) = h + (J − c₁) m(t) − χₜ ⟦ρm⟧(t−1),   u = ⟦ρw⟧,   ψ = Σ aₙ Dⁿ⁻¹ u,

where (D v)(t) = ⟦rₜ v(t−1)⟧. For d = 0 that is the paper's algorithm, with its factors Q(t)
cancelled. The estimator takes Λ = −rₜ in a spin model, and Λ = gain(t) in a linear one.
The thin filter has another rₜ and other aₙ, and a sum over the past in its Onsager term.
"""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.theory.iterations.base import System, Update, estimated, planted_overlap
from freetap.theory.iterations.damping import Damping
from freetap.theory.iterations.gaussian import GaussianAlgorithm, Resolution, Theory
from freetap.theory.iterations.single_step.filters import GeometricFilter, MemoryFilter, ThinFilter
from freetap.theory.iterations.single_step.recursion import SingleStepTheory
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.model.values import double_deviation


class Memory:
    """The two sums over the past in one run: the Onsager term, and the field ψ."""

    def __init__(self, memory_filter: MemoryFilter, steps: int) -> None:
        self._filter, self._sigma = memory_filter, double_deviation(memory_filter.model)
        self._d = as_float(memory_filter.smoothing)
        self._memory_sum = memory_filter.memory_sum(steps)
        self._onsager_sum = memory_filter.onsager_sum(steps)
        self._u: Floats | None = None  # ⟦ρw⟧
        self._onsager_memory: Floats | None = None  # ⟦ρm⟧

    def onsager_term(self, chi: float) -> Floats:
        """Σₛ Ĝ(t, s) m(s), given χ(t)."""
        if self._onsager_memory is None:
            return np.zeros(1)
        return (chi * self._sigma * self._sigma) * self._onsager_memory

    def field(self, w: Floats, m: Floats, chi: float, onsager: float) -> Floats:
        """ψ(t) = Σ aₙ Dⁿ⁻¹ u, given w(t), m(t), χ(t) and R(χ(t)). It overwrites w."""
        # r and ρ are in units of σ and σ². As χ → 0, ρ tends to 1.
        r = self._filter.double_amplitude(chi * self._sigma, onsager / self._sigma)
        rho = r / (chi * self._sigma) if chi else 1.0
        w *= (1 - self._d) * rho
        self._u = self._smoothed(self._u, w)
        smooth_m = self._smoothed(self._onsager_memory, (1 - self._d) * rho * m)
        self._onsager_memory = self._onsager_sum(r, smooth_m)
        return self._memory_sum(r, self._u)

    def _smoothed(self, before: Floats | None, new: Floats) -> Floats:
        """⟦v⟧(t) from ⟦v⟧(t−1) and (1 − d)v(t), which is overwritten."""
        if self._d and before is not None:
            new += self._d * before
        return new


def _centred_field(system: System, m: Floats) -> Floats:
    """h + (J − c₁) m."""
    field = system.couple(m) + system.field
    if system.mean:
        field -= system.mean * m
    return field


class SingleStep(GaussianAlgorithm):
    """The algorithm that `single_step` describes, at a given damping and with either filter."""

    def __init__(self, damping: Damping, notes: tuple[str, ...] = ()) -> None:
        self.damping, self.notes, self.name = damping, notes, damping.name

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        memory = Memory(self.filter(model), steps)
        precision = self._precision(model, system, steps)
        m, chi = self.start(model, system), self.first_susceptibility(model, system)
        for t in range(steps):
            w = _centred_field(system, m)
            w -= memory.onsager_term(chi)  # h + J m(t) − Ĝ(t, t−1) m(t−1)
            r = system.onsager(chi)
            psi = memory.field(w, m, chi, r)  # ψ(t) = Q(t) Σ aₜ₊₁₋τ u(τ)
            update = estimated(model, system, psi, precision(m, chi, r), t)  # m(t+1) = tanh ψ(t)
            m, chi = update.m, update.chi
            yield update

    def _precision(
        self, model: AnyModel, system: System, steps: int
    ) -> Callable[[Floats, float, float], float]:
        """The function that gives Λ at each step, from m, χ and R(χ).

        With a signal Λ is its gain: the same sums over the past, of the signal's factor in w.
        """
        physics = physics_of(model)
        if not physics.has_signal:
            return lambda _m, _chi, r: -r
        memory, one = Memory(self.filter(model), steps), np.ones(1)
        is_planted = physics.planted_strength != 0

        def gain(m: Floats, chi: float, r: float) -> float:
            overlap = one * (planted_overlap(system, m) if is_planted else np.nan)
            b = physics.signal_coefficient(system.mean * one, memory.onsager_term(chi), overlap)
            return float(memory.field(b, one, chi, r)[0])

        return gain

    def filter(self, model: AnyModel) -> MemoryFilter:
        """The filter of this damping, on the model's spectrum."""
        return (ThinFilter if self.damping.thin else GeometricFilter)(model, self.damping.damping)

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        return 7 + self.filter(model).vectors_kept(steps)

    def theory(self, model: AnyModel, steps: int, resolution: Resolution) -> Theory:
        return SingleStepTheory(self.filter(model), steps, resolution)

    def closes_on_a_band(self, model: AnyModel) -> bool:
        inverse = self.filter(model).fraction()
        return inverse is not None and inverse.diagonal and self.damping.damping == 0

    def is_bayes_optimal(self, model: AnyModel) -> bool:
        """Whether it is AMP, on a Gaussian matrix. That has R(x) = c₁/(1 − ax), with no shift."""
        if not (physics_of(model).is_matched and self.closes_on_a_band(model)):
            return False
        c1, c2, c3, c4 = model.law.free_cumulants(4)
        return bool(sp.expand(c1 * c3 - c2 * c2) == 0 and sp.expand(c2 * c4 - c3 * c3) == 0)

    def longest_response(self, model: AnyModel) -> float:
        return np.inf if self.filter(model).fraction() else MAX_ORDER
