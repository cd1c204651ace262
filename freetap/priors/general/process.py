"""The averages of any estimator over a Gaussian process, in balls and in doubles."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np
from flint import arb, ctx

from freetap._types import Floats
from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian import lattice
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Doubles, Real
from freetap.numerics.gaussian.double_pairs import DoubleProcess, DoubleTime
from freetap.numerics.gaussian.hermite import SampledSeries
from freetap.numerics.gaussian.normal import (
    GUARD_BITS,
    checked_doubles,
    checked_law,
    finite,
    finite_doubles,
    make_field,
)
from freetap.numerics.gaussian.pairs import PairProcess, Time
from freetap.numerics.gaussian.rules import felt, strip_of
from freetap.numerics.precision import working_bits
from freetap.priors.general.conditional import Observed, pair_average
from freetap.priors.general.estimator import Estimator
from freetap.priors.general.site import field_rule, is_sharp
from freetap.priors.prior import SiteAverages

# η grows with ψ, so that its largest sample is well above its typical size.
_GROWTH_BITS = 6
# Strips are rounded down to a ladder, so that a time's samples serve all its pairs.
_RUNGS_PER_OCTAVE = 3
_THINNEST_LATTICE = 1e-6
_CHEAP_STRIP = 0.1


class EstimatorSource(Protocol):
    """What a process needs of a `GeneralPrior`."""

    is_even: bool

    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> Estimator[Real]: ...

    def lost_bits(self, mean: arb, variance: arb, precision: arb) -> float: ...

    def site_averages(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]: ...

    def mean_estimate(self, mean: arb, variance: arb, precision: arb) -> arb: ...

    def double_sites(
        self, fields: list[tuple[float, float]], precision: float, doubles: Doubles
    ) -> list[SiteAverages[float]]: ...


class BallProcess(PairProcess["_GeneralTime"]):
    """A `FieldProcess` at the working precision."""

    def __init__(self, prior: EstimatorSource) -> None:
        super().__init__()
        self._prior = prior
        self._laws: list[tuple[arb, arb, arb]] = []

    def add(self, mean: arb, variance: arb, precision: arb) -> int:
        law = *checked_law(mean, variance, ctx.prec), finite(precision)
        self._laws.append(law)
        return self.append(partial(_GeneralTime, self._prior, *law))

    def site(self, t: int) -> SiteAverages[arb]:
        return self._prior.site_averages(*self._laws[t])

    def mean(self, t: int) -> arb:
        return self._prior.mean_estimate(*self._laws[t])


class _GeneralTime(Time):
    def __init__(self, prior: EstimatorSource, mean: arb, variance: arb, precision: arb) -> None:
        lost = math.ceil(prior.lost_bits(mean, variance, precision))
        super().__init__(ctx.prec, ctx.prec + 2 * GUARD_BITS + lost)
        self._prior, self._law = prior, (mean, variance, precision)
        self._mean: arb | None = None
        with working_bits(self.fine_bits):
            self.field = make_field(mean, variance)
            balls = Balls(self.bits + _GROWTH_BITS)
            self.observed, self.strip = _observe(
                prior, mean, self.field.deviation, precision, balls
            )
            self.constant = is_sharp(self.observed.estimator, mean, variance)
        self.series = SampledSeries(self.sample, self.strip, self.bits)

    def mean(self) -> arb:
        if self._mean is None:
            with working_bits(self.bits + 4):
                self._mean = self._prior.mean_estimate(*self._law)
        return self._mean

    def grid(self, other: "_GeneralTime", gap: float) -> lattice.Grid | None:
        strip = min(self.strip, other.strip)
        if strip < _THINNEST_LATTICE:
            return None
        rung = math.floor(_RUNGS_PER_OCTAVE * math.log2(strip))
        # The lattice for ρ = 1 serves any ρ.
        return lattice.choose_grid(2 ** (rung / _RUNGS_PER_OCTAVE), 0.0, self.bits + _GROWTH_BITS)

    def sample(self, grid: lattice.Grid) -> lattice.Samples:
        with working_bits(self.fine_bits):
            estimator, spacing = self.observed.estimator, self.field.deviation * grid.step
            steps = np.arange(-grid.reach, grid.reach + 1).astype(object)
            values = estimator.mean(steps * spacing + self.field.mean)
            # η rises, so it is largest at an end.
            size = max(log2_size(values[0]), log2_size(values[-1]))
            point = grid.point - (math.ceil(size) if size > -math.inf else 0)
            return lattice.Samples([to_fixed(value, point) for value in values], -point)

    def panel_cost(self, other: "_GeneralTime") -> float:
        estimator = other.observed.estimator
        turns = len(self.observed.estimator.poles) + len(estimator.poles)
        return 100 * (2 + turns) * estimator.blur_cost * (self.bits / 80) ** 2.5

    def by_panels(self, other: "_GeneralTime", rho: arb) -> arb:
        return pair_average(self.observed, other.observed, rho)


class GeneralDoubleProcess(DoubleProcess):
    """A `FieldProcess` in doubles."""

    thinnest = 1 / 128

    def __init__(self, prior: EstimatorSource, doubles: Doubles) -> None:
        super().__init__(doubles)
        self._prior = prior
        self._laws: list[tuple[float, float, float]] = []
        self._observed: list[Observed[float]] = []

    def add(self, mean: float, variance: float, precision: float) -> int:
        mean, variance = map(float, checked_doubles(mean, variance))
        precision, deviation = float(finite_doubles(precision)), math.sqrt(variance)
        observed, strip = _observe(self._prior, mean, deviation, precision, self.doubles)
        self._laws.append((mean, variance, precision))
        self._observed.append(observed)
        self.times.append(DoubleTime(observed.estimator.mean, mean, deviation, strip))
        return len(self.times) - 1

    def site(self, t: int) -> SiteAverages[float]:
        mean, variance, precision = self._laws[t]
        return self._prior.double_sites([(mean, variance)], precision, self.doubles)[0]

    def mean(self, t: int) -> float:
        mean, variance, precision = self._laws[t]
        if self._prior.is_even and mean == 0:
            return 0.0
        estimator = self._observed[t].estimator
        rule = field_rule(estimator, mean, variance, False)
        terms = rule.weights * estimator.mean(rule.nodes)
        if rule.suits_doubles and 64 * abs(terms.sum()) >= np.abs(terms).sum():
            return float(terms.sum())
        # The two sides of the field cancel, or a turn is too sharp for doubles.
        with working_bits(self.doubles.bits):
            return float(self._prior.mean_estimate(arb(mean), arb(variance), arb(precision)))

    def wide_pairs(
        self, t: int, others: Sequence[int], covariances: Floats, rho: Floats
    ) -> list[float]:
        return [
            pair_average(self._observed[t], self._observed[s], correlation)
            for s, correlation in zip(others, rho.tolist(), strict=True)
        ]


def _observe(
    prior: EstimatorSource,
    mean: Real,
    deviation: Real,
    precision: Real,
    arithmetic: Arithmetic[Real],
) -> tuple[Observed[Real], float]:
    """The estimator in a field, and the distance of its poles from the real z axis."""
    # Hermite coefficients see farther out than an average does.
    radius = deviation * (2 * math.sqrt(arithmetic.depth + 8))
    estimator = prior.estimator(precision, arithmetic, float(abs(mean) + radius))
    strip = strip_of(estimator.poles, deviation) if deviation > 0 else strip_of([], deviation)
    # Far poles still shape an η that is all tail, so they are left out only where that pays.
    if 0 < strip < _CHEAP_STRIP:
        strip = strip_of(felt(estimator.poles, mean - radius, mean + radius), deviation)
    return Observed(estimator, mean, deviation), strip
