"""The lengths that a saved glass must have, and its CSV."""

from freetap.models.spin.glass.result import Glass
from freetap.report.saving.shapes import Shapes
from freetap.report.saving.spreadsheet import Columns, lists, scalars

_BY_STEP = ("breakpoints", "beta_m", "free_energies")
_BY_STATE = ("complexity", "state_free_energy", "state_beta_m", "state_instability")


def shapes(result: Glass) -> Shapes:
    """An entry for each step, and for each point of the complexity."""
    return {
        "overlaps": (max(result.levels, 0) + 1,),
        **dict.fromkeys(_BY_STEP, (result.levels,)),
        **dict.fromkeys(_BY_STATE, (result.complexity.size,)),
    }


def columns(result: Glass) -> Columns:
    """The single values in the first row, and a column for each list."""
    return scalars(result) | lists(result)
