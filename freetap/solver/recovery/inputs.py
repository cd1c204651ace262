"""The user's A, y, prior and noise, checked."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, LimitError, suggestion
from freetap.files import Options, validate_rectangular, validate_values
from freetap.files.regression import about, read_regression
from freetap.files.validate import is_sparse, numeric_array
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.numerics.evaluate import as_float
from freetap.numerics.lanczos import Operator
from freetap.priors.named import to_prior
from freetap.priors.prior import Prior
from freetap.solver.recovery.measurements import PROBE_SEED, Decomposed, Measurements, Multiplied

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

METHODS = ("auto", "svd", "products")
_SCALE_RANGE = 1e30
_MOST_DECIBELS = 900
_WORTH_DECOMPOSING = 5_000
_VECTORS_KEPT = 40
# Loose enough for an operator that works in single precision.
_ADJOINT_TOLERANCE = 1e-4


def to_measurements(
    matrix: object, y: object, method: str, reading: tuple[Options, Options], notes: list[str]
) -> Measurements:
    """Check A and y, and prepare A for the method. How files were read is added to `notes`."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}.", suggestion(str(method), METHODS))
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
    operator = _operator(entries)
    _require_usable(operator, values)
    if not isinstance(entries, np.ndarray):
        if method == "svd":
            raise InputError(
                "A sparse matrix or an operator is not decomposed.",
                "Give A as a dense array, or leave out the method.",
            )
        return Multiplied(operator, values)
    if method == "products" or (method == "auto" and min(rows, columns) > _WORTH_DECOMPOSING):
        return Multiplied(operator, values)
    needed = 8 * (4 * rows * columns + 5 * min(rows, columns) ** 2)
    require_memory(needed, "Decomposing A", "Use the method products.")
    return Decomposed(operator, values, entries)


def numeric_prior(prior: object) -> Prior:
    """A prior with no free parameter."""
    law = to_prior(prior)
    for symbol in law.parameters:
        real_number(symbol, "Each parameter of the prior")
    return law


def stated_noise(noise: object, snr: object) -> tuple[float | None, float | None]:
    """The variance, or the share of the power of y that is noise, or neither."""
    if noise is not None and snr is not None:
        raise InputError(
            "The noise and the signal-to-noise ratio are both given.",
            "Give one of them, or neither to have the noise learned.",
        )
    if snr is not None:
        decibels = as_float(real_number(to_expression(snr, "snr"), "snr"))
        if abs(decibels) > _MOST_DECIBELS:
            raise LimitError(f"snr is past the limit of ±{_MOST_DECIBELS} dB.", "Give it in dB.")
        return None, 1 / (1 + 10 ** (decibels / 10))
    if noise is None:
        return None, None
    variance = as_float(real_number(to_expression(noise, "noise"), "noise"))
    if not 0 <= variance <= _SCALE_RANGE**2:
        raise InputError(f"noise = {variance:g} is out of range.", "Give a variance, 0 to 1e60.")
    return variance, None


def _matrix(matrix: object) -> Operator:
    from scipy.sparse.linalg import LinearOperator

    if isinstance(matrix, LinearOperator):
        return matrix
    entries = matrix if is_sparse(matrix) else numeric_array(matrix)
    _require_real(entries)
    return validate_rectangular(entries)


def _vector(y: object) -> Floats:
    values = numeric_array(y)
    _require_real(values)
    return validate_values(values)


def _require_real(values: Operator) -> None:
    if np.iscomplexobj(values):
        raise InputError(
            "The numbers are complex, and only real ones are supported.",
            "For a real signal, stack the real parts of A and y on their imaginary parts.",
        )


def _operator(matrix: Operator) -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    if not isinstance(matrix, LinearOperator):
        transpose = matrix.T
        return LinearOperator(matrix.shape, matrix.dot, transpose.dot, dtype=float)
    forward, backward = _guarded(matrix.matvec), _guarded(matrix.rmatvec)
    return LinearOperator(matrix.shape, forward, backward, dtype=float)


def _guarded(multiply: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """A user's product may work in place, reuse its output, or return what is no real vector."""

    def product(vector: Floats) -> Floats:
        try:
            image = multiply(vector.flatten())
        except NotImplementedError:
            raise InputError(
                "The operator A has no rmatvec.", "Give it one, which multiplies by the transpose."
            ) from None
        with about("A"):
            _require_real(image)
        if not np.isfinite(image).all():
            raise InputError(
                "A product with the operator A is not finite.", "Check its matvec and rmatvec."
            )
        return np.array(image, dtype=float)

    return product


def _require_usable(operator: "LinearOperator", y: Floats) -> None:
    """The scales are moderate, and with u = Av the product v·Aᵀu is |u|²."""
    v = np.random.default_rng(PROBE_SEED).normal(size=operator.shape[1])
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
