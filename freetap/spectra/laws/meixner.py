"""The free Meixner laws: those whose centred R-transform has the inverse r/(v + a·r + b·r²).

They include the semicircle, Marchenko–Pastur, Kesten–McKay and Wachter laws, and any two atoms.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes
from freetap.algebra.symbolic import exactly, tidy
from freetap.formulas.vocabulary import R, X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import accurately, as_float, constant, constants, sign_of
from freetap.numerics.generic import Number, dot
from freetap.numerics.precision import extra_bits
from freetap.spectra.law import Delegating, FromCumulants, Measure, RPoint, Shape
from freetap.spectra.laws.discrete import Atoms
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.laws.piece import Piece
from freetap.spectra.transforms.cauchy import Cut
from freetap.spectra.transforms.inversion import edge_point

_ANGLES = 4097  # nodes of a shape


def _cumulants(values: list[Number], n: int) -> list[Number]:
    """c₁…cₙ from the mean, v, a and b, by the recursion R = x(v + aR + bR²)."""
    mean, v, a, b = values
    r = [v * 0, v]
    for k in range(1, n - 1):
        term = a * r[k]
        if b != 0 and k > 1:
            term = term + b * dot(r[1:k], r[k - 1 : 0 : -1])
        r.append(term)
    return [mean, *r[1:]][:n]


def _cauchy(z: Any, values: Sequence[Any], sqrt: Callable[[Any], Any]) -> tuple[Any, Any]:
    """G and G′ from G = 1/(z − mean − v·g), where g is the transform of a semicircle."""
    mean, v, a, b = values
    centred, radius = z - mean - a, 2 * ((1 + b) * v) ** 0.5
    if radius == 0:
        denominator = (z - mean) * centred - v
        return centred / denominator, -(centred * centred + v) / (denominator * denominator)
    root = sqrt(centred - radius) * sqrt(centred + radius)
    g = 2 / (centred + root)
    value = 1 / (z - mean - v * g)
    return value, -value * value * (1 + v * g / root)


class FreeMeixner(FromCumulants, Delegating):
    """The law with this mean, variance v > 0, any a, and b ≥ −1."""

    def __init__(
        self, mean: sp.Expr | int, variance: sp.Expr | int, a: sp.Expr | int, b: sp.Expr | int
    ) -> None:
        self._values = [tidy(sp.S.Zero + value) for value in (mean, variance, a, b)]

    def exact_cumulants(self, n: int) -> list[sp.Expr]:
        return exactly(lambda values: _cumulants(values, n), self._values)

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return _cumulants(constants(self._values), n)

    def meixner(self) -> list[sp.Expr]:
        return self._values

    def relation(self) -> sp.Expr:
        mean, v, a, b = self._values
        return X * (v + a * (R - mean) + b * (R - mean) ** 2) - (R - mean)

    def cauchy_form(self) -> sp.Expr:
        mean, v, a, b = self._values
        z = Z - mean
        if b == -1:
            return tidy((z - a) / (z * (z - a) - v))
        return ((1 + 2 * b) * z + a - Cut(Z, *self._band())) / tidy(2 * (b * z**2 + a * z + v))

    @remembered
    def _balls(self, _bits: int) -> list[arb]:
        return constants(self._values)

    def r(self, x: arb) -> RPoint:
        with extra_bits(32):
            mean, v, a, b = self._balls(ctx.prec)
            linear = 1 - a * x
            if not (b < 0 or linear > 2 * (b * v).sqrt() * abs(x)):
                return edge_point(self.edge(1 if x > 0 else -1), mean, x, "edge")
            root = (linear * linear - 4 * b * v * x * x).sqrt()
            ratio = 2 * v / (linear + root) if linear > 0 else (linear - root) / (2 * b * x * x)
            value = ratio * x
            past = (1 + b) * value * value > v
            return RPoint(value.mid(), (ratio / root).mid(), "continued" if past else None)

    def closed_r_integral(self, x: arb) -> arb:
        return accurately(self._r_integral, x).mid()

    def _r_integral(self, x: arb) -> arb:
        """∫₀ˣ (R − c₁), which by parts is x·R − ∫ r dr/(v + ar + br²) from 0 to R."""
        _, v, a, b = self._balls(32 * (ctx.prec // 32 + 1))
        if b.is_zero():
            return v * x * x / 2 if a.is_zero() else -v * (x + (-a * x).log1p() / a) / a
        linear = 1 - a * x
        r = 2 * v * x / (linear + (linear * linear - 4 * b * v * x * x).sqrt())
        # ∫ dr/(v + ar + br²) is an arctangent or a logarithm, by the sign of the discriminant.
        ratio, root = r / (2 * v + a * r), abs(a * a - 4 * b * v).sqrt()
        if self._discriminant_sign > 0:
            angle = (root * ratio).atanh() / root
        elif self._discriminant_sign < 0:
            angle = (root * ratio).atan() / root
        else:
            angle = ratio
        return x * r - (r / (v * x)).log() / (2 * b) + a * angle / b

    @cached_property
    def _discriminant_sign(self) -> int:
        _, v, a, b = self._values
        return sign_of(a * a - 4 * b * v) or 0

    def regular_edge(self, side: int) -> arb:
        argument = self._edge_argument(side)
        return arb.pos_inf() if argument is None else constant(argument)

    def diverges_at_edge(self, side: int) -> bool:
        return self._edge_argument(side) is None

    @remembered
    def _edge_argument(self, side: int) -> sp.Expr | None:
        """|x| where z = R + 1/x turns, at R² = v/(1 + b); None if R⁻¹ has a pole before that."""
        _, v, a, b = self._values
        if b == -1:
            return None
        r = sp.sqrt(v / (1 + b))
        denominator = v + side * a * r + b * r * r
        return r / denominator if sign_of(denominator) == 1 else None

    def _band(self) -> tuple[sp.Expr, sp.Expr]:
        mean, v, a, b = self._values
        radius = 2 * sp.sqrt(tidy((1 + b) * v))
        return mean + a - radius, mean + a + radius

    def edge(self, side: int) -> arb:
        # Building the density would cost a quadrature, which a search pays for each new law.
        places = [place for place, _ in self._atoms]
        if self._values[3] != -1:
            places.append(self._band()[1 if side > 0 else 0])
        return side * max((side * constant(place)).mid() for place in places)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        value, slope = self.complex_cauchy(acb(z), bits)
        if min(value.real.rel_accuracy_bits(), slope.real.rel_accuracy_bits()) >= ctx.prec:
            return value.real, slope.real
        return super().cauchy(z, bits)  # at an edge, where that form cancels

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        with extra_bits(32):
            return _cauchy(z, self._balls(ctx.prec), acb.sqrt)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        with np.errstate(all="ignore"):
            return _cauchy(z, self._doubles, np.sqrt)

    @cached_property
    def _doubles(self) -> list[float]:
        return [as_float(value) for value in self._values]

    def intervals(self) -> list[tuple[arb, arb]]:
        low, high = map(constant, self._band())
        return [] if self._values[3] == -1 else [(low, high)]

    @cached_property
    def _atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        mean, v, a, b = self._values
        poles = [-v / a] if b == 0 and a != 0 else []
        if b != 0 and self._discriminant_sign > 0:
            poles = [tidy((s * sp.sqrt(a * a - 4 * b * v) - a) / (2 * b)) for s in (1, -1)]
        poles = [r for r in poles if sign_of(v - (1 + b) * r * r) == 1]
        return [(mean + r, tidy((v - (1 + b) * r * r) / (v - b * r * r))) for r in poles]

    def shape(self) -> Shape:
        if self._values[2:] != [0, 0]:
            return super().shape()
        # The semicircle is simulated most, and its distribution function needs no quadrature.
        low, high = map(as_float, self._band())
        angles = np.linspace(0, np.pi, _ANGLES)
        share = np.sin(angles / 2) ** 2
        below = (angles - np.sin(2 * angles) / 2) / np.pi
        return Shape(pieces=[((1 - share) * low + share * high, below)])

    @cached_property
    def measure(self) -> Measure:
        mean, v, a, b = self._values
        parts: list[Measure] = [Atoms(self._atoms)] if self._atoms else []
        if b != -1:
            (low, high), z = self._band(), X - mean
            root = sp.sqrt(high - X) * sp.sqrt(X - low)
            parts.append(Piece(root / tidy(2 * sp.pi * (b * z**2 + a * z + v)), low, high))
        return Mixture([(sp.S.One, part) for part in parts])
