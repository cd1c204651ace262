"""A sheet as an Ising instance, in one of the conventions."""

import math
import re
from dataclasses import replace

from freetap.errors import InputError
from freetap.files import numerals
from freetap.files.contents import Options
from freetap.files.conventions import IsingInstance, from_convention
from freetap.files.readings import edges, matrices
from freetap.files.sheet import Sheet, quoted

_QS_COMMENT = re.compile(r"ObjectiveOffset\b|Vars\s+Non-?zeros", re.IGNORECASE)
_QS_NOTE = (
    "marked as a .qs file, which lists one triangle of a symmetric QUBO "
    "(if its off-diagonal entries count only once, give --convention qubo-terms)"
)


def convention_of(sheet: Sheet, asked: str | None, notes: list[str]) -> str | None:
    """The convention that a file declares, or else the one `asked` for, or else its hint."""
    if sheet.convention:
        if asked not in (None, sheet.convention, f"{sheet.convention}-terms"):
            raise InputError(
                f"The file declares the convention {sheet.convention!r}, not {asked!r}.",
                "Leave out --convention.",
            )
        return sheet.convention
    if asked in (None, "qubo") and is_qs(sheet):
        notes.append(_QS_NOTE)
        return "qubo-symmetric"
    return asked


def is_qs(sheet: Sheet) -> bool:
    """Whether the name or the comments are those of a QUBO in the .qs format."""
    return ".qs" in sheet.suffixes or any(map(_QS_COMMENT.match, sheet.comments))


def with_objective_offset(instance: IsingInstance, sheet: Sheet) -> IsingInstance:
    """A QUBO with the constant that a comment "ObjectiveOffset 4" adds to its energy."""
    for comment in sheet.comments if instance.convention == "qubo" else ():
        if found := re.match(r"(?i)ObjectiveOffset\b[\s:=]*(\S*)", comment):
            offset = numerals.value(found[1]).real
            if not math.isfinite(offset):
                raise InputError(f"{quoted(comment)} gives no number.", "Correct or remove it.")
            note = f"The energy includes the file's constant, {offset:g}."
            return replace(instance, offset=instance.offset + offset, notes=(*instance.notes, note))
    return instance


def instance_in(
    sheet: Sheet, kind: str, convention: str | None, options: Options, notes: list[str]
) -> tuple[IsingInstance, str]:
    """The instance in a "matrix" or a list of "edges", and the words for what was read."""
    if kind == "edges":
        # dimod and qbsolv add up the rows of one pair. Elsewhere i j and j i are one edge.
        summed = convention in ("qubo", "qubo-terms") or sheet.convention is not None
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
