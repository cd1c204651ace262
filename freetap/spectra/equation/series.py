"""The solutions of P(z, G) = 0 that are series Σ mₙ/zⁿ⁺¹ with m₀ = 1 and real coefficients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp
from flint import arb

from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import exactly, factors_of, fraction_in, polynomial_of
from freetap.algebra.zeros import RootBetween, polynomial_zeros
from freetap.errors import LimitError
from freetap.formulas.vocabulary import X, Z
from freetap.numerics.evaluate import constants
from freetap.numerics.generic import Number
from freetap.numerics.series import multiply, padded, reciprocal

G = sp.Dummy("G")
_T = sp.Dummy("t")
_MOST_SHARED_MOMENTS = 24


def table_of(polynomial: sp.Expr, outer: sp.Symbol, inner: sp.Symbol) -> list[list[sp.Expr]]:
    """The coefficients of outerʲ·innerⁱ in a numerator, as rows j and columns i."""
    return [fraction_in(row, inner)[0] for row in fraction_in(polynomial, outer)[0]]


@dataclass(frozen=True)
class MomentSeries:
    """M(w) = Σ mₙwⁿ. After its `first` moments it goes on as wᵏT(w), with k their number.

    T solves Σ rows[j](w)·Tʲ = 0, of which T(0) = `start` is a simple root.
    """

    first: list[sp.Expr]
    start: sp.Expr
    rows: list[list[sp.Expr]]

    def exact(self, n: int) -> list[sp.Expr]:
        """m₀…mₙ."""
        return exactly(lambda values: self._moments(values, n), self._constants())

    def balls(self, n: int) -> list[arb]:
        """m₀…mₙ at the working precision."""
        return self._moments(constants(self._constants()), n)

    def at(self, sample: Mapping[sp.Symbol, sp.Expr]) -> "MomentSeries":
        """The series with values for its parameters."""
        first, *rows = ([c.xreplace(sample) for c in row] for row in (self.first, *self.rows))
        return MomentSeries(first, self.start.xreplace(sample), rows) if sample else self

    def is_explicit(self) -> bool:
        """Whether the moments can be written down: every root in them has a formula."""
        return not any(c.has(RootBetween) for c in self._constants())

    def _constants(self) -> list[sp.Expr]:
        return [*self.first, self.start, *(c for row in self.rows for c in row)]

    def _moments(self, values: list[Number], n: int) -> list[Number]:
        flat = iter(values)
        first, t, *rows = ([next(flat) for _ in part] for part in (self.first, [0], *self.rows))
        # Each step of Newton's method doubles the number of terms.
        while (new := min(len(t), n + 1 - len(first) - len(t))) > 0:
            size = len(t) + new
            value, slope = padded(rows[-1], size), padded([t[0] * 0], new)
            for row in rows[-2::-1]:
                slope = _plus(multiply(slope, t, new), value)
                value = _plus(multiply(value, t, size), padded(row, size))
            t += [-term for term in multiply(value[len(t) :], reciprocal(slope, new), new)]
        return [*first, *t][: n + 1]


def _plus(a: list[Number], b: list[Number]) -> list[Number]:
    return [p + q for p, q in zip(a, b, strict=False)]


def moment_series(polynomial: sp.Expr, signs: Signs) -> list[MomentSeries]:
    """Every such solution of a polynomial in `Z` and `G` that has no repeated factor."""
    return list(_continued(polynomial.xreplace({Z: 1 / X, G: X * _T}), [], signs))


def _continued(equation: sp.Expr, first: list[sp.Expr], signs: Signs) -> Iterator[MomentSeries]:
    """The series T(x) that solve an equation, by Newton's polygon. They follow `first`."""
    if len(first) > _MOST_SHARED_MOMENTS:
        raise LimitError(
            f"Two solutions of the equation share their first {_MOST_SHARED_MOMENTS} moments.",
            "Give an equation without a repeated factor.",
        )
    rows = table_of(equation, _T, X)
    lowest = min(i for row in rows for i, c in enumerate(row) if c != 0)
    rows = [row[lowest:] or [sp.S.Zero] for row in rows]
    for factor, power in factors_of(polynomial_of([row[0] for row in rows], _T)):
        if not factor.has(_T):
            continue
        if first:
            starts = polynomial_zeros(factor, _T, signs)
        else:
            starts = [sp.S.One] if sp.expand(factor.xreplace({_T: 1})) == 0 else []
        for start in starts:
            if power == 1:
                yield MomentSeries(first, start, rows)
            else:
                moved = polynomial_of([polynomial_of(row, X) for row in rows], start + X * _T)
                yield from _continued(moved, [*first, start], signs)
