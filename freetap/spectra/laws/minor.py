"""The spectrum of a minor: the share t of the rows and columns of a rotated matrix."""

import sympy as sp
from flint import arb

from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import exactly
from freetap.formulas.parameters import real_or_symbolic, require
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import constant
from freetap.numerics.generic import Number
from freetap.spectra.law import Law, RPoint
from freetap.spectra.laws.known_by_r import KnownByR
from freetap.spectra.transforms.closed_form import r_closed_form


def _compressed(values: list[Number]) -> list[Number]:
    share, mean, *rest = values
    return [mean, *(c * share**k for k, c in enumerate(rest, 1))]


class Minor(KnownByR):
    """R(x) becomes R(t·x)."""

    def __init__(self, law: Law, share: sp.Expr) -> None:
        self._law, self._share = law, share
        self.inherit(law)

    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        exact = self._law.exact_cumulants(n)
        return None if exact is None else exactly(_compressed, [self._share, *exact])

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return _compressed([constant(self._share), *self._law.cumulants(n, bits)])

    def formula(self, x: arb) -> RPoint:
        share = constant(self._share)
        point = self._law.r((share * x).mid())
        return RPoint(point.value, share * point.slope, "edge" if point.rule == "edge" else None)

    def closed_r_integral(self, x: arb) -> arb | None:
        share = constant(self._share)
        integral = self._law.closed_r_integral((share * x).mid())
        return None if integral is None else integral / share

    def relation(self) -> sp.Expr | None:
        relation = self._law.relation()
        return None if relation is None else relation.xreplace({X: self._share * X})

    def closed_r(self) -> sp.Expr | None:
        r = r_closed_form(self._law)
        return None if r is None else r.xreplace({X: self._share * X})


def minor_law(_: Signs, law: Law, share: sp.Expr) -> Law:
    """The law of a minor, which is the law itself if it keeps all rows."""
    cause = f"A minor cannot keep the share {real_or_symbolic(share, 'The share')} of the rows."
    remedy = "Give a share with 0 < share ≤ 1."
    require(share, cause, remedy)
    require(1 - share, cause, remedy, strict=False)
    return law if share == 1 else Minor(law, share)
