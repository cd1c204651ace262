"""E[tanh X_t tanh X_s] for a Gaussian process that is revealed one time at a time."""

import math
from collections.abc import Iterator
from functools import partial

from flint import arb, ctx, fmpz

from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Real
from freetap.numerics.gaussian.lattice import Grid, Samples, choose_grid
from freetap.numerics.gaussian.normal import (
    GUARD_BITS,
    Normal,
    checked_law,
    frequency,
    make_field,
    nats,
    size_bits,
)
from freetap.numerics.gaussian.pairs import PairMethod, PairProcess, Time
from freetap.numerics.precision import working_bits
from freetap.priors.atoms import AtomsPosterior
from freetap.priors.general import conditional
from freetap.priors.general.conditional import InField
from freetap.priors.general.estimator import SiteAverages
from freetap.priors.ising.mehler import TanhSeries
from freetap.priors.ising.site import mean_tanh, site_averages


class TanhProcess(PairProcess["_TanhTime"]):
    """The `FieldProcess` of tanh at the working precision. Λ has no effect on it."""

    def __init__(self) -> None:
        super().__init__()
        self._laws: list[tuple[arb, arb]] = []

    def add(self, mean: arb, variance: arb, precision: arb | None = None) -> int:
        self._laws.append(checked_law(mean, variance, ctx.prec))
        return self.append(partial(_TanhTime, *self._laws[-1]))

    def site(self, t: int) -> SiteAverages[arb]:
        return site_averages(*self._laws[t])

    def mean(self, t: int) -> arb:
        return mean_tanh(*self._laws[t])


def pair_average(mean1: arb, mean2: arb, variance1: arb, variance2: arb, covariance: arb) -> arb:
    """E[tanh X₁ tanh X₂] for two jointly Gaussian fields."""
    process = TanhProcess()
    first, second = process.add(mean1, variance1), process.add(mean2, variance2)
    return process.pairs(first, [second], [covariance])[0]


class _TanhTime(Time):
    def __init__(self, mean: arb, variance: arb) -> None:
        bits = ctx.prec
        super().__init__(bits, bits + 2 * GUARD_BITS + int(size_bits(mean, variance)))
        self._law = mean, variance
        self._mean: arb | None = None
        with working_bits(self.fine_bits):
            self.field = field = make_field(mean, variance)
            # Past this mean, E|tanh X − sign μ| is below the precision.
            edge = field.deviation * frequency(2 * field.sigma, nats(bits) + 1)
            self.constant = variance.is_zero() or (abs(mean) > edge and field.mu > nats(bits) / 2)
        self.series = TanhSeries(field, bits)

    def mean(self) -> arb:
        if self._mean is None:
            with working_bits(self.bits + 4):
                self._mean = mean_tanh(*self._law)
        return self._mean

    def grid(self, other: "_TanhTime", gap: float) -> Grid:
        return choose_grid(min(self.field.strip, other.field.strip), gap, self.bits)

    def sample(self, grid: Grid) -> Samples:
        return tanh_samples(self.field, grid)

    def other_methods(self, other: "_TanhTime", rho: arb) -> Iterator[PairMethod]:
        def by_panels() -> arb:
            tanh = tanh_estimator(Balls(self.bits + 4))
            first, second = (InField(tanh, f.mean, f.deviation) for f in (self.field, other.field))
            return conditional.pair_average(first, second, rho)

        yield PairMethod(6e4 * (self.bits / 80) ** 2.5, by_panels)


def tanh_estimator(arithmetic: Arithmetic[Real]) -> AtomsPosterior[Real]:
    """tanh as the general route knows it. That is at Λ = 0, since Λ only shifts ln Z."""
    half, one, zero = map(arithmetic.number, (0.5, 1.0, 0.0))
    return AtomsPosterior([(half, -one, zero), (half, one, zero)], zero, arithmetic, True)


def tanh_samples(field: Normal, grid: Grid) -> Samples:
    """tanh on a lattice, by a recurrence in integers, with accuracy relative to its size."""
    spacing, reach, point = field.deviation * grid.step, grid.reach, grid.point
    if max(field.mu, field.sigma) < 1 / 8:
        point -= math.ceil(max(log2_size(field.mean), log2_size(field.deviation)))
        nodes = (field.mean + j * spacing for j in range(-reach, reach + 1))
        return Samples([to_fixed(x.tanh(), point) for x in nodes], -point)
    # Walk outwards from X = 0, so that exp(−2|X|) only shrinks.
    first = math.ceil(max(-reach, min(reach + 1, float(-field.mean / spacing))))
    start = field.mean + first * spacing
    below = _tanh_run(spacing - start, spacing, reach + first, point)
    above = _tanh_run(start, spacing, reach + 1 - first, point)
    return Samples([-value for value in reversed(below)] + above, -point)


def _tanh_run(start: arb, spacing: arb, count: int, point: int) -> list[fmpz]:
    """tanh(start + j·spacing) for 0 ≤ j < count, where start ≥ 0."""
    if count <= 0:
        return []
    one = fmpz(1) << point
    top = one << (point + 1)
    power, ratio = to_fixed((-2 * start).exp(), point), to_fixed((-2 * spacing).exp(), point)
    values = []
    for _ in range(count):
        values.append(top // (one + power) - one)
        power = power * ratio >> point
    return values
