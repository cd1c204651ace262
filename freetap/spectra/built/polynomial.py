"""The law of a symmetric polynomial in free matrices, or in functions of them."""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, ctx

from freetap.algebra.symbolic import exactly
from freetap.errors import LimitError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constants
from freetap.numerics.generic import Number
from freetap.numerics.precision import extra_bits
from freetap.numerics.series import cumulants_from_moments
from freetap.spectra.built.matrix import FreeMatrix
from freetap.spectra.built.moments import WordGraph
from freetap.spectra.built.words import Words
from freetap.spectra.law import FromMoments, RPoint
from freetap.spectra.subordination.equations import Subordination
from freetap.spectra.subordination.real_axis import RealBranch
from freetap.spectra.subordination.subordinated import Subordinated
from freetap.spectra.transforms.cumulant_series import log2_width, worth_keeping_exact
from freetap.spectra.transforms.inversion import edge_point, mean_of, series_point

_QUICK_ORDER = 61  # the work grows as about the fourth power of the order


class Polynomial(Subordinated, FromMoments):
    """Σ coefficient·word, with no constant term."""

    def __init__(self, words: Words, matrices: Sequence[FreeMatrix]) -> None:
        self._words, self._matrices, self._graph = words, matrices, WordGraph(words)
        self._exact: list[sp.Expr] = []
        self.inherit(*(matrix.law for matrix in matrices))
        # The highest power of each matrix in a word.
        self._degrees = [
            max(sum(sum(powers) for m, powers in word if m == k) for word in words)
            for k in range(len(matrices))
        ]
        orders = [
            m.law.known_order // d
            for m, d in zip(matrices, self._degrees, strict=True)
            if m.law.known_order
        ]
        self.known_order, self.quick_order = min(orders, default=None), _QUICK_ORDER

    @remembered
    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        if n >= len(self._exact):
            tables = [
                m.exact_means(n * d) for m, d in zip(self._matrices, self._degrees, strict=True)
            ]
            if any(table is None for table in tables):
                return None
            means = {
                (k, p): mean for k, table in enumerate(tables) for p, mean in (table or {}).items()
            }
            given = [*self._graph.weights, *means.values()]
            if not worth_keeping_exact(given, n):
                return None

            def compute(values: list[Number]) -> list[Number]:
                count = len(self._graph.weights)
                lifted = dict(zip(means, values[count:], strict=True))
                return self._graph.moments(n, values[:count], lifted)

            try:
                self._exact = exactly(compute, given)
            except LimitError:
                if self.twin:
                    raise
                return None
        return self._exact[: n + 1]

    def moments(self, n: int, bits: int) -> list[arb]:
        if self._is_rational() and (exact := self.exact_moments(n)):
            return constants(exact)
        return self._ball_moments(n, bits, ctx.prec)

    @remembered
    def _is_rational(self) -> bool:
        order = min(2, self.known_order or 2)
        return all(moment.is_Rational for moment in self.exact_moments(order) or [sp.pi])

    @remembered
    def _ball_moments(self, n: int, bits: int, _working: int) -> list[arb]:
        tables = [m.means(n * d, bits) for m, d in zip(self._matrices, self._degrees, strict=True)]
        means = {(k, p): mean for k, table in enumerate(tables) for p, mean in table.items()}
        return self._graph.moments(n, constants(self._graph.weights), means)

    @remembered
    def exact_cumulants(self, n: int) -> list[sp.Expr] | None:
        moments = self.exact_moments(n)
        return None if moments is None else exactly(cumulants_from_moments, moments)

    def _equations(self) -> Subordination:
        words: Words = {}
        for word, coefficient in self._words.items():
            letters = [
                (k, unit) for k, powers in word for unit in self._matrices[k].spelled(powers)
            ]
            words[tuple(letters)] = coefficient
        used = list(dict.fromkeys(letter for word in words for letter in word))
        scatterers = [
            matrix.scatterer([letter for letter in used if letter[0] == k])
            for k, matrix in enumerate(self._matrices)
        ]
        return Subordination(words, scatterers)

    def _outer(self, side: int) -> RealBranch:
        return self.branch(side * 2.1 * self.equations().scale, side)

    def edge(self, side: int) -> arb:
        if not self.compact:
            return side * arb.pos_inf()
        return self._outer(side).edge()[0] * self.equations().scale

    def diverges_at_edge(self, side: int) -> bool:
        return self._outer(side).diverges()

    def regular_edge(self, side: int) -> arb | None:
        if self._outer(side).turns():
            return abs(self._outer(side).edge()[1]) / self.equations().scale
        return super().regular_edge(side)

    def cauchy(self, z: arb, bits: int) -> tuple[arb, arb]:
        value, slope = self.complex_cauchy(acb(z), bits)
        return value.real, slope.real

    def r(self, x: arb) -> RPoint:
        scale, bits, side = self.equations().scale, ctx.prec, 1 if x > 0 else -1
        if log2_size(x * scale) < -bits / 10 - 2:
            return series_point(self, x)
        # z − 1/x cancels when x is small, and z − c₁ when the spectrum is far from 0.
        sigma = log2_width(self)
        lost = 2 * max(0, -log2_size(x) - sigma) + max(0, math.log2(scale) - sigma)
        with extra_bits(16 * math.ceil(lost / 16)):
            found, mean = self._outer(side).at(x * scale, ctx.prec), mean_of(self, bits, ctx.prec)
            if found is None:
                return edge_point(
                    self.edge(side), mean, x, None if self.diverges_at_edge(side) else "edge"
                )
            z, rate, turned = found
            value, slope = z * scale - mean - 1 / x, rate * scale * scale + 1 / (x * x)
            return RPoint(value.mid(), slope.mid(), "continued" if turned else None)
