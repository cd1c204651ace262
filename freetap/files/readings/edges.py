"""A list of edges, i j [weight], as a sparse symmetric matrix."""

from dataclasses import replace

import numpy as np

from freetap.errors import InputError
from freetap.files import limits
from freetap.files.contents import MatrixEntries, Options
from freetap.files.readings import columns
from freetap.files.sheet import Sheet, is_integral
from freetap.files.validate import Sparse, symmetric

_COMPLETE = "Check that the file is complete, then correct or remove the count line."


def named_ends(sheet: Sheet) -> list[int]:
    """The two columns that the header calls source and target, or the like; else none."""
    ends = sheet.named("source")[:1] + sheet.named("target")[:1]
    return ends if len(ends) == 2 else []


def could_be_edges(sheet: Sheet) -> bool:
    """Whether the rows start with two node numbers, not so large that most nodes would be idle."""
    sheet = sheet.without(_unnamed_index(sheet))
    if sheet.width not in (2, 3) or not is_integral(sheet.values[:, :2]):
        return False
    return bool(sheet.count) or sheet.values[:, :2].real.max() <= sheet.width**2 * sheet.height / 2


def _unnamed_index(sheet: Sheet) -> list[int]:
    """Row numbers before the nodes. A column called k or spin may itself be a node."""
    numbers = columns.row_numbers(sheet)[: max(sheet.width - 2, 0)]
    return [j for j in numbers if sheet.names[j].casefold() in ("", "index", "unnamed: 0")]


def counts_edges(sheet: Sheet) -> bool:
    """Whether the first row, as wide as the others, is "nodes edges" or "rows columns entries"."""
    if not (sheet.bare and sheet.height > 2 and sheet.width in (2, 3)):
        return False
    top, ends = sheet.values[0].real, sheet.values[1:, :2].real
    if not (is_integral(top) and is_integral(ends)) or top[0] < ends.max():
        return False
    # A last number beyond every node is a count too, and a wrong one is then refused.
    counted = top[-1] == len(ends) or (top[-1] > top[0] and top[-1] > len(ends))
    return bool(counted and (sheet.width == 2 or top[0] == top[1]))


def edge_matrix(
    sheet: Sheet, options: Options, notes: list[str], summed: bool = False
) -> MatrixEntries:
    """The symmetric matrix with each edge's weight, or 1, in both of its places.

    If `summed`, the rows are the terms of an energy, and add up in the upper triangle.
    """
    from scipy import sparse

    if counts_edges(sheet):
        count = tuple(int(number) for number in sheet.values[0].real)
        notes.append(f"count line '{' '.join(map(str, count))}'")
        sheet = replace(sheet.without_first_row(), count=count)
    ends, weights = ends_and_weights(sheet, options, notes)
    if set(ends) <= set(sheet.labels()):
        seen: dict[str, int] = {}
        pairs = zip(*map(sheet.words, ends), strict=True)
        nodes = np.array([[seen.setdefault(name, len(seen)) for name in pair] for pair in pairs])
        if "" in seen:
            raise InputError("An edge lacks the name of a node.", "Give both ends of every edge.")
        notes.append("named nodes, numbered as they appear")
        size = max([len(seen), *sheet.count[:1]])
    else:
        nodes, size = _numbered(sheet.columns(ends), options, notes)
    if summed:
        matrix = sparse.csr_array((weights, tuple(np.sort(nodes).T)), shape=(size, size))
    else:
        matrix = mirrored(nodes, weights, size, sheet)
    listed = sheet.count[-1] if len(sheet.count) > 1 else sheet.height
    if listed not in (sheet.height, len(np.unique(nodes.min(axis=1) * size + nodes.max(axis=1)))):
        raise InputError(
            f"The count line announces {listed:,} edges, but {sheet.height:,} follow.", _COMPLETE
        )
    if idle := size - len(np.unique(nodes)):
        notes.append(f"{idle:,} node(s) with no edge")
    return MatrixEntries(matrix, f"a list of {sheet.height:,} edges on {size:,} nodes")


def ends_and_weights(
    sheet: Sheet, options: Options, notes: list[str]
) -> tuple[list[int], np.ndarray]:
    """The two columns of nodes, and each row's weight."""
    if sheet.width < 2:
        raise InputError("An edge needs two nodes, but there is one column.", "Give i j [weight].")
    ends = (
        named_ends(sheet) or [j for j in range(sheet.width) if j not in _unnamed_index(sheet)][:2]
    )
    others = [j for j in range(sheet.width) if j not in ends]
    if options.column is not None:
        chosen = [sheet.find(options.column)]
    elif sheet.names:
        numeric = [j for j in others if j not in sheet.labels() + sheet.named("index")]
        chosen = [j for j in sheet.named("coupling") if j in others] or numeric
    else:
        chosen = others
    if set(chosen) & set(ends):
        raise InputError("--column is that of a node.", "Give the column of the weights.")
    if len(chosen) > 1:
        raise InputError(
            f"The weights may be in {' or '.join(map(sheet.title, chosen[:4]))}.",
            "Choose one with --column.",
        )
    notes.append(f"weights from {sheet.title(chosen[0])}" if chosen else "every weight 1")
    columns.account_for(sheet, ends + chosen, options, notes)
    return ends, sheet.columns(chosen).numbers()[:, 0] if chosen else np.ones(sheet.height)


def node_numbers(ends: Sheet, low: int, high: float) -> np.ndarray:
    """The entries as whole numbers from `low` to `high`."""
    nodes = ends.numbers()
    wrong = (nodes != np.floor(nodes)) | (nodes < low) | (nodes > high)
    if wrong.any():
        i, j = divmod(int(wrong.argmax()), ends.width)
        span = f"from {low}" + (f" to {high:,}" if high < np.inf else " on")
        raise InputError(
            f"{nodes[i, j]:.15g} at {ends.place(i, j)} is not a node number {span}.",
            "Correct it or the count line, or give --index-base or --kind.",
        )
    limits.within("The largest node number", nodes.max(initial=0), limits.MAX_DIMENSION)
    return nodes.astype(np.int64)


def positions(sheet: Sheet, base: int, shape: tuple[int, int]) -> np.ndarray:
    """The first two columns as rows and columns of a matrix, counted from 0."""
    ends = [node_numbers(sheet.columns([j]), base, shape[j] - 1 + base) for j in (0, 1)]
    return np.hstack(ends) - base


def _numbered(ends: Sheet, options: Options, notes: list[str]) -> tuple[np.ndarray, int]:
    """The nodes counted from 0, and how many there are."""
    nodes, count = node_numbers(ends, 0, np.inf), ends.count
    base = options.index_base
    if base is None and ends.convention:
        # qbsolv, which gives a count, numbers from 0. dimod's labels may be anything.
        base = 1 if nodes.min() == 1 and not count else 0
    elif base is None:
        base = min(int(nodes.min()), 1)
        if nodes.min() > 1 and not count:
            raise InputError(
                f"The lowest node is {nodes.min()}, so the number of nodes is not clear.",
                "Give --index-base 0 or 1, or add the count line 'nodes edges'.",
            )
    size = int(nodes.max()) + 1 - base
    if len(count) == 3 and count[0] != count[1]:
        raise InputError(f"The matrix is {count[0]} × {count[1]}, not square.", _COMPLETE)
    if count == (ends.height,) and count[0] > size and not options.header:
        raise InputError(
            f"The count {count[0]} may be that of the nodes or of the edges.",
            "Give --header if it counts the nodes, or write the line as 'nodes edges'.",
        )
    if count and not (count == (ends.height,) and count[0] < size):
        size = count[0]
    limits.within("The number of nodes", size, limits.MAX_DIMENSION)
    notes.append(f"nodes numbered from {base}")
    return node_numbers(ends, base, size - 1 + base) - base, size


def assembled(
    nodes: np.ndarray, weights: np.ndarray, shape: tuple[int, int], sheet: Sheet
) -> Sparse:
    """The CSR array of these entries, none of which may be given twice."""
    from scipy import sparse

    keys = nodes[:, 0] * shape[1] + nodes[:, 1]
    order = np.argsort(keys, kind="stable")
    if (twice := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        first, second = order[twice[0]], order[twice[0] + 1]
        raise InputError(
            f"The same pair of nodes occurs at {sheet.place(first)} and at {sheet.place(second)}.",
            "Give each pair once, with its total weight.",
        )
    return sparse.csr_array((weights, tuple(nodes.T)), shape=shape)


def mirrored(nodes: np.ndarray, weights: np.ndarray, size: int, sheet: Sheet) -> Sparse:
    """The symmetric CSR array of edges that are all given one way, or all both ways."""
    from scipy import sparse

    matrix = assembled(nodes, weights, (size, size), sheet)
    i, j = nodes.T
    keys = i * size + j
    if not np.isin((j * size + i)[i != j], keys).any():
        return matrix + (sparse.triu(matrix, 1) + sparse.tril(matrix, -1)).T

    def place(key: int) -> str:
        found = np.flatnonzero(keys == key)
        if not found.size:
            return "its unlisted mirror image"
        return f"the entry on {sheet.place(int(found[0])).partition(',')[0]}"

    hint = " List every edge once, or every edge in both directions."
    return symmetric(matrix, 1e-10, place, hint)
