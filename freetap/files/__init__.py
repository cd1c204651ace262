"""Reading eigenvalues, matrices and tabulated densities from files as people save them."""

from freetap.files.contents import DensityTable, Eigenvalues, Matrix
from freetap.files.read import read_file
from freetap.files.validate import validate_matrix, validate_values

__all__ = [
    "DensityTable",
    "Eigenvalues",
    "Matrix",
    "read_file",
    "validate_matrix",
    "validate_values",
]
