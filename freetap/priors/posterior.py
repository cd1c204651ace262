"""The estimator of a mixture of Gaussians, and where it turns.

In a field, the part w·N(a, s) becomes a Gaussian of variance v = gs and mean ga + vψ, where
g = 1/(1 + sΛ). The logarithm of its weight is a quadratic in ψ. So η follows one straight line
while one part leads, and turns where another takes over. Z has its zeros above those turns.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Real
from freetap.numerics.gaussian.quadratic import Quadratic
from freetap.numerics.gaussian.rules import Pole, Tail, strip_of
from freetap.priors.general.estimator import Asymptote, Estimator, Segment


class Posterior(Estimator[Real]):
    """The estimator of different parts (weight, mean, variance s), where every 1 + sΛ > 0."""

    def __init__(
        self,
        parts: Sequence[tuple[Real, Real, Real]],
        precision: Real,
        arithmetic: Arithmetic[Real],
        is_even: bool,
    ) -> None:
        self.arithmetic = arithmetic
        self.precision: Real = precision
        # The first part leads at ψ = ±∞, or else at ψ = 0 when Λ is large.
        parts = sorted(parts, key=lambda part: (-part[2], abs(part[1])))
        self.parts: list[tuple[Real, Real, Real]] = parts
        self._means: list[Real] = [mean for _, mean, _ in parts]
        self._variances: list[Real] = [variance for _, _, variance in parts]
        self._gains: list[Real] = [1 / (1 + s * precision) for s in self._variances]
        self._logs: list[Real] = [
            arithmetic.log(weight) + arithmetic.log(gain) / 2
            for (weight, _, _), gain in zip(parts, self._gains, strict=True)
        ]
        self._is_mirrored = is_even and any(mean != 0 for mean in self._means)

        entries = []
        for k, gain in enumerate(self._gains):
            odds, mean = self._odds(k, 0), self._means[k]
            at_zero = self._logs[k] - precision * gain * mean * mean / 2
            entries += [odds.centre, odds.value, odds.slope, odds.bend]
            entries += [at_zero, gain * mean, gain * self._variances[k]]
        # Each of these is a column, with a row for each part.
        columns = arithmetic.array(entries).reshape(len(parts), 7, -1).swapaxes(0, 1)
        self._centre, self._value, self._slope, self._bend = columns[:4]
        self._log_at_zero, self._offset, self._spread = columns[4:]
        self._has_gaussians = self._variances[0] > 0
        self.blur_cost = 60.0 + 20 * len(parts)

    def moments(self, psi: Array) -> tuple[Array, Array]:
        logs = self._log_weights(psi)
        weights, means = np.exp(logs - logs.max(axis=0)), self._relative_means(psi)
        total = weights.sum(axis=0)
        eta = self._mean(psi, weights) / total
        if psi.dtype == object:
            # Balls round towards zero, so a mean is off by a last place however tiny the other
            # weights are. That would swamp a tiny variance: measure from the leading part.
            means = means - np.take_along_axis(means, logs.argmax(axis=0)[None], axis=0)
        apart = means - (weights * means).sum(axis=0) / total
        # FLINT divides a ball that is mostly radius, as a tiny variance may be, to 30 bits only.
        return eta, (weights * (apart * apart + self._spread)).sum(axis=0) * (1 / total)

    def mean(self, psi: Array) -> Array:
        logs = self._log_weights(psi)
        weights = np.exp(logs - logs.max(axis=0))
        return self._mean(psi, weights) / weights.sum(axis=0)

    def squared_gaps(self, psi: Array, k: int) -> Array:
        """Σ (mⱼ − mₖ)² P(j | ψ) over the parts j before part k, whose means in the field are m."""
        logs = self._log_weights(psi)
        weights, means = np.exp(logs - logs.max(axis=0)), self._relative_means(psi)
        apart = means[:k] - means[k]
        return np.asarray((weights[:k] * apart * apart).sum(axis=0) / weights.sum(axis=0))

    def log_partition(self, psi: Array) -> Array:
        logs = self._log_weights(psi)
        leading = (self._log_at_zero + psi * (self._offset + self._spread * psi / 2)).max(axis=0)
        return np.asarray(leading + np.log(np.exp(logs - logs.max(axis=0)).sum(axis=0)))

    def entropy(self, psi: Array) -> Array:
        logs = self._log_weights(psi)
        deficits = logs.max(axis=0) - logs
        others = np.exp(-deficits)
        np.put_along_axis(others, logs.argmax(axis=0)[None], self.arithmetic.array([0]), axis=0)
        rest = others.sum(axis=0)
        return np.log1p(rest) + (others * deficits).sum(axis=0) / (1 + rest)

    def _log_weights(self, psi: Array) -> Array:
        """A row for each part, up to a term that all share."""
        if not self._has_gaussians:
            return self._value + self._slope * psi
        t = psi - self._centre
        return self._value + t * (self._slope + t * self._bend)

    def _relative_means(self, psi: Array) -> Array:
        """The parts' means less that of the first: the slopes of `_log_weights`."""
        if not self._has_gaussians:
            return self._slope
        return self._slope + 2 * self._bend * (psi - self._centre)

    def _mean(self, psi: Array, weights: Array) -> Array:
        means = self._offset
        if self._is_mirrored:
            # A part and its mirror image cancel near ψ = 0, unless they are summed in closed form.
            means = means * np.tanh(means * psi)
        if self._has_gaussians:
            means = means + self._spread * psi
        return np.asarray((weights * means).sum(axis=0))

    def _odds(self, j: int, k: int) -> Quadratic[Real]:
        """ln of the weight of part j over that of a part k that is no narrower.

        At a large Λ it is expanded about the field that points at part j, so that nothing cancels.
        """
        precision, exact = self.precision, self.arithmetic.number
        gains, variances = self._gains, self._variances
        x = self.arithmetic.kept_if(variances[k] * precision > 1, self._means[j])
        from_j, from_k = self._means[j] - x, self._means[k] - x
        energy = precision * (from_j * from_j * gains[j] - from_k * from_k * gains[k]) / 2
        return Quadratic(
            exact(precision * x),
            exact(self._logs[j] - self._logs[k] - energy),
            exact(from_j * gains[j] - from_k * gains[k]),
            exact((variances[j] - variances[k]) * gains[j] * gains[k] / 2),
        )

    @cached_property
    def _odds_against(self) -> list[dict[int, Quadratic[Real]]]:
        """For each part k, ln of the weight of every other part over that of k."""
        odds_against: list[dict[int, Quadratic[Real]]] = [{} for _ in self._means]
        for k, j in combinations(range(len(odds_against)), 2):
            odds_against[k][j] = self._odds(j, k)
            odds_against[j][k] = -odds_against[k][j]
        return odds_against

    @cached_property
    def _cells(self) -> list[tuple[Real, Real, int]]:
        """The intervals of ψ from left to right, each with the part that leads on it."""
        zero, start, infinity = map(self.arithmetic.number, (0.0, -math.inf, math.inf))
        leader = min(range(len(self._means)), key=lambda k: (-self._variances[k], self._means[k]))
        cells: list[tuple[Real, Real, int]] = []
        tried = {leader}
        while True:
            takeovers = [
                (low, j)
                for j, odds in self._odds_against[leader].items()
                for low, _ in odds.above(zero, start, infinity, self.arithmetic)
                # Where three parts tie, round-off could send the lead round in a circle.
                if low > start or j not in tried
            ]
            if not takeovers:
                cells.append((start, infinity, leader))
                return cells
            end, follower = min(takeovers)
            if end > start:
                cells.append((start, end, leader))
                tried = {leader}
            start, leader = end, follower
            tried.add(leader)

    @cached_property
    def tails(self) -> list[Tail[Real]]:
        zero, tails = self.arithmetic.number(0.0), []
        for low, high, leader in self._cells:
            tails += [Tail(low, high, odds) for odds in self._odds_against[leader].values()]
            if self._variances[leader] > 0:
                tails.append(Tail(low, high, Quadratic(zero, zero, zero, zero)))
        return tails

    @cached_property
    def slack(self) -> float:
        spreads = [gain * s for gain, s in zip(self._gains, self._variances, strict=True)]
        sizes = [spreads[k] for _, _, k in self._cells if spreads[k] > 0]
        for (_, turn, k), (_, _, j) in pairwise(self._cells):
            jump = self._odds_against[k][j].slope_at(turn)
            sizes.append(jump * jump + spreads[j] + spreads[k])
        return 2 * float(self.arithmetic.log(max(sizes)) - self.arithmetic.log(min(sizes)))

    @cached_property
    def poles(self) -> list[Pole[Real]]:
        poles = _nearest(self._near_poles(self._drop))
        if len(self._means) > 2:
            self._widen(poles, self.arithmetic.number(-self._drop))
        return poles

    @property
    def strip(self) -> float:
        """A distance from the real axis within which η has no pole."""
        return strip_of(self.poles, self.arithmetic.number(1.0))

    @cached_property
    def pieces(self) -> list[Segment[Real]]:
        level, pieces = self.arithmetic.number(-self._drop), []
        for low, high, k in self._cells:
            odds_against = self._odds_against[k].values()
            bends = [
                span
                for odds in odds_against
                for span in odds.above(level, low, high, self.arithmetic)
            ]
            gain = self._gains[k]
            pieces.append(Segment(low, gain * self._means[k], gain * self._variances[k], bends))
        return pieces

    @cached_property
    def asymptote(self) -> Asymptote[Real] | None:
        """The mean of the widest part, which leads on both sides unless another is as wide."""
        if len(self._means) < 2 or not self._variances[0] > self._variances[1]:
            return None
        ends = [end for piece in self.pieces for bend in piece.bends for end in bend]
        line = self.pieces[0]
        return Asymptote(line.offset, line.slope, min(ends), max(ends)) if ends else None

    @property
    def _drop(self) -> float:
        """The lag, in nats, at which a part is negligible."""
        return self.arithmetic.depth + math.log(self.arithmetic.depth) + self.slack

    @property
    def _near_lead(self) -> float:
        """The lag, in nats, past which parts cannot cancel the leading one, even all together."""
        return 1 + math.log(len(self._means))

    def _near_poles(self, drop: float) -> list[Pole[Real]]:
        """The nearest zeros of Z: where two parts that are near the lead have opposite phases."""
        arithmetic, count = self.arithmetic, len(self._means)
        poles = []
        for k, j in combinations(range(count), 2):
            odds = self._odds_against[k][j]
            for x, height in odds.where_i_pi(arithmetic):
                if count == 2 or min(self._lag(k, x), self._lag(j, x)) < self._near_lead:
                    # Within the extent, the lesser of the two parts is not negligible.
                    rate = abs(odds.slope_at(x)) / drop
                    if odds.bend != 0:
                        rate = max(rate / 2, arithmetic.sqrt(abs(odds.bend) / drop))
                    poles.append(Pole(*map(arithmetic.number, (x, height, 1 / rate))))
        return poles

    def _widen(self, poles: list[Pole[Real]], level: Real) -> None:
        """Extend the nearest pole over each tail: a part that never leads may fall slowest."""
        for low, high, leader in self._cells:
            for odds in self._odds_against[leader].values():
                for start, end in odds.above(level, low, high, self.arithmetic):
                    peak = odds.argmax(start, end)
                    pole = min((abs(p.position - peak), i) for i, p in enumerate(poles))[1]
                    position = poles[pole].position
                    poles[pole].extent = max(poles[pole].extent, end - position, position - start)

    def _lag(self, k: int, psi: Real) -> Real:
        """ln of the leading weight over that of part k."""
        _, _, leader = self._cells[bisect_right(self._cells, psi, key=lambda cell: cell[0]) - 1]
        return self.arithmetic.number(0.0) if k == leader else self._odds_against[k][leader](psi)


def _nearest(poles: list[Pole[Real]]) -> list[Pole[Real]]:
    """The poles that lie behind no nearer one. Each takes over the extent of those behind it."""
    kept: list[Pole[Real]] = []
    for pole in sorted(poles, key=lambda pole: pole.height):
        for nearer in kept:
            apart = abs(pole.position - nearer.position)
            if apart < pole.height - nearer.height * 0.9 and pole.height < 8 * nearer.height:
                nearer.extent = max(nearer.extent, apart + pole.extent)
                break
        else:
            kept.append(pole)
    return kept
