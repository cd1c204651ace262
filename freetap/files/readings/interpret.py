"""What a table is: eigenvalues, a matrix, edges or a density. Two readings mean a refusal."""

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import Contents, Options
from freetap.files.numerals import is_whole
from freetap.files.readings import edges, eigenvalues, matrices
from freetap.files.sheet import Sheet, is_index, is_integral, is_sorted

_DESCRIBED = {
    "eigenvalues": "numbered eigenvalues",
    "matrix": "a matrix",
    "edges": "a list of edges",
    "density": "a tabulated density",
}


def interpret(sheet: Sheet, options: Options, notes: list[str], csv: bool = False) -> Contents:
    """The contents of a table. Their `how` says only what they are."""
    if options.column is not None and options.kind == "matrix":
        raise InputError("A matrix has no column to choose.", "Leave out --column or --kind.")
    if options.column == "all" and options.kind in (None, "eigenvalues"):
        return eigenvalues.from_list(_numeric(sheet), options, notes)
    kind = options.kind or _kind_by_header(sheet, options) or _kind_by_numbers(sheet)
    if kind == "matrix":
        return matrices.dense_matrix(sheet, options, notes)
    if csv and sheet.bare and not sheet.names and options.header is None:
        _refuse_pandas_header(sheet)
    if kind == "edges":
        return edges.edge_matrix(sheet, options, notes)
    if kind == "density":
        return matrices.density_table(_density_columns(sheet, options, notes), notes)
    return _eigenvalues(sheet, options, notes)


def _refuse_pandas_header(sheet: Sheet) -> None:
    """pandas calls unnamed columns 0, 1, 2, and writes no other number without a point."""
    if sheet.height < 2 or sheet.width > 3 or sheet.values[0].tolist() != [*range(sheet.width)]:
        return
    whole = [is_whole(word.lstrip("+-")) for word in sheet.words(sheet.width - 1)]
    if whole[0] and not any(whole[1:]):
        raise InputError(
            f"The row at {sheet.place(0)} may be data, or the names pandas gives to columns.",
            "Give --header to skip it, or --no-header if it is data.",
        )


def _numeric(sheet: Sheet) -> Sheet:
    body = sheet.without(sheet.labels())
    if not body.width:
        sheet.numbers()
    return body


def _upright(sheet: Sheet) -> Sheet:
    """Two long rows are two columns, as numpy.savetxt(path, (x, y)) leaves them."""
    return sheet.transposed() if sheet.height == 2 and sheet.width > 3 else sheet


def _kind_by_header(sheet: Sheet, options: Options) -> str | None:
    if edges.named_ends(sheet) and sheet.width < 10:
        square = matrices.square_part(sheet, [])
        return (
            "matrix" if square and square.height > 2 and matrices.is_symmetric(square) else "edges"
        )
    density = sheet.named("density")
    if options.column is not None:
        return "density" if sheet.find(options.column) in density else "eigenvalues"
    if density:
        return "density"
    named = sheet.named("eigenvalue") or sheet.named("real")
    if sheet.named("multiplicity") and _numeric(sheet).width == 2:
        return "eigenvalues"
    if len(named) != 1:
        return None
    body = _numeric(sheet)
    explained = body.named("weight") or body.named("imaginary") or eigenvalues.index_columns(body)
    if matrices.could_be_density(body) and not explained:
        raise _ambiguous(body, ["density"])
    return "eigenvalues"


def _kind_by_numbers(sheet: Sheet) -> str:
    body = _numeric(sheet)
    if sheet.labels()[:2] == [0, 1] and set(sheet.words(0)) & set(sheet.words(1)):
        raise _ambiguous(body, ["edges"])
    if body.width == 1 or (body.height == 1 and len(body.count) < 2):
        return "eigenvalues"
    if body.count == (body.height * body.width,) and not edges.could_be_edges(body):
        return "eigenvalues"
    square = matrices.square_part(sheet, [])
    symmetric = square is not None and matrices.is_symmetric(square)
    as_edges = edges.could_be_edges(sheet) or edges.counts_edges(sheet)
    if square and symmetric and (square.height == sheet.height or not as_edges):
        return "matrix"
    if as_edges and (len(sheet.count) > 1 or edges.counts_edges(sheet)):
        return "edges"
    if not symmetric and (sheet.named("eigenvalue") or sheet.named("index")[:1] == [0]):
        square = square if square and square.width < sheet.width else None
    if square and square.height == sheet.height and not (as_edges and sheet.count):
        return "matrix"
    body = _upright(body)
    index = eigenvalues.index_columns(body)
    numbered = body.width == 2 and len(index) > 0
    if numbered and set(index) & set(body.named("index")):
        return "eigenvalues"
    if body.names[:1] == ("x",) and matrices.could_be_density(body):
        return "density"
    pair = body.without(index[:1]) if body.width == 3 else body
    sure = not numbered and (bool(pair.names) or body.width == 2)
    if numbered and not is_sorted(body.values[:, 1]):
        sure = abs(body.values[:, 1].sum() - 1) < 1e-3  # A histogram with bins of width 1.
    readings = {
        "matrix": symmetric,
        "edges": as_edges,
        "eigenvalues": numbered,
        "density": matrices.could_be_density(pair) and (sure or matrices.has_unit_mass(pair)),
    }
    kinds = [kind for kind, possible in readings.items() if possible]
    if kinds == ["density"] and not matrices.has_unit_mass(pair):
        weights = pair.values[:, 1]
        if is_integral(weights) or abs(weights.sum() - 1) < 1e-3:
            raise InputError(
                "The second column may be a density, or the multiplicities or weights of points.",
                "Give --kind density, or add the header 'eigenvalue multiplicity', "
                "or give point masses with --atom X:WEIGHT.",
            )
    if len(kinds) == 1:
        return kinds[0]
    if not kinds and square:
        return "matrix"
    if not kinds and (_has_zero_column(body) or _is_wrapped_in_order(body)):
        return "eigenvalues"
    body.numbers()
    raise _ambiguous(body, kinds)


def _has_zero_column(body: Sheet) -> bool:
    """Real and imaginary parts, as LAPACK's general solvers give them."""
    return body.width == 2 and not body.values[:, 1].any()


def _is_wrapped_in_order(body: Sheet) -> bool:
    return not body.names and body.values.size > 5 and is_sorted(body.values.ravel())


def _ambiguous(body: Sheet, kinds: list[str]) -> InputError:
    shape = f"The table of {body.height:,} rows and {body.width:,} column(s) of numbers"
    by_column = "--column with the name or number of the eigenvalues' column"
    if not kinds:
        return InputError(
            f"{shape} is not a square matrix, and does not show what else it is.",
            f"Give {by_column}, --column all if every number is an eigenvalue, "
            "or --kind edges or --kind density.",
        )
    readings = [_DESCRIBED[kind] for kind in kinds] + ["eigenvalues"] * (len(kinds) == 1)
    choices = [f"--kind {kind}" for kind in kinds] + [by_column] * (len(kinds) == 1)
    return InputError(f"{shape} may be {' or '.join(readings)}.", f"Give {' or '.join(choices)}.")


def _eigenvalues(sheet: Sheet, options: Options, notes: list[str]) -> Contents:
    eigenvalues.refuse_odd_rows(sheet, options)
    if options.column is not None:
        return eigenvalues.from_column(sheet, sheet.find(options.column), options, notes)
    named = [j for j in sheet.named("eigenvalue") if j not in sheet.named("imaginary")]
    named = named or sheet.named("real")
    body = _numeric(sheet)
    if len(named) == 1 and sheet.width > 1:
        # Two words of a title can pass for names, and put "eigenvalue" over the index.
        explained = sheet.named("index") or sheet.named("multiplicity") or body.width == 1
        if sheet.height > 2 and is_index(sheet.values[:, named[0]]) and not explained:
            raise InputError(
                f"The {sheet.title(named[0])} seems only to number the rows.",
                "Choose the eigenvalues' column with --column NAME or NUMBER.",
            )
        return eigenvalues.from_column(sheet, named[0], options, notes)
    if body.width < sheet.width:
        notes.append(f"labels in {sheet.title(sheet.labels()[0])} skipped")
    alone = body.width == 1 and body.height > 2 and (sheet.width > 1 or body.named("index"))
    if alone and is_index(body.values[:, 0]):
        raise InputError(
            f"The only numbers, in {body.title(0)}, seem to number the rows.",
            "Check that the values were saved. If these are they, say so with --column.",
        )
    if body.width == 1 or body.height == 1 or body.count == (body.values.size,):
        return eigenvalues.from_list(body, options, notes)
    upright = _upright(body)
    index = eigenvalues.index_columns(upright)
    index = [j for j in index if j in upright.named("index")] or index[:1]
    rest = [j for j in range(upright.width) if j not in index + upright.named("multiplicity")]
    if len(rest) == 1:
        return eigenvalues.from_column(upright, rest[0], options, notes)
    if _has_zero_column(upright):
        return eigenvalues.from_column(upright, 0, options, notes)
    square = body.height == body.width and matrices.is_symmetric(body)
    plain = upright.width > 2 and not (index or body.names or square)
    if plain or _is_wrapped_in_order(body):
        notes.append("one list wrapped over the rows")
        return eigenvalues.from_list(body, options, notes)
    raise InputError(
        f"The table has {body.width:,} columns of numbers, and no single one is the list.",
        "Choose one with --column NAME or NUMBER, or every number with --column all.",
    )


def _density_columns(sheet: Sheet, options: Options, notes: list[str]) -> Sheet:
    """The columns x and ρ(x), in this order."""
    chosen = [sheet.find(options.column)] if options.column is not None else sheet.named("density")
    if not chosen:
        sheet = _upright(_numeric(sheet))
    others = [j for j in range(sheet.width) if j not in chosen + sheet.labels()]
    if len(others) + len(chosen[:1]) > 2:
        index = eigenvalues.index_columns(sheet)
        others = [j for j in others if j not in index]
    if not chosen and len(others) == 2:
        swapped = bool(sheet.names) and sheet.names[others[1]].casefold() == "x"
        chosen = [others.pop(0 if swapped else 1)]
    if len(chosen) != 1 or not others:
        raise InputError(
            "A tabulated density needs one column for x and one for the density.",
            "Give both. Among more columns, choose the density's with --column.",
        )
    named = [j for j in others if sheet.names and sheet.names[j].casefold() == "x"]
    named = named or [j for j in sheet.named("eigenvalue") if j in others]
    # Left and right edges of bins, say: neither is the place of the density.
    rising = [j for j in others if j < chosen[0] and (np.diff(sheet.values[:, j].real) > 0).all()]
    if not named and len(rising) > 1 and options.column is None:
        raise InputError(
            f"x may be {sheet.title(rising[0])} or {sheet.title(rising[1])}.",
            "Name its column x in the header.",
        )
    pair = sheet.columns([(named or others)[0], chosen[0]])
    if sheet.width > 2 or sheet.names:
        notes.append(f"x from {pair.title(0)}, the density from {pair.title(1)}")
    return pair
