"""Matrices that exist only as products: SciPy's `LinearOperator`, and whatever acts like one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Eigenbasis(NamedTuple):
    """A symmetric matrix OᵀΛO, by the diagonal of Λ and the products with O and with Oᵀ."""

    eigenvalues: Floats
    to_modes: Callable[[Floats], Floats]
    to_sites: Callable[[Floats], Floats]


def is_operator(matrix: object) -> bool:
    """Whether this has a `matvec`, as the operators of SciPy and PyLops do."""
    return callable(getattr(matrix, "matvec", None))


def as_operator(operator: Any) -> "LinearOperator":
    """A user's operator as SciPy's, whose every product is a new, real and finite vector."""
    from scipy.sparse.linalg import LinearOperator

    try:
        rows, columns = map(int, operator.shape)
    except (AttributeError, TypeError, ValueError):
        rows = columns = 0
    if min(rows, columns) < 1:
        raise InputError(
            "The operator has no shape of two positive numbers.",
            "Give it the attribute shape = (rows, columns).",
        )
    return LinearOperator(
        (rows, columns),
        lambda vector: _product(operator, "matvec", vector, rows),
        lambda vector: _product(operator, "rmatvec", vector, columns),
        dtype=float,
    )


def _product(operator: object, name: str, vector: Floats, length: int) -> Floats:
    """The image of a flat copy, since a user's product may broadcast a column or work in place."""
    multiply = getattr(operator, name, None)
    try:
        if not callable(multiply):
            raise NotImplementedError  # as SciPy's operators do
        image = np.asarray(multiply(vector.flatten()))
    except NotImplementedError:
        raise InputError(
            f"The operator has no {name}.", "Give it one: rmatvec multiplies by the transpose."
        ) from None
    if image.size != length:
        raise InputError(
            f"The operator's {name} returns {image.size:,} numbers, not {length:,}.",
            "Check it against the operator's shape.",
        )
    if image.dtype.kind not in "biuf" or not np.isfinite(image).all():
        fault = "complex" if image.dtype.kind == "c" else "not finite"
        raise InputError(
            f"A product with the operator is not real and finite: its {name} is {fault}.",
            "Give an operator that maps real vectors to real vectors.",
        )
    return image.astype(float).ravel()
