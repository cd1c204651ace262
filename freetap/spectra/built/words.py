"""A formula in matrices, multiplied out into a sum of words."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce

import sympy as sp

from freetap.algebra.symbolic import tidy
from freetap.errors import InputError, LimitError
from freetap.formulas.matrices import (
    MatrixFormula,
    MatrixFunction,
    MatrixName,
    MatrixProduct,
    MatrixSum,
    matrix_text,
    names_in,
    parts_of,
)
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import sign_of

MAX_DEGREE = 12
MAX_WORDS = 500

# Which matrix, and the power of each of its generators. Neighbours in a word differ in matrix.
Letter = tuple[int, tuple[int, ...]]
Word = tuple[Letter, ...]
Words = dict[Word, sp.Expr]

_T = sp.Dummy("t")


def _product(first: Words, second: Words) -> Words:
    terms = []
    for left, a in first.items():
        for right, b in second.items():
            word = left + right
            if left and right and left[-1][0] == right[0][0]:
                powers = tuple(map(sum, zip(left[-1][1], right[0][1], strict=True)))
                word = (*left[:-1], (right[0][0], powers), *right[1:])
            terms.append((word, a * b))
    return _collected(terms)


def _collected(terms: Iterable[tuple[Word, sp.Expr]]) -> Words:
    sums: dict[Word, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for word, coefficient in terms:
        sums[word] += coefficient
        if len(sums) > MAX_WORDS:
            raise LimitError(
                f"Multiplied out, the formula has over {MAX_WORDS} terms.",
                "Make an ensemble of a part of it, and use that as one matrix.",
            )
        if len(word) > 1:
            _require_degree(sum(sum(powers) for _, powers in word))
    tidied = {word: tidy(value) for word, value in sums.items()}
    return {word: value for word, value in tidied.items() if not _vanishes(value)}


def _require_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise LimitError(
            f"The formula has a term of degree over {MAX_DEGREE} in several matrices.",
            "Make an ensemble of a part of it, and use that as one matrix.",
        )


def _vanishes(value: sp.Expr) -> bool:
    return value == 0 or (not value.free_symbols and sign_of(value) == 0)


def _generators(formulas: list[sp.Expr]) -> tuple[list[sp.Expr], dict[sp.Expr, sp.Poly]]:
    """Functions of x, one if that can do, and each formula as a polynomial in them."""
    roots = [
        p.exp.q for f in formulas for p in f.atoms(sp.Pow) if p.base == X and p.exp.is_Rational
    ]
    inner = {node for f in formulas for node in f.atoms(sp.Function, sp.Pow) if node.has(X)}
    candidates = [X, *formulas, X ** sp.Rational(1, math.lcm(*roots)), *sp.ordered(inner)]
    for generator in formulas if len(formulas) == 1 else candidates:
        forms = [f.subs(generator, _T) for f in formulas]
        if generator.is_Pow and generator.base == X and (1 / generator.exp).is_Integer:
            forms = [form.xreplace({X: _T ** (1 / generator.exp)}) for form in forms]
        if all(not form.has(X) and form.is_polynomial(_T) for form in forms):
            return [generator], {
                f: _polynomial(g, _T) for f, g in zip(formulas, forms, strict=True)
            }
    symbols: dict[sp.Expr, sp.Symbol] = defaultdict(sp.Dummy)

    def rewritten(expr: sp.Expr) -> sp.Expr:
        if not expr.has(X):
            return expr
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0):
            return expr.func(*map(rewritten, expr.args))
        return symbols[expr]

    forms = [rewritten(formula) for formula in formulas]
    polynomials = [_polynomial(form, *symbols.values()) for form in forms]
    return list(symbols), dict(zip(formulas, polynomials, strict=True))


def _polynomial(form: sp.Expr, *symbols: sp.Symbol) -> sp.Poly:
    for node in form.atoms(sp.Pow):
        _require_degree(int(node.exp) if node.has(*symbols) else 0)
    return sp.Poly(form, *symbols, domain="EX")


class Expansion:
    """A formula as `words` in `matrices`, which are independent.

    A matrix is a name, or a part of the formula inside a function other than a polynomial. It
    enters through its `generators`: functions of it, in which the formula is a polynomial.
    """

    def __init__(self, formula: MatrixFormula) -> None:
        self._uses: dict[MatrixFormula, list[sp.Expr]] = defaultdict(list)
        self._find_matrices(formula, polynomial=False)
        self._blocks = {node for node in self._uses if not isinstance(node, MatrixName)}
        self._uses.clear()
        self._find_matrices(formula, polynomial=True)
        self.matrices = list(self._uses)
        self._require_independent()
        found = [_generators(list(dict.fromkeys(uses))) for uses in self._uses.values()]
        self.generators = [generators for generators, _ in found]
        self._forms = [forms for _, forms in found]
        self.words = self._expanded(formula)

    def _find_matrices(self, node: MatrixFormula, polynomial: bool) -> None:
        """Note each function of each matrix. The first pass finds the parts that count as one."""
        if isinstance(node, MatrixName) or (polynomial and node in self._blocks):
            self._uses[node].append(X)
        elif isinstance(node, MatrixFunction) and (
            isinstance(node.argument, MatrixName)
            or (polynomial and node.argument in self._blocks)
            or not node.formula.is_polynomial(X)
        ):
            self._uses[node.argument].append(node.formula)
        else:
            for part in parts_of(node):
                self._find_matrices(part, polynomial)

    def _require_independent(self) -> None:
        for block in self._blocks:
            for other in self.matrices:
                if other != block and (shared := names_in(block) & names_in(other)):
                    raise InputError(
                        f"{min(shared)} stands both inside a function of {matrix_text(block)} "
                        "and elsewhere in the formula.",
                        "Only a polynomial of several matrices can be combined with them again. "
                        "For an independent copy, give the matrix a second name.",
                    )

    def _expanded(self, node: MatrixFormula) -> Words:
        formula, inner = (X, node)
        if isinstance(node, MatrixFunction) and node not in self._uses:
            formula, inner = node.formula, node.argument
        if inner in self._uses:
            k = self.matrices.index(inner)
            terms = self._forms[k][formula].terms()
            return _collected((((k, powers),) if any(powers) else (), c) for powers, c in terms)
        if isinstance(node, MatrixSum):
            parts = [(scale, self._expanded(term)) for scale, term in node.terms]
            scaled = [(word, scale * c) for scale, words in parts for word, c in words.items()]
            return _collected([((), node.constant), *scaled])
        if isinstance(node, MatrixProduct):
            return reduce(_product, map(self._expanded, node.factors))
        argument, total = self._expanded(inner), dict[Word, sp.Expr]()
        for coefficient in _polynomial(formula, X).all_coeffs():
            total = _collected([((), coefficient), *_product(total, argument).items()])
        return total

    def unmatched(self) -> Word | None:
        """A word whose reverse has another coefficient, if the formula is not symmetric."""
        for word, coefficient in self.words.items():
            if not _vanishes(tidy(coefficient - self.words.get(word[::-1], 0))):
                return word
        return None

    def function(self, letter: Letter) -> sp.Expr:
        """A letter as a function of its matrix."""
        k, powers = letter
        return sp.Mul(*(g**n for g, n in zip(self.generators[k], powers, strict=True)))

    def text(self, word: Word) -> str:
        """A word as the user would write it."""
        factors = [
            matrix if (f := self.function(letter)) == X else MatrixFunction(f, matrix)
            for letter in word
            for matrix in [self.matrices[letter[0]]]
        ]
        return matrix_text(MatrixProduct(tuple(factors)))
