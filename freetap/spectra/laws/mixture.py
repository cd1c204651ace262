"""A law that is a weighted sum of measures: atoms, pieces of density, or whole laws."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap._types import Complexes, Floats
from freetap.algebra.symbolic import column_sums, exactly, tidy
from freetap.errors import InputError, LimitError
from freetap.formulas.vocabulary import R, X, Z
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import constant, sign_of
from freetap.numerics.precision import working_bits
from freetap.numerics.series import cumulants_from_moments
from freetap.spectra.law import FromMoments, Measure, RPoint, Shape
from freetap.spectra.transforms.cumulant_series import worth_keeping_exact
from freetap.spectra.transforms.inversion import r_from_cauchy, r_integral_from_potential

_MOST_FORMS = 24


class Mixture(FromMoments):
    """Σ weight·measure, divided by its mass. A weight is a number, or a symbol until it is used."""

    def __init__(self, terms: Sequence[tuple[sp.Expr, Measure]]) -> None:
        self.terms = [(weight, part) for weight, part in terms if weight != 0]
        self._longest_cumulants: list[sp.Expr] = []
        self.inherit(*(part for _, part in self.terms))

    @remembered
    def exact_mass(self) -> sp.Expr | None:
        """The mass before it is divided out, if it is known exactly."""
        sums = self._exact_sums(0)
        return None if sums is None else sums[0]

    def mass(self, bits: int) -> arb:
        """The mass before it is divided out."""
        return self._mass(bits, ctx.prec)

    @remembered
    def _mass(self, bits: int, _working: int) -> arb:
        return self._sums(0, bits)[0]

    def _sums(self, n: int, bits: int) -> list[arb]:
        rows = [[constant(w) * m for m in part.moments(n, bits)] for w, part in self.terms]
        return [sum(column, arb(0)) for column in zip(*rows, strict=True)]

    def _exact_sums(self, n: int) -> list[sp.Expr] | None:
        rows = []
        for weight, part in self.terms:
            moments = part.exact_moments(n)
            if moments is None:
                return None
            rows.append([weight * moment for moment in moments])
        try:
            return column_sums(rows)
        except LimitError:
            if any(moment.free_symbols for row in rows for moment in row):
                raise
            return None

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        sums = self._exact_sums(n)
        if sums is None:
            return None
        # Constants can be related in ways that the arithmetic does not see.
        sums = [s if s.is_Rational or s.free_symbols or sign_of(s) else sp.S.Zero for s in sums]
        return exactly(lambda m: [moment / m[0] for moment in m], sums)

    def moments(self, n: int, bits: int) -> list[arb]:
        sums = self._sums(n, bits)
        return [arb(1), *(moment / sums[0] for moment in sums[1:])]

    @remembered
    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        if n <= len(self._longest_cumulants):
            return self._longest_cumulants[:n]
        # Constants show in the first moments, which spares computing the rest to no purpose.
        first = self.exact_moments(min(n, 4))
        if first is None or not worth_keeping_exact(first, n):
            return None
        moments = self.exact_moments(n)
        if moments is None or not worth_keeping_exact(moments, n):
            return None
        self._longest_cumulants = exactly(cumulants_from_moments, moments)
        return self._longest_cumulants[:n]

    def edge(self, side: int) -> arb:
        return self._edge(side, ctx.prec)

    @remembered
    def _edge(self, side: int, _working: int) -> arb:
        return max((part.edge(side) for _, part in self.terms), key=lambda e: (side * e).mid())

    def diverges_at_edge(self, side: int) -> bool:
        edge = self.edge(side)
        outermost = [part for _, part in self.terms if part.edge(side).overlaps(edge)]
        return any(part.diverges_at_edge(side) for part in outermost)

    def log_potential(self, z: arb, bits: int) -> arb | None:
        total = arb(0)
        for weight, part in self.terms:
            if (potential := part.log_potential(z, bits)) is None:
                return None
            total += constant(weight) * potential
        return total / self.mass(bits)

    def closed_r_integral(self, x: arb) -> arb | None:
        return r_integral_from_potential(self, x)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        value = slope = arb(0)
        for weight, part in self.terms:
            (own_value, own_slope), share = part.cauchy(z, bits), constant(weight)
            value += share * own_value
            slope += share * own_slope
        mass = self.mass(bits)
        return value / mass, slope / mass

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        value = slope = acb(0)
        for weight, part in self.terms:
            own_value, own_slope = part.complex_cauchy(z, bits)
            value += constant(weight) * own_value
            slope += constant(weight) * own_slope
        return value / self.mass(bits), slope / self.mass(bits)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        parts = [share * np.array(part.double_cauchy(z)) for share, part in self._shares()]
        value, slope = np.sum(parts, axis=0)
        return value, slope

    def intervals(self) -> list[tuple[arb, arb]]:
        return without_overlaps([pair for _, part in self.terms for pair in part.intervals()])

    @remembered
    def cauchy_form(self) -> sp.Expr | None:
        if len(self.terms) > _MOST_FORMS or (mass := self.exact_mass()) is None:
            return None
        forms = [part.cauchy_form() for _, part in self.terms]
        if any(form is None for form in forms):
            return None
        total = sp.Add(*(w * form for (w, _), form in zip(self.terms, forms, strict=True)))
        try:
            return _collected(total / mass)
        except LimitError:
            return None

    def relation(self) -> sp.Expr | None:
        form = self.cauchy_form()
        return None if form is None else form.xreplace({Z: R + 1 / X}) - X

    def r(self, x: arb) -> RPoint:
        return r_from_cauchy(self, x)

    @remembered
    def _shares(self) -> list[tuple[float, Measure]]:
        with working_bits(96):
            return [(float(constant(w) / self.mass(96)), part) for w, part in self.terms]

    @remembered
    def shape(self) -> Shape:
        shapes = [part.shape().weighted(share) for share, part in self._shares()]
        return Shape([a for s in shapes for a in s.atoms], [p for s in shapes for p in s.pieces])

    def pdf(self, x: Floats) -> Floats:
        # A point where two pieces meet belongs to one of them only.
        beside = np.where(x < self._top(), np.nextafter(x, np.inf), np.nextafter(x, -np.inf))
        return sum((share * part.pdf(beside) for share, part in self._shares()), np.zeros_like(x))

    def _top(self) -> float:
        with working_bits(64):
            return float(self.edge(1))

    def point_masses(self) -> list[tuple[float, float]]:
        return [(x, share * w) for share, part in self._shares() for x, w in part.point_masses()]


def without_overlaps(intervals: Sequence[tuple[arb, arb]]) -> list[tuple[arb, arb]]:
    """The union of some intervals, in rising order and cut at each of their ends."""
    ends = sorted((end for pair in intervals for end in pair), key=arb.mid)
    return [
        (low, high)
        for low, high in pairwise(ends)
        if high - low > min(abs(low), abs(high)) * arb((1, 8 - ctx.prec))
        and any(a.mid() <= low.mid() and high.mid() <= b.mid() for a, b in intervals)
    ]


def _collected(form: sp.Expr) -> sp.Expr:
    """The form with each coefficient tidied, if it is linear in some functions of z."""
    functions = {node: sp.Dummy() for node in form.atoms(sp.Function) if node.has(Z)}
    plain = form.xreplace(functions)
    if any(plain.diff(d).has(*functions.values()) for d in functions.values()):
        return form
    rest = plain.xreplace(dict.fromkeys(functions.values(), sp.S.Zero))
    return tidy(rest) + sp.Add(*(tidy(plain.diff(d)) * node for node, d in functions.items()))


def require_unit_mass(law: Mixture, normalize: bool, tolerance: float) -> None:
    """Refuse a mass other than 1, unless it may be rescaled. `tolerance` allows for rounding."""
    with working_bits(128):
        mass = law.mass(100) if law.terms else arb(0)
        if not mass > 0:
            raise InputError("The spectrum has no mass.", "Give a density or atoms that are not 0.")
        excess, total = float(mass - 1), float(mass)
    if abs(excess) < (1e-11 if law.ceiling else 1e-25):
        return
    exact = law.exact_mass()
    shown = f"{total:.{16 if abs(excess) < 1e-6 else 8}g}"
    if exact is not None and len(str(exact)) < 40:
        shown = str(exact) if exact.is_Rational else f"{exact} = {shown}"
    if normalize or abs(excess) < tolerance:
        law.notes += (f"The mass as given was {shown}; it was rescaled to 1.",)
        return
    remedy = "Rescale it with --normalize (normalize=True in Python)"
    if excess < 0:
        missing = 1 - exact if exact is not None and exact.is_Rational else f"{-excess:.8g}"
        remedy += f", or add the missing mass as an atom: --atom X:{missing} (atoms={{X: ...}})"
    raise InputError(f"The total mass is {shown}, not 1.", f"{remedy}.")
