"""Reading eigenvalues, matrices and tabulated densities from files as people save them."""

from freetap.files.contents import DensityTable, EigenvalueList, MatrixEntries, Options
from freetap.files.conventions import CONVENTIONS, IsingInstance, from_convention
from freetap.files.problems import read_instance, read_rectangular, read_vector
from freetap.files.read import read_file
from freetap.files.validate import validate_matrix, validate_rectangular, validate_values

__all__ = [
    "CONVENTIONS",
    "DensityTable",
    "EigenvalueList",
    "IsingInstance",
    "MatrixEntries",
    "Options",
    "from_convention",
    "read_file",
    "read_instance",
    "read_rectangular",
    "read_vector",
    "validate_matrix",
    "validate_rectangular",
    "validate_values",
]
