"""The user's A, y, prior and noise, checked."""

from typing import TYPE_CHECKING

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, LimitError, suggestion
from freetap.files.contents import Options
from freetap.files.regression import about, read_regression
from freetap.files.validate import is_sparse, numeric_array, validate_rectangular, validate_values
from freetap.numerics.lanczos import Operator
from freetap.numerics.operators import as_operator, is_operator
from freetap.solver.inputs import double
from freetap.solver.recovery.measurements import PROBE_SEED, Decomposed, Measurements, Multiplied
from freetap.solver.recovery.reduction import linear

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

METHODS = ("auto", "svd", "products")
_SCALE_RANGE = 1e30
_MOST_DECIBELS = 900
_WORTH_DECOMPOSING = 5_000
_VECTORS_KEPT = 40
# Loose enough for an operator that works in single precision.
_ADJOINT_TOLERANCE = 1e-4


def checked_data(
    matrix: object, y: object, reading: tuple[Options, Options], notes: list[str]
) -> tuple[Operator, Floats]:
    """A and y, checked and with their rows matched. How they were read is added to `notes`."""
    matrix, y = read_regression(matrix, y, reading, notes)
    with about("A"):
        entries = _matrix(matrix)
    with about("y"):
        values = _vector(y)
    rows, columns = entries.shape
    if len(values) != rows:
        hint = " It looks as if A is transposed." if len(values) == columns else ""
        raise InputError(
            f"A is {rows:,} × {columns:,}, but y has {len(values):,} entries.{hint}",
            "Give A with a row for each measurement, and a column for each unknown.",
        )
    require_memory(8 * _VECTORS_KEPT * max(rows, columns), "The iteration", "Give a smaller A.")
    _require_usable(linear(entries), values)
    return entries, values


def to_measurements(entries: Operator, values: Floats, method: str, origin: float) -> Measurements:
    """A and y as measurements of x − origin, prepared for the method."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}.", suggestion(str(method), METHODS))
    operator, (rows, columns) = linear(entries), entries.shape
    is_dense = isinstance(entries, np.ndarray)
    if method == "svd" and not is_dense:
        raise InputError(
            "A sparse matrix or an operator is not decomposed.",
            "Give A as a dense array, or leave out the method.",
        )
    if method == "auto":
        method = "svd" if is_dense and min(rows, columns) <= _WORTH_DECOMPOSING else "products"
    if method == "products":
        return Multiplied(operator, values, origin)
    needed = 8 * (4 * rows * columns + 5 * min(rows, columns) ** 2)
    require_memory(needed, "Decomposing A", "Use the method products.")
    return Decomposed(operator, values, origin, np.asarray(entries))


def stated_noise(noise: object, snr: object) -> tuple[float | None, float | None]:
    """The variance, or the share of the power of y that is noise, or neither."""
    if noise is not None and snr is not None:
        raise InputError(
            "The noise and the signal-to-noise ratio are both given.",
            "Give one of them, or neither to have the noise learned.",
        )
    if snr is not None:
        decibels = double(snr, "snr")
        if abs(decibels) > _MOST_DECIBELS:
            raise LimitError(f"snr is past the limit of ±{_MOST_DECIBELS} dB.", "Give it in dB.")
        return None, 1 / (1 + 10 ** (decibels / 10))
    if noise is None:
        return None, None
    variance = double(noise, "noise")
    if not 0 <= variance <= _SCALE_RANGE**2:
        raise InputError(f"noise = {variance:g} is out of range.", "Give a variance, 0 to 1e60.")
    return variance, None


def _matrix(matrix: object) -> Operator:
    if is_operator(matrix):
        return as_operator(matrix)
    entries = matrix if is_sparse(matrix) else numeric_array(matrix)
    _require_real(entries)
    return validate_rectangular(entries)


def _vector(y: object) -> Floats:
    values = numeric_array(y)
    _require_real(values)
    return validate_values(values)


def _require_real(values: Operator) -> None:
    # An array of Python objects, as from a table of mixed types, arrives as a complex one.
    if np.iscomplexobj(values) and abs(values.imag).sum() > 0:
        raise InputError(
            "The numbers are complex, and only real ones are supported.",
            "For a real signal, stack the real parts of A and y on their imaginary parts.",
        )


def _require_usable(operator: "LinearOperator", y: Floats) -> None:
    """Refuse extreme scales, and an rmatvec for which v·Aᵀ(Av) is not |Av|²."""
    v = np.random.default_rng(PROBE_SEED).normal(size=operator.shape[1])
    with about("A"):
        u = operator.matvec(v)
    gain, size = float(np.abs(u).max()), float(np.abs(y).max())
    _require_in_range("A", gain)
    _require_in_range("y", size)
    _require_in_range("y over A", size / gain)
    if abs(v @ operator.rmatvec(u) / (u @ u) - 1) > _ADJOINT_TOLERANCE:
        raise InputError(
            "The rmatvec of the operator A is not the transpose of its matvec.",
            'Check their scale and order; a transform of scipy.fft needs norm="ortho".',
        )


def _require_in_range(name: str, size: float) -> None:
    if size == 0:
        raise InputError(f"{name} is all zeros.", "Give measurements that hold a signal.")
    if not 1 / _SCALE_RANGE <= size <= _SCALE_RANGE:
        raise LimitError(f"The scale of {name} is outside 1e-30 to 1e30.", "Change the units.")
