"""Where the estimator of a discrete law turns, without a look at every pair of its values."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from freetap.numerics.gaussian.arithmetic import Real
from freetap.numerics.gaussian.quadratic import Quadratic
from freetap.numerics.gaussian.rules import Pole
from freetap.priors.posterior import Posterior


class AtomsPosterior(Posterior[Real]):
    """The logarithms of the weights are straight lines in ψ, whose slopes are the values."""

    @cached_property
    def _rising(self) -> list[int]:
        return sorted(range(len(self._means)), key=self._means.__getitem__)

    @cached_property
    def _cells(self) -> list[tuple[Real, Real, int]]:
        """Each line takes over from the last one that it does not cover altogether."""
        number = self.arithmetic.number
        leaders: list[int] = self._rising[:1]
        starts: list[Real] = [number(-math.inf)]
        for j in self._rising[1:]:
            while True:
                odds = self._odds(j, leaders[-1])
                crossing = number(-odds.value / odds.slope)
                if crossing > starts[-1]:
                    break
                del leaders[-1], starts[-1]
            leaders.append(j)
            starts.append(crossing)
        starts.append(number(math.inf))
        return list(zip(starts, starts[1:], leaders, strict=False))

    @cached_property
    def _rivals(self) -> list[dict[int, Quadratic[Real]]]:
        """A value beyond a leader's neighbours falls behind faster than they do."""
        rank = {k: i for i, k in enumerate(self._rising)}
        ranks = [rank[leader] for _, _, leader in self._cells]
        rivals: list[dict[int, Quadratic[Real]]] = [{} for _ in self._means]
        for left, right in pairwise(ranks):
            for k in (self._rising[left], self._rising[right]):
                between = self._rising[left : right + 1]
                rivals[k].update({j: self._odds(j, k) for j in between if j != k})
        return rivals

    def _near_poles(self, drop: float) -> list[Pole[Real]]:
        """At each turn, the outermost values that are near the lead reach opposite phases first."""
        arithmetic, turns = self.arithmetic, [high for _, high, _ in self._cells[:-1]]
        logs = self._log_weights(arithmetic.array(turns))[self._rising]
        is_near: NDArray[np.bool_] = (logs.max(axis=0) - logs).astype(float) < self._near_lead
        rank = {k: i for i, k in enumerate(self._rising)}
        near_ranks: list[list[int]] = [np.flatnonzero(column).tolist() for column in is_near.T]
        poles: list[Pole[Real]] = []
        for (_, turn, left), (_, _, right) in pairwise(self._cells):
            near: list[int] = [rank[left], rank[right], *near_ranks[len(poles)]]
            span = self._means[self._rising[max(near)]] - self._means[self._rising[min(near)]]
            poles.append(Pole(turn, *map(arithmetic.number, (math.pi / span, drop / span))))
        return poles
