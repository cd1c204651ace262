"""What a polynomial needs of each of its matrices: mixed moments, and a scatterer."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from flint import arb

from freetap.algebra.signs import Signs
from freetap.formulas.vocabulary import X
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import compiled, constant
from freetap.numerics.points import Points
from freetap.numerics.precision import working_bits
from freetap.numerics.stacks import Stack, as_balls
from freetap.spectra.built.curve import Curve
from freetap.spectra.built.image import curves, image
from freetap.spectra.built.words import Letter
from freetap.spectra.law import Measure
from freetap.spectra.laws.discrete import Atoms, Discrete
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.laws.piecewise import analytic_parts
from freetap.spectra.subordination.scatterers import Scatterer, SummedScatterer, scatterer_of

Exponents = tuple[int, ...]

_MOST_EXACT_MEANS = 200


class FreeMatrix:
    """A matrix that enters through its own powers."""

    def __init__(self, law: Measure) -> None:
        self.law = law

    def exact_means(self, degree: int) -> dict[Exponents, sp.Expr] | None:
        """The mean of each product of the generators up to this degree, if all are exact."""
        moments = self.law.exact_moments(max(degree, 1))
        return None if moments is None else {(n,): m for n, m in enumerate(moments)}

    def means(self, degree: int, bits: int) -> dict[Exponents, arb]:
        """The same means as balls."""
        return {(n,): m for n, m in enumerate(self.law.moments(degree, bits))}

    def spelled(self, powers: Exponents) -> list[Exponents]:
        """A product of generators, as the letters that the linearisation sees."""
        return [(1,)] * powers[0]

    def scatterer(self, letters: Sequence[Letter]) -> Scatterer:
        """What finds the mean T-matrix, for a linearisation with these letters of the matrix."""
        return scatterer_of(letters[0], self.law)


def _cut(measure: Measure, functions: Sequence[sp.Expr], signs: Signs) -> list[Measure]:
    """Parts of an image that add up to it, on each of which all the functions are analytic."""
    if isinstance(measure, Mixture):
        cut = Mixture([(w, m) for w, part in measure.terms for m in _cut(part, functions, signs)])
        cut.notes = measure.notes
        return [cut]
    if not isinstance(measure, Curve):
        return [measure]
    intervals = [measure.ends]
    for function in functions:
        composed = function.xreplace({X: measure.function})
        intervals = [
            part for ends in intervals for _, part in analytic_parts(composed, *ends, signs)
        ]
    return [c for ends in intervals for c in curves(measure.source, measure.function, *ends, signs)]


def _exact_mean(measure: Measure, function: sp.Expr, signs: Signs) -> sp.Expr | None:
    """∫ function dμ for the result of `_cut`, if it can be had exactly."""
    if isinstance(measure, Mixture):
        means, mass = (
            [_exact_mean(m, function, signs) for _, m in measure.terms],
            measure.exact_mass(),
        )
        if mass is None or None in means:
            return None
        return sp.Add(*(w * mean for (w, _), mean in zip(measure.terms, means, strict=True))) / mass
    if isinstance(measure, Curve):
        composed = function.xreplace({X: measure.function})
        return measure.exact_mean(next(analytic_parts(composed, *measure.ends, signs))[0])
    if isinstance(measure, Atoms) and not measure.ceiling:
        pairs = zip(measure.positions, measure.weights, strict=True)
        return sp.Add(*(weight * function.xreplace({X: place}) for place, weight in pairs))
    return None


def _nodes(measure: Measure, bits: int) -> Points:
    """A quadrature rule for the result of `_cut`."""
    if isinstance(measure, Mixture):
        rules = [(constant(weight), _nodes(part, bits)) for weight, part in measure.terms]
        weights = [share * weight for share, rule in rules for weight in rule.weights]
        mass = sum(weights)
        return Points([t for _, rule in rules for t in rule.nodes], [w / mass for w in weights])
    if isinstance(measure, Curve):
        return measure.even_rule(bits)
    assert isinstance(measure, Discrete)
    return measure.points()


class Functions(FreeMatrix):
    """A matrix that enters through several functions, such as A and exp(A)."""

    def __init__(self, law: Measure, generators: Sequence[sp.Expr], signs: Signs) -> None:
        for generator in generators:
            image(law, generator, signs)  # refuses a pole
        self.law = _cut(image(law, X, signs), generators, signs)[0]
        self._generators, self._signs = generators, signs

    def _all_powers(self, degree: int) -> Iterator[Exponents]:
        ranges = itertools.product(range(degree + 1), repeat=len(self._generators))
        return (powers for powers in ranges if sum(powers) <= degree)

    def _product(self, powers: Exponents) -> sp.Expr:
        return sp.Mul(*(g**n for g, n in zip(self._generators, powers, strict=True)))

    def exact_means(self, degree: int) -> dict[Exponents, sp.Expr] | None:
        if math.comb(degree + len(self._generators), degree) > _MOST_EXACT_MEANS:
            return None
        means = {}
        for powers in self._all_powers(degree):
            if (mean := _exact_mean(self.law, self._product(powers), self._signs)) is None:
                return None
            means[powers] = mean
        return means

    @remembered
    def _rule(self, bits: int) -> tuple[Stack, Stack]:
        """The weights of a rule, and a row of the generators' values at each node."""
        with working_bits(2 * bits):
            points = _nodes(self.law, bits)
            values = [[compiled(g, X)(t).mid() for g in self._generators] for t in points.nodes]
        return np.array(points.weights), np.array(values)

    def means(self, degree: int, bits: int) -> dict[Exponents, arb]:
        weights, values = self._rule(bits + 2 * degree)
        terms, means = {(0,) * len(self._generators): weights}, dict[Exponents, arb]()
        for _ in range(degree + 1):
            means |= {powers: column.sum() for powers, column in terms.items()}
            steps = {(*p[:k], p[k] + 1, *p[k + 1 :]): (p, k) for p in terms for k in range(len(p))}
            terms = {powers: terms[before] * values[:, k] for powers, (before, k) in steps.items()}
        return means

    def spelled(self, powers: Exponents) -> list[Exponents]:
        return [powers]

    def scatterer(self, letters: Sequence[Letter]) -> Scatterer:
        def rule(bits: int) -> tuple[Stack, Stack]:
            weights, values = self._rule(bits)
            with working_bits(bits):
                columns = [
                    (values ** np.array(powers, object)).prod(axis=1) for _, powers in letters
                ]
            return as_balls(weights), as_balls(np.column_stack(columns))

        return SummedScatterer(letters, rule)
