"""The solutions with H ≠ 0, followed along a model's free parameter.

A place holds the three coordinates of a solution, and last the coordinate x of the parameter.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np
import scipy
from flint import arb, arb_mat, ctx

from freetap._types import Floats
from freetap.errors import InputError, LimitError, PrecisionError
from freetap.models.spin.biased.equations import BiasedEquations, ShiftScale, attracts, unbiased
from freetap.models.spin.biased.search import ShiftSearch
from freetap.models.spin.model import Model
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.curve import TracedCurve, TracedPoint, point_near
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, NewtonRoot
from freetap.theory.model.physics import ceiling_of
from freetap.theory.model.values import bias_strength
from freetap.theory.statics.equations import RSPoint
from freetap.theory.statics.solutions import RSSolutions, leading
from freetap.theory.transitions.axis import Axis

X = 3  # the index of x in a place
_SAME = 1e-3
_HOPELESS = -1.0  # a margin of order that no peak between two nodes of the grid makes up


@dataclass(frozen=True)
class AttractingRun:
    """Points of a curve, by rising x, between which its solution attracts."""

    curve: TracedCurve
    points: list[TracedPoint]

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the largest x."""
        return self.points[0].place[X], self.points[-1].place[X]

    def place(self, x: float) -> Floats:
        """The place at this x, or at the nearer end."""
        for point in self.curve.zeros(lambda place: place[X] - x, self.points):
            return point.place
        return min(self.points, key=lambda point: abs(point.place[X] - x)).place


class Sweep:
    """`runs` are where a solution with H ≠ 0 attracts. Some may be missing unless it `is_whole`."""

    def __init__(self, axis: Axis) -> None:
        self.axis, self._ceiling = axis, ceiling_of(axis.double_model_at(axis.ends[1]))
        self._equations_at = lru_cache(64)(lambda model: BiasedEquations(model, self._scale))
        self._curves: list[TracedCurve] = []
        self.is_whole = True
        grid = axis.grid()
        margins = [self._search(x) for x in grid]
        if self._scale.is_symmetric and not self._curves and max(margins) > _HOPELESS:
            # Order may exist only between two nodes, as it does near a multicritical point.
            best = int(np.argmax(margins))
            bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
            scipy.optimize.minimize_scalar(
                lambda x: 0.0 if self._curves else -max(self._search(x), 9 * _HOPELESS),
                bounds=bounds,
                options={"xatol": 1e-3},
            )
        self.runs = [run for curve in self._curves for run in _runs(curve, self._is_unshifted)]

    @cached_property
    def _scale(self) -> ShiftScale:
        with working_bits(SCAN_BITS):
            return BiasedEquations(self.model_at(arb(sum(self.axis.ends) / 2))).scale

    def model_at(self, x: arb) -> Model:
        """The model at this coordinate."""
        model = self.axis.model_at(x)
        assert isinstance(model, Model)
        return model

    def equations(self, x: float) -> BiasedEquations:
        """The equations at this coordinate."""
        return self._equations_at(self.axis.double_model_at(x))

    def _mismatch(self, place: Floats) -> Floats:
        return self.equations(place[X]).double_mismatch(place)

    def _is_unshifted(self, point: TracedPoint) -> bool:
        return self.equations(point.place[X]).is_unshifted(point.place)

    def _is_inside(self, place: Floats) -> bool:
        """Whether a place is in the range, and neither at H = 0 nor running away."""
        low, high = self.axis.ends
        return low <= place[X] <= high and self.equations(place[X]).is_resolved(place)

    def _search(self, x: float) -> float:
        """Add the curves through the solutions at x, and return the margin of order there."""
        equations = self.equations(x)
        known = [p.place for arc in self._curves for p in arc.zeros(lambda place: place[X] - x)]
        most = equations.strength * equations.size  # of βθM/H, for a bounded spin
        if self._scale.is_symmetric and (known or (equations.is_bounded and most < 1)):
            return math.log(max(most, 1e-300))
        try:
            search = ShiftSearch(equations)
        except InputError:  # the model has no Gibbs law here
            return -math.inf
        except (LimitError, PrecisionError):
            self.is_whole = False
            return -math.inf
        self.is_whole &= not (search.unresolved or search.inside.broken)
        for root in search.inside.roots():
            place = np.append(root.place[:X], x)
            if attracts(root.jacobian) and all(abs(old - place).max() > _SAME for old in known):
                self._follow(place)
                known += [
                    p.place for c in self._curves[-1:] for p in c.zeros(lambda own: own[X] - x)
                ]
        return search.margin()

    def _follow(self, place: Floats) -> None:
        if (start := point_near(self._mismatch, place, X)) is not None:
            self._curves.append(TracedCurve(self._mismatch, start, self._is_inside))
        self.is_whole &= start is not None and not self._curves[-1].broken

    def rough_point(self, place: Floats) -> RSPoint:
        """The solution at a place, to some nine digits."""
        equations = self.equations(place[X])
        with working_bits(SCAN_BITS):
            return equations.point_at(*equations.start_for_balls(place))

    def point(self, near: Floats, x: arb) -> RSPoint:
        """The solution at x that lies near a place, at the working precision."""
        equations = self._equations_at(self.model_at(x))
        root = NewtonRoot(equations.mismatch, self.equations(near[X]).start_for_balls(near))
        return equations.point_at(*root.value())

    def without_order(self, x: arb) -> RSPoint:
        """The solution at x that leads among those with M = 0, at the working precision."""
        model = unbiased(self.model_at(x))
        return leading(model, RSSolutions(model).branches).point()

    def onset(self, near: Floats) -> BroydenRoot:
        """The x at which M leaves 0 continuously: βθχ = 1."""

        def excess(x: arb) -> list[arb]:
            branches = RSSolutions(unbiased(self.model_at(x))).branches
            logs = [(bias_strength(self.model_at(x)) * b.point().chi).log() for b in branches]
            attracting = [log for log, b in zip(logs, branches, strict=True) if b.attracts]
            return [min(attracting or logs, key=lambda log: abs(log).mid())]

        return BroydenRoot(excess, [near[X]], self._ceiling)

    def fold(self, near: Floats) -> BroydenRoot:
        """The place at which two solutions meet, so that their Jacobian is singular."""

        def conditions(*place: arb) -> list[arb]:
            equations, step = self._equations_at(self.model_at(place[X])), arb((1, -ctx.prec))
            with extra_bits(ctx.prec):
                here, rows = equations.mismatch(*place[:X]), []
                for k in range(X):
                    moved = equations.mismatch(
                        *(place[j] + (step if j == k else 0) for j in range(X))
                    )
                    rows.append([((b - a).mid() / step) for a, b in zip(here, moved, strict=True)])
                return [*here, arb_mat(rows).det()]

        start = self.equations(near[X]).start_for_balls(near)
        return BroydenRoot(conditions, [*map(float, start), near[X]], self._ceiling)


def _runs(
    curve: TracedCurve, is_unshifted: Callable[[TracedPoint], bool]
) -> Iterator[AttractingRun]:
    """The runs between the turns of a curve on which its solution attracts."""
    turns = [any(point is turn for turn in curve.turns) for point in curve.points]
    flags = [not turn and attracts(p.jacobian) for p, turn in zip(curve.points, turns, strict=True)]
    for end, inner in ((0, 1), (-1, -2)):  # below the least shift the Jacobian is only round-off
        if len(flags) > 2 and is_unshifted(curve.points[end]) and not turns[inner]:
            flags[end] = flags[inner]
    for is_attracting, group in groupby(range(len(flags)), flags.__getitem__):
        indices = list(group)
        beside = [k for k in (indices[0] - 1, indices[-1] + 1) if 0 <= k < len(turns) and turns[k]]
        points = [curve.points[k] for k in sorted(indices + beside)]
        if is_attracting and len(points) > 1:
            yield AttractingRun(
                curve, points if points[0].place[X] < points[-1].place[X] else points[::-1]
            )
