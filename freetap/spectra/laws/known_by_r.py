"""Laws that supply R. Their edges, Cauchy transform and distribution are found from it."""

import math
from abc import abstractmethod
from functools import cached_property

from flint import arb, ctx

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.bracketed import bracketed_root, first_bracket, last_good
from freetap.spectra.law import FromCumulants, RPoint, Shape
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.inversion import edge_point, mean_of
from freetap.spectra.transforms.recovery import Recovered

_STEPS_AN_OCTAVE = 3
_FIRST, _LAST = -8, 24  # octaves of x, in units of the spectrum's scale


class KnownByR(FromCumulants):
    """z(x) = R(x) + 1/x falls from ∞ as x grows. Where it turns, it has reached the edge."""

    @abstractmethod
    def formula(self, x: arb) -> RPoint | None:
        """The centred R, continued along the real axis; None where it cannot be."""

    @cached_property
    def scale(self) -> float:
        """log₂ of a width that takes rare outliers into account."""
        with working_bits(64):
            c = in_balls(self, 8, list, range(1, 9))
            return max(log2_size(term) / k for k, term in enumerate(c[1:], 2))

    def _scaled_z_slope(self, x: arb) -> arb:
        """x²·z′(x) = x²R′ − 1, which is negative until z turns. An exact 0 may show as noise."""
        point = self.formula(x)
        return arb(1) if point is None else x * x * point.slope - 1

    @remembered
    def _bracket(self, side: int) -> tuple[arb, arb] | None:
        """Two values of x between which z turns, or None if it never does."""
        with working_bits(96):
            steps = range(_FIRST * _STEPS_AN_OCTAVE, _LAST * _STEPS_AN_OCTAVE)
            octaves = (k / _STEPS_AN_OCTAVE - self.scale + 0.01 for k in steps)
            points = ((side * arb(2) ** octave).mid() for octave in octaves)
            noise = 1e-9 if self.ceiling else 1e-20
            return first_bracket(lambda x: self._scaled_z_slope(x) > noise, arb(0), points)

    @remembered
    def _turn(self, side: int, _working: int) -> arb | None:
        if (bracket := self._bracket(side)) is None:
            return None
        good, bad = bracket
        if self.formula(bad) is None:
            bad = last_good(lambda x: self.formula(x) is not None, good, bad, ctx.prec)
            if not self._scaled_z_slope(bad) > -(2.0 ** (-ctx.prec / 4)):
                raise InputError(
                    f"R is singular at x = {float(bad):.6g}, before the edge of the spectrum.",
                    "Check the formula, and cancel any factor that vanishes there.",
                )
        if not (self._scaled_z_slope(good) < 0 and self._scaled_z_slope(bad) > 0):
            return bad if self._scaled_z_slope(good) < 0 else good
        return bracketed_root(self._scaled_z_slope, good, bad, 40 if self.ceiling else None)

    def regular_edge(self, side: int) -> arb:
        turn = self._turn(side, ctx.prec)
        return arb.pos_inf() if turn is None else abs(turn)

    def _mean(self) -> arb:
        return mean_of(self, ctx.prec, ctx.prec + 64)

    def _z(self, x: arb) -> arb:
        point = self.formula(x)
        assert point is not None, "R is defined up to the edge"
        return point.value + self._mean() + 1 / x

    def edge(self, side: int) -> arb:
        return self._edge(side, 32 * math.ceil(ctx.prec / 32))

    @remembered
    def _edge(self, side: int, working: int) -> arb:
        with working_bits(working + 16):
            far = arb((side, working + 16 - math.floor(self.scale)))
            z = self._z(self._turn(side, working + 16) or far).mid()
            return z if log2_size(z) > self.scale - working - 8 else arb(0)

    def r(self, x: arb) -> RPoint:
        if x.is_zero():
            return RPoint(x, in_balls(self, 2, list, [1, 2])[1])
        side = 1 if x > 0 else -1
        bracket, point = self._bracket(side), self.formula(x)
        physical = bracket is None or abs(x) <= abs(bracket[0])
        if point and bracket and not physical and abs(x) < abs(bracket[1]):
            physical = bool(x * x * point.slope < 1)
        if point is None or (point.rule == "edge" and not physical):
            return edge_point(self.edge(side), self._mean(), x, "edge")
        return RPoint(point.value.mid(), point.slope.mid(), None if physical else "continued")

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        side = 1 if z > self._mean() else -1
        with extra_bits(16):
            # G lies between 1/(z − mean) and 1/(z − edge).
            near, far = 1 / (z - self._mean()) / 2, 2 / (z - self.edge(side))
            turn = self._turn(side, ctx.prec)
            far = turn if turn and abs(turn) < abs(far) else far
            if side * (self._z(far) - z) > 0:
                x = far
            else:
                x = bracketed_root(lambda t: self._z(t) - z, near, far)
            return x, x * x / self._scaled_z_slope(x)

    @cached_property
    def _recovered(self) -> Recovered:
        return Recovered(self)

    def shape(self) -> Shape:
        return self._recovered.shape()

    def pdf(self, x: Floats) -> Floats:
        return self._recovered.pdf(x)

    def point_masses(self) -> list[tuple[float, float]]:
        return self._recovered.point_masses()
