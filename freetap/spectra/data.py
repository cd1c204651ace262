"""Spectra from data: eigenvalues, a matrix, or a file of either or of a tabulated density."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from freetap import files
from freetap._resources import require_memory
from freetap.formulas.parser import to_expression
from freetap.numerics.convert import to_rational
from freetap.spectra.constructors import atoms
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked

_LARGEST_EXACT_MATRIX = 64


def _eigenvalues(values: Any, error: float = 0.0) -> Recipe:
    return Recipe("eigenvalues", {"values": values, "error": to_rational(error)})


def _matrix(matrix: Any) -> Recipe:
    size = matrix.shape[0]
    require_memory(
        24.0 * size**2, f"The spectrum of a {size:,} × {size:,} matrix", "Give its eigenvalues."
    )
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    if size <= _LARGEST_EXACT_MATRIX:
        return Recipe("matrix", {"entries": dense.ravel().copy()})
    values = np.linalg.eigvalsh(dense)
    # LAPACK is backward stable, with errors that in practice grow more slowly than √N.
    error = np.finfo(float).eps * np.abs(values).max() * (2 + math.sqrt(size) / 4)
    flat = np.ptp(values) < 100 * error
    recipe = _eigenvalues(np.zeros(1)) if flat else _eigenvalues(values, float(f"{error:.1e}"))
    return replace(recipe, label=f"a {size:,} × {size:,} matrix")


def from_eigenvalues(eigenvalues: Any) -> Spectrum:
    """The spectrum in which these numbers are equally likely. Its results are decimals.

    >>> import freetap as ft
    >>> ft.from_eigenvalues([-1, 0.5, 0.5]).free_cumulants(2, digits=5)
    [0, 0.50000]
    """
    if isinstance(eigenvalues, Iterator):
        eigenvalues = list(eigenvalues)
    doubles, given = files.validate_values(eigenvalues), np.ravel(eigenvalues)
    if given.dtype.kind == "f" and given.itemsize < 8:
        doubles = given.astype(str).astype(float)  # the decimals that they print as
    # Fractions, roots and long integers would lose digits as doubles.
    if given.dtype == object or (given.dtype.kind in "iu" and np.abs(doubles).max() > 2**53):
        exact = [to_expression(value, "An eigenvalue") for value in given.tolist()]
        if not all(value.is_Rational for value in exact):
            return atoms({x: sp.Rational(k, len(exact)) for x, k in Counter(exact).items()})
        return checked(_eigenvalues(tuple(exact)))
    return checked(_eigenvalues(doubles.copy()))


def from_matrix(matrix: Any) -> Spectrum:
    """The spectrum of a symmetric matrix, dense or sparse, with its diagonal.

    Above 64 × 64 the eigenvalues are computed in double precision, and give at most 13 digits.
    """
    return checked(_matrix(files.validate_matrix(matrix)))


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
) -> Spectrum:
    """The spectrum in a file of eigenvalues, a matrix, an edge list or a tabulated density.

    Its `notes` say how the file was read. The options are needed only where a file is ambiguous,
    and the error then names the one to give.
    """
    content = files.read_file(
        path,
        kind=kind,
        column=column,
        variable=variable,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        index_base=index_base,
        header=header,
    )
    if isinstance(content, files.Matrix):
        recipe = _matrix(content.values)
    elif isinstance(content, files.DensityTable):
        arguments = {"x": content.x, "density": content.density, "normalize": bool(normalize)}
        recipe = Recipe("table", arguments)
    elif content.exact:
        recipe = _eigenvalues(tuple(sp.Rational(v.numerator, v.denominator) for v in content.exact))
    else:
        recipe = _eigenvalues(content.values)
    return checked(replace(recipe, label=Path(path).name, notes=(content.how,)))
