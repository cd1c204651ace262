"""Every solution with a bias.

As H varies, the equations for χ and q alone hold on curves. These are followed from the solutions
without a bias, at H = 0, and from a large H. A solution is a zero of the third mismatch along them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.models.spin.biased.equations import BiasedEquations, attracts, unbiased
from freetap.models.spin.biased.pinned import pinned_equations
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.curve import TracedCurve, TracedPoint, point_near
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import NewtonRoot
from freetap.theory.model.physics import site_of
from freetap.theory.model.values import bias_strength
from freetap.theory.statics.averages import mean_estimate
from freetap.theory.statics.equations import Branch, RSPoint
from freetap.theory.statics.solutions import RSSolutions

_SHIFT = 2  # the index of u in a place
_SAME = 1e-5
_RELAXATIONS, _FLOW_STEPS = 25, 400
_BLUR = 1e-3  # the share of a spin's size that a flow does not resolve


class ShiftCurves:
    """The curves of one set of equations. The fourth coordinate of a place is the mismatch of u."""

    def __init__(self, equations: BiasedEquations) -> None:
        self.equations, self._scale = equations, equations.scale
        self._largest = math.copysign(equations.largest_shift(), self._scale.unit)
        with working_bits(SCAN_BITS):
            self._top = float(self._scale.coordinate(arb(self._largest)))
        self.curves: list[TracedCurve] = []
        self.broken: list[Floats] = []
        self._barely_ordered: list[Floats] = []

    def _on_curve(self, place: Floats) -> Floats:
        return self.equations.double_mismatch(place) - np.array([0, 0, place[3]])

    def _is_inside(self, place: Floats) -> bool:
        u, mismatch = place[2:]
        is_past = u > self._top or (u < -self._top and not self._scale.is_symmetric)
        pulls_back = mismatch * math.copysign(1, u - self._top) < 0
        return self.equations.is_resolved(place) and not (is_past and pulls_back)

    def follow(self, guess: Floats) -> TracedPoint | None:
        """Add the curve through the point near a guess, which is returned."""
        mismatch = self.equations.double_mismatch(guess)[2]
        start = point_near(self._on_curve, np.append(guess, mismatch), _SHIFT)
        if start is not None:
            self.curves.append(TracedCurve(self._on_curve, start, self._is_inside))
        # At a critical point the curve has a corner at q = 0, whose other side has its own start.
        ends = [guess] if start is None else self.curves[-1].broken
        self.broken += [end for end in ends if not self.equations.is_near_paramagnet(end)]
        return start

    def follow_from(self, point: RSPoint) -> None:
        """Add the curve that leaves a solution without a bias."""
        equations, chi, q = self.equations, float(point.chi), float(point.q)
        first = float(point.variance) if point.pinned else chi
        if not self._scale.is_symmetric:
            self.follow(equations.place_of(first, q, 0.0))
            return
        least = equations.least_shift(*np.log([first + 1e-300, q + 1e-300]))
        q = q or (least * chi) ** 2 / max(1 - float(point.at), least)
        start = self.follow(equations.place_of(first, q, math.copysign(least, self._scale.unit)))
        if start is not None and start.place[3] < 0 < equations.strength * chi - 1:
            # The mismatch is linear in H² here, and q is too if it vanishes with H.
            at_zero = math.log(equations.strength * chi)
            share = math.log(at_zero / (at_zero - start.place[3]))
            moves = np.array([0, share if point.q.is_zero() else 0, share / 2])
            self._barely_ordered.append(start.place[:3] + moves)

    def follow_from_afar(self, known: list[TracedCurve]) -> None:
        """Add the curves from a large H of either sign, unless `known` ones have come that far."""
        for side in (1,) if self._scale.is_symmetric else (1, -1):
            ends = (side * curve.points[k].place[_SHIFT] for curve in known for k in (0, -1))
            if not any(end > self._top for end in ends):
                self.follow(self._relaxed(side * self._largest))

    def _relaxed(self, shift: float) -> Floats:
        """A place near the curve at this H, by a damped iteration from a small χ."""
        place = self.equations.place_of(0.0, self.equations.size, shift)
        for _ in range(_RELAXATIONS):
            step = np.clip(self.equations.double_mismatch(place)[:2] / 2, -2, 2)
            place[:2] += np.nan_to_num(step, nan=-1)
        return place

    def roots(self) -> list[TracedPoint]:
        """The distinct solutions, in doubles."""
        found: list[TracedPoint] = []
        for root in (root for curve in self.curves for root in curve.zeros(itemgetter(3))):
            is_new = all(np.abs(root.place - other.place).max() > _SAME for other in found)
            if is_new and self.equations.holds(root.place):
                found.append(root)
        return found

    def branches(self, with_zero: bool) -> Iterator[Branch]:
        """The solutions, and `with_zero` also any at u = 0."""
        places = [(root.place, attracts(root.jacobian)) for root in self.roots()]
        for place, is_attracting in [*places, *((own, True) for own in self._barely_ordered)]:
            if with_zero or abs(place[_SHIFT]) > _SAME:
                root = NewtonRoot(self.equations.mismatch, self.equations.start_for_balls(place))
                yield Branch(partial(self._at_root, root), is_attracting)

    def _at_root(self, root: NewtonRoot) -> RSPoint:
        place = root.value()
        with extra_bits(root.spare_bits()):
            return self.equations.point_at(*place)


class ShiftSearch:
    """The curves `inside` the edge of the spectrum, and any on it."""

    def __init__(self, equations: BiasedEquations) -> None:
        self._equations, self._scale = equations, equations.scale
        self._without = RSSolutions(unbiased(equations.model))
        self.inside, self.unresolved = ShiftCurves(equations), self._without.unresolved
        self._families = [self.inside]
        if equations.strength > 0 or (equations.strength and not self._scale.is_symmetric):
            self._follow_all()

    def _follow_all(self) -> None:
        if (pinned := pinned_equations(self._equations)) is not None:
            self._families.append(ShiftCurves(pinned))
        on_edge = self._families[-1]
        for branch in self._without.branches:
            with working_bits(SCAN_BITS):
                point = branch.point()
            if point.pinned and pinned is None:
                self.unresolved = True
            elif branch.attracts or not point.q.is_zero():
                (on_edge if point.pinned else self.inside).follow_from(point)
        self.inside.follow_from_afar([curve for own in self._families for curve in own.curves])
        for end in self.inside.broken:
            if pinned is None or (place := pinned.continuing(end)) is None:
                self.unresolved = True
            else:
                on_edge.follow(place)
        self.unresolved |= pinned is not None and bool(on_edge.broken)

    def margin(self) -> float:
        """The largest ln(βθM/H) in a symmetric model. Above 0 there is an ordered solution."""
        curves = self.inside.curves
        return max((p.place[3] for curve in curves for p in curve.points), default=-math.inf)

    def branches(self) -> list[Branch]:
        """All solutions, those with H = 0 included."""
        unshifted = list(self._unshifted())
        with_zero = self._scale.is_symmetric or not unshifted
        return unshifted + [each for own in self._families for each in own.branches(with_zero)]

    def _unshifted(self) -> Iterator[Branch]:
        """The solutions without a bias that it leaves alone. There ∂M/∂H = χ."""
        model = self._equations.model
        for branch in self._without.branches:
            with working_bits(SCAN_BITS):
                point = branch.point()
                holds = not (bias_strength(model) * point.chi).mid() > 1
            if self._scale.is_symmetric or point.q.is_zero():
                yield Branch(branch.point, branch.attracts and holds, branch.stable)
            elif not self._equations.strength:
                yield Branch(partial(self._with_mean, branch), branch.attracts, branch.stable)

    def _with_mean(self, branch: Branch) -> RSPoint:
        point, site = branch.point(), site_of(self._equations.model)
        mean = mean_estimate(site, point.gain, point.variance, point.precision)
        return replace(point, magnetization=mean)

    def reached(self, rivals: list[Branch]) -> Branch:
        """The solution to which the map, damped by half, leads from m(0)."""
        equations, site = self._equations, site_of(self._equations.model)
        spin = math.sqrt(equations.size)
        with working_bits(SCAN_BITS):
            points = [branch.point() for branch in rivals]
        goals = np.array([(p.chi, p.q, p.magnetization) for p in points], dtype=float)
        mean = as_float(site.first_mean)
        if self._scale.is_symmetric:
            mean = mean or _BLUR * spin
        state = np.array([as_float(site.first_variance), mean**2 + (_BLUR * spin) ** 2, mean])
        for _ in range(_FLOW_STEPS):
            distances = np.abs((goals - state) / [spin**2, spin**2, spin]).max(axis=1)
            after = equations.after_map(*state)
            if not np.isfinite(after).all():  # χ(0) may be too large for the estimator
                after = state * [0, 1, 1]
            if np.abs((after - state) / (np.abs(state) + _BLUR**3)).max() < _BLUR:
                break
            state = (state + after) / 2
        return rivals[int(distances.argmin())]
