"""What a table is: eigenvalues, a matrix, edges or a density. Two readings mean a refusal."""

import numpy as np

from freetap.errors import InputError
from freetap.files import edges, eigenvalues, matrices
from freetap.files.contents import Contents, Options
from freetap.files.numerals import is_whole
from freetap.files.table import Table, is_index, is_integral, is_sorted

_DESCRIBED = {
    "eigenvalues": "numbered eigenvalues",
    "matrix": "a matrix",
    "edges": "a list of edges",
    "density": "a tabulated density",
}


def interpret(table: Table, options: Options, notes: list[str], csv: bool = False) -> Contents:
    """The contents of a table. Their `how` says only what they are."""
    if options.column is not None and options.kind == "matrix":
        raise InputError("A matrix has no column to choose.", "Leave out --column or --kind.")
    if options.column == "all" and options.kind in (None, "eigenvalues"):
        return eigenvalues.from_list(_numeric(table), options, notes)
    kind = options.kind or _kind_by_header(table, options) or _kind_by_numbers(table)
    if kind == "matrix":
        return matrices.dense_matrix(table, options, notes)
    if csv and table.bare and not table.names and options.header is None:
        _refuse_pandas_header(table)
    if kind == "edges":
        return edges.edge_matrix(table, options, notes)
    if kind == "density":
        return matrices.density_table(_density_columns(table, options, notes), notes)
    return _eigenvalues(table, options, notes)


def _refuse_pandas_header(table: Table) -> None:
    """pandas calls unnamed columns 0, 1, 2, and writes no other number without a point."""
    if table.height < 2 or table.width > 3 or table.values[0].tolist() != [*range(table.width)]:
        return
    whole = [is_whole(word.lstrip("+-")) for word in table.words(table.width - 1)]
    if whole[0] and not any(whole[1:]):
        raise InputError(
            f"The row at {table.place(0)} may be data, or the names pandas gives to columns.",
            "Give --header to skip it, or --no-header if it is data.",
        )


def _numeric(table: Table) -> Table:
    body = table.without(table.labels())
    if not body.width:
        table.numbers()
    return body


def _upright(table: Table) -> Table:
    """Two long rows are two columns, as numpy.savetxt(path, (x, y)) leaves them."""
    return table.transposed() if table.height == 2 and table.width > 3 else table


def _kind_by_header(table: Table, options: Options) -> str | None:
    if edges.named_ends(table) and table.width < 10:
        square = matrices.square_part(table, [])
        return (
            "matrix" if square and square.height > 2 and matrices.is_symmetric(square) else "edges"
        )
    density = table.named("density")
    if options.column is not None:
        return "density" if table.find(options.column) in density else "eigenvalues"
    if density:
        return "density"
    named = table.named("eigenvalue") or table.named("real")
    if table.named("multiplicity") and _numeric(table).width == 2:
        return "eigenvalues"
    if len(named) != 1:
        return None
    body = _numeric(table)
    explained = body.named("weight") or body.named("imaginary") or eigenvalues.index_columns(body)
    if matrices.could_be_density(body) and not explained:
        raise _ambiguous(body, ["density"])
    return "eigenvalues"


def _kind_by_numbers(table: Table) -> str:
    body = _numeric(table)
    if table.labels()[:2] == [0, 1] and set(table.words(0)) & set(table.words(1)):
        raise _ambiguous(body, ["edges"])
    if body.width == 1 or (body.height == 1 and len(body.count) < 2):
        return "eigenvalues"
    if body.count == (body.height * body.width,) and not edges.could_be_edges(body):
        return "eigenvalues"
    square = matrices.square_part(table, [])
    symmetric = square is not None and matrices.is_symmetric(square)
    as_edges = edges.could_be_edges(table) or edges.counts_edges(table)
    if square and symmetric and (square.height == table.height or not as_edges):
        return "matrix"
    if as_edges and (len(table.count) > 1 or edges.counts_edges(table)):
        return "edges"
    if not symmetric and (table.named("eigenvalue") or table.named("index")[:1] == [0]):
        square = square if square and square.width < table.width else None
    if square and square.height == table.height and not (as_edges and table.count):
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


def _has_zero_column(body: Table) -> bool:
    """Real and imaginary parts, as LAPACK's general solvers give them."""
    return body.width == 2 and not body.values[:, 1].any()


def _is_wrapped_in_order(body: Table) -> bool:
    return not body.names and body.values.size > 5 and is_sorted(body.values.ravel())


def _ambiguous(body: Table, kinds: list[str]) -> InputError:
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


def _eigenvalues(table: Table, options: Options, notes: list[str]) -> Contents:
    eigenvalues.refuse_odd_rows(table, options)
    if options.column is not None:
        return eigenvalues.from_column(table, table.find(options.column), options, notes)
    named = [j for j in table.named("eigenvalue") if j not in table.named("imaginary")]
    named = named or table.named("real")
    body = _numeric(table)
    if len(named) == 1 and table.width > 1:
        # Two words of a title can pass for names, and put "eigenvalue" over the index.
        explained = table.named("index") or table.named("multiplicity") or body.width == 1
        if table.height > 2 and is_index(table.values[:, named[0]]) and not explained:
            raise InputError(
                f"The {table.title(named[0])} seems only to number the rows.",
                "Choose the eigenvalues' column with --column NAME or NUMBER.",
            )
        return eigenvalues.from_column(table, named[0], options, notes)
    if body.width < table.width:
        notes.append(f"labels in {table.title(table.labels()[0])} skipped")
    alone = body.width == 1 and body.height > 2 and (table.width > 1 or body.named("index"))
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


def _density_columns(table: Table, options: Options, notes: list[str]) -> Table:
    """The columns x and ρ(x), in this order."""
    chosen = [table.find(options.column)] if options.column is not None else table.named("density")
    if not chosen:
        table = _upright(_numeric(table))
    others = [j for j in range(table.width) if j not in chosen + table.labels()]
    if len(others) + len(chosen[:1]) > 2:
        index = eigenvalues.index_columns(table)
        others = [j for j in others if j not in index]
    if not chosen and len(others) == 2:
        swapped = bool(table.names) and table.names[others[1]].casefold() == "x"
        chosen = [others.pop(0 if swapped else 1)]
    if len(chosen) != 1 or not others:
        raise InputError(
            "A tabulated density needs one column for x and one for the density.",
            "Give both. Among more columns, choose the density's with --column.",
        )
    named = [j for j in others if table.names and table.names[j].casefold() == "x"]
    named = named or [j for j in table.named("eigenvalue") if j in others]
    # Left and right edges of bins, say: neither is the place of the density.
    rising = [j for j in others if j < chosen[0] and (np.diff(table.values[:, j].real) > 0).all()]
    if not named and len(rising) > 1 and options.column is None:
        raise InputError(
            f"x may be {table.title(rising[0])} or {table.title(rising[1])}.",
            "Name its column x in the header.",
        )
    pair = table.columns([(named or others)[0], chosen[0]])
    if table.width > 2 or table.names:
        notes.append(f"x from {pair.title(0)}, the density from {pair.title(1)}")
    return pair
