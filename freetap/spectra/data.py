"""Spectra from data: eigenvalues, a matrix, or a file of either or of a tabulated density."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from freetap._progress import advance
from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, LimitError, suggestion
from freetap.files.contents import DensityTable, MatrixEntries, Options
from freetap.files.validate import DenseOrSparse, validate_matrix, validate_values
from freetap.formulas.parser import to_expression
from freetap.numerics.convert import to_rational
from freetap.numerics.lanczos import require_symmetric
from freetap.numerics.operators import as_operator, is_operator
from freetap.spectra.constructors import atoms
from freetap.spectra.estimate import estimated, lanczos_seconds
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked

METHODS = ("auto", "exact", "lanczos")
_LARGEST_EXACT_MATRIX = 64
# Diagonalising takes about this many seconds times N³, which is half a minute at N = 6,500.
_SECONDS_PER_CUBE = 1.1e-10
_LONGEST_UNASKED = 30


def _eigenvalues(values: Floats | tuple[sp.Expr, ...], error: float = 0.0) -> Recipe:
    return Recipe("eigenvalues", {"values": values, "error": to_rational(error)})


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"{method!r} is no method.", suggestion(str(method), METHODS))


def _about(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:,.0f} {unit}"
    return f"about {max(seconds, 2):.0f} seconds"


def _matrix(matrix: DenseOrSparse, method: str) -> Recipe:
    if method == "lanczos":
        return estimated(matrix)
    size = matrix.shape[0]
    seconds = _SECONDS_PER_CUBE * size**3
    what = f"The spectrum of a {size:,} × {size:,} matrix"
    if seconds > _LONGEST_UNASKED and method == "auto" and not isinstance(matrix, np.ndarray):
        raise LimitError(
            f"{what} takes {_about(seconds)} and {24e-9 * size**2:,.0f} GB to compute exactly.",
            'Give method="exact" (--spectrum-method exact) to do so, or method="lanczos" '
            f"(--spectrum-method lanczos) for an estimate in {_about(lanczos_seconds(matrix))}.",
        )
    require_memory(24.0 * size**2, what, 'Give its eigenvalues, or method="lanczos".')
    if seconds < 2:
        return _diagonalised(matrix)
    task = f"Diagonalising, for {_about(seconds)}"
    advance(task, 0, 1)
    recipe = _diagonalised(matrix)
    advance(task, 1, 1)
    return recipe


def _diagonalised(matrix: DenseOrSparse) -> Recipe:
    size = matrix.shape[0]
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    if size <= _LARGEST_EXACT_MATRIX:
        return Recipe("matrix", {"entries": dense.ravel().copy()})
    values = np.linalg.eigvalsh(dense)
    # LAPACK is backward stable, with errors that in practice grow more slowly than √N.
    error = np.finfo(float).eps * np.abs(values).max() * (2 + math.sqrt(size) / 4)
    flat = np.ptp(values) < 100 * error
    recipe = _eigenvalues(np.zeros(1)) if flat else _eigenvalues(values, float(f"{error:.1e}"))
    return replace(recipe, label=f"a {size:,} × {size:,} matrix")


def from_eigenvalues(eigenvalues: ArrayLike | Iterable[object]) -> Spectrum:
    """The spectrum in which these numbers are equally likely. Its results are decimals.

    Parameters
    ----------
    eigenvalues : array_like
        Finite real numbers. Fractions and SymPy numbers are kept exactly.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_eigenvalues([-1, 0.5, 0.5]).free_cumulants(2, digits=5)
    [0, 0.50000]
    """
    if isinstance(eigenvalues, Iterator):
        eigenvalues = list(eigenvalues)
    doubles, given = validate_values(eigenvalues), np.asarray(eigenvalues).ravel()
    if given.dtype.kind == "f" and given.itemsize < 8:
        doubles = given.astype(str).astype(float)  # the decimals that they print as
    # Fractions, roots and long integers would lose digits as doubles.
    if given.dtype == object or (given.dtype.kind in "iu" and np.abs(doubles).max() > 2**53):
        exact = [to_expression(value, "An eigenvalue") for value in given.tolist()]
        if not all(value.is_Rational for value in exact):
            return atoms({x: sp.Rational(k, len(exact)) for x, k in Counter(exact).items()})
        return checked(_eigenvalues(tuple(exact)))
    return checked(_eigenvalues(doubles.copy()))


def from_matrix(matrix: object, *, method: str = "auto") -> Spectrum:
    """The spectrum of a symmetric matrix, with its diagonal.

    Above 64 × 64 the eigenvalues are computed in double precision, and give at most 13 digits.

    Parameters
    ----------
    matrix : array_like, sparse array, or an operator with `shape` and `matvec`
        A real symmetric matrix.
    method : {"auto", "exact", "lanczos"}
        "exact" diagonalises. "lanczos" estimates the spectrum from products with random vectors,
        to 2 or 3 digits at best, and the `notes` give its errors. "auto" estimates for a
        `LinearOperator` and otherwise diagonalises, but asks you to choose for a sparse matrix
        of about 6,500 rows or more.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> import freetap as ft
    >>> ft.from_matrix([[0, 2], [2, 0]]).free_cumulants(2, digits=3)
    [0, 4.00]
    """
    _check_method(method)
    if not is_operator(matrix):
        return checked(_matrix(validate_matrix(matrix), method))
    if method == "exact":
        raise InputError(
            "A LinearOperator has no entries to diagonalise.", "Leave out method, or give a matrix."
        )
    operator = as_operator(matrix)
    require_symmetric(operator)
    return checked(estimated(operator))


def read_spectrum(
    path: str | PathLike[str],
    *,
    normalize: bool = False,
    kind: str | None = None,
    column: int | str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
    method: str = "auto",
) -> Spectrum:
    """The spectrum in a file of eigenvalues, a matrix, an edge list or a tabulated density.

    The format is found from the content. A reading must account for every column, every line of
    data and every option. Otherwise the error names the option that settles it.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed.
    normalize : bool
        Divide a tabulated density by its mass.
    kind : {"eigenvalues", "matrix", "edges", "density"}, optional
        What the file holds.
    column : int or str, optional
        The column of the eigenvalues, density or edge weights, by name or by number from 1.
        "all" takes every number as an eigenvalue.
    variable : str, optional
        The array to take from a file that holds several.
    decimal, delimiter, encoding : str, optional
        How a text file is written.
    index_base : {0, 1}, optional
        The number of the first node.
    header : bool, optional
        Whether the first row is a header or count, and not data.
    method : {"auto", "exact", "lanczos"}
        How the spectrum of a matrix is found, as in `from_matrix`.

    Returns
    -------
    Spectrum
        Its `notes` say how the file was read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import freetap as ft
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "modes.csv")
    ...     _ = path.write_text("mode,eigenvalue\\n1,-0.5\\n2,1.25\\n")
    ...     ft.read_spectrum(path).support
    (-0.5, 1.25)
    """
    _check_method(method)
    options = Options(
        kind, column, variable, decimal, delimiter, encoding, index_base, header, bool(normalize)
    )
    from freetap.files.read import read_file

    content = read_file(path, options)
    if isinstance(content, MatrixEntries):
        recipe = _matrix(content.values, method)
    elif method == "lanczos":
        raise InputError(
            f"{path} holds no matrix to estimate the spectrum of. {content.how}",
            "Leave out method (--spectrum-method), or say with --kind what else the file is.",
        )
    elif isinstance(content, DensityTable):
        arguments = {"x": content.x, "density": content.density, "normalize": options.normalize}
        recipe = Recipe("table", arguments)
    elif content.exact:
        recipe = _eigenvalues(tuple(sp.Rational(v.numerator, v.denominator) for v in content.exact))
    else:
        recipe = _eigenvalues(content.values)
    return checked(replace(recipe, label=Path(path).name, notes=(content.how, *recipe.notes)))
