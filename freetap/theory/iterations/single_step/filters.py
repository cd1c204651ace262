"""The two filters over the past: the paper's delay, damped geometrically, and the thin one.

A filter fixes the factor rₜ that the operator D carries, and the series in D that give the field
and the Onsager term. Everything is in units of σ, the standard deviation of the eigenvalues of J.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.spectra.spectrum import law_of, shared
from freetap.spectra.transforms.rational import RationalInverse, exact_fraction
from freetap.theory.iterations.gaussian import Resolution
from freetap.theory.iterations.single_step.covariance import (
    CovarianceSums,
    DiagonalSums,
    GeneralSums,
    ThinSums,
)
from freetap.theory.iterations.single_step.memory_sum import (
    LONGEST_MEMORY,
    LongSum,
    ShortSum,
    auxiliary_count,
)
from freetap.theory.iterations.single_step.series import InverseSeries, MemorySeries
from freetap.theory.iterations.single_step.thin import ThinOnsagerSeries, ThinSeries
from freetap.theory.model.physics import AnyModel, coupling_law, ensemble_of
from freetap.theory.model.values import DOUBLE_BITS

SumOverPast = Callable[[float, Floats], Floats]  # from the next r and u, the next sum


class MemoryFilter(ABC):
    """A filter on one model. `smoothing` is the d in ⟦v⟧, and `series` is a(x)."""

    smoothing: sp.Expr
    series: MemorySeries

    def __init__(self, model: AnyModel, damping: sp.Expr) -> None:
        self.model, self.damping = model, damping

    def fraction(self) -> RationalInverse | None:
        """a(x) as a quotient of polynomials in double precision, if it is one."""
        return None

    @abstractmethod
    def amplitude(self, chi: arb, onsager: arb) -> arb:
        """rₜ, from χ and R(χ)."""

    @abstractmethod
    def double_amplitude(self, chi: float, onsager: float) -> float:
        """`amplitude` in doubles."""

    def memory_sum(self, steps: int) -> SumOverPast:
        """A fresh sum a(D)u."""
        with working_bits(DOUBLE_BITS):
            d = constant(self.smoothing).mid()
        if inverse := self.fraction():
            short: ShortSum[Floats] = ShortSum(inverse, d, float)
            return short.add
        return LongSum(self.series, d, steps).add

    @abstractmethod
    def onsager_sum(self, steps: int) -> SumOverPast:
        """A fresh sum b(D)⟦ρm⟧, where Ĝ = D b(D)."""

    @abstractmethod
    def covariance_sums(self, d: arb, steps: int, resolution: Resolution) -> CovarianceSums:
        """Fresh sums for the theory, with the smoothing d."""

    @abstractmethod
    def vectors_kept(self, steps: int) -> int:
        """How many vectors the two sums hold."""


class GeometricFilter(MemoryFilter):
    """Ĝ = D, with rₜ = R(χₜ) and a(x) = R⁻¹(x)/x. Without damping it is the paper's."""

    def __init__(self, model: AnyModel, damping: sp.Expr) -> None:
        super().__init__(model, damping)
        self.smoothing, self.series = damping, InverseSeries(law_of(shared(ensemble_of(model).law)))

    def fraction(self) -> RationalInverse | None:
        with working_bits(DOUBLE_BITS):
            return exact_fraction(coupling_law(self.model))

    def amplitude(self, chi: arb, onsager: arb) -> arb:
        return onsager

    def double_amplitude(self, chi: float, onsager: float) -> float:
        return onsager

    def onsager_sum(self, steps: int) -> SumOverPast:
        return lambda _r, vector: vector

    def covariance_sums(self, d: arb, steps: int, resolution: Resolution) -> CovarianceSums:
        inverse = exact_fraction(coupling_law(self.model))
        if inverse and inverse.diagonal and d.is_zero():
            return DiagonalSums(self.series, inverse, resolution)
        # The terms of a fraction are cheap at any order.
        return GeneralSums(self.series, d, steps, resolution, unlimited=inverse is not None)

    def vectors_kept(self, steps: int) -> int:
        if inverse := self.fraction():
            return auxiliary_count(inverse) * (3 if self.damping else 2)
        return min(steps, LONGEST_MEMORY)


class ThinFilter(MemoryFilter):
    """The filter that `thin` derives. It is damped by moving its centre, and does not smooth."""

    def __init__(self, model: AnyModel, damping: sp.Expr) -> None:
        super().__init__(model, damping)
        self._moments = ThinSeries(coupling_law(model), damping)
        self.smoothing, self.series = sp.S.Zero, self._moments

    def amplitude(self, chi: arb, onsager: arb) -> arb:
        return self._moments.amplitude(chi, onsager)

    def double_amplitude(self, chi: float, onsager: float) -> float:
        with working_bits(DOUBLE_BITS):
            return float(self.amplitude(arb(chi), arb(onsager)))

    def onsager_sum(self, steps: int) -> SumOverPast:
        return LongSum(ThinOnsagerSeries(self._moments), arb(0), steps).add

    def covariance_sums(self, d: arb, steps: int, resolution: Resolution) -> CovarianceSums:
        return ThinSums(self.series, d, steps, resolution, unlimited=True)  # moments are cheap

    def vectors_kept(self, steps: int) -> int:
        return 2 * min(steps, LONGEST_MEMORY)
