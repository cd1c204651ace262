"""The averages of any estimator over a Gaussian process, in balls and in doubles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from flint import arb, ctx, fmpz

from freetap._types import Floats
from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian import lattice
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Balls, Doubles, Real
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
from freetap.numerics.gaussian.pairs import PairMethod, PairProcess, Time
from freetap.numerics.gaussian.rules import poles_near, strip_of
from freetap.numerics.precision import working_bits
from freetap.priors.general.conditional import InField, pair_average, pair_cost
from freetap.priors.general.estimator import (
    Asymptote,
    Estimator,
    Number,
    SiteAverages,
    field_rule,
    is_sharp,
)

# η grows with ψ, so that its largest sample is well above its typical size.
_GROWTH_BITS = 6
# Strips are rounded down to a few levels, so that a time's samples serve all its pairs.
_LEVELS_PER_OCTAVE = 3
_THINNEST_LATTICE = 1e-6
_CHEAP_STRIP = 0.1


class FieldProcess(Protocol[Number]):
    """Averages of η over Gaussian fields ψ₀, ψ₁, … that are revealed one time at a time."""

    def add(self, mean: Number, variance: Number, precision: Number) -> int:
        """Append a time, with its own Λ, and return its index."""

    def site(self, t: int) -> SiteAverages[Number]:
        """The averages over ψₜ."""

    def mean(self, t: int) -> Number:
        """E η(ψₜ)."""

    def pairs(self, t: int, others: Sequence[int], covariances: Sequence[Number]) -> list[Number]:
        """E[η(ψₜ) η(ψₛ)] for each s in `others`, given Cov(ψₜ, ψₛ)."""

    def forget(self, t: int) -> None:
        """Free the tables of a time that will not be asked for again."""


class Estimating(Protocol):
    """What a process needs of a `Prior`."""

    @property
    def is_even(self) -> bool: ...

    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> Estimator[Real]: ...


class OneFieldAverages(Protocol):
    """What a process needs of `PriorAverages`."""

    @property
    def prior(self) -> Estimating: ...

    def lost_bits(self, mean: arb, variance: arb, precision: arb) -> float: ...

    def site(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]: ...

    def mean(self, mean: arb, variance: arb, precision: arb) -> arb: ...

    def double_sites(
        self, fields: list[tuple[float, float]], precision: float, doubles: Doubles
    ) -> list[SiteAverages[float]]: ...


class BallProcess(PairProcess["_GeneralTime"]):
    """A `FieldProcess` at the working precision."""

    def __init__(self, averages: OneFieldAverages) -> None:
        super().__init__()
        self._averages = averages
        self._laws: list[tuple[arb, arb, arb]] = []

    def add(self, mean: arb, variance: arb, precision: arb) -> int:
        law = *checked_law(mean, variance, ctx.prec), finite(precision)
        self._laws.append(law)
        return self.append(partial(_GeneralTime, self._averages, *law))

    def site(self, t: int) -> SiteAverages[arb]:
        return self._averages.site(*self._laws[t])

    def mean(self, t: int) -> arb:
        return self._averages.mean(*self._laws[t])


class _GeneralTime(Time):
    def __init__(
        self, averages: OneFieldAverages, mean: arb, variance: arb, precision: arb
    ) -> None:
        lost = math.ceil(averages.lost_bits(mean, variance, precision))
        super().__init__(ctx.prec, ctx.prec + 2 * GUARD_BITS + lost)
        self._averages, self._law = averages, (mean, variance, precision)
        self._mean: arb | None = None
        self._rests: dict[float, tuple[int, Array]] = {}
        with working_bits(self.fine_bits):
            self.field = make_field(mean, variance)
            balls = Balls(self.bits + _GROWTH_BITS)
            self.estimator, self.strip = _estimator_and_strip(
                averages.prior, mean, self.field.deviation, precision, balls
            )
            self.in_field = InField(self.estimator, mean, self.field.deviation)
            self.constant = is_sharp(self.estimator, mean, variance)
        self.series = SampledSeries(self.sample, self.strip, self.bits)

    def mean(self) -> arb:
        if self._mean is None:
            with working_bits(self.bits + 4):
                self._mean = self._averages.mean(*self._law)
        return self._mean

    def grid(self, other: "_GeneralTime", gap: float) -> lattice.Grid | None:
        strip = min(self.strip, other.strip)
        if strip < _THINNEST_LATTICE:
            return None
        level = math.floor(_LEVELS_PER_OCTAVE * math.log2(strip))
        # The lattice for ρ = 1 serves any ρ.
        return lattice.choose_grid(2 ** (level / _LEVELS_PER_OCTAVE), 0.0, self.bits + _GROWTH_BITS)

    def sample(self, grid: lattice.Grid) -> lattice.Samples:
        with working_bits(self.fine_bits):
            spacing = self.field.deviation * grid.step
            steps = np.arange(-grid.reach, grid.reach + 1).astype(object)
            values = self.estimator.mean(steps * spacing + self.field.mean)
            # η rises, so it is largest at an end.
            return _fixed(values, max(log2_size(values[0]), log2_size(values[-1])), grid)

    def other_methods(self, other: "_GeneralTime", rho: arb) -> Iterator[PairMethod]:
        cost = pair_cost(self.estimator, other.estimator, self.bits)
        yield PairMethod(cost, partial(pair_average, self.in_field, other.in_field, rho))
        wide, narrow = sorted((self, other), key=lambda time: time.strip)
        line, grid = wide.estimator.asymptote, self.grid(other, 0.0)
        if line is not None and grid is not None and wide.strip < _CHEAP_STRIP:
            patch = wide._patch(line, grid, abs(float(rho)))
            if 2 * patch.reach < grid.reach:
                yield PairMethod(patch.cost, partial(wide._about_line, narrow, line, patch, rho))

    def _patch(self, line: Asymptote[arb], grid: lattice.Grid, rho: float) -> lattice.Grid:
        """The middle of a lattice, where η leaves its asymptote or the other field may then be."""
        ends = (abs(end - self.field.mean) / self.field.deviation for end in (line.low, line.high))
        radius = float(max(ends)) + math.sqrt(1 - rho * rho + 1e-15) * grid.reach * grid.step
        # Rounded up to a power of √2, so that the pairs of one time share its samples.
        nodes = max(min(radius / grid.step, grid.reach), self.bits)
        return replace(grid, reach=math.ceil(2 ** (math.ceil(2 * math.log2(nodes)) / 2)))

    def _about_line(
        self, other: "_GeneralTime", line: Asymptote[arb], grid: lattice.Grid, rho: arb
    ) -> arb:
        """The pair average: the asymptote's share by Stein's lemma, and the rest on a patch."""
        if grid.step not in self._rests:
            self._rests = {grid.step: self._rest(line, grid.step)}
        field, (first, rest) = self.field, self._rests[grid.step]
        size = abs(line.offset) + line.slope * (abs(field.mean) + field.deviation)
        inner = _fixed(rest, log2_size(size), grid)
        values = [fmpz(0)] * (first + grid.reach) + inner.values
        samples = replace(inner, values=values + [fmpz(0)] * (2 * grid.reach + 1 - len(values)))
        total = lattice.average(samples, other.samples(grid), rho, grid)
        covariance = rho * field.deviation * other.field.deviation
        total += (line.offset + line.slope * field.mean) * other.mean()
        return total + line.slope * covariance * other._chi

    def _rest(self, line: Asymptote[arb], step: float) -> tuple[int, Array]:
        """The first node at which η leaves its asymptote, and the differences from there on."""
        mean, spacing = self.field.mean, self.field.deviation * step
        first, last = (float((end - mean) / spacing) for end in (line.low, line.high))
        psi = np.arange(math.ceil(first), math.floor(last) + 1).astype(object) * spacing + mean
        return math.ceil(first), self.estimator.mean(psi) - line.offset - psi * line.slope

    @cached_property
    def _chi(self) -> arb:
        with working_bits(self.bits + 4):
            return self._averages.site(*self._law).chi


def _fixed(values: Array, size: float, grid: lattice.Grid) -> lattice.Samples:
    """The values as samples on a lattice, to its precision relative to 2^size."""
    point = grid.point - (math.ceil(size) if size > -math.inf else 0)
    return lattice.Samples([to_fixed(value, point) for value in values], -point)


class GeneralDoubleProcess(DoubleProcess):
    """A `FieldProcess` in doubles."""

    thinnest = 1 / 128

    def __init__(self, averages: OneFieldAverages, doubles: Doubles) -> None:
        super().__init__(doubles)
        self._averages = averages
        self._laws: list[tuple[float, float, float]] = []
        self._fields: list[InField[float]] = []

    def add(self, mean: float, variance: float, precision: float) -> int:
        mean, variance = map(float, checked_doubles(mean, variance))
        precision, deviation = float(finite_doubles(precision)), math.sqrt(variance)
        estimator, strip = _estimator_and_strip(
            self._averages.prior, mean, deviation, precision, self.doubles
        )
        self._laws.append((mean, variance, precision))
        self._fields.append(InField(estimator, mean, deviation))
        self.times.append(DoubleTime(estimator.mean, mean, deviation, strip))
        return len(self.times) - 1

    def site(self, t: int) -> SiteAverages[float]:
        mean, variance, precision = self._laws[t]
        return self._averages.double_sites([(mean, variance)], precision, self.doubles)[0]

    def mean(self, t: int) -> float:
        mean, variance, precision = self._laws[t]
        if self._averages.prior.is_even and mean == 0:
            return 0.0
        estimator = self._fields[t].function
        rule = field_rule(estimator, mean, variance, False)
        terms = rule.weights * estimator.mean(rule.nodes)
        if rule.suits_doubles and 64 * abs(terms.sum()) >= np.abs(terms).sum():
            return float(terms.sum())
        # The two sides of the field cancel, or a turn is too sharp for doubles.
        with working_bits(self.doubles.bits):
            return float(self._averages.mean(arb(mean), arb(variance), arb(precision)))

    def wide_pairs(
        self, t: int, others: Sequence[int], covariances: Floats, rho: Floats
    ) -> list[float]:
        return [
            pair_average(self._fields[t], self._fields[s], correlation)
            for s, correlation in zip(others, rho.tolist(), strict=True)
        ]


def _estimator_and_strip(
    prior: Estimating,
    mean: Real,
    deviation: Real,
    precision: Real,
    arithmetic: Arithmetic[Real],
) -> tuple[Estimator[Real], float]:
    """The estimator for a field, and the distance of its poles from the real z axis."""
    # Hermite coefficients see farther out than an average does.
    radius = deviation * (2 * math.sqrt(arithmetic.depth + 8))
    estimator = prior.estimator(precision, arithmetic, float(abs(mean) + radius))
    strip = strip_of(estimator.poles, deviation) if deviation > 0 else strip_of([], deviation)
    # Far poles still shape an η that is all tail, so they are left out only where that pays.
    if 0 < strip < _CHEAP_STRIP:
        strip = strip_of(poles_near(estimator.poles, mean - radius, mean + radius), deviation)
    return estimator, strip
