"""The Ising spin: ±1 with equal weights, so that η = tanh ψ whatever Λ is."""

from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, working_bits
from freetap.priors.ising.double import DoubleTanhProcess, double_site_averages
from freetap.priors.ising.process import TanhProcess
from freetap.priors.ising.site import mean_log_cosh, mean_tanh, site_averages
from freetap.priors.prior import Component, FieldProcess, Prior, SiteAverages


class Ising(Prior):
    """Spins of ±1, with the fast methods that only tanh allows."""

    name = "ising"
    mean, variance, square = sp.S.Zero, sp.S.One, sp.S.One
    is_even = True
    states = ((sp.S.NegativeOne, sp.S.Half), (sp.S.One, sp.S.Half))

    def estimate(self, psi: ArrayLike, precision: float = 0.0) -> tuple[Floats, Floats]:
        m = np.tanh(np.asarray(psi, dtype=float))
        return m, 1 - m * m

    def formula(self) -> sp.Expr:
        return sp.tanh(sp.Symbol("psi"))

    def log_partition(self, psi: Floats, precision: float) -> Floats:
        return np.logaddexp(psi, -psi) - np.log(2) - precision / 2

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.choice([-1.0, 1.0], size)

    def components(self) -> list[Component]:
        return [Component(arb(0.5), arb(value), arb(0)) for value in (-1, 1)]

    def site_averages(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        return site_averages(mean, variance)

    def double_site_averages(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        return double_site_averages(means, variances)

    def mean_estimate(self, mean: arb, variance: arb, precision: arb) -> arb:
        return mean_tanh(mean, variance)

    def mean_log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        return (mean_log_cosh(mean, variance) - arb(2).log() - precision / 2).mid()

    def mean_entropy(self, mean: arb, variance: arb, precision: arb) -> arb:
        """E[ln 2cosh ψ − ψ tanh ψ], where E ψ tanh ψ = μ E tanh ψ + vχ. It is of the order of χ."""
        chi = site_averages(mean, variance).chi
        with extra_bits(log2_size(abs(mean) + variance + 1) - log2_size(chi)):
            energy = mean * mean_tanh(mean, variance) + variance * site_averages(mean, variance).chi
            return (mean_log_cosh(mean, variance) - energy).mid()

    def process(self) -> FieldProcess[arb]:
        return _Process()

    def double_process(self, refinement: int) -> FieldProcess[float]:
        return _DoubleProcess(refinement)


class _Process:
    def __init__(self) -> None:
        self._pairs = TanhProcess()
        self._fields: list[tuple[arb, arb]] = []
        self.pairs, self.forget = self._pairs.pairs, self._pairs.forget

    def add(self, mean: arb, variance: arb, precision: arb) -> int:
        self._fields.append((mean, variance))
        return self._pairs.add(mean, variance)

    def site(self, t: int) -> SiteAverages[arb]:
        return site_averages(*self._fields[t])

    def mean(self, t: int) -> arb:
        return mean_tanh(*self._fields[t])


class _DoubleProcess:
    def __init__(self, refinement: int) -> None:
        self._pairs, self._refinement = DoubleTanhProcess(refinement=refinement), refinement
        self._fields: list[tuple[float, float]] = []
        self.forget = self._pairs.forget

    def add(self, mean: float, variance: float, precision: float) -> int:
        self._fields.append((mean, variance))
        return self._pairs.add(mean, variance)

    def site(self, t: int) -> SiteAverages[float]:
        site = double_site_averages(*self._fields[t], refinement=self._refinement)
        return SiteAverages(float(site.q), float(site.chi), float(site.alpha))

    def mean(self, t: int) -> float:
        with working_bits(64 + 8 * self._refinement):
            return float(mean_tanh(*map(arb, self._fields[t])))

    def pairs(self, t: int, others: Sequence[int], covariances: Sequence[float]) -> list[float]:
        return self._pairs.pairs(t, others, covariances).tolist()


ISING = Ising()
