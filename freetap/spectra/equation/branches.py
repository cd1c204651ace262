"""One root of a polynomial as a function: G in the upper half-plane, and R along the real axis."""

import bisect
import math
from collections.abc import Callable

from flint import acb, arb, arb_poly, ctx

from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.series import shifted_moments
from freetap.spectra.equation.curve import AlgebraicCurve, CurvePoint, lost_root

_TERMS = 48
_UP = acb(0.11, 0.49)  # not straight up, where symmetry puts critical points
_MOST_KNOWN = 100_000

Square = tuple[int, int, int]


def _off_critical_points(curve: AlgebraicCurve, z: acb, unit: arb, direction: acb) -> acb:
    """z, moved by less than the working precision if it is on a critical point."""
    shift = (unit if z.is_zero() else abs(z)) * arb((1, -ctx.prec - 4))
    with extra_bits(32):
        return (z + direction * shift).mid() if curve.clearance(z) < log2_size(shift) - 1 else z


class CauchyBranch:
    """The root with these moments, continued from infinity down to any z with Im z ≥ 0."""

    def __init__(self, curve: AlgebraicCurve, moments: Callable[[int], list[arb]]) -> None:
        self.curve, self._moments = curve, moments
        self._known: dict[Square, CurvePoint] = {}
        with working_bits(256):
            self._centre = moments(1)[1].mid()
            self.radius = max(abs(z - self._centre).mid() for z in curve.critical_points())

    def __call__(self, z: acb) -> tuple[acb, acb]:
        """G(z) and G′(z) at the working precision."""
        if log2_size(abs(z - self._centre) / self.radius) > 2 + ctx.prec / (_TERMS - 2):
            return self._from_series(z)
        z = _off_critical_points(self.curve, z, self.radius, acb(0, 1))
        with extra_bits(32):
            point = self.rough(z)
        point = self.curve.polished(point)
        return point.w, point.slope

    @remembered
    def _series(self, bits: int) -> arb_poly:
        offset = max(log2_size(self._centre / self.radius), 0)
        with working_bits(bits + math.ceil(_TERMS * (offset + 8))):
            central = shifted_moments(self._moments(_TERMS), -self._centre)
            return arb_poly([0, *(moment.mid() for moment in central)])

    def _from_series(self, z: acb) -> tuple[acb, acb]:
        series, w = self._series(1 << ctx.prec.bit_length()), 1 / (z - self._centre)
        return series(w).mid(), (-series.derivative()(w) * w * w).mid()

    def _square(self, z: acb) -> Square:
        """A square about z, whose side is at most a quarter of the way to a critical point."""
        level = math.floor(self.curve.clearance(z)) - 2
        scaled = z * arb((1, -level))
        real, imaginary = (int(x.mid().floor().mid().fmpq().p) for x in (scaled.real, scaled.imag))
        return level, real, imaginary

    def rough(self, z: acb) -> CurvePoint:
        """The root at z, followed from a point above it at which it is known."""
        if len(self._known) > _MOST_KNOWN:
            self._known.clear()
        path = [(z, self._square(z))]
        while (point := self._known.get(path[-1][1]) or self._far(path[-1][0])) is None:
            here = path[-1][0]
            square = level, i, j = self._square(here + _UP * arb(2) ** self.curve.clearance(here))
            path.append((acb(arb((2 * i + 1, level - 1)), arb((2 * j + 1, level - 1))), square))
            if len(path) > _MOST_KNOWN:
                raise lost_root(z)
        for place, square in reversed(path):
            self._known[square] = point = self.curve.follow(point, place)
        return point

    def _far(self, z: acb) -> CurvePoint | None:
        """The root from its series, if z is far enough for that."""
        if not abs(z - self._centre) > 4 * self.radius:
            return None
        with extra_bits(128):
            return self.curve.near(z, self._from_series(z)[0])


class ContinuedRoot:
    """A root continued from a point on the real axis away from 0, until it is singular."""

    def __init__(self, curve: AlgebraicCurve, start: CurvePoint) -> None:
        self._curve, self._side = curve, 1 if start.z.real > 0 else -1
        self._points, self._places = [start], [abs(float(start.z.real))]
        points = curve.critical_points()
        ahead = [z for z in points if z.imag.is_zero() and z.real / start.z.real > 1]
        point = start
        for critical in sorted(ahead, key=lambda z: abs(z.real)):
            others = [abs(z - critical).mid() for z in (acb(0), *points) if z is not critical]
            arm = self._side * min(others) / 4
            point = self._keep(curve.follow(point, (critical - arm).mid()))
            if not curve.is_regular(point, critical):
                self._end: arb | None = critical.real
                return
            above = curve.follow(point, (critical + arm * acb(0, 1)).mid())
            point = self._keep(curve.follow(above, (critical + arm).mid()))
        self._end = None

    def _keep(self, point: CurvePoint) -> CurvePoint:
        place = abs(float(point.z.real))
        index = bisect.bisect(self._places, place)
        self._places.insert(index, place)
        self._points.insert(index, point)
        return point

    def end(self) -> arb:
        """|x| at the first singular point, at the working precision; +∞ if there is none."""
        if (end := self._end) is None:
            return arb.pos_inf()
        return abs(min(self._curve.critical_points(), key=lambda z: abs(z - end).mid()).real)

    def __call__(self, x: arb) -> tuple[arb, arb]:
        """The root and its slope, for an x before the end."""
        z = _off_critical_points(self._curve, acb(x), arb(1), acb(-self._side))
        with extra_bits(32):
            walls = [c.real for c in self._curve.critical_points() if c.imag.is_zero()]
            index = bisect.bisect(self._places, abs(float(x)))
            # Every stretch between two critical points holds a known point.
            beside = (
                k for step in range(len(self._points)) for k in (index - 1 - step, index + step)
            )
            start = next(
                self._points[k]
                for k in beside
                if 0 <= k < len(self._points)
                and all((z.real > wall) == (self._points[k].z.real > wall) for wall in walls)
            )
            point = self._curve.follow(start, z)
            if log2_size(abs(start.z - z)) > self._curve.clearance(z) - 4:
                self._keep(point)
        point = self._curve.polished(point)
        return point.w.real, point.slope.real
