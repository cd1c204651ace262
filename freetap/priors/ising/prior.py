"""The Ising spin: ±1 with equal weights, so that η = tanh ψ whatever Λ is."""

from dataclasses import astuple
from functools import cached_property
from typing import cast

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Arithmetic, Doubles, Real
from freetap.priors.arguments import checked_fields
from freetap.priors.general.averages import Component, PriorAverages
from freetap.priors.general.estimator import Estimator, SiteAverages
from freetap.priors.general.process import FieldProcess
from freetap.priors.ising.double import DoubleTanhProcess, double_site_averages
from freetap.priors.ising.process import TanhProcess, tanh_estimator
from freetap.priors.ising.site import mean_log_cosh, mean_tanh, site_averages
from freetap.priors.prior import Prior

# Below this, 1 − tanh² has lost four digits.
_SATURATED = 1e-4


class Ising(Prior):
    """Spins of ±1, with the fast methods that only tanh allows."""

    name = "ising"
    mean, variance, square = sp.S.Zero, sp.S.One, sp.S.One
    is_even = True
    states = ((sp.S.NegativeOne, sp.S.Half), (sp.S.One, sp.S.Half))

    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> Estimator[Real]:
        return tanh_estimator(arithmetic)

    @cached_property
    def averages(self) -> PriorAverages:
        return IsingAverages(self)

    def estimate(self, psi: ArrayLike, precision: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        fields, _ = checked_fields(psi, precision)
        m = np.tanh(fields)
        slope = np.asarray(m * m)
        np.subtract(1, slope, out=slope)  # large arrays are slow to get
        if slope.min(initial=1) < _SATURATED:
            saturated = np.flatnonzero(slope < _SATURATED)  # a mask takes several times as long
            decay = np.exp(-2 * np.abs(fields.take(saturated)))
            slope.put(saturated, 4 * decay / (1 + decay) ** 2)
        return m, slope

    def formula(self) -> sp.Expr:
        return sp.tanh(sp.Symbol("psi"))

    def log_partition(self, psi: Floats, precision: ArrayLike) -> Floats:
        return np.logaddexp(psi, -psi) - np.log(2) - np.asarray(precision) / 2

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.choice([-1.0, 1.0], size)

    def components(self) -> list[Component]:
        return [Component(arb(0.5), arb(value), arb(0)) for value in (-1, 1)]


class IsingAverages(PriorAverages):
    """The averages that tanh has quicker methods for."""

    def site(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        return site_averages(mean, variance)

    def scan(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        return double_site_averages(means, variances, Doubles())

    def mean(self, mean: arb, variance: arb, precision: arb) -> arb:
        return mean_tanh(mean, variance)

    def log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        return (mean_log_cosh(mean, variance) - arb(2).log() - precision / 2).mid()

    def double_sites(
        self, fields: list[tuple[float, float]], precision: float, doubles: Doubles
    ) -> list[SiteAverages[float]]:
        means, variances = np.transpose(fields)
        site = double_site_averages(means, variances, doubles)
        return [SiteAverages(*map(float, row)) for row in zip(*astuple(site), strict=True)]

    def process(self, arithmetic: Arithmetic[Real]) -> FieldProcess[Real]:
        if isinstance(arithmetic, Doubles):
            return DoubleTanhProcess(arithmetic)
        return cast(FieldProcess[Real], TanhProcess())


ISING = Ising()
