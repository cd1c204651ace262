"""Which terms of Mehler's series to keep, and their weights.

A Hermite coefficient aₙ is a transform of the function by κⁿ exp(−κ²/2)/√n!, which is a bump in n
as well as in κ. So the even terms aₙbₙρⁿ, and the odd ones, are smooth in n on the scale √n, and
the trapezoid rule may take one in h/2 of them. Smooth steps Φ((n − c)/w) hand the sum over from
each stride h to the next. Their error at n is exp(−(2π²/h²)/(1/w² + 1/n) − (c − n)₊²/2w²).
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb
from numpy.typing import NDArray

# No series is longer than this.
_MOST_TERMS = 2**19


@dataclass(frozen=True)
class Level:
    """From `start` up to the next level, n and n + 1 are kept for every `stride`-th n."""

    start: int
    stride: int
    # The step by which this stride takes over. It is complete at `start`.
    centre: float
    width: float

    def share(self, n: int) -> arb:
        """The part of term n that is left to this stride and the longer ones."""
        if n >= self.start:
            return arb(1)
        if n <= 2 * self.centre - self.start:  # as far before the step as `start` is after it
            return arb(0)
        return ((self.centre - arb(n)) / (self.width * arb(2).sqrt())).erfc() / 2


class Thinning:
    """The kept orders for an error of e^−depth."""

    def __init__(self, depth: float) -> None:
        depth += math.log(depth)
        self.levels = [Level(0, 2, 0.0, 0.0)]
        while self.levels[-1].start < _MOST_TERMS:
            self.levels.append(_level(2 * self.levels[-1].stride, depth))
        evens = [
            np.arange(level.start, following.start, level.stride)
            for level, following in zip(self.levels, self.levels[1:], strict=False)
        ]
        self.orders: NDArray[np.int64] = np.add.outer(np.concatenate(evens), [0, 1]).ravel()
        self.firsts = [self.count(level.start) for level in self.levels]

    def count(self, terms: int) -> int:
        """How many of the orders below `terms` are kept."""
        return int(self.orders.searchsorted(terms))

    def root_weights(self, start: int, stop: int) -> dict[int, arb]:
        """The kept orders in a range, each with the root of its weight at the working precision."""
        orders = self.orders[self.count(start) : self.count(stop)].tolist()
        return {n: abs(self._weight(n).mid()).sqrt() for n in orders}

    def _weight(self, n: int) -> arb:
        """The weight of term n. Each step adds that of its stride, less that of the one before."""
        total, before = arb(0), 0
        for level in self.levels:
            own = 0 if (n - n % 2) % level.stride else level.stride // 2
            total += level.share(n) * (own - before)
            if not own:
                break
            before = own
        return total


@lru_cache(maxsize=8)
def thinning(depth: float) -> Thinning:
    """The `Thinning` that all series of a precision share."""
    return Thinning(depth)


def _level(stride: int, depth: float) -> Level:
    """The step that is complete soonest."""
    rate = 2 * (math.pi / stride) ** 2
    widths = math.sqrt(depth / rate) * np.geomspace(1.05, 4, 30)[:, None]
    # From this order on, the stride alone is fine enough.
    smooth = 1 / (rate / depth - 1 / widths**2)
    n = smooth * np.linspace(1e-9, 1, 400)
    lacking = np.maximum(depth - rate / (1 / widths**2 + 1 / n), 0)
    centres = (n + widths * np.sqrt(2 * lacking)).max(axis=1)
    ends = centres + widths[:, 0] * math.sqrt(2 * depth)
    best = int(ends.argmin())
    start = stride * math.ceil(ends[best] / stride)
    return Level(start, stride, float(centres[best]), float(widths[best, 0]))
