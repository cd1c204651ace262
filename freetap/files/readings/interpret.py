"""What a sheet is: eigenvalues, a matrix, edges or a density.

A reading is taken only if it accounts for every column and gives every option an effect, and no
other reading does. Otherwise the file is refused with the option that settles it.
"""

from collections.abc import Sequence

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import KINDS, Contents, Options
from freetap.files.numerals import is_whole
from freetap.files.readings import columns, densities, edges, eigenvalues, matrices
from freetap.files.sheet import Sheet, is_integral, is_sorted

_DESCRIBED = {
    "eigenvalues": "a list of eigenvalues",
    "matrix": "a matrix",
    "edges": "a list of edges",
    "density": "a tabulated density",
}


def interpret(sheet: Sheet, kind: str, options: Options, notes: list[str]) -> Contents:
    """The contents of a sheet of this kind. Their `how` says only what they are."""
    if kind == "matrix":
        return matrices.dense_matrix(sheet, options, notes)
    if kind == "edges":
        return edges.edge_matrix(sheet, options, notes)
    if kind == "density":
        return densities.density_table(sheet, options, notes)
    return eigenvalues.eigenvalue_list(sheet, options, notes)


def kind_of(sheet: Sheet, options: Options, notes: list[str], wanted: Sequence[str] = KINDS) -> str:
    """The one reading of a sheet. Among several, only those `wanted` count."""
    if options.kind or sheet.convention:
        kinds = [options.kind or "edges"]
    else:
        kinds = _by_header(sheet, options) or _by_numbers(sheet)
    kinds = [kind for kind in kinds if kind in wanted] or kinds
    kinds = [kind for kind in kinds if not options.without_effect(kind)] or kinds
    if len(kinds) != 1:
        raise _ambiguous(columns.numeric_part(sheet), kinds)
    require_effect(kinds[0], options, notes)
    unsettled = kinds != ["matrix"] and options.column != "all" and options.header is None
    if unsettled and may_have_pandas_header(sheet):
        raise InputError(
            f"The row at {sheet.place(0)} may be data, or the names pandas gives to columns.",
            "Give --header to skip it, or --no-header if it is data.",
        )
    return kinds[0]


def require_effect(kind: str, options: Options, notes: list[str]) -> None:
    """Refuse an option with no effect on this kind of file, unless --kind confirms the kind."""
    for flag in options.without_effect(kind):
        if options.kind is None or flag == "--column":
            raise InputError(
                f"The file reads as {_DESCRIBED[kind]}, on which {flag} has no effect.",
                f"Leave out {flag}, or say with --kind what else the file is.",
            )
        notes.append(f"{flag} has no effect")


def _by_header(sheet: Sheet, options: Options) -> list[str]:
    """The readings that the header and --column leave; none if they do not tell."""
    if options.column == "all":
        return ["eigenvalues"]
    if edges.named_ends(sheet) and sheet.width < 10:
        square = matrices.square_part(sheet, [])
        is_matrix = square and square.height > 2 and matrices.is_symmetric(square)
        return ["matrix" if is_matrix else "edges"]
    if options.column is not None:
        return _by_column(sheet, sheet.find(options.column), options)
    if sheet.named("density"):
        return ["density"]
    if sheet.named("multiplicity") and columns.numeric_part(sheet).width == 2:
        return ["eigenvalues"]
    named = sheet.named("eigenvalue") or sheet.named("real")
    if len(named) != 1:
        return []
    # The other columns describe each eigenvalue, unless one may be a density over them.
    x, index = named[0], columns.index_columns(sheet)
    others = set(range(sheet.width)) - {x, *index, *sheet.labels()}
    for role in ("weight", "multiplicity", "imaginary", "error"):
        others -= set(sheet.named(role))
    listed = index or ("eig" in sheet.names[x].casefold() and columns.numeric_part(sheet).width > 2)
    if others and columns.is_grid(sheet.values[:, x]):
        return ["eigenvalues", "density"]
    over_axis = any(densities.lies_over(sheet, j, x) for j in others)
    if over_axis and (options.normalize or not listed):
        return ["eigenvalues", "density"]
    return ["eigenvalues"]


def _by_column(sheet: Sheet, j: int, options: Options) -> list[str]:
    """The readings that a chosen column allows: eigenvalues, and perhaps weights or a density."""
    if j in sheet.named("density"):
        return ["density"]
    kinds = ["eigenvalues"]
    if j in sheet.named("eigenvalue"):
        return kinds
    counts_edges = len(sheet.count) > 1 and sheet.count != sheet.values.shape
    if j > 1 and (options.index_base is not None or counts_edges or _names_nodes(sheet)):
        kinds.append("edges")
    index = columns.index_columns(sheet)
    axes = [k for k in range(j) if k not in sheet.labels() + index]
    if not axes and options.normalize and not is_sorted(sheet.values[:, j]):
        axes = [k for k in index if k < j]
    if not axes or not densities.lies_over(sheet, j, axes[0]):
        return kinds
    pair = sheet.columns([axes[0], j])
    over_energies = axes[0] in sheet.named("eigenvalue") and not is_sorted(pair.values[:, 1])
    is_axis = over_energies or columns.is_grid(pair.values[:, 0])
    if options.normalize or is_axis or densities.has_unit_mass(pair):
        kinds.append("density")
    return kinds


def _names_nodes(sheet: Sheet) -> bool:
    """Whether the first two columns are names, and some occur in both."""
    return sheet.labels()[:2] == [0, 1] and bool(set(sheet.words(0)) & set(sheet.words(1)))


def _by_numbers(sheet: Sheet) -> list[str]:
    """The readings that fit the shape and the numbers."""
    body = columns.numeric_part(sheet)
    if _names_nodes(sheet):
        return ["edges"] if body.width == 1 else ["eigenvalues", "edges"]
    if sheet.labels() == [0, 1] and sheet.width == 3 and (not sheet.names or sheet.named("weight")):
        # One column of names labels the values. Two may be the sides of a bipartite graph.
        first = [sheet.word(0, j) for j in (0, 1)]
        if all(word.startswith("(") for word in first):
            return ["edges"]
        if sheet.height > 1 and all(word[:1].isalpha() and word[-1].isalnum() for word in first):
            return ["eigenvalues", "edges"]
    if body.width == 1 or (body.height == 1 and len(body.count) < 2):
        return ["eigenvalues"]
    if body.count == (body.values.size,) and not edges.could_be_edges(body):
        return ["eigenvalues"]
    square = matrices.square_part(sheet, [])
    symmetric = square is not None and matrices.is_symmetric(square)
    as_edges = edges.could_be_edges(sheet) or edges.counts_edges(sheet)
    if square and symmetric and (square.height == sheet.height or not as_edges):
        return ["matrix"]
    if as_edges and (len(sheet.count) > 1 or edges.counts_edges(sheet)):
        return ["edges"]
    if not symmetric and (sheet.named("eigenvalue") or sheet.named("index")[:1] == [0]):
        square = square if square and square.width < sheet.width else None
    if square and square.height == sheet.height and not (as_edges and sheet.count):
        return ["matrix"]
    body = columns.upright(body)
    index = columns.index_columns(body)
    numbered = body.width == 2 and len(index) > 0
    if numbered and set(index) & set(body.named("index")):
        return ["eigenvalues"]
    if body.names[:1] == ("x",) and densities.could_be_density(body):
        return ["density"]
    pair = body.without(index[:1]) if body.width == 3 else body
    sure = not numbered and (bool(pair.names) or body.width == 2)
    if numbered and not is_sorted(body.values[:, 1]):
        sure = abs(body.values[:, 1].sum() - 1) < 1e-3  # A histogram with bins of width 1.
    readings = {
        "matrix": symmetric,
        "edges": as_edges,
        "eigenvalues": numbered,
        "density": densities.could_be_density(pair) and (sure or densities.has_unit_mass(pair)),
    }
    kinds = [kind for kind, possible in readings.items() if possible]
    if kinds == ["density"] and not densities.has_unit_mass(pair):
        _refuse_weights(pair.values[:, 1])
    if not kinds and square:
        return ["matrix"]
    if not kinds and (eigenvalues.has_zero_column(body) or eigenvalues.is_wrapped_in_order(body)):
        return ["eigenvalues"]
    if len(kinds) != 1:
        body.numbers()
    return kinds


def _refuse_weights(weights: np.ndarray) -> None:
    if is_integral(weights) or abs(weights.sum() - 1) < 1e-3:
        raise InputError(
            "The second column may be a density, or the multiplicities or weights of points.",
            "Give --kind density, or add the header 'eigenvalue multiplicity', "
            "or give point masses with --atom X:WEIGHT.",
        )


def may_have_pandas_header(sheet: Sheet) -> bool:
    """Whether the first row is 0, 1, 2 as pandas names columns, above numbers with a point."""
    if ".csv" not in sheet.suffixes or not sheet.bare or sheet.names or sheet.height < 2:
        return False
    if sheet.width > 3 or sheet.values[0].tolist() != [*range(sheet.width)]:
        return False
    whole = [is_whole(word.lstrip("+-")) for word in sheet.words(sheet.width - 1)]
    return whole[0] and not any(whole[1:])


def _ambiguous(body: Sheet, kinds: list[str]) -> InputError:
    shape = f"The table of {body.height:,} rows and {body.width:,} column(s) of numbers"
    if not kinds:
        return InputError(
            f"{shape} is not a square matrix, and does not show what else it is.",
            "Give --column with the name or number of the eigenvalues or the density, "
            "--column all if every number is an eigenvalue, or --kind edges or --kind density.",
        )
    remedy = f"Give {' or '.join(f'--kind {kind}' for kind in kinds)}."
    if "density" in kinds and len(rivals := densities.candidates(body)) > 1:
        remedy += f" Choose with --column among {', '.join(map(body.title, rivals[:6]))}."
    elif "eigenvalues" in kinds:
        remedy += " Among several columns, choose with --column."
    return InputError(f"{shape} may be {' or '.join(_DESCRIBED[k] for k in kinds)}.", remedy)
