"""A potential V as a function on balls, and the checks that it confines."""

import bisect
import math
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb, arb_poly, ctx

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import coefficients_in
from freetap.errors import InputError, LimitError
from freetap.formulas.vocabulary import X
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import accurately, as_float, compiled, constant, constants
from freetap.numerics.precision import working_bits
from freetap.spectra.laws.piecewise import analytic_parts

MAX_DEGREE = 40
_GENERIC_POINT = sp.Rational(37, 83)
# V is read at x = ±2 to these powers. A later pair serves where V overflows.
_FAR = ((1000, 2000), (100, 200), (3, 6))
_NEAR = (100, 200)
_OCTAVES = 100  # a spectrum is looked for on scales from 2 to minus this power, up to 2 to it


def _not_confining(why: str, remedy: str) -> InputError:
    return InputError(f"The potential does not confine the eigenvalues: {why}.", remedy)


def _pieces(v: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Analytic formulas for V, and the points at which one gives way to the next."""
    halves = (-sp.oo, _GENERIC_POINT), (_GENERIC_POINT, sp.oo)
    try:
        # The constant keeps the pieces on which V vanishes.
        below, above = (list(analytic_parts(v + sp.Catalan, *half, Signs())) for half in halves)
    except (UndecidedError, LimitError):
        raise LimitError(
            "The points at which the potential is not smooth are too many, or cannot be found.",
            "Give a real formula with a few such points at most.",
        ) from None
    parts = [*below[:-1], *above] if below[-1][0] == above[0][0] else [*below, *above]
    return [formula - sp.Catalan for formula, _ in parts], [end for _, (_, end) in parts[:-1]]


class Potential:
    """V and V′ on the real line, for a V without free parameters.

    `breaks` are the points at which V is not analytic. Where V is not real there are no
    eigenvalues, so x − log(x) lives on x > 0.
    """

    def __init__(self, v: sp.Expr) -> None:
        self.formulas, self.breaks = _pieces(v)
        self.places = [as_float(point) for point in self.breaks]
        # V, V′ and V″ on each piece.
        self.derivatives = [[compiled(f.diff(X, k), X) for k in range(3)] for f in self.formulas]
        self._values = [functions[0] for functions in self.derivatives]
        self.is_polynomial = not self.breaks and bool(self.formulas[0].is_polynomial(X))
        if self.is_polynomial and len(coefficients_in(self.formulas[0], X)) > MAX_DEGREE + 1:
            raise LimitError(f"The potential has a degree over {MAX_DEGREE}.", "Lower its degree.")
        with working_bits(512):
            for side in (1, -1):
                self._require_growth(side)
            for piece, point in enumerate(self.breaks):
                self._require_floor(piece, point)

    def piece_at(self, x: arb | float) -> int:
        """The index of the formula that holds at x."""
        return bisect.bisect(self.places, float(x))

    def __call__(self, x: arb) -> arb:
        """V(x); NaN where it is not real."""
        return self._values[self.piece_at(x)](x) + arb(0)

    def slope(self, x: arb) -> arb:
        """V′(x)."""
        return self.derivatives[self.piece_at(x)][1](x) + arb(0)

    def slope_polynomial(self) -> arb_poly:
        """V′ at the working precision, if V is a polynomial."""
        return self._slope_polynomial(ctx.prec)

    @remembered
    def _slope_polynomial(self, _bits: int) -> arb_poly:
        return arb_poly(constants(coefficients_in(self.formulas[0], X))).derivative()

    def _require_growth(self, side: int) -> None:
        """Refuse unless V − 2 log|x| keeps rising, so that V outweighs the repulsion."""
        for powers in _FAR:
            near, far = (self(arb((side, k))) - k * arb(4).log() for k in powers)
            if near.is_finite() and far.is_finite():
                if not far - near > 1e-6:
                    raise _not_confining(
                        f"as x → {'+' if side > 0 else '−'}∞ it does not outgrow 2·log|x|",
                        "Add a term that grows on both sides, such as a positive even power of x.",
                    )
                return

    def _require_floor(self, piece: int, point: sp.Expr) -> None:
        """Refuse a V that falls to −∞ beside a break."""
        for side, function in zip((-1, 1), self._values[piece : piece + 2], strict=True):
            near, nearer = (
                accurately(function, (constant(point) + arb((side, -k))).mid()) for k in _NEAR
            )
            if near - nearer > 1e-3:
                raise _not_confining(
                    f"it falls without bound at x = {as_float(point):.6g}",
                    "Change the sign of the term that is singular there, or smooth it.",
                )

    def breaks_in(self, low: arb | float, high: arb | float) -> list[sp.Expr]:
        """The breaks on an interval."""
        pairs = zip(self.breaks, self.places, strict=True)
        return [point for point, place in pairs if low <= place <= high]

    def require_continuous(self, low: float, high: float) -> None:
        """Refuse a V that ends or jumps on a cut, where the density would have a hard edge."""
        for point in self.breaks_in(low, high):
            piece = self.breaks.index(point)
            with working_bits(512):
                before, after = (
                    self._values[piece + k](constant(point) + arb((2 * k - 1, -200)))
                    for k in (0, 1)
                )
                if not abs(before - after) < 1e-6:
                    raise _not_confining(
                        f"they press against x = {as_float(point):.6g}, where it ends or jumps",
                        "Add a barrier there, as −log(x) is at 0, or give the density itself.",
                    )

    def grid(self) -> list[float]:
        """Points on all scales, about 0 and about each break and each extremum of a polynomial."""
        centres = {0.0, *self.places}
        with working_bits(256):
            if self.is_polynomial:
                centres.update(_real_roots(self.slope_polynomial()))
            middles = [(a + b) / 2 for a, b in pairwise([-math.inf, *sorted(centres), math.inf])]
            points = {*centres, *middles[1:-1]}
            for centre, ends in zip(sorted(centres), pairwise(middles), strict=True):
                for side, end in zip((-1, 1), ends, strict=True):
                    points.update(self._outwards(centre, side, abs(end - centre)))
        return sorted(points)

    def _outwards(self, centre: float, side: int, reach: float) -> list[float]:
        """Points at growing distances from a centre, from the scale on which V begins to vary."""
        steps = [2 ** (k / 4) for k in range(-4 * _OCTAVES, 4 * _OCTAVES)]
        steps = [step for step in steps if abs(centre) * 1e-12 < step < reach]
        level = self(arb(centre))
        if not level.is_finite():
            return [centre + side * step for step in steps if step > min(reach, 1) / 1024]
        varies = (not abs(self(arb(centre + side * step)) - level) < 0.01 for step in steps[::4])
        first = next((4 * k for k, is_varied in enumerate(varies) if is_varied), len(steps))
        return [centre + side * step for step in steps[max(first - 8, 0) : first + 200]]


def _real_roots(polynomial: arb_poly) -> list[float]:
    """The real roots, roughly."""
    coefficients = [float(c / polynomial.coeffs()[-1]) for c in polynomial.coeffs()]
    return [float(f"{root.real:.10g}") for root in np.roots(coefficients[::-1]) if not root.imag]
