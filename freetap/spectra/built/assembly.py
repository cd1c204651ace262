"""The recipe of an ensemble, rewritten in simpler kinds.

Parts that share no matrix make a free sum, and f(A)·g(B)·f(A) is a free product. These have closed
forms that a general polynomial lacks.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import sympy as sp

from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import tidy
from freetap.errors import InputError
from freetap.formulas.matrices import MatrixFormula, MatrixFunction, MatrixName
from freetap.formulas.parameters import real_or_symbolic
from freetap.formulas.vocabulary import X
from freetap.spectra.built.formula import formula_of
from freetap.spectra.built.image import image, is_discrete
from freetap.spectra.built.matrix import FreeMatrix, Functions
from freetap.spectra.built.polynomial import Polynomial
from freetap.spectra.built.rational_image import RationalImage
from freetap.spectra.built.words import Expansion, Word, Words
from freetap.spectra.law import Law
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.recipe import Recipe
from freetap.spectra.subordination.signed_root import SignedRoot


def image_law(signs: Signs, law: Law, function: sp.Expr, factors: Sequence[sp.Expr]) -> Law:
    """The law of f(A). The `factors` that f was multiplied out from must be real on A too."""
    for factor in factors:
        if not signs.sample and not factor.is_polynomial(X):
            image(law, factor, signs)
    if function == X:
        return law
    if function.is_rational_function(X) and function.has(X) and not is_discrete(law):
        return Mixture([(sp.S.One, RationalImage(law, tidy(function), signs))])
    return image(law, function, signs)


def polynomial_law(
    signs: Signs,
    laws: Sequence[Law],
    generators: Sequence[Sequence[sp.Expr]],
    words: Sequence[Word],
    coefficients: Sequence[sp.Expr],
) -> Law:
    """The law of a sum of words. A matrix with one generator has that generator's law, or ±√."""
    matrices = [
        Functions(law, own, signs)
        if len(own) > 1
        else FreeMatrix(law if own[0] == X else SignedRoot(law))
        for law, own in zip(laws, generators, strict=True)
    ]
    return Polynomial(dict(zip(words, coefficients, strict=True)), matrices)


def _moved(law: Recipe, scale: sp.Expr, shift: sp.Expr) -> Recipe:
    if (scale, shift) == (1, 0):
        return law
    return Recipe("affine", {"law": law, "scale": scale, "shift": shift})


def _image(law: Recipe, function: sp.Expr, factors: Sequence[sp.Expr] = ()) -> Recipe:
    """The recipe of f(A), with a constant factor and term taken out of f."""
    shift, rest = function.as_independent(X, as_Add=True)
    scale, rest = rest.as_independent(X, as_Add=False)
    factors = tuple(f for f in factors if f != rest and not f.is_polynomial(X))
    if rest != X or factors:
        law = Recipe("image", {"law": law, "function": rest, "factors": factors})
    return _moved(law, scale, shift)


def _components(words: Words) -> list[Words]:
    """The words, in groups that share no matrix."""
    groups: list[tuple[set[int], Words]] = []
    for word, coefficient in words.items():
        matrices, own = {k for k, _ in word}, {word: coefficient}
        for group in [group for group in groups if group[0] & matrices]:
            groups.remove(group)
            matrices, own = matrices | group[0], group[1] | own
        groups.append((matrices, own))
    return [own for _, own in groups]


def _is_outer_root(words: Words, k: int) -> bool:
    """Whether odd powers of matrix k stand only at the two ends of words, and at those of all."""
    for word in words:
        odd = [place for place, (m, powers) in enumerate(word) if m == k and powers[0] % 2]
        alone = len(word) == 1 and word[0][0] == k
        if odd != ([] if alone else [0, len(word) - 1]):
            return False
    return True


def _component(expansion: Expansion, words: Words, laws: Sequence[Recipe]) -> Recipe:
    used = sorted({k for word in words for k, _ in word})
    (first, coefficient), generators = next(iter(words.items())), expansion.generators
    if len(used) == 1:
        function = sp.Add(*(c * expansion.function(word[0]) for word, c in words.items()))
        return _image(laws[used[0]], function, generators[used[0]])
    if len(words) == 1 and len(first) == 3:
        outer, inner = (
            _image(laws[letter[0]], expansion.function(letter) ** power, generators[letter[0]])
            for letter, power in zip(first, (2, 1), strict=False)
        )
        return _moved(
            Recipe("free_product", {"first": outer, "second": inner}), coefficient, sp.S.Zero
        )
    matrices = []
    for k in used:
        generator, *others = generators[k]
        if others:
            matrices.append((laws[k], tuple(generators[k])))
        elif generator.is_Pow and generator.exp == sp.S.Half and _is_outer_root(words, k):
            matrices.append((_image(laws[k], generator.base, [generator]), (sp.sqrt(X),)))
        else:
            matrices.append((_image(laws[k], generator), (X,)))
    arguments = {
        "laws": tuple(law for law, _ in matrices),
        "generators": tuple(own for _, own in matrices),
        "words": tuple(tuple((used.index(k), powers) for k, powers in word) for word in words),
        "coefficients": tuple(words.values()),
    }
    return Recipe("polynomial", arguments)


def _not_symmetric(expansion: Expansion, word: Word) -> InputError:
    term, reverse = expansion.text(word), expansion.text(word[::-1])
    return InputError(
        f"The formula is not symmetric: {term} and its transpose {reverse} have different "
        "coefficients, so its eigenvalues need not be real.",
        f"Add the transpose, as in {term} + {reverse}. The eigenvalues of A*B, for a positive A, "
        "are those of sqrt(A)*B*sqrt(A).",
    )


def _simplified(node: MatrixFormula, named: Mapping[str, Recipe]) -> Recipe:
    if isinstance(node, MatrixName):
        return named[node.name]
    if isinstance(node, MatrixFunction) and (
        not node.formula.is_polynomial(X) or Expansion(node.argument).unmatched() is None
    ):
        return _image(_simplified(node.argument, named), node.formula)
    expansion = Expansion(node)
    if (word := expansion.unmatched()) is not None:
        raise _not_symmetric(expansion, word)
    words = {
        w: real_or_symbolic(c, "A coefficient of the formula") for w, c in expansion.words.items()
    }
    constant = words.pop((), sp.S.Zero)
    if not words:
        raise InputError(
            f"The formula is the constant {constant}, so its spectrum has zero variance.",
            "Give a formula in which a matrix is left.",
        )
    laws = [_simplified(matrix, named) for matrix in expansion.matrices]
    parts = [_component(expansion, own, laws) for own in _components(words)]
    total = reduce(lambda a, b: Recipe("free_sum", {"first": a, "second": b}), parts)
    return _moved(total, sp.S.One, constant)


def simplified(arguments: Mapping[str, Any]) -> Recipe:
    """A recipe of other kinds for the ensemble with these arguments."""
    return _simplified(*formula_of(arguments))
