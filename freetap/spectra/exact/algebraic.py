"""Exact moments and Cauchy transform of N(x)/(D(x)·√Q(x)), with Q of degree at most 2.

Write W = 1/√Q, μₖ = ∫ xᵏ W and νₖ = ∫ xᵏ W/D. Differentiating xᵏ√Q gives a recurrence for μ.
Partial fractions give the first deg D of the ν, and Σ Dⱼ νₖ₊ⱼ = μₖ gives the rest.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import sympy as sp

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import (
    coefficients_in,
    exactly,
    factors_of,
    fraction_in,
    polynomial_of,
    tidy,
)
from freetap.formulas.vocabulary import X, Z
from freetap.numerics.generic import Number, dot
from freetap.numerics.series import multiply, reciprocal
from freetap.spectra.exact.classical import Term, logarithm
from freetap.spectra.transforms.cauchy import Cut

_T = sp.Dummy("t")
_MOST_POLES = 12
_HIGHEST_DEGREE_IN_A_FORM = 40


def _parts(value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Real and imaginary parts of an expression in which only an explicit i is not real."""
    if not value.has(sp.I):
        return tidy(value), sp.S.Zero
    (a, b), (c, d) = (
        [sp.Add(*row[k::4]) - sp.Add(*row[k + 2 :: 4]) for k in (0, 1)]
        for row in fraction_in(tidy(value).xreplace({sp.I: _T}), _T)
    )
    return tidy((a * c + b * d) / (c * c + d * d)), tidy((b * c - a * d) / (c * c + d * d))


class AlgebraicTerm(Term):
    """rational(x)/√under_root(x) on [low, high], where neither has a pole or a change of sign."""

    def __init__(
        self, rational: sp.Expr, under_root: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs
    ) -> None:
        self._top, self._bottom = fraction_in(rational, X)
        if len(self._bottom) > _MOST_POLES + 1:
            raise UndecidedError
        self._q = [*coefficients_in(under_root, X), sp.S.Zero, sp.S.Zero][:3]
        self._ends, self._signs = (low, high), signs
        self._roots = [signs.sqrt(self._q_at(end)) for end in self._ends]
        self._whole = self._roots == [0, 0]  # the interval runs from one root of Q to the other

    def _q_at(self, x: sp.Expr) -> sp.Expr:
        return tidy(polynomial_of(self._q, x))

    def _slope_at(self, x: sp.Expr) -> sp.Expr:
        return self._q[1] + 2 * self._q[2] * x

    @cached_property
    def _mu0(self) -> sp.Expr:
        (q0, q1, q2), (a, b), sqrt = self._q, self._ends, self._signs.sqrt
        if q2 == 0:
            return (b - a) / sqrt(q0) if q1 == 0 else 2 * (self._roots[1] - self._roots[0]) / q1
        if self._whole:
            return sp.pi / sqrt(-q2)
        if self._signs.sign(q2) < 0:
            first, last = (tidy(self._slope_at(e) / sqrt(q1**2 - 4 * q0 * q2)) for e in (a, b))
            return (sp.asin(first) - sp.asin(last)) / sqrt(-q2)
        first, last = (
            2 * sqrt(q2) * r + self._slope_at(e) for e, r in zip((a, b), self._roots, strict=True)
        )
        return logarithm(tidy(last / first)) / sqrt(q2)

    def _ratio(self, p: sp.Expr, root: sp.Expr) -> sp.Expr:
        """exp(root·∫ W/(p − x)), where root² = Q(p)."""
        first, last = (
            self._numerator(p, root, e, r) / (p - e)
            for e, r in zip(self._ends, self._roots, strict=True)
        )
        return last / first

    def _numerator(self, p: sp.Expr, root: sp.Expr, x: sp.Expr, root_at_x: sp.Expr) -> sp.Expr:
        return 2 * root**2 + self._slope_at(p) * (x - p) + 2 * root * root_at_x

    def _sqrt(self, value: sp.Expr) -> sp.Expr:
        """One of the square roots of a complex number."""
        (u, v), signs = _parts(value), self._signs
        if v == 0:
            return signs.sqrt(u) if signs.sign(u) > 0 else sp.I * signs.sqrt(-u)
        real = signs.sqrt(tidy((signs.sqrt(tidy(u**2 + v**2)) + u) / 2))
        return real + sp.I * v / (2 * real)

    def _at_pole(self, p: sp.Expr) -> sp.Expr:
        """K(p) = ∫ W/(p − x), for complex p off the interval."""
        root, signs = self._sqrt(self._q_at(p)), self._signs
        if self._whole:
            a, b = self._ends
            side = self._number(sp.I * root / (2 * p - a - b)).real
            return sp.pi / (sp.I * root) * (1 if side > 0 else -1)
        u, v = _parts(self._ratio(p, root))
        modulus = logarithm(u * signs.peek(u)) if v == 0 else logarithm(tidy(u**2 + v**2)) / 2
        if v != 0 and (u / v).free_symbols:
            if self._q[1] == self._q[2] == 0:  # one arctangent for each end has no jump
                (centre, height), (a, b) = _parts(p), self._ends
                angle = sp.atan(tidy((a - centre) / height)) - sp.atan(tidy((b - centre) / height))
                return (modulus + sp.I * angle) / root
            signs.sign(u)  # the number of turns changes where the arctangent jumps
            signs.sign(v)
        angle = sp.S.Zero if v == 0 else sp.pi / 2 if u == 0 else sp.atan(tidy(v / u))
        turns = round((self._winding(p, root) - self._number(angle).real) / math.pi)
        return (modulus + sp.I * (angle + turns * sp.pi)) / root

    def _number(self, value: sp.Expr) -> complex:
        return complex(self._signs.at_sample(value).evalf(20))

    def _winding(self, p: sp.Expr, root: sp.Expr) -> float:
        """The angle that the ratio turns through along the interval, which picks the branch."""
        q0, q1, q2, a, b, pole, s = map(self._number, (*self._q, *self._ends, p, root))
        tops = []
        for k in range(257):
            x = a + (b - a) * math.sin(math.pi * k / 512) ** 2
            under = abs(q0 + q1 * x + q2 * x * x)
            tops.append(2 * s * s + (q1 + 2 * q2 * pole) * (x - pole) + 2 * s * math.sqrt(under))
        turned = sum(cmath.phase(new / old) for old, new in pairwise(tops))
        return turned - cmath.phase((pole - b) / (pole - a))

    def _pole_integrals(self, p: sp.Expr, order: int) -> list[sp.Expr]:
        """∫ W/(x − p)ᵏ for k = 1…order, by the recurrence of μ about p, run backwards."""
        value, slope, q2 = self._q_at(p), self._slope_at(p), self._q[2]
        (a, b), (root_a, root_b) = self._ends, self._roots
        found = [self._mu0] if value == 0 else [self._mu0, tidy(-self._at_pole(p))]
        last = order if value == 0 else order - 1
        for k in range(1, last + 1):
            rest = root_b / (b - p) ** k - root_a / (a - p) ** k - (1 - k) * q2 * found[k - 1]
            if value == 0:
                found.append(tidy(rest / ((sp.S.Half - k) * slope)))
            else:
                found.append(tidy(((sp.S.Half - k) * slope * found[k] - rest) / (k * value)))
        return found[1:]

    def _poles(self, factor: sp.Expr) -> list[tuple[sp.Expr, int]] | None:
        """The roots of an irreducible factor: real ones count once, and conjugate pairs twice."""
        c = coefficients_in(factor, X)
        if len(c) == 2:
            return [(tidy(-c[0] / c[1]), 1)]
        if len(c) == 3:
            root = self._sqrt(c[1] ** 2 - 4 * c[0] * c[2])
            roots = [(s * root - c[1]) / (2 * c[2]) for s in (1, -1)]
        elif len(c) == 5 and c[1] == c[3] == 0:
            root = self._sqrt(c[2] ** 2 - 4 * c[0] * c[4])
            roots = [
                s * self._sqrt((t * root - c[2]) / (2 * c[4])) for s in (1, -1) for t in (1, -1)
            ]
        else:
            return None
        heights = [self._signs.peek(_parts(p)[1]) for p in roots]
        return [(tidy(p), 1 + h) for p, h in zip(roots, heights, strict=True) if h >= 0]

    def _root_sum(self, factor: sp.Expr, rational: sp.Expr) -> sp.Expr:
        """The share of ∫ rational·W that comes from simple poles with no formula in radicals."""
        a, b = self._ends
        if self._whole:
            kernel = self._mu0 / (sp.sqrt(_T - a) * sp.sqrt(_T - b))
        elif self._q[1] == self._q[2] == 0:
            kernel = sp.log((_T - a) / (_T - b)) / self._roots[0]
        else:
            raise UndecidedError
        rest, modulus = tidy(rational * factor), sp.Poly(factor, X)
        top, bottom = (polynomial_of(c, X) for c in fraction_in(rest, X))
        if not (modulus.domain.is_ZZ or modulus.domain.is_QQ) or sp.rem(bottom, factor, X) == 0:
            raise UndecidedError
        residue = sp.rem(top * sp.invert(bottom * factor.diff(X), factor, X), factor, X)
        sums = [
            sp.RootSum(factor.xreplace({X: _T}), sp.Lambda(_T, _T**k * kernel))
            for k in range(modulus.degree())
        ]
        return -sp.Add(*(c * s for c, s in zip(coefficients_in(residue, X), sums, strict=False)))

    @cached_property
    def _first_nu(self) -> list[sp.Expr]:
        degree, bottom = len(self._bottom) - 1, polynomial_of(self._bottom, X)
        totals = [sp.S.Zero] * degree
        for factor, order in factors_of(bottom):
            poles = self._poles(factor) if factor.has(X) else []
            if poles is None:
                totals = [t + self._root_sum(factor, X**j / bottom) for j, t in enumerate(totals)]
            for p, count in poles or []:
                rest = coefficients_in(bottom.xreplace({X: X + p}), X)[order:]

                def shares(values: list[Number], order: int = order) -> list[Number]:
                    """Σ over powers of 1/(x − p) in xʲ/D, each times its integral."""
                    pole, integrals = values[0], values[order:0:-1]
                    series, found = reciprocal(values[order + 1 :], order), []
                    for _ in range(degree):
                        found.append(dot(series, integrals))
                        series = multiply(series, [pole, pole * 0 + 1], order)
                    return found

                values = exactly(shares, [p, *self._pole_integrals(p, order), *rest])
                totals = [t + count * _parts(v)[0] for t, v in zip(totals, values, strict=True)]
        return totals

    def _weighted(self, rows: Sequence[Sequence[sp.Expr]], shifts: int) -> list[sp.Expr]:
        """Σⱼ row[j]·νⱼ₊ₖ for each row and each k < shifts."""
        groups = [
            self._q,
            self._ends,
            self._roots,
            [self._mu0],
            self._bottom,
            self._first_nu,
            *rows,
        ]
        length = max(map(len, rows)) + shifts

        def compute(values: list[Number]) -> list[Number]:
            flat = iter(values)
            (q0, q1, q2), (a, b), (at_a, at_b), mu, d, nu, *lifted = (
                [next(flat) for _ in group] for group in groups
            )
            zero = a * 0
            for k in range(length):
                if q2 != 0:
                    known = q1 * mu[k] * (2 * k + 1) / 2 + q0 * mu[k - 1] * k
                    mu.append((at_b - at_a - known) / (q2 * (k + 1)))
                at_a, at_b = at_a * a, at_b * b
                if q2 == 0 and q1 != 0:
                    mu.append((at_b - at_a - q0 * mu[k] * (k + 1)) * 2 / (q1 * (2 * k + 3)))
                elif q2 == 0:
                    mu.append((at_b * b - at_a * a) / (q0 * (k + 2)))
                nu.append(
                    (mu[k] - sum((c * v for c, v in zip(d[:-1], nu[k:], strict=True)), zero))
                    / d[-1]
                )
            return [dot(row, nu[k : k + len(row)]) for row in lifted for k in range(shifts)]

        return exactly(compute, [value for group in groups for value in group])

    def moments(self, n: int) -> list[sp.Expr]:
        return self._weighted([self._top], n + 1)

    def cauchy_form(self) -> sp.Expr | None:
        """G(z) = r(z)K(z) + ∫ W (r(x) − r(z))/(z − x), where r = N/D: the rest is rational."""
        size = max(len(self._top), len(self._bottom))
        if size > _HIGHEST_DEGREE_IN_A_FORM:
            return None
        (a, b), polynomials = self._ends, (self._top, self._bottom)
        (top_z, bottom_z), (top_x, bottom_x) = (
            [polynomial_of(c, v) for c in polynomials] for v in (Z, X)
        )
        (rest,) = self._weighted(
            [coefficients_in((top_x * bottom_z - top_z * bottom_x) / (Z - X), X)], 1
        )
        if self._whole:
            kernel = self._mu0 * Cut(Z, a, b) / ((Z - a) * (Z - b))
        elif self._q[1] == self._q[2] == 0:
            kernel = sp.log((Z - a) / (Z - b)) / self._roots[0]
        else:
            kernel = self._partial_kernel()
        return (top_z * kernel + rest) / bottom_z

    def _partial_kernel(self) -> sp.Expr:
        """K(z) for large z, on part of the range of √Q."""
        value = self._q_at(Z)
        if self._signs.peek(self._q[2] if self._q[2] != 0 else self._q[1]) > 0:
            return sp.log(self._ratio(Z, sp.sqrt(value))) / sp.sqrt(value)
        root, angles = sp.sqrt(-value), []
        for end, root_at_end in zip(self._ends, self._roots, strict=True):
            top = tidy(2 * value + self._slope_at(Z) * (end - Z))
            if root_at_end == 0:
                angles.append(sp.pi / 2 * self._signs.peek(self._slope_at(end)))
            else:
                angles.append(sp.atan(top / (2 * root * root_at_end)))
        return (angles[0] - angles[1]) / root
