"""Couplings, energies and QUBOs as P(S) ∝ exp(β(Σ_{i<j} J_ij S_i S_j + Σ b_i S_i)), S = ±1."""

from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, suggestion
from freetap.files.validate import (
    DenseOrSparse,
    square_array,
    validate_matrix,
    validate_rectangular,
)

CONVENTIONS = ("couplings", "energy", "qubo", "qubo-terms", "qubo-symmetric")
_ENERGY = (
    "The numbers are the terms of an energy E = Σ_{i<j} w_ij S_i S_j + Σ w_ii S_i, with "
    "P ∝ exp(−βE): the couplings are −w_ij, and the fields −w_ii."
)
_QUBO = (
    "The numbers are a QUBO, E = Σ Q_ij x_i x_j with x = (1 + S)/2 and P ∝ exp(−βE): the couplings "
    "are −(Q_ij + Q_ji)/4, and the terms Q_ii go into the fields."
)
_SYMMETRIC = (
    "Q is symmetric, so an entry of one triangle stands for Q_ij and Q_ji, and counts twice."
)


@dataclass(frozen=True, eq=False)
class IsingInstance:
    """The symmetric `couplings` J, with a zero diagonal, and the `fields` b if any is not 0.

    The source's energy is E = offset − Σ_{i<j} J_ij S_i S_j − Σ b_i S_i. If part of the source
    was left out, `dropped` is the text of a warning.
    """

    couplings: DenseOrSparse
    fields: Floats | None = None
    notes: tuple[str, ...] = ()
    dropped: str | None = None
    offset: float = 0.0
    convention: str = "couplings"


def check_convention(convention: str | None) -> None:
    if convention is not None and convention not in CONVENTIONS:
        remedy = suggestion(str(convention), CONVENTIONS)
        raise InputError(f"{convention!r} is no convention.", remedy)


def from_convention(matrix: object, convention: str | None = None) -> IsingInstance:
    """The instance that a dense or sparse matrix stands for. The result never shares its memory.

    "couplings", the default, is a symmetric J. "energy" is symmetric or one triangle, with the
    linear terms on its diagonal. "qubo" and "qubo-terms" are any square Q, with E = xᵀQx.
    "qubo-symmetric" is a symmetric Q, of which one triangle may be given.

    >>> instance = from_convention([[-2, 4], [0, 0]], "qubo")
    >>> instance.couplings.tolist(), instance.fields.tolist()
    ([[0.0, -1.0], [-1.0, 0.0]], [0.0, -1.0])
    """
    check_convention(convention)
    if convention in (None, "couplings"):
        couplings, diagonal = _split(validate_matrix(matrix))
        return IsingInstance(couplings, dropped=_dropped(diagonal))
    given = square_array(matrix)
    pairs, diagonal = _split(validate_rectangular(given))
    if convention == "energy":
        couplings, fields = 0 - _both_triangles(pairs, given), 0 - diagonal
        notes, offset = [_ENERGY], 0.0
    else:
        notes = [_QUBO]
        if convention == "qubo-symmetric":
            pairs = _both_triangles(pairs, given)
            notes.append(_SYMMETRIC)
        couplings = 0 - (pairs + pairs.T) / 4
        fields = couplings.sum(axis=1) - diagonal / 2
        offset, convention = float(diagonal.sum() / 2 + pairs.sum() / 4), "qubo"
    return IsingInstance(
        couplings, fields if fields.any() else None, tuple(notes), None, offset, convention
    )


def _both_triangles(pairs: DenseOrSparse, given: DenseOrSparse) -> DenseOrSparse:
    """The off-diagonal `pairs` of a matrix, mirrored if each is given once, and else symmetric."""
    if not ((pairs != 0) * (pairs != 0).T).sum():
        return pairs + pairs.T
    return _split(validate_matrix(given))[0]


def _split(matrix: DenseOrSparse) -> tuple[DenseOrSparse, Floats]:
    """The matrix with a zero diagonal, and that diagonal."""
    diagonal = matrix.diagonal().copy()
    if isinstance(matrix, np.ndarray):
        pairs = matrix.copy()
        np.fill_diagonal(pairs, 0)
        return pairs, diagonal
    from scipy import sparse

    return sparse.csr_array(matrix - sparse.diags_array(diagonal)), diagonal


def _dropped(diagonal: Floats) -> str | None:
    if not diagonal.any():
        return None
    return (
        f"The diagonal was set to zero: its {np.count_nonzero(diagonal):,} non-zero entries (self "
        "rows i i h) play no part in the Gibbs law. If they are fields, give --convention energy "
        "or qubo, or pass them as the field."
    )
