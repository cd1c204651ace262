"""E[f(X_t) g(X_s)] at the working precision, by the method of least estimated cost."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Generic, NamedTuple, Self, TypeVar

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.gaussian import lattice
from freetap.numerics.gaussian.mehler import Series
from freetap.numerics.gaussian.normal import GUARD_BITS, Normal, correlation, finite, rounded
from freetap.numerics.precision import working_bits

_MOST_MICROSECONDS = 3e7
_MOST_SAMPLE_TABLES = 3


class PairMethod(NamedTuple):
    """One way to a pair average, and a rough estimate of its time."""

    microseconds: float
    average: Callable[[], arb]


class Time(ABC):
    """One field, the function of it, and their tables, at one precision."""

    field: Normal
    series: Series
    # Whether the function is constant over the field, to the precision.
    constant: bool

    def __init__(self, bits: int, fine_bits: int) -> None:
        # A wide field has features of width 1/σ in z, and of 1/σ² in ρ: those need `fine_bits`.
        self.bits, self.fine_bits = bits, fine_bits
        self._samples: dict[lattice.Grid, lattice.Samples] = {}

    @abstractmethod
    def mean(self) -> arb:
        """The average of the function."""

    @abstractmethod
    def grid(self, other: Self, gap: float) -> lattice.Grid | None:
        """The lattice for a pair at the correlation ±(1 − gap), if one will do."""

    @abstractmethod
    def sample(self, grid: lattice.Grid) -> lattice.Samples:
        """The function on a lattice."""

    @abstractmethod
    def other_methods(self, other: Self, rho: arb) -> Iterator[PairMethod]:
        """The methods for a pair beside Mehler's series and the lattice. There is at least one."""

    def samples(self, grid: lattice.Grid) -> lattice.Samples:
        """`sample`, remembered for the last few lattices."""
        if grid not in self._samples:
            if len(self._samples) == _MOST_SAMPLE_TABLES:
                del self._samples[next(iter(self._samples))]
            self._samples[grid] = self.sample(grid)
        return self._samples[grid]


AnyTime = TypeVar("AnyTime", bound=Time)


class PairProcess(Generic[AnyTime]):
    """The fields X_0, X_1, … of one run, revealed one time at a time."""

    def __init__(self) -> None:
        self._makers: list[Callable[[], AnyTime]] = []
        self._times: dict[int, AnyTime] = {}

    def append(self, make: Callable[[], AnyTime]) -> int:
        """Append a time, which `make` builds at the working precision, and return its index."""
        self._makers.append(make)
        return len(self._makers) - 1

    def forget(self, t: int) -> None:
        """Free the tables of time t. They are built again if it is used again."""
        self._times.pop(t, None)

    def pairs(self, t: int, others: Sequence[int], covariances: Sequence[arb]) -> list[arb]:
        """The average of time t's function times that of each of `others`, given Cov(X_t, X_s)."""
        return [
            rounded(_pair(self.time(t), self.time(s), finite(covariance), len(others)))
            for s, covariance in zip(others, covariances, strict=True)
        ]

    def time(self, t: int) -> AnyTime:
        """Time t at the working precision."""
        if t not in self._times or self._times[t].bits != ctx.prec:
            self._times[t] = self._makers[t]()
        return self._times[t]


def _pair(a: AnyTime, b: AnyTime, covariance: arb, row: int) -> arb:
    bits = a.bits
    with working_bits(max(a.fine_bits, b.fine_bits)):
        rho = correlation(covariance, a.field.deviation * b.field.deviation, bits)
        if rho.is_zero() or a.constant or b.constant:
            return a.mean() * b.mean()
        terms = a.series.terms(b.series, float(abs(rho)))
        methods = [PairMethod(a.series.cost(terms, row), partial(_by_series, a, b, rho, terms))]
        methods += a.other_methods(b, rho)
        if grid := a.grid(b, float(1 - abs(rho))):
            methods.append(PairMethod(grid.cost, partial(_by_lattice, a, b, rho, grid)))
        cheapest = min(methods, key=lambda method: method.microseconds)
        if cheapest.microseconds > _MOST_MICROSECONDS:
            raise LimitError(
                f"Fields as wide as {max(a.field.sigma, b.field.sigma):.3g} at {bits} bits are "
                "past the cost limit of one pair average.",
                "Ask for fewer digits, or use fewer steps, a smaller beta or more noise.",
            )
        return cheapest.average()


def _by_series(a: Time, b: Time, rho: arb, terms: float) -> arb:
    with working_bits(a.bits + GUARD_BITS):
        return a.series.average(b.series, rounded(rho), int(terms))


def _by_lattice(a: Time, b: Time, rho: arb, grid: lattice.Grid) -> arb:
    return lattice.average(a.samples(grid), b.samples(grid), rho, grid)
