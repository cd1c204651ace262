"""Checks that an array is real, finite and, for a matrix, symmetric. Refusals give the place."""

import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np

from freetap.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Sparse: TypeAlias = "csr_array"
DenseOrSparse: TypeAlias = "np.ndarray | csr_array"
# Names the entry with this position in the flattened array.
Place = Callable[[int], str]


def is_sparse(array: object) -> TypeGuard[Sparse]:
    """Whether this is a SciPy sparse array, found without paying for SciPy's import."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(array)


def round_off(dtype: np.dtype) -> float:
    """What counts as round-off, relative to the largest entry."""
    return 1e-5 if dtype.type in (np.float16, np.float32, np.complex64) else 1e-10


def numeric_array(data: object) -> np.ndarray:
    """`data` as an array of floats or complex numbers. Masked entries become NaN."""
    try:
        if isinstance(data, Iterator):
            data = list(data)
        if isinstance(data, np.ma.MaskedArray):
            data = np.where(np.ma.getmaskarray(data), np.nan, data.data)
        array = np.asarray(data)
        if array.dtype.kind == "O" and not any(isinstance(item, str) for item in array.flat):
            array = array.astype(complex)
            array = array if (abs(array.imag) > 0).any() else array.real
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "biufc":
        raise InputError(
            "The input is not an array of numbers.",
            "Give numbers within the range of a double, in rows of equal length.",
        )
    return array if array.dtype.kind in "fc" else array.astype(float)


def real_and_finite(array: np.ndarray, place: Place) -> np.ndarray:
    """`array` as float64, with imaginary parts of round-off size dropped."""
    tolerance = round_off(array.dtype)
    with np.errstate(over="ignore"):
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        k = int(np.argmin(finite))
        raise InputError(
            f"The value at {place(k)} is {'NaN' if np.isnan(array.flat[k]) else 'infinite'}.",
            "Every entry must be a finite number: correct it or remove it.",
        )
    if array.dtype.kind == "c" and array.size:
        imaginary = np.abs(array.imag) > tolerance * np.abs(array.real).max()
        if imaginary.any():
            k = int(np.argmax(imaginary))
            raise InputError(
                f"The value at {place(k)} is complex: {complex(array.flat[k])}.",
                "Give real numbers: complex matrices, spectra and data are not supported.",
            )
    return np.ascontiguousarray(array.real)


def asymmetry(matrix: DenseOrSparse, tolerance: float) -> tuple[int, int] | None:
    """The place where a finite square matrix is most asymmetric, if beyond round-off."""
    with np.errstate(over="ignore"):
        gap = abs(matrix - matrix.T)
    if gap.max() <= tolerance * abs(matrix).max():
        return None
    i, j = sorted(divmod(int(gap.argmax()), matrix.shape[0]))
    return i, j


def symmetric(
    matrix: DenseOrSparse, tolerance: float, place: Place | None = None, hint: str = ""
) -> DenseOrSparse:
    """The symmetric part of a finite real matrix, which may differ from it by round-off only."""
    if not (matrix != matrix.T).sum():
        return matrix
    if (worst := asymmetry(matrix, tolerance)) is None:
        return matrix / 2 + matrix.T / 2
    (i, j), size = worst, matrix.shape[0]
    place = place or grid_place(size)
    raise InputError(
        f"The matrix is not symmetric: {place(i * size + j)} holds {float(matrix[i, j])!r}, "
        f"but {place(j * size + i)} holds {float(matrix[j, i])!r}.",
        f"Correct it, or use (J + J.T)/2 if that is what you mean.{hint}",
    )


def grid_place(width: int) -> Place:
    """Names the entries of an array with rows of this width, counting from 1."""
    return lambda k: f"row {k // width + 1}, column {k % width + 1}"


def validate_values(values: object) -> np.ndarray:
    """A list, row or column of finite real numbers as a 1-D float64 array.

    >>> validate_values([[1], [2.5 + 0j]])
    array([1. , 2.5])
    """
    array = numeric_array(values)
    if not array.size:
        raise InputError("The list of values is empty.", "Give at least one number.")
    if array.ndim == 0 or array.size != max(array.shape):
        raise InputError(
            f"The values have shape {array.shape}, which is not a list.",
            "Give one row or one column of numbers.",
        )
    return real_and_finite(array.ravel(), lambda k: f"entry {k + 1}")


def validate_rectangular(matrix: object) -> DenseOrSparse:
    """A finite real matrix of any shape as a float64 array, or a CSR array if it was sparse."""
    array = matrix if is_sparse(matrix) else numeric_array(matrix)
    if len(array.shape) != 2 or 0 in array.shape:
        raise InputError(
            f"The matrix has shape {array.shape}.", "Give one or more rows of equal length."
        )
    width = array.shape[1]
    place = grid_place(width)
    if isinstance(array, np.ndarray):
        return real_and_finite(array, place)
    from scipy import sparse

    entries = sparse.coo_array(array)
    rows, columns = entries.coords
    data = real_and_finite(
        numeric_array(entries.data), lambda k: place(int(rows[k]) * width + int(columns[k]))
    )
    return sparse.csr_array((data, (rows, columns)), shape=array.shape)


def square_array(matrix: object) -> DenseOrSparse:
    """`matrix` as a dense or sparse array of numbers, which must be square."""
    array = matrix if is_sparse(matrix) else numeric_array(matrix)
    if len(array.shape) != 2 or array.shape[0] != array.shape[1] or not array.shape[0]:
        raise InputError(
            f"The matrix has shape {array.shape}, which is not square.",
            "Give N rows of N numbers, with N at least 1.",
        )
    return array


def validate_matrix(matrix: object) -> DenseOrSparse:
    """A finite real symmetric matrix as a float64 array, or a CSR array if it was sparse.

    Asymmetry up to 1e-10 of the largest entry (1e-5 in single precision) is averaged away.

    >>> validate_matrix([[0, 1], [1, 0]]).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    array = square_array(matrix)
    return symmetric(validate_rectangular(array), round_off(array.dtype))
