"""A sheet as an Ising instance, in one of the conventions."""

from freetap.errors import InputError
from freetap.files.contents import Options
from freetap.files.conventions import IsingInstance, from_convention
from freetap.files.readings import edges, matrices
from freetap.files.sheet import Sheet


def instance_in(
    sheet: Sheet, kind: str, convention: str | None, options: Options, notes: list[str]
) -> tuple[IsingInstance, str]:
    """The instance in a "matrix" or a list of "edges", and the words for what was read."""
    if kind == "edges":
        # dimod and qbsolv add up the rows of one pair. Elsewhere i j and j i are one edge.
        summed = convention == "qubo" or sheet.convention is not None
        matrix = edges.edge_matrix(sheet, options, notes, summed)
    elif convention in (None, "couplings"):
        matrix = matrices.dense_matrix(sheet, options, notes)
    elif (
        options.kind is None
        and sheet.origin.word
        and sheet.width == 3
        and edges.could_be_edges(sheet)
    ):
        # Symmetry tells a matrix from three edges, but these conventions do not ask for it.
        raise InputError(
            "The three columns may be a matrix or a list of edges.",
            "Give --kind matrix or --kind edges.",
        )
    else:
        square = matrices.square_sheet(sheet, notes)
        what = f"a {square.height:,} × {square.height:,} matrix"
        return from_convention(square.numbers(), convention), what
    return from_convention(matrix.values, convention), matrix.how
