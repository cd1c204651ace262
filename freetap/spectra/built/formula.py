"""How the recipe of an ensemble holds its formula.

The arguments of the kind "ensemble" are the `formula` as it was typed, the `names` of its matrices
with their `laws`, and the names of its `parameters` with their `values`, on which `subs` acts.
"""

from collections.abc import Mapping
from typing import Any

from freetap.formulas.matrices import MatrixFormula, parse_matrices


def formula_of(arguments: Mapping[str, Any]) -> tuple[MatrixFormula, dict[str, Any]]:
    """The tree of an ensemble's formula, and the entry of `laws` for the name of each matrix."""
    values = dict(zip(arguments["parameters"], arguments["values"], strict=True))
    tree = parse_matrices(arguments["formula"], arguments["names"], values)
    return tree, dict(zip(arguments["names"], arguments["laws"], strict=True))
