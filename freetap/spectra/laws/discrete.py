"""Measures made of points: exact atoms, lists of eigenvalues, and the spectra of small matrices."""

import math
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_mat

from freetap._types import Complexes, Floats
from freetap.algebra.symbolic import exactly
from freetap.formulas.vocabulary import Z
from freetap.numerics.cache import remembered
from freetap.numerics.convert import to_fmpq
from freetap.numerics.evaluate import constants
from freetap.numerics.generic import Number, total
from freetap.numerics.points import Points
from freetap.numerics.precision import is_trial, working_bits
from freetap.numerics.roots.polynomials import complex_roots
from freetap.numerics.series import multiply, reciprocal
from freetap.spectra.law import MOST_QUICK_POINTS, Measure, Shape

_MOST_ATOMS_IN_A_FORM = 12
_MOST_ATOMS_DRAWN = 40


class Discrete(Measure):
    """A measure that can list its points at any precision."""

    @abstractmethod
    def _points(self, trial: bool) -> Points:
        """The points at the working precision."""

    @remembered
    def _points_at(self, trial: bool, working: int) -> Points:
        with working_bits(working):
            return self._points(trial)

    def points(self) -> Points:
        """The points, to the working precision at least."""
        working = 2 ** max(10, math.ceil(math.log2(ctx.prec + 32)))
        return self._points_at(bool(self.ceiling) and is_trial(), working)

    def edge(self, side: int) -> arb:
        return _outermost(self.points(), side) * arb(1, (1, -ctx.prec - 16))

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        return self.points().cauchy(z, bits)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        return self.points().complex_cauchy(z)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return self.points().double_cauchy(z)

    def intervals(self) -> list[tuple[arb, arb]]:
        return []

    def diverges_at_edge(self, side: int) -> bool:
        return True

    def log_potential(self, z: arb, bits: int) -> arb:
        return self.points().log_potential(z)

    def shape(self) -> Shape:
        with working_bits(64):
            points = self.points()
            return Shape(atoms=[(np.array(points.nodes, float), np.array(points.weights, float))])

    def point_masses(self) -> list[tuple[float, float]]:
        x, weights = self.shape().atoms[0]
        return list(zip(x.tolist(), weights.tolist(), strict=True))


@remembered
def _outermost(points: Points, side: int) -> arb:
    return (max if side > 0 else min)(points.nodes)


class Atoms(Discrete):
    """Σ wᵢ δ(λ − xᵢ), with exact or symbolic positions and weights."""

    def __init__(self, atoms: Sequence[tuple[sp.Expr, sp.Expr]]) -> None:
        self.positions, self.weights = (list(column) for column in zip(*atoms, strict=True))

    def _points(self, trial: bool) -> Points:
        return Points(constants(self.positions), constants(self.weights))

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        count = len(self.positions)

        def sums(values: list[Number]) -> list[Number]:
            positions, terms = values[:count], values[count:]
            moments = []
            for _ in range(n + 1):
                moments.append(total(terms))
                terms = [term * x for term, x in zip(terms, positions, strict=True)]
            return moments

        return exactly(sums, self.positions + self.weights)

    def cauchy_form(self) -> sp.Expr | None:
        if len(self.positions) > _MOST_ATOMS_IN_A_FORM:
            return None
        return sp.Add(*(w / (Z - x) for x, w in zip(self.positions, self.weights, strict=True)))


class Listed(Discrete):
    """A measure that stands for data: results are decimals, and it is drawn as a histogram."""

    def _histogram(self) -> tuple[list[tuple[float, float]], Floats, Floats]:
        """The atoms heavy enough to draw, and the heights and edges of bins for the rest."""
        x, weights = self.shape().atoms[0]
        heavy = (weights > max(0.05, 3 * weights.min())) | (len(x) <= _MOST_ATOMS_DRAWN)
        bins = min(200, math.ceil(2 * len(x) ** (1 / 3)) + 4)
        mass, edges = np.histogram(x[~heavy], bins, weights=weights[~heavy])
        atoms = list(zip(x[heavy].tolist(), weights[heavy].tolist(), strict=True))
        return atoms, mass / np.diff(edges), edges

    def point_masses(self) -> list[tuple[float, float]]:
        return self._histogram()[0]

    def pdf(self, x: Floats) -> Floats:
        _, heights, edges = self._histogram()
        return np.concatenate([[0], heights, [0]])[np.searchsorted(edges, x)]


class Eigenvalues(Listed):
    """Equally likely values, each taken as the decimal that it prints as.

    If they were computed, `error` bounds how far each may be off.
    """

    def __init__(self, values: Floats | Sequence[sp.Rational], error: float = 0.0) -> None:
        self._size = len(values)
        if isinstance(values, np.ndarray):
            distinct, counts = np.unique(values, return_counts=True)
            ratios = [Decimal(repr(value)).as_integer_ratio() for value in distinct.tolist()]
            self._counts = dict(zip(ratios, counts.tolist(), strict=True))
        else:
            self._counts = Counter((value.p, value.q) for value in values)
        self.quick_cauchy = len(self._counts) <= MOST_QUICK_POINTS
        # Sums of powers are exact integers, kept apart by denominator.
        groups = defaultdict(list)
        for (top, bottom), count in self._counts.items():
            groups[bottom].append((top, count))
        self._groups = {q: np.array(rows, dtype=object).T.copy() for q, rows in groups.items()}
        self._sums: list[fmpq] = []
        self._trial = None
        if error:
            self.ceiling = 13
            self._trial = Eigenvalues(_perturbed(np.asarray(values), error))

    def _points(self, trial: bool) -> Points:
        if trial and self._trial:
            return self._trial._points(False)
        weights = [arb(count) / self._size for count in self._counts.values()]
        return Points([arb(top) / bottom for top, bottom in self._counts], weights)

    def moments(self, n: int, bits: int) -> list[arb]:
        if self._trial and is_trial():
            return self._trial.moments(n, bits)
        for k in range(len(self._sums), n + 1):
            power_sum = fmpq(0)
            for bottom, (tops, terms) in self._groups.items():
                power_sum += fmpq(int(terms.sum()), bottom**k)
                terms *= tops
            self._sums.append(power_sum / self._size)
        return [arb(moment) for moment in self._sums[: n + 1]]


def _perturbed(values: Floats, error: float) -> Floats:
    """The values with shared and separate errors, inwards at the edges so that z stays outside."""
    low, high = values.min(), values.max()
    inwards = (low + 2 * high - 3 * values) / (high - low)
    noise = np.random.default_rng(0).uniform(-1, 1, len(values))
    return values + error * (inwards + noise)


class SmallMatrix(Listed):
    """The spectrum of a matrix of decimals, to any precision, by its characteristic polynomial."""

    def __init__(self, entries: Floats) -> None:
        self._size = size = math.isqrt(len(entries))
        self._polynomial = fmpq_mat(size, size, [to_fmpq(e) for e in entries.tolist()]).charpoly()

    def _points(self, trial: bool) -> Points:
        roots = complex_roots(self._polynomial)
        return Points([r.real for r, _ in roots], [arb(count) / self._size for _, count in roots])

    def moments(self, n: int, bits: int) -> list[arb]:
        # G is the logarithmic derivative of the polynomial, here expanded in 1/z.
        top, bottom = self._polynomial.derivative().coeffs(), self._polynomial.coeffs()
        sums = multiply(top[::-1], reciprocal(bottom[::-1], n + 1), n + 1)
        return [arb(power_sum / self._size) for power_sum in sums]
