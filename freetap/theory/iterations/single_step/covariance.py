"""The sums of the single-step theory, a row at a time (section 4.6).

Given r(t), a few numbers u(t) and a row of the symmetric matrix X, each class here returns the
memory sums a(D)u, and the row of Y = [A(x, y)/xy] X, where x stands for D acting on the first time
and y on the second. Since A = xy/(1 − K) with K = xy Σ g[i+j+2] xⁱyʲ, that is Y = X + K Y.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Protocol

import numpy as np
from flint import arb

from freetap.spectra.transforms.rational import RationalInverse
from freetap.theory.iterations.gaussian import Resolution, Row
from freetap.theory.iterations.single_step.memory_sum import ShortSum
from freetap.theory.iterations.single_step.powers import Tuning, powers_of, tail_shows
from freetap.theory.iterations.single_step.series import MemorySeries, expanded

# The two resolutions cut their series at different places, so the cut shows in their difference.
_FIRST_TERMS = {False: 48, True: 56}


class SummedRow(NamedTuple):
    """a(D)u for each input u, the row of Y, and b(D)u for the first input, where Ĝ = D b(D)."""

    totals: list[arb]
    covariance: Row
    onsager_memory: arb


class CovarianceSums(Protocol):
    """The sums of one trajectory."""

    def add(self, r: arb, inputs: Sequence[arb], x: Row) -> SummedRow:
        """The sums at the next time, given its r, its inputs and its row of X."""


class DiagonalSums:
    """Undamped, and with g quadratic: Y(t, s) = X(t, s) + g₂ rₜrₛ Y(t−1, s−1) stays in its band."""

    def __init__(
        self, series: MemorySeries, inverse: RationalInverse, resolution: Resolution
    ) -> None:
        self._inverse, self._resolution = inverse, resolution
        self._g2 = resolution.number(series.coefficients(3)[1][2])
        self._r = self._last = resolution.row([])
        self._sums: list[ShortSum[arb]] = []

    def add(self, r: arb, inputs: Sequence[arb], x: Row) -> SummedRow:
        self._sums = self._sums or [ShortSum(self._inverse, arb(0), arb) for _ in inputs]
        self._r = np.append(self._r, self._resolution.row([r]))[-len(x) :]
        n, row = len(self._last), x.copy()
        if n:
            row[-n:] += self._last * self._r[-n:] * (self._g2 * self._r[-1])
        self._last = row
        totals = [total.add(r, u).mid() for total, u in zip(self._sums, inputs, strict=True)]
        return SummedRow(totals, row, inputs[0])


class GeneralSums:
    """Any spectrum and damping. The sums are made afresh when their unit or length must change."""

    def __init__(
        self,
        series: MemorySeries,
        damping: arb,
        steps: int,
        resolution: Resolution,
        unlimited: bool,
    ) -> None:
        self._series, self._damping, self._resolution = series, damping, resolution
        self._exact_terms, self._unlimited = 2 * steps + 1, unlimited
        self._given: list[tuple[arb, Sequence[arb], Row]] = []
        self._amplitudes: list[arb] = []
        unit = arb(1.0001 if resolution.fine else 1)
        self._tuning = Tuning(unit, min(_FIRST_TERMS[resolution.fine], self._exact_terms))

    def add(self, r: arb, inputs: Sequence[arb], x: Row) -> SummedRow:
        self._given.append((r, inputs, x))
        self._amplitudes.append(r)
        tuning = self._tuning.centred_on(self._amplitudes, self._damping, self._resolution)
        if tuning is self._tuning and len(self._given) > 1:
            result = self._sums.add(r, inputs, x)
        else:
            result = self._restart(tuning)
        while self._sums.is_cut_short:
            result = self._restart(self._tuning.lengthened(self._exact_terms, self._unlimited))
        return SummedRow(*result, inputs[0])

    def _restart(self, tuning: Tuning) -> tuple[list[arb], Row]:
        self._tuning = tuning
        self._sums = _TunedSums(self._series, self._damping, tuning, self._resolution)
        return [self._sums.add(*step) for step in self._given][-1]


class ThinSums(GeneralSums):
    """For the thin filter, where b(x) = −Σ g[n+2] xⁿ, and A/xy is −(K/xy)/(1 − K)."""

    def add(self, r: arb, inputs: Sequence[arb], x: Row) -> SummedRow:
        totals = super().add(r, inputs, x).totals
        onsager_memory, covariance = self._sums.thin_sums()
        return SummedRow(totals, covariance, onsager_memory)


class _TunedSums:
    """The sums as series in E (see `powers`), in which K keeps its form.

    With k(ξ) = Σ kₙξⁿ from `expanded`, K = ξη (k(ξ) − k(η))/(ξ − η). So H = K Y obeys
    (ξ − η) H = ξη (k(ξ) − k(η)) Y, which gives each entry of a row from the row before. Only the
    two entries next to the diagonal need K itself. A row then costs a few products of a matrix with
    a vector. Rows may be cut to a band: the past is then taken to stand still beyond it.
    """

    def __init__(
        self, series: MemorySeries, damping: arb, tuning: Tuning, resolution: Resolution
    ) -> None:
        self._resolution, self._terms, self._time = resolution, tuning.terms, 0
        self._unit = tuning.unit
        both = expanded(series, tuning.terms, damping, tuning.unit)
        self._memory, self._kernel = (resolution.row(terms) for terms in both)
        self._powers = powers_of(tuning, damping, resolution)
        # Over the times of the last row: b, e, the inputs u, that row of H, and all of Y and k(E).
        self._b = self._e = self._inputs = self._h = resolution.row([])
        self._y, self._k = GrowingSquare(resolution), GrowingSquare(resolution)
        # Sₙ(t, t) for each n, where Sₙ is the sum over i + j = n of Eⁱ⁺¹ Y Eʲ⁺¹.
        self._diagonal = resolution.row([])
        self.is_cut_short = False

    def add(self, r: arb, inputs: Sequence[arb], x: Row) -> tuple[list[arb], Row]:
        width, powers, resolution = len(x), self._powers, self._resolution
        ey = powers.applied(self._y.entries[-1])[1:] if self._time else resolution.row([])
        powers.advance(r, width)
        h = self._row_of_h(ey)[-width:] if self._time else resolution.row([0])
        if width > self._time:
            h[0] = resolution.number(0)  # H(t, 0) vanishes, and round-off would pass for its digits
        y = x + h
        self._h, self._time = h, self._time + 1
        self._b = np.append(self._b, resolution.row([powers.b]))[-width:]
        self._e = np.append(self._e, resolution.row([powers.e]))[-width:]
        self._store(y)
        self._inputs = np.append(self._inputs, resolution.row(inputs))[-width * len(inputs) :]
        sums = powers.weights(self._memory) @ self._inputs.reshape(width, -1)
        self.is_cut_short = self._is_cut_short(y[-1])
        return [arb(total).mid() for total in sums], y

    def thin_sums(self) -> tuple[arb, Row]:
        """b(D)u for the first input, where b(x) = −Σ g[n+2] xⁿ, and the last row of −(K/xy) Y.

        Without damping these are k(E)u and H one step later, but for factors. Neither depends on
        what that step brings, so a copy takes it with nothing.
        """
        later = copy(self)
        later._powers, later._y, later._k = copy(self._powers), copy(self._y), copy(self._k)
        count = len(self._inputs) // len(self._h)
        nothing = self._resolution.row([0] * (len(self._h) + 1))
        _, h = later.add(self._unit, [arb(0)] * count, nothing)
        if len(self._h) == self._time and all(y == 0 for y in self._y.entries[0]):
            h[1] = self._resolution.number(0)  # m(0) = 0, and round-off would pass for digits
        factor = self._resolution.row([-1 / self._unit**2])
        onsager_memory = later._k.entries[-1] @ (later._inputs[::count] * factor)
        return arb(onsager_memory).mid(), h[1:] / later._b[1:] * factor

    def _row_of_h(self, ey_prev_prev: Row) -> Row:
        """H(t, s) for the times of the last row and t itself, given (Eⁿ⁺¹Y)(t−1, t−1)."""
        b, e, last = self._powers.b, self._powers.e, self._h
        y, k = self._y.entries, self._k.entries
        s_t_prev = self._sum(self._stepped(self._diagonal), ey_prev_prev * b)  # Sₙ(t, t−1)
        ey_t_prev = self._sum(self._stepped(ey_prev_prev), y[-1, -1:] * b)  # (Eⁿ⁺¹Y)(t, t−1)
        self._diagonal = self._sum(self._stepped(s_t_prev), ey_t_prev * b)  # Sₙ(t, t)
        near = [self._kernel[1 : len(sums) + 1] @ sums if len(sums) else last[-1] * 0
                for sums in (s_t_prev, self._diagonal)]  # fmt: skip
        commutator = k[-1] @ y[:, :-1] - k[:-1] @ y[-1]  # (k(ξ) − k(η)) Y at (t−1, s)
        ahead = (last[1:] - last[:-1] * self._e[1:]) / self._b[1:]
        return np.append(last[:-1] * e + (ahead - commutator) * b, near)

    def _stepped(self, series: Row) -> Row:
        """A power series in λ, times eₜ + bₜλ."""
        shifted = np.append(self._resolution.row([0]), series * self._powers.b)
        return self._sum(shifted, series * self._powers.e) if len(series) else series

    def _sum(self, first: Row, second: Row) -> Row:
        longer, shorter = sorted((first, second), key=len, reverse=True)
        total = longer.copy()
        total[: len(shorter)] += shorter
        return total[: self._terms - 1]

    def _store(self, y: Row) -> None:
        """Add this time's rows of Y and of k(E)."""
        width = len(y)
        self._y.grow()
        self._y.keep_last(width)
        self._y.entries[-1] = self._y.entries[:, -1] = y
        self._k.grow()
        k = self._k.entries
        k[:, -width] += k[:, :-width].sum(axis=1)  # the past stands still beyond a band
        self._k.keep_last(width)
        self._k.entries[-1] = self._powers.weights(self._kernel)

    def _is_cut_short(self, variance: arb | float) -> bool:
        """Whether terms have been left out, and the last of those kept still matter."""
        if 2 * self._time <= self._terms + 1:
            return False
        if tail_shows(self._kernel[1:] * self._diagonal, variance, self._resolution):
            return True
        sizes = self._powers.applied(np.repeat(self._resolution.row([1]), self._powers.width))
        return self._time > self._terms and tail_shows(self._memory * sizes, 1, self._resolution)


class GrowingSquare:
    """It lies inside a larger array, so that a step seldom copies it."""

    def __init__(self, resolution: Resolution) -> None:
        self._zero = resolution.number(0)
        self._room = np.full((0, 0), self._zero)
        self._first = self._end = 0

    @property
    def entries(self) -> Row:
        return self._room[self._first : self._end, self._first : self._end]

    def grow(self) -> None:
        """Add a last row and a last column of zeros."""
        if self._end == len(self._room):
            size, entries = self._end - self._first, self.entries
            self._room = np.full((size + size // 2 + 8,) * 2, self._zero)
            self._first, self._end = 0, size
            self._room[:size, :size] = entries
        self._end += 1

    def keep_last(self, width: int) -> None:
        """Forget the older times."""
        self._first = max(self._first, self._end - width)

    def __copy__(self) -> "GrowingSquare":
        twin = object.__new__(GrowingSquare)
        twin._zero, twin._room = self._zero, self.entries.copy()
        twin._first, twin._end = 0, len(twin._room)
        return twin
