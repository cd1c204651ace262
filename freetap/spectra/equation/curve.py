"""Follow one root w(z) of a polynomial P(z, w) as z moves in the complex plane."""

import math
from dataclasses import dataclass

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq_poly

from freetap.algebra.ring import Ring
from freetap.algebra.symbolic import fraction_in
from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size, to_fmpq
from freetap.numerics.evaluate import constants
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.polynomials import complex_roots
from freetap.spectra.equation.series import table_of

_MOST_STEPS = 20_000
_MOST_ADDED_BITS = 200_000
_MARGIN = 4  # a guess must be 2⁴ times nearer to its root than any other root is


@dataclass(frozen=True)
class CurvePoint:
    """A root w at z, with dw/dz, and log₂ of about the distance to the nearest other root."""

    z: acb
    w: acb
    slope: acb
    separation: float


def _size(value: acb) -> float:
    return log2_size(abs(value.mid()))


def lost_root(z: acb) -> PrecisionError:
    """The refusal when two roots cannot be told apart."""
    return PrecisionError(
        f"Two solutions of the equation are too near to be told apart, at {complex(z):.6g}.",
        "Factor the equation, and give only the factor that holds the law.",
    )


class AlgebraicCurve:
    """P(z, w) = 0, for a P with real coefficients and no repeated factor."""

    def __init__(self, polynomial: sp.Expr, z: sp.Symbol, w: sp.Symbol) -> None:
        self._table = table_of(polynomial, w, z)
        ring = Ring([polynomial, z, w])
        p, index = ring.lift(polynomial).numerator, ring.generators.index(w)
        # The resultant holds the leading coefficient, and so the poles too.
        resultant = ring.reduce(p.resultant(p.derivative(index), index))
        factors = ring.without_roots(resultant).factor()[1]
        rows = (fraction_in(ring.expression(factor), z)[0] for factor, _ in factors)
        self._critical_factors = [row for row in rows if len(row) > 1]

    def critical_points(self) -> list[acb]:
        """The z at which two roots may meet or one may be infinite, to the working precision."""
        return self._critical_points(1 << (ctx.prec + 63).bit_length())

    @remembered
    def _critical_points(self, bits: int) -> list[acb]:
        return [root for row in self._critical_factors for root in _roots(row, bits)]

    def clearance(self, z: acb) -> float:
        """log₂ of the distance to the nearest critical point."""
        return min((_size(z - point) for point in self.critical_points()), default=math.inf)

    def is_pole(self, z: arb) -> bool:
        """Whether a root can be infinite at a critical point: the leading coefficient vanishes."""
        leading, _ = self._rows(ctx.prec)[-1]
        return leading(acb(z * arb(1, (1, 8 - ctx.prec)))).contains(0)

    @remembered
    def _rows(self, bits: int) -> list[tuple[acb_poly, acb_poly]]:
        with working_bits(bits):
            rows = [acb_poly(constants(row)) for row in self._table]
            return [(row, row.derivative()) for row in rows]

    def _newton(self, z: acb, w: acb, bits: int) -> tuple[CurvePoint, float]:
        """One step of Newton's method from w, right to `bits`, and log₂ of its length."""
        added = 32
        while added < _MOST_ADDED_BITS:
            with working_bits(64 * math.ceil((bits + added) / 64)):
                rows = self._rows(ctx.prec)
                shifted = acb_poly([row(z) for row, _ in rows])(acb_poly([w, 1]))
                step = shifted[0] / shifted[1]
                first, *rest = (_size(shifted[k]) for k in range(1, len(rows)))
                # Smale's γ bounds the distance to the other roots.
                apart = min(((first - c) / k for k, c in enumerate(rest, 1)), default=math.inf)
                length = _size(step) if step.is_finite() else math.inf
                wanted = min(max(_size(w), length, apart - bits), apart) - bits
                if step.is_finite() and log2_size(step.rad()) <= wanted:
                    slope = -acb_poly([row(z) for _, row in rows])(w) / shifted[1]
                    return CurvePoint(z, (w - step).mid(), slope.mid(), apart), length
            added = 2 * added + bits
        raise lost_root(z)

    def near(self, z: acb, guess: acb, limit: float = math.inf) -> CurvePoint | None:
        """The root at a guess; None unless the guess is plainly nearer to it than to any other."""
        point, step = self._newton(z, guess, 40)
        if step > min(point.separation, limit) - _MARGIN:
            return None
        while step > point.separation - 3 * _MARGIN:
            point, step = self._newton(z, point.w, 40)
        return point

    def follow(self, point: CurvePoint, end: acb) -> CurvePoint:
        """The root at the end of a straight path, which must meet no critical point."""
        length = math.inf
        for _ in range(_MOST_STEPS):
            rest = (end - point.z).mid()
            if rest.is_zero():
                return point
            length = min(length + 0.5, self.clearance(point.z) - 0.9, _size(rest))
            z = end if length >= _size(rest) else point.z + rest * 2 ** (length - _size(rest))
            z = z.mid()
            with extra_bits(max(_size(point.w) - point.separation, 0)):
                change = point.slope * (z - point.z)
                # Far out, roots that differ little go as a + b/z, and only that guess keeps pace.
                guesses = [point.w + change * factor for factor in (1, point.z / z)]
            found = (self.near(z, w.mid(), point.separation) for w in guesses if w.is_finite())
            if reached := next(filter(None, found), None):
                point = reached
            else:
                length -= 1.5
        raise lost_root(end)

    def polished(self, point: CurvePoint) -> CurvePoint:
        """The root and its slope at the working precision."""
        for _ in range(100):
            point, step = self._newton(point.z, point.w, ctx.prec + 8)
            size = max(_size(point.w), point.separation - ctx.prec)
            if step <= min(size, point.separation) - ctx.prec:
                return point
        raise lost_root(point.z)

    def is_regular(self, point: CurvePoint, centre: acb) -> bool:
        """Whether the root is analytic at a critical point, the only one within twice its distance.

        It must come back to itself around the point, and have no pole there.
        """
        arm, moved = point.z - centre, point
        for k in range(1, 8):
            moved = self.follow(moved, (centre + arm * (acb(k) / 4).exp_pi_i()).mid())
        moved = self.follow(moved, point.z)
        if _size(moved.w - point.w) > point.separation - _MARGIN:
            return False
        inner = self.follow(point, (centre + arm / 2**16).mid())
        innermost = self.follow(inner, (centre + arm / 2**24).mid())
        return _size(innermost.w) <= _size(inner.w) + 4


def _roots(coefficients: list[sp.Expr], bits: int) -> list[acb]:
    """The roots of an irreducible polynomial. The real ones have an imaginary part of exactly 0."""
    with working_bits(bits):
        if len(coefficients) == 2:
            low, high = constants(coefficients)
            return [acb(-low / high).mid()]
        if all(c.is_Rational for c in coefficients):
            exact = fmpq_poly([to_fmpq(c) for c in coefficients])
            return [root.mid() for root, _ in complex_roots(exact)]
    with working_bits(4 * bits):
        found = acb_poly(constants(coefficients)).roots(tol=arb((1, -bits)), maxprec=4 * bits)
        return [acb(root.real).mid() if root.imag.contains(0) else root.mid() for root in found]
