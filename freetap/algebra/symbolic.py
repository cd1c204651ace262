"""Fast exact algebra on SymPy expressions. Its work is bounded by size, never by a clock."""

from collections.abc import Sequence

import sympy as sp
from flint import fmpq, fmpq_mpoly

from freetap._progress import advance
from freetap.algebra.radicals import join_roots, ring_of, written
from freetap.algebra.ring import Ring
from freetap.numerics.convert import to_fmpq, to_rational
from freetap.numerics.generic import Calculation, total

_TERMS_WORTH_A_WORD = 5_000


def exactly(compute: Calculation, exprs: Sequence[sp.Expr]) -> list[sp.Expr]:
    """`compute` of exact SymPy values, done in the fastest field that holds them."""
    if all(expr.is_Rational for expr in exprs):
        return [to_rational(value) for value in compute([to_fmpq(expr) for expr in exprs])]
    ring, lifted = ring_of(exprs)
    values = compute(lifted)
    join_roots(ring, values)
    terms = sum(len(value.numerator) for value in values)
    done, results = 0, []
    for value in values:
        results.append(written(value))
        done += len(value.numerator)
        if terms > _TERMS_WORTH_A_WORD:
            advance("Writing exact values", done, terms)
    return results


def tidy(expr: sp.Expr) -> sp.Expr:
    """The expression cancelled and factored, with functions taken as they stand."""
    return expr if expr.is_Atom else exactly(list, [expr])[0]


def coefficients_in(polynomial: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The coefficients of a polynomial in one symbol, from the constant on."""
    top, bottom = fraction_in(polynomial, symbol)
    return [tidy(c / bottom[0]) for c in top]


def fraction_in(expr: sp.Expr, symbol: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The coefficients of the numerator and denominator of a rational function of one symbol."""
    ring = Ring([expr, symbol])
    value, at = ring.lift(expr), ring.generators.index(symbol)

    def split(polynomial: fmpq_mpoly) -> list[sp.Expr]:
        rows: list[dict[tuple[int, ...], fmpq]] = [
            {} for _ in range(max(polynomial.degrees()[at], 0) + 1)
        ]
        for powers, number in polynomial.terms():
            rows[powers[at]][(*powers[:at], 0, *powers[at + 1 :])] = number
        return [ring.expression(ring.context.from_dict(row)) for row in rows]

    return split(value.numerator), split(value.denominator)


def polynomial_of(coefficients: Sequence[sp.Expr], symbol: sp.Expr) -> sp.Expr:
    """Σ coefficients[k]·symbolᵏ."""
    return sp.Add(*(c * symbol**k for k, c in enumerate(coefficients)))


def factors_of(expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """Irreducible factors and their powers. The first is the rational constant."""
    return ring_of([expr])[1][0].factors()


def column_sums(rows: Sequence[Sequence[sp.Expr]]) -> list[sp.Expr]:
    """The entrywise sum of lists of equal length."""
    n = len(rows[0])
    flat = [entry for row in rows for entry in row]
    return exactly(lambda values: [total(values[k::n]) for k in range(n)], flat)
