"""The moments of a polynomial in free matrices, in any field and in polynomial time.

Each word is a loop through state 0 of a graph, with an edge for each letter. With Cₖ the edges of
matrix k, the moments are the (0, 0) entry of G = ⟨(1 − ΣCₖ)⁻¹⟩. Freeness makes the equations of the
coherent potential exact:

    Wₖ = (1 − Σₗ≠ₖ ηₗ)⁻¹,    Tₖ = Cₖ + CₖWₖTₖ,    ηₖ = ⟨Tₖ⟩ − ηₖ⟨WₖTₖ⟩,    G = (1 − Σₖ ηₖ)⁻¹

An entry of Tₖ is a polynomial in matrix k, whose mean needs only that matrix's moments. The edges
get positive lengths that add up alike round every loop, and the series are solved length by length.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from flint import arb, arb_poly, fmpq, fmpq_poly

from freetap._progress import advance
from freetap.algebra.symbolic import tidy
from freetap.numerics.generic import Number
from freetap.spectra.built.words import Letter, Word, Words

# A matrix series: for each length, for each row, its entries by column. Zeros are left out.
_Matrix = dict[int, dict[int, Any]]
_Series = dict[int, _Matrix]
_ORDERS_WITH_PROGRESS = 40


class _SparsePolynomial:
    """What is needed of FLINT's polynomials, for any field and for few terms of high degree."""

    def __init__(self, terms: Mapping[int, Any]) -> None:
        self.terms = terms

    def __add__(self, other: "_SparsePolynomial") -> "_SparsePolynomial":
        terms = dict(self.terms)
        for power, value in other.terms.items():
            terms[power] = terms[power] + value if power in terms else value
        return _SparsePolynomial(terms)

    def __mul__(self, number: object) -> "_SparsePolynomial":
        return _SparsePolynomial({power: value * number for power, value in self.terms.items()})

    def left_shift(self, by: int) -> "_SparsePolynomial":
        return _SparsePolynomial({power + by: value for power, value in self.terms.items()})


def _add(matrix: _Matrix, i: int, j: int, value: object) -> None:
    row = matrix.setdefault(i, {})
    row[j] = row[j] + value if j in row else value


def _coefficient(first: _Series, second: _Series, length: int, rows: set[int] | None) -> _Matrix:
    """The term of this length in a product, in some rows or in all."""
    result: _Matrix = {}
    for own, left in first.items():
        if right := second.get(length - own):
            for i, row in left.items():
                if rows is None or i in rows:
                    for middle, a in row.items():
                        for j, b in right.get(middle, {}).items():
                            _add(result, i, j, b * a)
    return result


def _entries(matrix: _Matrix) -> list[tuple[int, int, Any]]:
    return [(i, j, value) for i, row in matrix.items() for j, value in row.items()]


def _matrix(entries: Sequence[tuple[int, int, Any]]) -> _Matrix:
    result: _Matrix = {}
    for entry in entries:
        _add(result, *entry)
    return {i: {j: v for j, v in row.items() if not v == 0} for i, row in result.items()}  # noqa: SIM201


class WordGraph:
    """The graph of some words, in which states with the same future are one."""

    def __init__(self, words: Words) -> None:
        self._loop = max(map(len, words))
        self._states: dict[frozenset[tuple[Word, sp.Expr]], int] = {}
        self._edges: list[tuple[int, int, int, Letter]] = []  # from, to, length and letter
        self.weights: list[sp.Expr] = []
        self._add_state(words)

    def _add_state(self, words: Words) -> int:
        state = self._states[frozenset(words.items())] = len(self._states)
        futures: dict[Letter, Words] = defaultdict(dict)
        height = max(map(len, words))
        for word, weight in words.items():
            if len(word) == 1:
                self._edges.append((state, 0, height, word[0]))
                self.weights.append(weight)
            else:
                futures[word[0]][word[1:]] = weight
        for letter, future in futures.items():
            scale = future[min(future)].as_coeff_Mul()[0]
            future = {word: tidy(weight / scale) for word, weight in future.items()}
            target = self._states.get(frozenset(future.items())) or self._add_state(future)
            self._edges.append((state, target, height - max(map(len, future)), letter))
            self.weights.append(scale)
        return state

    def moments(
        self, n: int, weights: Sequence[Number], means: Mapping[Letter, Number]
    ) -> list[Number]:
        """m₀…mₙ, from the `weights` and the `means` of all letters that n words can make."""
        one, edges = weights[0] * 0 + 1, defaultdict(list)
        for (i, j, length, (k, powers)), weight in zip(self._edges, weights, strict=True):
            edges[k].append((i, j, length, powers, weight))
        scatterers = [
            _Scattering(own, {powers: mean for (m, powers), mean in means.items() if m == k})
            for k, own in edges.items()
        ]
        identity = {i: {i: one} for i in range(len(self._states))}
        # One resolvent without each matrix, and last the one with all.
        rows = [*(scatterer.columns for scatterer in scatterers), {0}]
        resolvents: list[_Series] = [{0: identity} for _ in rows]
        sums: list[_Series] = [{} for _ in rows]
        for length in range(1, n * self._loop + 1):
            own = [s.step(length, w) for s, w in zip(scatterers, resolvents, strict=False)]
            for k, resolvent in enumerate(resolvents):
                others = [e for other, eta in enumerate(own) if other != k for e in _entries(eta)]
                sums[k][length] = _matrix(others)
                resolvent[length] = _coefficient(resolvent, sums[k], length, rows[k])
            if n > _ORDERS_WITH_PROGRESS:
                advance("Moments", length**3, (n * self._loop) ** 3)
        return [resolvents[-1][k * self._loop].get(0, {}).get(0, one * 0) for k in range(n + 1)]


class _Scattering:
    """The series T and η of one matrix. Its several generators are powers of one variable."""

    def __init__(
        self,
        edges: list[tuple[int, int, int, tuple[int, ...], Any]],
        means: Mapping[tuple[int, ...], Any],
    ) -> None:
        base = max(map(sum, means)) + 1

        def exponent(powers: tuple[int, ...]) -> int:
            return sum(power * base**m for m, power in enumerate(powers))

        self._edges = [(i, j, length, exponent(powers), w) for i, j, length, powers, w in edges]
        self.columns = {j for _, j, *_ in edges}
        self._means = {exponent(powers): mean for powers, mean in means.items()}
        *_, powers, weight = edges[0]
        one = weight * 0 + 1
        dense = {fmpq: fmpq_poly, arb: arb_poly}.get(type(one)) if len(powers) == 1 else None
        self._one = dense([one]) if dense else _SparsePolynomial({0: one})
        self._t: _Series = {}
        self._wt: _Series = {}
        self._mean_wt: _Series = {}
        self._eta: _Series = {}

    def _average(self, matrix: _Matrix) -> list[tuple[int, int, Any]]:
        terms = []
        for i, j, entry in _entries(matrix):
            sparse = isinstance(entry, _SparsePolynomial)
            for power, value in entry.terms.items() if sparse else enumerate(entry.coeffs()):
                # A power with no mean arises only on paths too long to count.
                if power in self._means:
                    terms.append((i, j, value * self._means[power]))
        return terms

    def step(self, length: int, w: _Series) -> _Matrix:
        """The term of η of this length, given the shorter terms of W."""
        t: _Matrix = {}
        for i, middle, own, power, weight in self._edges:
            onward = self._wt.get(length - own, {}).get(middle, {})
            for j, entry in ({middle: self._one} if own == length else onward).items():
                _add(t, i, j, entry.left_shift(power) * weight)
        self._t[length] = t
        self._wt[length] = _coefficient(w, self._t, length, self.columns)
        self._mean_wt[length] = _matrix(self._average(self._wt[length]))
        repeated = _entries(_coefficient(self._eta, self._mean_wt, length, None))
        self._eta[length] = _matrix(self._average(t) + [(i, j, -v) for i, j, v in repeated])
        return self._eta[length]
