"""Approximants fitted to a power series, which reach past its disc of convergence.

A Padé approximant lines each cut with poles. A differential approximant A a′ + B a = C has the
branch points themselves among the roots of A, and finds them much faster.
"""

import math

from flint import acb_poly, arb, arb_mat, arb_poly, ctx

from freetap.numerics.roots.polynomials import roots_of
from freetap.spectra.transforms.rational import RationalInverse


def _solve(rows: list[list[arb]], right: list[arb]) -> list[arb]:
    """A linear system, kept regular by a ripple at the level of round-off."""
    if not rows:
        return []
    ripple = arb((1, 24 - ctx.prec))
    for i, row in enumerate(rows):
        row[:] = [x + ripple * math.sin(1 + 7 * i * i + 3 * j * (i + j)) for j, x in enumerate(row)]
    solution = arb_mat(rows).solve(arb_mat([[x] for x in right]), algorithm="approx")
    return [x.mid() for x in solution.entries()]


def _term(series: list[arb], k: int) -> arb:
    return series[k] if k >= 0 else arb(0)


def pade(series: list[arb], power: int) -> RationalInverse:
    """The diagonal Padé approximant, as a function of w where the series is one in w^power."""
    n, m = len(series), (len(series) - 1) // 2
    rows = [[_term(series, k - j) for j in range(1, m + 1)] for k in range(n - m, n)]
    bottom = [arb(1), *_solve(rows, [-series[k] for k in range(n - m, n)])]
    top = (arb_poly(bottom) * arb_poly(series)).coeffs()[: n - m]
    spread = [[x for c in p for x in (c.mid(), *[arb(0)] * (power - 1))] for p in (top, bottom)]
    return RationalInverse(*spread)


def singular_points(series: list[arb]) -> list[tuple[complex, complex]]:
    """Each root of A, with the exponent γ of a ~ (w − root)^γ there."""
    slopes = [k * a for k, a in enumerate(series)][1:]
    n = len(slopes)
    m = (n + 1) // 3
    orders = range(n - 2 * m, n)
    rows = [
        [_term(slopes, k - j) for j in range(1, m + 1)] + [_term(series, k - j) for j in range(m)]
        for k in orders
    ]
    solution = _solve(rows, [-slopes[k] for k in orders])
    leading = [arb(1), *solution[:m]]
    derivative, other = acb_poly(leading).derivative(), acb_poly(solution[m:])
    # The equation of an algebraic function may be singular at 0, where a is not.
    first = 0
    while first < m and abs(leading[first + 1]) > 1e20 * abs(leading[first]):
        first += 1
    return [
        (complex(root), complex((-other(root) / derivative(root)).mid()))
        for root in roots_of(leading[first:])
    ]
