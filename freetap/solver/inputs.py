"""A user's matrix, field and β as the arrays J and h of the Gibbs law."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, LimitError
from freetap.files import Eigenvalues, Matrix, read_file, validate_matrix, validate_values
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import parse_list, to_expression
from freetap.numerics.evaluate import as_float

# Fourth powers of anything in this range are still doubles.
SCALE_RANGE = 1e50


@dataclass(frozen=True, eq=False)
class Instance:
    """P(S) ∝ exp(½ SᵀJS + hᵀS), where `couplings` is J: with β, and with a zero diagonal."""

    couplings: Floats
    field: Floats
    beta: float
    notes: tuple[str, ...]


def to_instance(
    couplings: Any, field: Any, beta: Any, admit: Callable[[int], None], **reading: Any
) -> Instance:
    """Check the input. `admit(N)` may refuse the size before a sparse matrix is made dense."""
    notes: list[str] = []
    scale = positive_number(beta, "beta")
    matrix = _matrix(couplings, reading, notes)
    size = matrix.shape[0]
    admit(size)
    fields = _fields(field, size, notes)
    dense = matrix.copy() if isinstance(matrix, np.ndarray) else matrix.toarray()
    if dense.diagonal().any():
        notes.append("The diagonal was set to zero: it plays no part in the Gibbs law.")
        np.fill_diagonal(dense, 0)
    largest = float(max(dense.max(), -dense.min()))
    if largest and not 1 / SCALE_RANGE <= scale * largest <= SCALE_RANGE:
        raise LimitError(
            "beta times the largest coupling is outside 1e-50 to 1e50.",
            "Rescale the matrix or beta.",
        )
    if np.abs(fields).max() > SCALE_RANGE:
        raise LimitError("The field is past the limit of 1e50.", "Give a smaller field.")
    dense *= scale
    return Instance(dense, fields, scale, tuple(notes))


def positive_number(value: Any, name: str) -> float:
    """A number, or text such as 1/2, as a positive double."""
    number = as_float(real_number(to_expression(value, name), name))
    if not 0 < number < np.inf:
        raise InputError(f"{name} = {number:g} is not positive and finite.", f"Give {name} > 0.")
    return number


def _matrix(couplings: Any, reading: dict[str, Any], notes: list[str]) -> Any:
    if not isinstance(couplings, str | os.PathLike):
        if given := [name for name, value in reading.items() if value is not None]:
            raise InputError(
                f"{given[0]} says how to read a file, but the couplings are not a path.",
                f"Leave out {given[0]}.",
            )
        return validate_matrix(couplings)
    contents = read_file(couplings, **reading)
    if not isinstance(contents, Matrix):
        raise InputError(
            f"{os.fspath(couplings)} holds a spectrum, not couplings. {contents.how}",
            "Give a matrix or a list of edges. If it is one, say so with --kind matrix or edges.",
        )
    notes.append(contents.how)
    return contents.values


def _fields(field: Any, size: int, notes: list[str]) -> Floats:
    if isinstance(field, os.PathLike) or (isinstance(field, str) and os.path.isfile(field)):
        contents = read_file(field, kind="eigenvalues")
        assert isinstance(contents, Eigenvalues)
        notes.append(f"Field: {contents.how}")
        values = contents.values
    elif isinstance(field, str):
        values = _typed_fields(field)
    elif isinstance(field, list | tuple) and any(isinstance(item, str) for item in field):
        values = np.array([_one_field(item) for item in field])
    elif isinstance(field, list | tuple) or np.ndim(field):
        values = validate_values(field)
    else:
        return np.full(size, _one_field(np.asarray(field)[()]))
    if isinstance(field, str) and len(values) == 1:
        return np.full(size, values[0])
    if len(values) != size:
        raise InputError(
            f"The field has {len(values):,} entries, but there are {size:,} spins.",
            "Give one number, or one entry per spin.",
        )
    return values


def _one_field(value: Any) -> float:
    return as_float(real_number(to_expression(value, "The field"), "The field"))


def _typed_fields(text: str) -> Floats:
    try:
        return np.array([_one_field(item) for item in parse_list(text)])
    except LimitError:
        raise
    except InputError as error:
        raise InputError(
            f"The field {text[:80]!r} is neither a file nor a number. {error.cause}",
            "Give a number such as 1/2, one entry per spin, or the path of a file of them.",
        ) from None
