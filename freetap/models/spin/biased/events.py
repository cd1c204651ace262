"""The values of the free parameter at which something happens to a solution with a bias."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations, pairwise
from typing import Literal

import numpy as np
import scipy
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.models.spin.at_line import at_line
from freetap.models.spin.biased.sweep import AttractingRun, Sweep, X
from freetap.numerics.convert import to_arb
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, rough
from freetap.theory.model.physics import ceiling_of, site_of
from freetap.theory.model.values import bias_strength
from freetap.theory.statics.solutions import free_entropy

_SPARE_DIGITS = 6
_STRIDE = 1.0  # between the values of x at which two free entropies are compared


@dataclass(frozen=True)
class Event:
    """What happens at x. The last unknown of `root` is that x, to any precision.

    At a "fold" or an "onset" a solution with M ≠ 0 begins or ends, at a "tie" two have the same
    free entropy, and "at" and "ordered_at" are the AT points of those with M = 0 and M ≠ 0.
    """

    kind: Literal["fold", "onset", "tie", "at", "ordered_at"]
    x: float
    root: BroydenRoot


class EventSearch:
    """The events within the range of a sweep, by rising x."""

    def __init__(self, sweep: Sweep, digits: int) -> None:
        self._sweep, (self._low, self._high) = sweep, sweep.axis.ends
        model = sweep.axis.double_model_at(self._high)
        self._is_symmetric, self.ceiling = site_of(model).is_symmetric, ceiling_of(model)
        wanted = None if self.ceiling else digits + _SPARE_DIGITS
        self._at_line = cache(partial(at_line, digits=wanted))
        found = [*self._ordered_at(), *self._ties()]
        if self._is_symmetric:
            found += [*self._ends(), *self._at_without_order()]
        inside = (event for event in found if self._low < event.x < self._high)
        self.events = sorted(inside, key=lambda event: event.x)

    def _zero(self, condition: Callable[[arb], arb], x: float) -> BroydenRoot:
        return BroydenRoot(lambda x: [condition(x)], [x], self.ceiling)

    def _ends(self) -> Iterator[Event]:
        sweep = self._sweep
        for run in sweep.runs:
            for end in (run.points[0], run.points[-1]):
                place, equations = end.place, sweep.equations(end.place[X])
                if any(end is turn for turn in run.curve.turns):
                    yield Event("fold", place[X], sweep.fold(place))
                elif equations.is_unshifted(place):
                    yield Event("onset", place[X], sweep.onset(place))

    def _ordered_at(self) -> Iterator[Event]:
        sweep = self._sweep

        def excess(near: Floats, x: arb) -> arb:
            return sweep.point(near, x).at.log()

        def rough_excess(place: Floats) -> float:
            return sweep.equations(place[X]).double_at(place) - 1

        for run in sweep.runs:
            for point in run.curve.zeros(rough_excess, run.points):
                x = point.place[X]
                yield Event("ordered_at", x, self._zero(partial(excess, point.place), x))

    def _past_at_line(self, x: arb) -> arb:
        """ln(β/β_AT) of the model without its bias, or NaN if that has no AT point."""
        model = self._sweep.model_at(x)
        line = self._at_line(model.law, model.field, prior=model.prior)
        if self.ceiling:
            self.ceiling = min(self.ceiling, line.digits)
        if line.beta[0] is None:
            return arb.nan()
        return (constant(model.beta) / to_arb(line.beta[0])).log()

    def _at_without_order(self) -> Iterator[Event]:
        height = cache(lambda x: rough(lambda x: [self._past_at_line(x)], [x])[0])
        for x in _zeros(height, self._sweep.axis.grid()):
            yield Event("at", x, self._zero(self._past_at_line, x))

    def _ties(self) -> Iterator[Event]:
        runs: list[AttractingRun | None] = list(self._sweep.runs)  # None stands for M = 0
        for first, second in combinations([*runs, None] if self._is_symmetric else runs, 2):
            ends = [run.ends for run in (first, second) if run is not None]
            low = max(self._low, *(end[0] for end in ends))
            high = min(self._high, *(end[1] for end in ends))
            if low < high:
                grid = np.linspace(low, high, math.ceil((high - low) / _STRIDE) + 1)
                for x in _zeros(cache(partial(self._rough_gap, first, second)), grid):
                    places = [None if run is None else run.place(x) for run in (first, second)]
                    yield Event("tie", x, self._zero(partial(self._gap, places), x))

    def _rough_gap(
        self, first: AttractingRun | None, second: AttractingRun | None, x: float
    ) -> float:
        """The free entropy of one solution over another's, or 1 if that has M = 0 and repels."""
        sweep, model = self._sweep, self._sweep.axis.double_model_at(x)
        with working_bits(SCAN_BITS):
            try:
                one, other = (
                    sweep.without_order(arb(x)) if run is None else sweep.rough_point(run.place(x))
                    for run in (first, second)
                )
            except InputError:  # the model has no Gibbs law here
                return math.nan
            if second is None and bias_strength(model) * other.chi > 1:
                return 1.0
            return float(free_entropy(model, one) - free_entropy(model, other))

    def _gap(self, places: list[Floats | None], x: arb) -> arb:
        sweep = self._sweep
        one, other = (
            free_entropy(
                sweep.model_at(x), sweep.without_order(x) if near is None else sweep.point(near, x)
            )
            for near in places
        )
        return one - other


def _zeros(function: Callable[[float], float], grid: Floats) -> Iterator[float]:
    """The zeros that the nodes of a grid bracket."""
    for a, b in pairwise(grid.tolist()):
        if function(a) < 0 <= function(b) or function(b) < 0 <= function(a):
            yield scipy.optimize.brentq(function, a, b, xtol=1e-8)
