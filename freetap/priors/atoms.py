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
    """The estimator of atoms, whose log-weights are lines in ψ with the values as slopes."""

    @property
    def strip(self) -> float:
        """The height at which the outermost values have opposite phases. No pole is lower."""
        return math.pi / float(max(self._means) - min(self._means))

    @cached_property
    def _rising(self) -> list[int]:
        return sorted(range(len(self._means)), key=self._means.__getitem__)

    @cached_property
    def _cells(self) -> list[tuple[Real, Real, int]]:
        """The intervals of ψ, each with its leading value: the upper envelope of the lines."""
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
    def _odds_against(self) -> list[dict[int, Quadratic[Real]]]:
        """The odds against each leading value up to its neighbours; others fall faster."""
        rank = {k: i for i, k in enumerate(self._rising)}
        ranks = [rank[leader] for _, _, leader in self._cells]
        odds_against: list[dict[int, Quadratic[Real]]] = [{} for _ in self._means]
        for left, right in pairwise(ranks):
            for k in (self._rising[left], self._rising[right]):
                between = self._rising[left : right + 1]
                odds_against[k].update({j: self._odds(j, k) for j in between if j != k})
        return odds_against

    def _near_poles(self, drop: float) -> list[Pole[Real]]:
        """A pole for each turn, where the outermost values near the lead have opposite phases."""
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
