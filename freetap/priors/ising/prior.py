"""The Ising spin: ±1 with equal weights, so that η = tanh ψ whatever Λ is."""

from typing import cast

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Arithmetic, Doubles, Real
from freetap.priors.arguments import checked_fields
from freetap.priors.ising.double import DoubleTanhProcess, double_site_averages
from freetap.priors.ising.process import TanhProcess
from freetap.priors.ising.site import mean_log_cosh, mean_tanh, site_averages
from freetap.priors.mixture import MixturePrior, Part
from freetap.priors.prior import Component, FieldProcess, Prior, SiteAverages

# Below this, 1 − tanh² has lost four digits.
_SATURATED = 1e-4
# For the averages that have no fast method of their own.
_AS_MIXTURE = MixturePrior([Part(sp.S.Half, sp.S.NegativeOne), Part(sp.S.Half, sp.S.One)])


class Ising(Prior):
    """Spins of ±1, with the fast methods that only tanh allows."""

    name = "ising"
    mean, variance, square = sp.S.Zero, sp.S.One, sp.S.One
    is_even = True
    states = ((sp.S.NegativeOne, sp.S.Half), (sp.S.One, sp.S.Half))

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

    def site_averages(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        return site_averages(mean, variance)

    def scan(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        return double_site_averages(means, variances, Doubles())

    def mean_estimate(self, mean: arb, variance: arb, precision: arb) -> arb:
        return mean_tanh(mean, variance)

    def mean_log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        return (mean_log_cosh(mean, variance) - arb(2).log() - precision / 2).mid()

    def mean_entropy(self, mean: arb, variance: arb, precision: arb) -> arb | None:
        return _AS_MIXTURE.mean_entropy(mean, variance, arb(0))

    def misfit(
        self,
        means: ArrayLike,
        variances: ArrayLike,
        precision: float,
        offsets: ArrayLike,
        slopes: ArrayLike,
    ) -> Floats:
        return _AS_MIXTURE.misfit(means, variances, 0.0, offsets, slopes)

    def process(self, arithmetic: Arithmetic[Real]) -> FieldProcess[Real]:
        if isinstance(arithmetic, Doubles):
            return DoubleTanhProcess(arithmetic)
        return cast(FieldProcess[Real], TanhProcess())


ISING = Ising()
