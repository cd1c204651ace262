"""E[tanh X_t tanh X_s] for a Gaussian process that is revealed one time at a time."""

from collections.abc import Sequence
from functools import cached_property

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian import lattice
from freetap.numerics.gaussian.normal import (
    GUARD_BITS,
    checked_law,
    finite,
    frequency,
    make_field,
    nats,
    not_a_covariance,
    rounded,
    size_bits,
)
from freetap.numerics.precision import working_bits
from freetap.priors.ising import mehler, panels
from freetap.priors.ising.site import mean_tanh

_MOST_MICROSECONDS = 3e7
_MOST_SAMPLE_TABLES = 3


class TanhProcess:
    """The fields X_0, X_1, … of one run. Each pair takes the method of least estimated cost."""

    def __init__(self) -> None:
        self._laws: list[tuple[arb, arb]] = []
        self._times: dict[int, _Time] = {}

    def add(self, mean: arb, variance: arb) -> int:
        """Append a time, and return its index."""
        self._laws.append(checked_law(mean, variance, ctx.prec))
        return len(self._laws) - 1

    def forget(self, t: int) -> None:
        """Free the tables of time t. They are built again if it is used again."""
        self._times.pop(t, None)

    def pairs(self, t: int, others: Sequence[int], covariances: Sequence[arb]) -> list[arb]:
        """E[tanh X_t tanh X_s] for each s in `others`, given Cov(X_t, X_s)."""
        return [
            rounded(_pair(self._time(t), self._time(s), finite(covariance), len(others)))
            for s, covariance in zip(others, covariances, strict=True)
        ]

    def _time(self, t: int) -> "_Time":
        if t not in self._times or self._times[t].bits != ctx.prec:
            self._times[t] = _Time(*self._laws[t], ctx.prec)
        return self._times[t]


def pair_average(mean1: arb, mean2: arb, variance1: arb, variance2: arb, covariance: arb) -> arb:
    """E[tanh X₁ tanh X₂] for two jointly Gaussian fields."""
    process = TanhProcess()
    first, second = process.add(mean1, variance1), process.add(mean2, variance2)
    return process.pairs(first, [second], [covariance])[0]


class _Time:
    """One field and its tables, at one precision."""

    def __init__(self, mean: arb, variance: arb, bits: int) -> None:
        self.bits, self._law = bits, (mean, variance)
        # A wide field has features of width 1/σ in z, and of 1/σ² in ρ.
        self.fine_bits = bits + 2 * GUARD_BITS + int(size_bits(mean, variance))
        with working_bits(self.fine_bits):
            self.field = field = make_field(mean, variance)
            # Past this mean, E|tanh X − sign μ| is below the precision.
            edge = field.deviation * frequency(2 * field.sigma, nats(bits) + 1)
            self.constant = variance.is_zero() or (abs(mean) > edge and field.mu > nats(bits) / 2)
        self.series = mehler.Series(field, bits)
        self._samples: dict[lattice.Grid, lattice.Samples] = {}

    @cached_property
    def mean_tanh(self) -> arb:
        with working_bits(self.bits + 4):
            return mean_tanh(*self._law)

    def samples(self, grid: lattice.Grid) -> lattice.Samples:
        if grid not in self._samples:
            if len(self._samples) == _MOST_SAMPLE_TABLES:
                del self._samples[next(iter(self._samples))]
            self._samples[grid] = lattice.sample(self.field, grid)
        return self._samples[grid]


def _pair(a: _Time, b: _Time, covariance: arb, row: int) -> arb:
    bits = a.bits
    with working_bits(max(a.fine_bits, b.fine_bits)):
        rho = _correlation(covariance, a.field.deviation * b.field.deviation, bits)
        if rho.is_zero() or a.constant or b.constant:
            return a.mean_tanh * b.mean_tanh
        size = abs(rho)
        terms = a.series.terms(b.series, float(size))
        grid = lattice.choose_grid(min(a.field.strip, b.field.strip), float(1 - size), bits)
        by_series = mehler.cost(terms, row, bits)
        least = min(by_series, grid.cost, panels.cost(bits))
        if least > _MOST_MICROSECONDS:
            raise LimitError(
                f"Fields as wide as {max(a.field.sigma, b.field.sigma):.3g} at {bits} bits are "
                "past the cost limit of one pair average.",
                "Ask for fewer digits, or use fewer steps or a smaller beta.",
            )
        if least == by_series:
            with working_bits(bits + GUARD_BITS):
                return a.series.average(b.series, rounded(rho), int(terms))
        if least == grid.cost:
            second = b.samples(grid).mirrored() if rho < 0 else b.samples(grid)
            return lattice.average(a.samples(grid), second, size, grid)
        return panels.average(a.field, b.field, rho, bits)


def _correlation(covariance: arb, scale: arb, bits: int) -> arb:
    """covariance/scale, which round-off may have pushed just past ±1."""
    excess = (abs(covariance) - scale).mid()
    if excess > 0 and log2_size(excess) > size_bits(scale) - bits / 2:
        raise not_a_covariance()
    return covariance.sgn() if excess >= 0 else (covariance / scale).mid()
