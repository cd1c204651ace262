"""The row labels of pandas objects, by which a vector is matched to its matrix."""

from typing import Any

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError


def aligned(
    values: Floats, vector: object, matrix: object, name: str, notes: list[str], doubts: list[str]
) -> Floats:
    """The `values` of `vector` in the order of the rows of `matrix`, if both have labels."""
    own, wanted = _index(vector), _index(matrix)
    if own is None or wanted is None or len(own) != len(wanted) or own.equals(wanted):
        return values
    is_unlabelled = any(list(index) == list(range(len(index))) for index in (own, wanted))
    if own.is_unique and wanted.is_unique and (places := own.get_indexer(wanted)).min() >= 0:
        said = f"The entries of {name} were put in the order of the matrix's rows, by their index."
        if is_unlabelled:
            # The index 0, 1, 2, … may be the labels before a shuffle, or be there by default.
            doubts.append(f"{said} If they were in order already, give {name}.to_numpy().")
        else:
            notes.append(said)
        return np.asarray(values[places])
    if not is_unlabelled:
        raise InputError(
            f"The index of {name} differs from that of the matrix, and cannot be matched to it.",
            f"Give both the same unique labels, or give {name}.to_numpy() to match by position.",
        )
    notes.append(
        f"The index of {name} is not that of the matrix, so rows were matched by position."
    )
    return values


def _index(data: object) -> Any:
    """The index of a Series or a DataFrame, and None for all else. A list's `index` is a method."""
    index = getattr(data, "index", None)
    return index if hasattr(index, "get_indexer") else None
