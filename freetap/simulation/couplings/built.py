"""A matrix made as its law's recipe says: by adding and multiplying independent random matrices.

Only the leaves of a recipe take their eigenvalues from our quantiles, and Gaussian leaves not even
those. So a simulation can contradict the law that was computed for the whole.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property, lru_cache, partial

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.formulas.matrices import MatrixFormula, MatrixFunction, MatrixName, MatrixProduct
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import as_float
from freetap.numerics.operators import Eigenbasis
from freetap.numerics.precision import working_bits
from freetap.simulation.couplings.dense import DENSE_MATRICES
from freetap.simulation.couplings.formula import Demand, demands, evaluated
from freetap.simulation.couplings.gaussian import ReducedGoe, ReducedWishart
from freetap.simulation.couplings.haar import Haar
from freetap.simulation.couplings.krylov import MAX_DIAGONALISED, MAX_STEPS
from freetap.simulation.couplings.matrices import (
    ByProducts,
    Composite,
    Diagonal,
    Rotated,
    ScaledAndShifted,
    block_diagonal,
    minor,
)
from freetap.simulation.couplings.structured import Structured, work_vectors
from freetap.spectra.builders import build, describe
from freetap.spectra.built.formula import formula_of
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import recipe_of
from freetap.spectra.transforms.quantiles import quantiles
from freetap.theory.model.physics import AnyModel, physics_of

_MOST_LAZY_PRODUCTS = 400  # since their time grows as the square of their number
_MOST_BAND_EIGENVALUES = 4096  # which take a third of a second
_NEARLY_SQUARE = 0.15  # H then has singular values so near 0 that Lanczos is slow to converge
_WORK_VECTORS = 8
_NO_RECIPE = (
    "The spectrum {name} has no recipe from which to build a matrix, so its own quantiles were "
    "rotated. That tests the dynamics, and not the law."
)
_STRUCTURED = (
    "The matrices of the recipe take too many products for exactly Haar rotations, so theirs are "
    "structured (random signs, cosine transforms and permutations). Up to "
    f"N = {MAX_DIAGONALISED:,} they are exact."
)


class BuiltEnsemble:
    """Draws J from the recipe of a model's spectrum."""

    def __init__(self, model: AnyModel, size: int, demand: Demand) -> None:
        self._model, self._size, self._demand = model, size, demand
        self._recipe = recipe_of(model.law)
        self._quantiles: dict[tuple[Recipe, int], Floats] = {}  # which all samples share
        survey = _Builder(np.random.default_rng(0), self._quantiles)
        survey.matrix(self._recipe, size, demand)
        self.doubles = survey.doubles
        self.caveat = (
            None if survey.follows_recipe else _NO_RECIPE.format(name=describe(self._recipe))
        )
        self.notes = (_STRUCTURED,) if survey.is_structured else ()

    @cached_property
    def _mean(self) -> float:
        """The law's own mean, so that a wrong one leaves a trace in J."""
        is_centred = physics_of(self._model).is_centred
        return as_float(self._model.law.free_cumulants(1)[0]) if is_centred else 0.0

    def draw(self, rng: np.random.Generator) -> ByProducts:
        """One J."""
        matrix = _Builder(rng, self._quantiles).matrix(self._recipe, self._size, self._demand)
        scale = as_float(physics_of(self._model).scale)
        return ScaledAndShifted(matrix, scale, -scale * self._mean)


class _Builder:
    """Makes independent matrices with random eigenvectors, and tallies what they will need."""

    def __init__(self, rng: np.random.Generator, known: dict[tuple[Recipe, int], Floats]) -> None:
        self._rng, self._known = rng, known
        self.doubles = 0
        self.follows_recipe = self.is_structured = False

    def matrix(self, recipe: Recipe, size: int, demand: Demand) -> ByProducts:
        self.doubles += _WORK_VECTORS * size
        given = recipe.arguments
        if recipe.kind == "affine":
            inner = self.matrix(given["law"], size, demand)
            return ScaledAndShifted(inner, as_float(given["scale"]), as_float(given["shift"]))
        if (matrix := self._by_recipe(recipe, size, demand)) is None:
            return self._rotated(Diagonal(size, lambda: self._quantiles(recipe, size)), demand)
        self.follows_recipe = True
        if demand.functions:
            self._allow_for_functions(size)
        return matrix

    def _by_recipe(self, recipe: Recipe, size: int, demand: Demand) -> ByProducts | None:
        given = recipe.arguments
        match recipe.kind:
            case "sk" | "semicircle":
                variance = as_float(given["variance"]) if given else 1.0
                goe = ReducedGoe(size, variance, self._stream())
                direct = demand.functions and size <= _MOST_BAND_EIGENVALUES
                return self._rotated(goe.diagonalised() if direct else goe, demand)
            case "hopfield":
                mirrored = self.matrix(Recipe("marchenko_pastur", given), size, demand)
                return ScaledAndShifted(mirrored, -1.0, 0.0)
            case "free_sum":
                a, b = (self.matrix(law, size, demand.on_part()) for law in given.values())
                return Composite(size, lambda vector: a.multiply(vector) + b.multiply(vector))
            case "free_product":
                return self._product(given["first"], given["second"], size, demand)
            case "ensemble":
                return self._formula(*formula_of(given), size, demand)
            case "compress":
                rows = round(size / as_float(given["share"]))
                return minor(self.matrix(given["law"], rows, demand.on_part()), size)
            case "mixture":
                return self._mixture(recipe, size, demand)
        if wishart := self._wishart(recipe, size):
            is_slow = abs(wishart.rows / size - 1) < _NEARLY_SQUARE
            direct = demand.functions and (size <= _MOST_BAND_EIGENVALUES or is_slow)
            return self._rotated(wishart.diagonalised() if direct else wishart, demand)
        return None

    def _wishart(self, recipe: Recipe, size: int) -> ReducedWishart | None:
        if recipe.kind == "marchenko_pastur":
            return ReducedWishart(size, as_float(recipe.arguments["alpha"]), self._stream())
        if recipe.kind == "gaussian_matrix":
            return ReducedWishart(size, 1 / as_float(recipe.arguments["rate"]), self._stream())
        return None

    def _product(self, first: Recipe, second: Recipe, size: int, demand: Demand) -> ByProducts:
        """HᵀBH if a factor is a Wishart matrix, and else √A B √A for the one that has one sign."""
        for outer, inner in ((first, second), (second, first)):
            if wishart := self._wishart(outer, size):
                around = partial(wishart.around, self.matrix(inner, size, demand.on_part()))
                return self._rotated(Composite(size, around), demand)
        if not _sign(first):
            first, second = second, first
        sign = _sign(first)
        root = MatrixFunction(sp.sqrt(sign * X), MatrixName("A"))
        formula = MatrixProduct((root, MatrixName("B"), root))
        return ScaledAndShifted(
            self._formula(formula, {"A": first, "B": second}, size, demand), sign, 0
        )

    def _formula(
        self, formula: MatrixFormula, laws: Mapping[str, Recipe], size: int, demand: Demand
    ) -> ByProducts:
        """The formula, with one matrix for all the uses of a name."""
        uses: dict[str, list[Demand]] = defaultdict(list)
        for node, own in demands(formula, demand):
            if isinstance(node, MatrixName):
                uses[node.name].append(own)
            elif own.functions:
                self._allow_for_functions(size)
        matrices = {}
        for name, own_uses in uses.items():
            vectors, functions = zip(*own_uses, strict=True)
            matrices[name] = self.matrix(laws[name], size, Demand(sum(vectors), any(functions)))
        return evaluated(formula, matrices)

    def _allow_for_functions(self, size: int) -> None:
        self.doubles += (DENSE_MATRICES * size if size <= MAX_DIAGONALISED else MAX_STEPS) * size

    def _mixture(self, recipe: Recipe, size: int, demand: Demand) -> ByProducts:
        shares = np.cumsum([0.0, *map(as_float, recipe.arguments["weights"])])
        sizes = np.diff(np.round(size * shares / shares[-1])).astype(int).tolist()
        parts = zip(recipe.arguments["laws"], sizes, strict=True)
        blocks = [self.matrix(law, rows, demand.on_part()) for law, rows in parts if rows]
        return self._rotated(block_diagonal(blocks), demand)

    def _rotated(self, inner: ByProducts, demand: Demand) -> ByProducts:
        """OᵀMO. O is drawn only on the vectors that it meets, if those are few."""
        size, rng = inner.size, self._stream()
        if demand.vectors <= min(_MOST_LAZY_PRODUCTS, size / 4):
            products = int(demand.vectors)
            self.doubles += (4 * products + 2 * _WORK_VECTORS) * size
            return Rotated(inner, lambda labels: Haar(labels, products, rng).eigenbasis())
        if size <= MAX_DIAGONALISED:
            self.doubles += 3 * size**2
            return Rotated(inner, lambda labels: _dense_haar(labels, rng))
        self.doubles += work_vectors(size) * size
        self.is_structured = True
        return Rotated(inner, lambda labels: Structured(labels, rng).eigenbasis())

    def _stream(self) -> np.random.Generator:
        """A generator for one matrix alone, which may then be drawn at any time."""
        return self._rng.spawn(1)[0]

    def _quantiles(self, recipe: Recipe, size: int) -> Floats:
        if (recipe, size) not in self._known:
            self._known[recipe, size] = quantiles(build(recipe), size)
        return self._known[recipe, size]


def _dense_haar(eigenvalues: Floats, rng: np.random.Generator) -> Eigenbasis:
    q, r = np.linalg.qr(rng.standard_normal((len(eigenvalues), len(eigenvalues))))
    q *= np.sign(r.diagonal())  # without which Q is not Haar
    return Eigenbasis(eigenvalues, lambda vector: vector @ q, lambda modes: modes @ q.T)


@lru_cache(maxsize=64)
def _sign(recipe: Recipe) -> int:
    """1 or −1 if the law lies on that side of 0, and else 0."""
    law = build(recipe)
    with working_bits(64):
        low, high = float(law.edge(-1)), float(law.edge(1))
    slack = 1e-9 * (high - low)
    return 1 if low >= -slack else -1 if high <= slack else 0
