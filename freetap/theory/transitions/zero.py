"""A transition is a common zero of a few equations: found in doubles, then refined in balls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import sympy as sp
from flint import arb, arb_mat, ctx

from freetap.errors import PrecisionError
from freetap.numerics.convert import bits_for, log2_size
from freetap.numerics.precision import working_bits
from freetap.theory.statics.scan import SCAN_BITS
from freetap.theory.transitions.results import Regions

Conditions = Callable[..., Sequence[arb]]
Coordinates = tuple[float, ...]

_STEP = 1e-6
_GUARD_BITS = 24
# A step is right to about the accuracy of the slopes, so it may be this much above the tolerance.
_GAINED_BITS = 12
_FARTHEST = 0.5


@dataclass(frozen=True)
class Finding:
    """A function that gives a transition at the working precision, or None, and a remark."""

    value: Callable[[], arb] | None
    remark: str = ""


@dataclass(frozen=True)
class Survey:
    """All findings of one model. `places` are the zeros, from which a nearby model can start.

    `ceiling` is the digits that inexact input holds.
    """

    findings: dict[str, Finding]
    searched: tuple[sp.Expr, sp.Expr]
    regions: Regions
    ceiling: int | None
    notes: tuple[str, ...] = ()
    places: dict[str, Coordinates] = field(default_factory=dict)


def rough(equations: Conditions, place: Sequence[float]) -> list[float]:
    """The equations at the precision of a scan."""
    with working_bits(SCAN_BITS):
        return [float(value) for value in equations(*(arb(float(x)) for x in place))]


def exactly(value: arb) -> sp.Rational:
    """The midpoint of a ball, as the exact number that a model takes."""
    mantissa, exponent = value.mid().man_exp()
    return sp.Integer(int(mantissa)) * sp.Integer(2) ** int(exponent)


class Zero:
    """A zero near `start`, at any precision, by Broyden's method. The unknowns are logarithms.

    `ceiling` is the digits of inexact input, past which the equations are noise.
    """

    def __init__(self, equations: Conditions, start: Sequence[float], ceiling: int | None) -> None:
        self._equations, self._ceiling = equations, ceiling
        self._start = self._place = arb_mat([[float(x)] for x in start])
        self._slopes: arb_mat | None = None

    def value(self) -> list[arb]:
        """The unknowns, right to about the working precision in absolute terms."""
        bits = ctx.prec if self._ceiling is None else min(ctx.prec, bits_for(self._ceiling + 4))
        with working_bits(max(ctx.prec, SCAN_BITS) + _GUARD_BITS):
            slopes = self._first_slopes() if self._slopes is None else self._slopes
            place, residual = self._place, self._residual(self._place)
            for _ in range(20 + bits // 8):
                step = slopes.solve(residual, nonstop=True).mid()
                place = (place - step).mid()
                if not all(abs(x) < _FARTHEST for x in (place - self._start).entries()):
                    break
                if max(map(log2_size, step.entries())) < _GAINED_BITS - bits:
                    self._place, self._slopes = place, slopes
                    return list(place.entries())
                residual, row = self._residual(place), step.transpose()
                slopes = (slopes - residual * row / (row * step)[0, 0]).mid()
        raise PrecisionError(
            "A transition did not settle: the model is very near a point where two of them meet.",
            "Change the parameters a little, or ask for fewer digits.",
        )

    def _residual(self, place: arb_mat) -> arb_mat:
        return arb_mat([[value.mid()] for value in self._equations(*place.entries())])

    def _first_slopes(self) -> arb_mat:
        start = [float(x) for x in self._start.entries()]
        centre, columns = rough(self._equations, start), []
        for k in range(len(start)):
            moved = rough(self._equations, [*start[:k], start[k] + _STEP, *start[k + 1 :]])
            columns.append([(b - a) / _STEP for a, b in zip(centre, moved, strict=True)])
        return arb_mat(columns).transpose()
