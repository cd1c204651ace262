"""The single-step memory algorithm of Opper, Çakmak and Winther (2016), section 4, with damping.

With rₜ = R(χₜ) and ρₜ = rₜ/χₜ, and with ⟦v⟧(t) = d⟦v⟧(t−1) + (1 − d)v(t) for a damping d,

    w(t) = h + (J − c₁) m(t) − χₜ ⟦ρm⟧(t−1),   u = ⟦ρw⟧,   ψ = Σ aₙ Dⁿ⁻¹ u,

where (D v)(t) = ⟦rₜ v(t−1)⟧. For d = 0 that is the paper's algorithm, with its factors Q(t)
cancelled. The estimator takes Λ = −rₜ in a spin model, and Λ = gain(t) in a linear one.
The filter of `thin` has another rₜ and other aₙ, and a sum over the past in its Onsager term.
"""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.spectra.transforms.rational import RationalInverse, exact_fraction
from freetap.theory.damping import MemoryFilter, to_filter
from freetap.theory.iterations.base import Algorithm, System, Update, estimated
from freetap.theory.iterations.gaussian import GaussianAlgorithm, Setting, Theory
from freetap.theory.iterations.single_step.memory_sum import (
    LONGEST_MEMORY,
    LongSum,
    ShortSum,
    auxiliary_count,
)
from freetap.theory.iterations.single_step.recursion import SingleStepTheory
from freetap.theory.iterations.single_step.thin import ThinFilter, ThinSeries
from freetap.theory.linear_model import LinearModel, is_matched
from freetap.theory.model import AnyModel, require_numeric
from freetap.theory.stability.damping import fastest_damping
from freetap.theory.stability.verdict import divergence_note
from freetap.theory.values import DOUBLE_BITS, double_deviation


def _smoothed(before: Floats | None, new: Floats, d: float) -> Floats:
    """⟦v⟧(t) from ⟦v⟧(t−1) and (1 − d)v(t), which is overwritten."""
    if d and before is not None:
        new += d * before
    return new


class SingleStep(GaussianAlgorithm):
    """The algorithm that `single_step` describes, at a given damping and with either filter."""

    def __init__(
        self, damping: sp.Expr = sp.S.Zero, notes: tuple[str, ...] = (), thin: bool = False
    ) -> None:
        self.damping, self.notes, self.thin = damping, notes, thin
        self.name = MemoryFilter(damping, thin).name
        # The thin filter is damped by moving its centre, and does not smooth over the past.
        self._fading = sp.S.Zero if thin else damping

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        d, sigma, thin = as_float(self._fading), double_deviation(model), self._filter(model)
        memory, gains = self._sum(model, steps), self._sum(model, steps)
        echoes, echo_gains = self._onsager_sum(model, steps), self._onsager_sum(model, steps)
        m, chi = self.start(model, system), self.first_susceptibility(model, system)
        u = echo = None  # ⟦ρw⟧ and ⟦ρm⟧
        smooth_rho = smooth_drive = 0.0
        for t in range(steps):
            w = system.couple(m) + system.field
            if system.mean:
                w -= system.mean * m
            if echo is not None:
                w -= (chi * sigma * sigma) * echo
            # r and ρ are in units of σ and σ². As χ → 0, ρ tends to 1.
            precision = -system.onsager(chi)
            r = -precision / sigma
            if thin:
                with working_bits(DOUBLE_BITS):
                    r = float(thin.amplitude(arb(chi * sigma), arb(r)))
            rho = r / (chi * sigma) if chi else 1.0
            w *= (1 - d) * rho
            u, echo = _smoothed(u, w, d), echoes(r, _smoothed(echo, (1 - d) * rho * m, d))
            if isinstance(model, LinearModel):  # the same sums, over the signal's factor in w
                drive = -system.mean - chi * sigma * sigma * smooth_rho
                smooth_drive = d * smooth_drive + (1 - d) * rho * drive
                smooth_rho = float(echo_gains(r, np.array([d * smooth_rho + (1 - d) * rho]))[0])
                precision = float(gains.add(r, np.array([smooth_drive]))[0])
            update = estimated(model, system, memory.add(r, u), precision, t)
            m, chi = update.m, update.chi
            yield update

    def _filter(self, model: AnyModel) -> ThinFilter | None:
        return ThinFilter(require_numeric(model), self.damping) if self.thin else None

    def _inverse(self, model: AnyModel) -> RationalInverse | None:
        """The memory series as a fraction, if it is one."""
        with working_bits(DOUBLE_BITS):
            return None if self.thin else exact_fraction(require_numeric(model))

    def _sum(self, model: AnyModel, steps: int) -> ShortSum[Floats] | LongSum:
        with working_bits(DOUBLE_BITS):
            damping = constant(self._fading).mid()
        if inverse := self._inverse(model):
            return ShortSum(inverse, damping, float)
        thin = self._filter(model)
        return LongSum(ThinSeries(thin) if thin else model, damping, steps)

    def _onsager_sum(self, model: AnyModel, steps: int) -> Callable[[float, Floats], Floats]:
        """b(D) of the thin filter. The geometric one has b = 1."""
        if thin := self._filter(model):
            return LongSum(ThinSeries(thin, onsager=True), arb(0), steps).add
        return lambda _r, vector: vector

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        if inverse := self._inverse(model):
            return 7 + auxiliary_count(inverse) * (3 if self.damping else 2)
        return 7 + min(steps, LONGEST_MEMORY) * (2 if self.thin else 1)

    def theory(self, model: AnyModel, steps: int, setting: Setting) -> Theory:
        damping = arb(constant(self._fading)).mid()
        return SingleStepTheory(model, damping, steps, setting, self._filter(model))

    def closes_on_a_band(self, model: AnyModel) -> bool:
        inverse = self._inverse(model)
        return inverse is not None and inverse.diagonal and self.damping == 0

    def is_bayes_optimal(self, model: AnyModel) -> bool:
        """On a Gaussian matrix it is AMP. That has R(x) = c₁/(1 − ax), with no shift."""
        if not (isinstance(model, LinearModel) and is_matched(model)):
            return False
        if not self.closes_on_a_band(model):
            return False
        c1, c2, c3, c4 = model.law.free_cumulants(4)
        return bool(sp.expand(c1 * c3 - c2 * c2) == 0 and sp.expand(c2 * c4 - c3 * c3) == 0)

    def longest_response(self, model: AnyModel) -> float:
        return np.inf if self._inverse(model) else MAX_ORDER

    def forecast(self, model: AnyModel) -> list[str]:
        note = divergence_note(model, self.damping, self.thin)
        return [note] if note else []


class _FastestDamping(SingleStep):
    """Leaves the damping to the model."""

    def __init__(self) -> None:
        super().__init__()
        self.name = "single-step(auto)"

    def for_model(self, model: AnyModel) -> Algorithm:
        choice = fastest_damping(model)
        return SingleStep(choice.damping, (choice.sentence,), choice.thin)


def single_step(damping: object = 0) -> GaussianAlgorithm:
    """The paper's algorithm, whose memory terms keep the field Gaussian (section 4).

    It needs only products with J. Undamped, its Onsager term reaches back one step, and it
    converges only if the memory series Σ aₙrⁿ does. With damping d that term fades over the past
    as dᵏ, and R⁻¹ need be regular only on the disc with diameter [−r(1 − d)/(1 + d), r]. The fixed
    points are the same. On a linear model with a Gaussian matrix, d = 0 is AMP.

    Parameters
    ----------
    damping : number or str
        d in [0, 1), or "auto" for the one that converges fastest on the model; see `stability`.
        "thin" and "thin, D" take a filter that avoids every branch point of R⁻¹, at the price of
        a second sum over the past. "auto" takes it where no damping will do.

    Returns
    -------
    Algorithm
        To be given as `algorithm=`. The text "single-step(D)" means the same.

    Examples
    --------
    >>> import freetap as ft
    >>> model = ft.Model(ft.density("2*x", support=(0, 1)), beta=10, field="3/10")
    >>> theory = ft.predict(model, 6, digits=10, algorithm=ft.single_step(damping="3/10"))
    >>> float(theory.q[6])
    0.1316983504
    """
    chosen = to_filter(damping)
    return _FastestDamping() if chosen is None else SingleStep(chosen.damping, thin=chosen.thin)
