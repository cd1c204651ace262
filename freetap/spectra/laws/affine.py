"""The law of scale·λ + shift."""

import numpy as np
import sympy as sp
from flint import acb, arb

from freetap._types import Complexes, Floats
from freetap.algebra.symbolic import exactly
from freetap.formulas.vocabulary import R, X
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.generic import Number
from freetap.spectra.law import FromCumulants, Law, RPoint, Shape
from freetap.spectra.transforms.cauchy import stretched
from freetap.spectra.transforms.closed_form import r_closed_form


def _moved(values: list[Number]) -> list[Number]:
    scale, shift, mean, *rest = values
    return [scale * mean + shift, *(c * scale**k for k, c in enumerate(rest, 2))]


class Affine(FromCumulants):
    """R(x) becomes scale·R(scale·x) + shift."""

    def __init__(self, law: Law, scale: sp.Expr, shift: sp.Expr) -> None:
        self.law, self.scale, self.shift = law, scale, shift
        self.inherit(law)

    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        exact = self.law.exact_cumulants(n)
        return None if exact is None else exactly(_moved, [self.scale, self.shift, *exact])

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return _moved([constant(self.scale), constant(self.shift), *self.law.cumulants(n, bits)])

    def r(self, x: arb) -> RPoint:
        scale = constant(self.scale)
        point = self.law.r((scale * x).mid())
        return RPoint((scale * point.value).mid(), (scale * scale * point.slope).mid(), point.rule)

    def closed_r_integral(self, x: arb) -> arb | None:
        return self.law.closed_r_integral((constant(self.scale) * x).mid())

    def meixner(self) -> list[sp.Expr] | None:
        if (values := self.law.meixner()) is None:
            return None
        mean, v, a, b = values
        return [self.scale * mean + self.shift, self.scale**2 * v, self.scale * a, b]

    def relation(self) -> sp.Expr | None:
        relation = self.law.relation()
        change = {X: self.scale * X, R: (R - self.shift) / self.scale}
        return None if relation is None else relation.xreplace(change)

    def potential(self) -> sp.Expr | None:
        v = self.law.potential()
        return None if v is None else v.xreplace({X: (X - self.shift) / self.scale})

    def closed_r(self) -> sp.Expr | None:
        r = r_closed_form(self.law)
        return None if r is None else self.scale * r.xreplace({X: self.scale * X}) + self.shift

    def cauchy_form(self) -> sp.Expr | None:
        form = self.law.cauchy_form()
        return None if form is None else stretched(form, self.scale, self.shift)

    def edge(self, side: int) -> arb:
        scale = constant(self.scale)
        return scale * self.law.edge(side if scale > 0 else -side) + constant(self.shift)

    def regular_edge(self, side: int) -> arb | None:
        scale = constant(self.scale)
        value = self.law.regular_edge(side if scale > 0 else -side)
        return value / abs(scale) if value is not None and value.is_finite() else value

    def diverges_at_edge(self, side: int) -> bool:
        return self.law.diverges_at_edge(side if constant(self.scale) > 0 else -side)

    def log_potential(self, z: arb, bits: int) -> arb | None:
        scale = constant(self.scale)
        potential = self.law.log_potential(((z - constant(self.shift)) / scale).mid(), bits)
        return None if potential is None else potential + abs(scale).log()

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        scale = constant(self.scale)
        value, slope = self.law.cauchy(((z - constant(self.shift)) / scale).mid(), bits)
        return value / scale, slope / (scale * scale)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        scale = constant(self.scale)
        inner = ((z - constant(self.shift)) / scale).mid()
        if scale > 0:
            value, slope = self.law.complex_cauchy(inner, bits)
        else:
            value, slope = (g.conjugate() for g in self.law.complex_cauchy(inner.conjugate(), bits))
        return value / scale, slope / (scale * scale)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        scale = as_float(self.scale)
        value, slope = self.law.double_cauchy(
            (z.real - as_float(self.shift)) / scale + 1j * np.abs(z.imag / scale)
        )
        if scale < 0:
            value, slope = value.conj(), slope.conj()
        return value / scale, slope / scale**2

    def intervals(self) -> list[tuple[arb, arb]]:
        scale, shift = constant(self.scale), constant(self.shift)
        moved = [(scale * a + shift, scale * b + shift) for a, b in self.law.intervals()]
        return moved if scale > 0 else [(b, a) for a, b in reversed(moved)]

    def shape(self) -> Shape:
        scale, shift, shape = as_float(self.scale), as_float(self.shift), self.law.shape()
        pieces = [(scale * x + shift, below) for x, below in shape.pieces]
        if scale < 0:
            pieces = [(x[::-1], below[-1] - below[::-1]) for x, below in pieces]
        return Shape([(scale * x + shift, weights) for x, weights in shape.atoms], pieces)

    def pdf(self, x: Floats) -> Floats:
        scale = as_float(self.scale)
        return self.law.pdf((x - as_float(self.shift)) / scale) / abs(scale)

    def point_masses(self) -> list[tuple[float, float]]:
        scale, shift = as_float(self.scale), as_float(self.shift)
        return [(scale * x + shift, weight) for x, weight in self.law.point_masses()]
