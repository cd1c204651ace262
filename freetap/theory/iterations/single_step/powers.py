"""Power series in the operator D that carries the past forward.

With damping d and the Onsager terms rₜ, (D v)(t) = d (D v)(t−1) + (1 − d) rₜ v(t−1). Series in D
may cancel badly. So they are rewritten in E = D/(c + dD), with c = (1 − d)·unit, which obeys

    (E v)(t) = bₜ v(t−1) + eₜ (E v)(t−1),   bₜ = rₜ/unit,   eₜ = d(1 − bₜ).

With a unit near the latest r, E is almost a plain delay, and the new coefficients are almost the
weights themselves: they fit in doubles, and die out whenever the weights do.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import log10_sizes
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.theory.iterations.gaussian import Resolution, Row

# A unit is kept while the error of E as a delay, summed over the series, stays below this.
_MOST_DRIFT = 3.0
_MOST_LOST_BITS = 32


@dataclass(frozen=True)
class Tuning:
    """The unit of E, and how many terms its series have."""

    unit: arb
    terms: int

    def centred_on(
        self, amplitudes: Sequence[arb], damping: arb, resolution: Resolution
    ) -> "Tuning":
        """This tuning, with its unit moved to the latest r whenever their number has doubled."""
        count = len(amplitudes)
        latest = [log2_size(r) for r in amplitudes[count // 2 :]] if count.bit_count() == 1 else []
        if not latest or min(latest) == -np.inf:
            return self
        octaves = sum(latest) / len(latest)
        if abs(octaves - log2_size(self.unit)) * min(2 * count, self.terms) < _MOST_DRIFT:
            return self
        # Each earlier time with |e| > 1 magnifies round-off. Once a discrete signal is found, r
        # falls by so many octaves that no precision would make up for it.
        lost = sum(max(0.0, log2_size(damping * r) - octaves) for r in amplitudes)
        if lost > _MOST_LOST_BITS:
            return self
        # The two resolutions take different units, or they would share their round-off.
        return replace(self, unit=(arb(2) ** (octaves + (1e-4 if resolution.fine else 0))).mid())

    def lengthened(self, exact: int, unlimited: bool) -> "Tuning":
        """This tuning with more terms, of which `exact` would leave out nothing."""
        most = exact if unlimited else min(exact, MAX_ORDER)
        if self.terms >= most:
            raise LimitError(
                f"The memory series has not died out within its limit of {MAX_ORDER:,} terms.",
                f"Run at most {MAX_ORDER:,} steps, or use single-step(auto).",
            )
        return replace(self, terms=most if 3 * self.terms > most else 2 * self.terms)


def tail_shows(terms: Row, size: arb | float, resolution: Resolution) -> bool:
    """Whether the last terms of a series still matter beside `size`."""
    tail = log10_sizes(terms[-max(4, len(terms) // 8) :]).max()
    return bool(tail > (log2_size(arb(size)) - resolution.row_bits) * np.log10(2))


def folded(row: Row, width: int) -> Row:
    """The last `width` weights. Older ones go to the oldest kept, as if the past stood still."""
    extra = row.shape[-1] - width
    if extra <= 0:
        return row
    kept = row[..., extra:].copy()
    kept[..., 0] += row[..., :extra].sum(axis=-1)
    return kept


class Powers(ABC):
    """Row t of E⁰, E¹, …, over the last `width` times. `b` and `e` are those of time t."""

    def __init__(self, tuning: Tuning, damping: arb, resolution: Resolution) -> None:
        self._tuning, self._damping, self._resolution = tuning, damping, resolution
        self.b = self.e = resolution.number(0)
        self.width = 0

    def advance(self, r: arb, width: int) -> None:
        """Move on to the next time."""
        b = r / self._tuning.unit
        self.b, self.e = (
            self._resolution.number(b),
            self._resolution.number(self._damping * (1 - b)),
        )
        self.width = width
        self._shift()

    @abstractmethod
    def _shift(self) -> None: ...

    @abstractmethod
    def weights(self, series: Row) -> Row:
        """Row t of Σ series[n] Eⁿ."""

    @abstractmethod
    def applied(self, values: Row) -> Row:
        """(Eⁿ v)(t) for each n, given v at the last `width` times."""


class _Delays(Powers):
    """Without damping, Eⁿ reaches back exactly n steps, with the product of their b."""

    def __init__(self, tuning: Tuning, damping: arb, resolution: Resolution) -> None:
        super().__init__(tuning, damping, resolution)
        self._products, self._one = resolution.row([]), resolution.row([1])

    def _shift(self) -> None:
        later = self._products[: self._tuning.terms - 1] * self.b
        self._products = np.concatenate([self._one, later])

    def weights(self, series: Row) -> Row:
        terms = series[: len(self._products)] * self._products
        if unreached := max(0, self.width - len(terms)):
            terms = np.append(terms, np.repeat(self._resolution.row([0]), unreached))
        return folded(terms[::-1], self.width)

    def applied(self, values: Row) -> Row:
        lags = np.minimum(np.arange(len(self._products)), len(values) - 1)
        return self._products * values[-1 - lags]


class _DampedPowers(Powers):
    def __init__(self, tuning: Tuning, damping: arb, resolution: Resolution) -> None:
        super().__init__(tuning, damping, resolution)
        self._rows = resolution.row([]).reshape(0, 0)

    def _shift(self) -> None:
        old, (count, times) = self._rows, self._rows.shape
        new = np.full((min(count + 1, self._tuning.terms), times + 1), self._resolution.number(0))
        new[0, -1] = self._resolution.number(1)
        new[1:, :-1] = old[: len(new) - 1] * self.b
        new[1:count, :-1] += old[1:] * self.e
        self._rows = folded(new, self.width)

    def weights(self, series: Row) -> Row:
        return series[: len(self._rows)] @ self._rows

    def applied(self, values: Row) -> Row:
        return self._rows @ values


def powers_of(tuning: Tuning, damping: arb, resolution: Resolution) -> Powers:
    """The powers of E before the first time."""
    return (_Delays if damping.is_zero() else _DampedPowers)(tuning, damping, resolution)
