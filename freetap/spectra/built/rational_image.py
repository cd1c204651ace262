"""The law of f(A) for a rational f, whose transform and moments follow from those of A."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx

from freetap._types import Complexes
from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import (
    coefficients_in,
    column_sums,
    exactly,
    factors_of,
    fraction_in,
    polynomial_of,
    tidy,
)
from freetap.algebra.taylor import exact_taylor
from freetap.algebra.zeros import zeros
from freetap.errors import InputError
from freetap.formulas.vocabulary import X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float, compiled, constant, constants
from freetap.numerics.generic import Number, dot
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.series import multiply, reciprocal, shifted_moments
from freetap.spectra.built.image import image
from freetap.spectra.law import Delegating, Law, Measure
from freetap.spectra.laws.mixture import without_overlaps
from freetap.spectra.transforms.cauchy import Cut, anywhere, double_anywhere, holds_on_both_sides
from freetap.spectra.transforms.outline import atom_near

_MOST_EXACT_TERMS = 60  # of G's series at a pole


def _residues(h: list[Number], series: list[Number], order: int, n: int) -> list[Number]:
    """For k = 1…n, the coefficient of u^(k·order) in h(u)ᵏ·series(u)."""
    found, power = [], h
    for k in range(1, n + 1):
        found.append(dot(power[: k * order + 1], series[k * order :: -1]))
        power = multiply(power, h, len(series))
    return found


def _at_pole(
    top: list[sp.Expr], bottom: list[sp.Expr], series: list[sp.Expr], order: int, n: int
) -> list[sp.Expr]:
    """`_residues` for h = top/bottom, exactly."""

    def compute(values: list[Number]) -> list[Number]:
        length, first = len(series), len(top)
        h = multiply(values[:first], reciprocal(values[first:-length], length), length)
        return _residues(h, values[-length:], order, n)

    return exactly(compute, [*top, *bottom, *series])


def _roots(equation: acb_poly) -> list[acb]:
    """All roots. Two that nearly meet, as they do at an edge, are found as eigenvalues."""
    try:
        roots = equation.roots(tol=arb((1, -ctx.prec * 5 // 6)), maxprec=8 * ctx.prec)
    except ValueError:
        *lower, leading = equation.coeffs()
        size = len(lower)
        rows = [[int(j == i - 1) for j in range(size - 1)] for i in range(size)]
        companion = acb_mat([[*row, -c / leading] for row, c in zip(rows, lower, strict=True)])
        roots = companion.eig(algorithm="approx")
    return [root.mid() for root in roots]


class RationalImage(Delegating):
    """G(z) = 1/(z − f(∞)) + Σ G_A(t)/f′(t), over the roots t of f(t) = z."""

    def __init__(self, law: Law, function: sp.Expr, signs: Signs) -> None:
        self._law, self._function, self._signs = law, function, signs
        self._top, self._bottom = fraction_in(function, X)
        self.inherit(law)
        if law.known_order is not None:
            self.known_order = law.known_order // (len(self._top) - 1)
        if len(self._bottom) > 1 and not signs.sample:
            _ = self.measure  # refuses a pole on the spectrum

    @cached_property
    def measure(self) -> Measure:
        return image(self._law, self._function, self._signs)

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        """mₖ = ∮ fᵏG_A dt/2πi, as a sum over the poles of f. One of them is at infinity."""
        if n == 0:
            return [sp.S.One]
        excess, rows = len(self._top) - len(self._bottom), [[sp.S.Zero] * n]
        if excess >= 0:
            if (moments := self._law.exact_moments(max(excess * n, 1))) is None:
                return None
            rows.append(_at_pole(self._top[::-1], self._bottom[::-1], moments, excess, n))
        for factor, order in factors_of(polynomial_of(self._bottom, X)):
            if factor.has(X):
                if (row := self._from_pole(factor, order, n)) is None:
                    return self.measure.exact_moments(n)
                rows.append(row)
        return [sp.S.One, *column_sums(rows)]

    def _from_pole(self, factor: sp.Expr, order: int, n: int) -> list[sp.Expr] | None:
        """The share of a real pole in m₁…mₙ, if G_A has a closed form."""
        c, form = coefficients_in(factor, X), self._law.cauchy_form()
        if (
            len(c) > 2
            or form is None
            or not holds_on_both_sides(form)
            or order * n > _MOST_EXACT_TERMS
        ):
            return None
        pole, signs = tidy(-c[0] / c[1]), self._signs

        def cut(z: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
            # Multiplied out first, these lose the roots that the edges have.
            total, square = tidy(sp.expand(a + b)), tidy(sp.expand((pole - a) * (pole - b)))
            root = signs.sqrt(square) * signs.sign(tidy(2 * pole - total))
            return root * sp.sqrt(1 + (z - pole) * (z + pole - total) / square)

        try:
            local = form.replace(Cut, cut).xreplace({Z: X + pole})
            series = exact_taylor(-local, X, order * n, signs)
        except (UndecidedError, InputError, ZeroDivisionError):
            return None
        top, bottom = (
            coefficients_in(polynomial_of(c, X + pole), X) for c in (self._top, self._bottom)
        )
        return _at_pole(top, bottom[order:], [sp.S.Zero, *series], order, n)

    def moments(self, n: int, bits: int) -> list[arb]:
        if n == 0:
            return [arb(1)]
        if len(self._bottom) == 1:
            degree, h = (
                len(self._top) - 1,
                constants([c / self._bottom[0] for c in self._top[::-1]]),
            )
            moments = self._law.moments(degree * n, bits)
            return [arb(1), *_residues(multiply(h, [arb(1)], len(moments)), moments, degree, n)]
        if self.ceiling or not self.measure.ceiling:
            return self.measure.moments(n, bits)
        centre, central = self._central_moments(16 * math.ceil(n / 16), 32 * math.ceil(bits / 32))
        return shifted_moments(central[: n + 1], centre)

    @remembered
    def _central_moments(self, n: int, bits: int) -> tuple[arb, list[arb]]:
        """A centre and the moments about it, from G on a circle of eight times the half-width."""
        with working_bits(64):
            top, bottom = self.measure.edge(1).mid(), self.measure.edge(-1).mid()
            centre, radius = ((top + bottom) / 2).mid(), (4 * (top - bottom)).mid()
        count, sums = max(bits // 6 + 4, n), [arb(0)] * (n + 1)
        with working_bits(bits + 3 * n + 32):
            for k in range(count):
                offset = radius * acb(arb(2 * k + 1) / (2 * count)).exp_pi_i()
                term = self.complex_cauchy((centre + offset).mid(), ctx.prec)[0] * offset / count
                sums = [total + (term * offset**j).real for j, total in enumerate(sums)]
        return centre, [total.mid() for total in sums]

    @cached_property
    def _turns(self) -> list[sp.Expr]:
        """The real zeros of f′."""
        slope = sp.numer(sp.together(self._function.diff(X)))
        halves = [
            zeros(slope, X, *ends, Signs()) for ends in ((-sp.oo, sp.S.Zero), (sp.S.Zero, sp.oo))
        ]
        return [*halves[0], *([sp.S.Zero] if slope.xreplace({X: 0}) == 0 else []), *halves[1]]

    def _ranges(self) -> list[tuple[arb, arb]]:
        """The images of the pieces of A's continuous part on which f is monotone."""
        f, ranges = compiled(self._function, X), []
        for low, high in self._law.intervals():
            places = [low, *(t for t in constants(self._turns) if low < t < high), high]
            values = [f(place) for place in places]
            ranges += [(a.min(b), a.max(b)) for a, b in pairwise(values)]
        return ranges

    def intervals(self) -> list[tuple[arb, arb]]:
        return without_overlaps(self._ranges())

    def edge(self, side: int) -> arb:
        if self.ceiling or not self.measure.ceiling:
            return self.measure.edge(side)
        f = compiled(self._function, X)
        atoms = (atom_near(self._law, x) for x, _ in self._law.point_masses())
        places = [f(atom[0]) for atom in atoms if atom]
        places += [end for pair in self._ranges() for end in pair]
        return max(places, key=lambda place: (side * place).mid())

    def log_potential(self, z: arb, bits: int) -> arb | None:
        return None if self.measure.ceiling else self.measure.log_potential(z, bits)

    def diverges_at_edge(self, side: int) -> bool:
        return self.measure.diverges_at_edge(side)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        value, slope = self.complex_cauchy(acb(z), bits)
        return value.real, slope.real

    @cached_property
    def _derivatives(self) -> list[sp.Expr]:
        return [tidy(self._function.diff(X, order)) for order in (1, 2)]

    def _limit(self) -> sp.Expr | None:
        """f(∞), if it is finite."""
        excess = len(self._top) - len(self._bottom)
        return (
            None if excess > 0 else self._top[-1] / self._bottom[-1] if excess == 0 else sp.S.Zero
        )

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        added, wanted = 32, min(bits, ctx.prec)
        size = abs(z).mid() + 1
        lifted = z + acb(0, (size * arb((1, -2 * ctx.prec))).mid())  # decides the side of each root
        while True:
            with extra_bits(added):
                value, slope, largest = self._over_roots(lifted, bits + added)
            lost = largest - min(log2_size(abs(value)), log2_size(abs(slope) * size))
            if lost < added - 16 or added > 8 * wanted + 500:
                return value.mid(), slope.mid()
            added = 32 * math.ceil(min(max(lost + 48, 2 * added), 8 * wanted + 532) / 32)

    def _over_roots(self, z: acb, bits: int) -> tuple[acb, acb, float]:
        """G, G′, and log₂ of the largest term, which tells how much has cancelled."""
        with extra_bits(2 * ctx.prec):
            equation = acb_poly(constants(self._top)) - acb_poly(constants(self._bottom)) * z
            roots = _roots(equation)
        terms = []
        if (limit := self._limit()) is not None:
            terms.append((inverse := 1 / (z - constant(limit)), -inverse * inverse))
        for t in roots:
            first, second = (acb(compiled(d, X)(t)) for d in self._derivatives)
            g, slope = anywhere(self._law, t, bits)
            terms.append((g / first, (slope - g * second / first) / (first * first)))
        sizes = [abs(g) + abs(slope) * (abs(z) + 1) for g, slope in terms]
        largest = max(log2_size(size) if size.is_finite() else math.inf for size in sizes)
        return sum((g for g, _ in terms), acb(0)), sum((s for _, s in terms), acb(0)), largest

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        top, bottom = (
            np.polynomial.Polynomial(list(map(as_float, c))) for c in (self._top, self._bottom)
        )
        degree = max(top.degree(), bottom.degree())
        p, q = (np.pad(c.coef, (0, degree - c.degree())) for c in (top, bottom))
        with np.errstate(all="ignore"):
            lifted = z + 1e-15j * (np.abs(z) + 1e-100) * (z.imag == 0)
            equation = p - lifted[..., None] * q
            companion = np.zeros((*z.shape, degree, degree), complex) + np.eye(degree, k=-1)
            companion[..., -1] = -equation[..., :-1] / equation[..., -1:]
            t = np.linalg.eigvals(np.nan_to_num(companion))
            first = (top.deriv() * bottom - top * bottom.deriv())(t) / bottom(t) ** 2
            curved = top.deriv(2)(t) - lifted[..., None] * bottom.deriv(2)(t)
            second = (curved - 2 * first * bottom.deriv()(t)) / bottom(t)
            # Rounding may put a root that is all but real on the wrong side.
            real = np.abs(t.imag) < 1e-12 * np.abs(t)
            t = np.where(real, t.real + 1j * (lifted.imag[..., None] / first).real, t)
            g, slope = double_anywhere(self._law, t.astype(complex))
            value = (g / first).sum(axis=-1)
            slope = ((slope - g * second / first) / first**2).sum(axis=-1)
            if (limit := self._limit()) is not None:
                inverse = 1 / (lifted - as_float(limit))
                value, slope = value + inverse, slope - inverse**2
            cancels = ~(np.abs(g / first).max(axis=-1) < 1e4 * np.abs(value))
        if cancels.any():
            value, slope = np.array(value), np.array(slope)
            value[cancels], slope[cancels] = Measure.double_cauchy(self, z[cancels])
        return value, slope
