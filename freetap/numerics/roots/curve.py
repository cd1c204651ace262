"""The curve on which n equations in n + 1 unknowns hold, followed in doubles by its arc length.

The unknowns are logarithms, so a unit is a long step. Where the equations have no value, they
return NaN.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from freetap._types import Floats
from freetap.errors import PrecisionError

Residuals = Callable[[Floats], Floats]

_DIFFERENCE = 1e-5
_SETTLED = 1e-9
_CORRECTIONS = 12
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.25, 1e-5, 2.0
# A step is sized to miss the curve by this much, and to turn by no more than this cosine.
_MISS, _LEAST_COSINE = 0.04, 0.85
_MOST_STEPS = 600


@dataclass(frozen=True)
class TracedPoint:
    """A place on the curve, with the Jacobian of the equations and the unit tangent there."""

    place: Floats
    jacobian: Floats
    tangent: Floats

    def turned(self) -> "TracedPoint":
        """The same point, heading the other way."""
        return TracedPoint(self.place, self.jacobian, -self.tangent)

    def is_passed(self, before: Floats, after: Floats) -> bool:
        """Whether a step from one place to another runs through this point, in its direction."""
        back, ahead = self.place - before, after - self.place
        detour = np.linalg.norm(back) + np.linalg.norm(ahead) - 1.02 * np.linalg.norm(back + ahead)
        return bool(back @ self.tangent > 0 and ahead @ self.tangent >= 0 and detour < 0)


def _jacobian(equations: Residuals, place: Floats) -> Floats:
    here = equations(place)
    moved = [equations(place + shift) for shift in _DIFFERENCE * np.eye(len(place))]
    return (np.array(moved) - here).T / _DIFFERENCE


def _corrected(
    equations: Residuals, guess: Floats, normal: Floats, jacobian: Floats
) -> Floats | None:
    """Where the curve meets the plane through `guess` with this normal, by Broyden's method."""
    place, matrix, step = guess, np.vstack([jacobian, normal]), None
    for _ in range(_CORRECTIONS):
        residual = np.append(equations(place), 0.0)
        if step is not None:
            matrix = matrix + np.outer(residual, step) / (step @ step)
        try:
            step = -np.linalg.solve(matrix, residual)
        except np.linalg.LinAlgError:
            return None
        if not np.abs(step).max() < _LONGEST_STEP:
            return None
        place = place + step
        if np.abs(step).max() < _SETTLED:
            return place
    return None


def _point(equations: Residuals, place: Floats | None, heading: Floats) -> TracedPoint | None:
    if place is None or not np.isfinite(jacobian := _jacobian(equations, place)).all():
        return None
    tangent = np.linalg.svd(jacobian)[2][-1]
    return TracedPoint(place, jacobian, tangent if tangent @ heading > 0 else -tangent)


def point_near(equations: Residuals, guess: Floats, held: int) -> TracedPoint | None:
    """The point near a guess whose coordinate `held` is the same, heading to where that rises."""
    normal, place = np.eye(len(guess))[held], guess
    for _ in range(3 * _CORRECTIONS):
        matrix = np.vstack([_jacobian(equations, place), normal])
        if not np.isfinite(matrix).all():
            return None
        step = np.linalg.lstsq(matrix, np.append(equations(place), 0.0), rcond=None)[0]
        place = place - step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < _SETTLED:
            return _point(equations, place, normal)
    return None


class TracedCurve:
    """The `points` to both sides of a start, as far as the first ones that are not `inside`.

    A closed curve ends at its start. `broken` are the places past which it could not be followed.
    Each turn of the last coordinate is one of the points, so that no pair of its zeros hides
    between two of them.
    """

    def __init__(
        self, equations: Residuals, start: TracedPoint, inside: Callable[[Floats], bool]
    ) -> None:
        self._equations, self._inside = equations, inside
        self.broken: list[Floats] = []
        points = [start, *self._followed(start)]
        if len(points) == 1 or points[-1] is not start:
            points[:0] = [p.turned() for p in self._followed(start.turned())][::-1]
        self.points, self.turns = points[:1], []
        for first, second in pairwise(points):
            if first.tangent[-1] * second.tangent[-1] < 0 and (turn := self._turn(first, second)):
                self.turns.append(turn)
                self.points.append(turn)
            self.points.append(second)

    def _followed(self, start: TracedPoint) -> Iterator[TracedPoint]:
        last, step = start, _FIRST_STEP
        for _ in range(_MOST_STEPS):
            guess = last.place + step * last.tangent
            place = _corrected(self._equations, guess, last.tangent, last.jacobian)
            miss = np.inf if place is None else float(np.linalg.norm(place - guess))
            point = _point(self._equations, place, last.tangent) if miss < 3 * _MISS else None
            if point is None or point.tangent @ last.tangent < _LEAST_COSINE:
                if (step := step / 3) < _SHORTEST_STEP:
                    break
                continue
            if start.is_passed(last.place, point.place):
                yield start
                return
            yield (last := point)
            if not self._inside(point.place):
                return
            step = min(step * (_MISS / max(miss, _MISS / 4)) ** 0.5, _LONGEST_STEP)
        self.broken.append(last.place)

    def between(self, first: TracedPoint, second: TracedPoint, share: float) -> Floats:
        """The place at this share of the way from one point to the next."""
        chord = second.place - first.place
        bend = (first.tangent - second.tangent) * (chord @ first.tangent) * share * (1 - share) / 2
        jacobian = first.jacobian + share * (second.jacobian - first.jacobian)
        place = _corrected(self._equations, first.place + share * chord + bend, chord, jacobian)
        if place is None:
            raise PrecisionError(
                "A curve of solutions was lost.", "Change the parameters a little."
            )
        return place

    def _turn(self, first: TracedPoint, second: TracedPoint) -> TracedPoint | None:
        """The last coordinate's extreme between two points, unless it is round-off or a corner."""
        sign = -np.sign(first.tangent[-1])
        try:
            best = scipy.optimize.minimize_scalar(
                lambda share: sign * self.between(first, second, share)[-1],
                bounds=(0, 1),
                options={"xatol": 1e-4},
            )
        except PrecisionError:
            return None
        if best.fun > min(sign * first.place[-1], sign * second.place[-1]) - _SETTLED:
            return None
        return _point(self._equations, self.between(first, second, best.x), first.tangent)

    def zeros(
        self, function: Callable[[Floats], float], run: list[TracedPoint] | None = None
    ) -> Iterator[TracedPoint]:
        """The points at which a function of the place changes sign, on a `run` of points or all."""
        values = [(point, function(point.place)) for point in run or self.points]
        for (first, a), (second, b) in pairwise(values):
            if (a < 0 <= b or b < 0 <= a) and (zero := self._zero(function, first, second, a, b)):
                yield zero

    def _zero(
        self,
        function: Callable[[Floats], float],
        first: TracedPoint,
        second: TracedPoint,
        *at_ends: float,
    ) -> TracedPoint | None:
        def height(share: float) -> float:
            if share in (0, 1):
                return at_ends[int(share)]
            return function(self.between(first, second, share))

        share = scipy.optimize.brentq(height, 0, 1, xtol=1e-7)
        return _point(self._equations, self.between(first, second, share), first.tangent)
