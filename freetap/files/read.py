"""The one way in: a path, to its contents and an account of how they were read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from freetap.errors import InputError
from freetap.files import market, source
from freetap.files.binary import read_binary
from freetap.files.contents import Contents, MatrixEntries, Options
from freetap.files.readings.instances import instance_in, is_qs
from freetap.files.readings.interpret import interpret, kind_of, require_effect
from freetap.files.sheet import Sheet
from freetap.files.text.lines import content_lines
from freetap.files.text.octave import read_octave
from freetap.files.text.rows import read_sheet
from freetap.files.validate import Sparse, validate_matrix

FilePath: TypeAlias = str | os.PathLike[str]


def read_file(path: FilePath, options: Options | None = None, **choices: Any) -> Contents:
    """Read eigenvalues, a symmetric matrix, a list of edges or a tabulated density.

    The format is found from the content. The `options`, or single `choices` among them, are needed
    only where a file has two readings, and the refusal then names the one to give.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "modes.csv")
    ...     _ = path.write_text("mode;eigenvalue\\n1;-0,5\\n2;1,25\\n")
    ...     read_file(path).values
    array([-0.5 ,  1.25])
    """
    options = replace(options or Options(), **choices)
    with opened(path, options) as (stored, notes):
        if isinstance(stored, Sheet):
            contents = _from_sheet(stored, options, notes)
        elif max(stored.shape) > 1 and (len(stored.shape) == 1 or 1 in stored.shape):
            contents = _from_sheet(Sheet.of(stored.toarray().ravel()), options, notes)
        else:
            require_sparse_options(options, notes)
            what = f"a sparse symmetric {shape_of(stored)} matrix"
            contents = MatrixEntries(validate_matrix(stored), what)
    return replace(contents, how=account(contents.how, notes))


def _from_sheet(sheet: Sheet, options: Options, notes: list[str]) -> Contents:
    kind = kind_of(sheet, options, notes)
    if sheet.convention and kind in ("matrix", "edges"):
        instance, what = instance_in(sheet, kind, sheet.convention, options, notes)
        name, scale = ("a QUBO", "−1/4") if sheet.convention == "qubo" else ("an energy", "−1")
        notes.append(f"the file declares {name}, so the couplings are {scale} times its terms")
        notes.append("its self rows are fields, and are left out")
        return MatrixEntries(instance.couplings, what)
    contents = interpret(sheet, kind, options, notes)
    if isinstance(contents, MatrixEntries) and is_qs(sheet):
        notes.append("a .qs QUBO, whose matrix Q is taken as it stands and not as Ising couplings")
    if kind == "edges" and isinstance(contents, MatrixEntries) and contents.values.diagonal().any():
        notes.append("self rows i i w kept on the diagonal, not taken as fields")
    return contents


@contextmanager
def opened(path: FilePath, options: Options) -> Iterator[tuple["Sheet | Sparse", list[str]]]:
    """The numbers in a file, and the notes so far. A refusal in the block names the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not a path.", "Give the path of a file.")
    notes: list[str] = []
    try:
        yield _stored(Path(os.path.expanduser(path)), options, notes), notes
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error.cause}", error.remedy) from None


def _stored(path: Path, options: Options, notes: list[str]) -> "Sheet | Sparse":
    data = source.load(path, notes)
    if (array := read_binary(data, options, notes)) is not None:
        return array
    text = source.decode(data, options.encoding, notes)
    del data  # A large matrix would otherwise be held three times over.
    banner = market.BANNER.match(text[:1000])
    lines = content_lines(text, notes)
    del text
    if banner:
        return market.read_market(banner[1], lines, options, notes)
    sheet = read_octave(lines, options, notes) or read_sheet(lines, options, notes)
    suffixes = tuple(map(str.lower, path.suffixes))
    return replace(sheet, suffixes=suffixes, comments=tuple(lines.comments.values()))


def require_sparse_options(options: Options, notes: list[str]) -> None:
    """Refuse options that would read a sparse matrix as anything else."""
    if options.kind in ("eigenvalues", "density") or options.column is not None:
        raise InputError("The file holds a sparse matrix.", "Leave out --kind and --column.")
    require_effect("edges", options, notes)


def shape_of(matrix: Sparse) -> str:
    return " × ".join(f"{length:,}" for length in matrix.shape)


def account(what: str, notes: list[str]) -> str:
    """The sentence that says how a file was read."""
    return f"Read as {what}: {'; '.join(notes)}."
