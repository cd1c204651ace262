"""A formula in matrices, evaluated on vectors. Polynomials need nothing but products."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.errors import InputError
from freetap.formulas.matrices import (
    MatrixFormula,
    MatrixFunction,
    MatrixName,
    MatrixProduct,
    MatrixSum,
    parts_of,
)
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import as_float
from freetap.simulation.couplings.base import SpectralFunction
from freetap.simulation.couplings.matrices import (
    ByProducts,
    Composite,
    FunctionOf,
    ScaledAndShifted,
)

_ROUND_OFF = 1e-13
_HIGHEST_BY_PRODUCTS = 12  # degree


class Demand(NamedTuple):
    """How many vectors a matrix will meet, and whether its functions will be applied to them."""

    vectors: float
    functions: bool

    def on_part(self, occurrences: int = 1) -> "Demand":
        """The demand on a part. A function of the whole takes any number of products with it."""
        return Demand(math.inf if self.functions else self.vectors * occurrences, False)


def demands(node: MatrixFormula, demand: Demand) -> Iterator[tuple[MatrixFormula, Demand]]:
    """This node and each below it, with the demand on it."""
    yield node, demand
    if isinstance(node, MatrixFunction):
        polynomial = _coefficients(node)
        on_part = (
            demand.on_part(len(polynomial) - 1) if polynomial else Demand(demand.vectors, True)
        )
    else:
        on_part = (
            demand if isinstance(node, MatrixSum) and len(node.terms) == 1 else demand.on_part()
        )
    for part in parts_of(node):
        yield from demands(part, on_part)


def evaluated(node: MatrixFormula, matrices: Mapping[str, ByProducts]) -> ByProducts:
    """The formula's matrix. A part of it, such as A*B, need not be symmetric."""
    if isinstance(node, MatrixName):
        return matrices[node.name]
    parts = [evaluated(part, matrices) for part in parts_of(node)]
    size = parts[0].size
    if isinstance(node, MatrixProduct):
        return Composite(size, partial(_product, parts))
    if isinstance(node, MatrixSum):
        scales, shift = [as_float(scale) for scale, _ in node.terms], as_float(node.constant)
        if len(parts) == 1:
            return ScaledAndShifted(parts[0], scales[0], shift)
        return Composite(size, partial(_sum, list(zip(scales, parts, strict=True)), shift))
    if coefficients := _coefficients(node):
        return Composite(size, partial(_polynomial, coefficients, parts[0]))
    return FunctionOf(parts[0], _in_doubles(node.formula))


def _coefficients(node: MatrixFunction) -> list[float]:
    """Those of a polynomial, from the highest; none if the function is applied to eigenvalues."""
    if not node.formula.is_polynomial(X):
        return []
    polynomial = sp.Poly(node.formula, X)
    if isinstance(node.argument, MatrixName) and polynomial.degree() > _HIGHEST_BY_PRODUCTS:
        return []
    return [as_float(coefficient) for coefficient in polynomial.all_coeffs()]


def _product(factors: list[ByProducts], vector: Floats) -> Floats:
    for factor in reversed(factors):
        vector = factor.multiply(vector)
    return vector


def _sum(terms: list[tuple[float, ByProducts]], shift: float, vector: Floats) -> Floats:
    return sum((scale * term.multiply(vector) for scale, term in terms), shift * vector)


def _polynomial(coefficients: list[float], matrix: ByProducts, vector: Floats) -> Floats:
    image = coefficients[0] * vector
    for coefficient in coefficients[1:]:
        image = matrix.multiply(image) + coefficient * vector
    return image


@lru_cache(maxsize=64)
def _in_doubles(formula: sp.Expr) -> SpectralFunction:
    """A parsed formula, which holds only x, numbers and listed functions, on eigenvalues."""
    function = sp.lambdify(X, formula, ["scipy", "numpy"])

    def on_eigenvalues(values: Floats) -> Floats:
        # A root would magnify the round-off of zero eigenvalues.
        values = np.where(np.abs(values) < _ROUND_OFF * np.abs(values).max(), 0, values)
        with np.errstate(all="ignore"):
            images = np.array(function(values), dtype=float)
            # At a finite size a few eigenvalues stray past the edge, which a root may end at.
            if (strays := np.isnan(images)).any():
                images[strays] = function(values[strays].astype(complex)).real
        if not np.isfinite(images).all():
            raise InputError(
                f"{formula} has no value at the eigenvalue x = {values[~np.isfinite(images)][0]:g} "
                "of a sample.",
                'Use a larger size, or "haar" couplings.',
            )
        return images

    return on_eigenvalues
