"""The one way in: a path, to its contents and an account of how they were read."""

import os
from dataclasses import replace
from pathlib import Path

from freetap.errors import InputError
from freetap.files import market, source
from freetap.files.binary import read_binary
from freetap.files.contents import Contents, Options
from freetap.files.readings.interpret import interpret
from freetap.files.text.lines import content_lines
from freetap.files.text.rows import read_sheet


def read_file(
    path: str | os.PathLike[str],
    *,
    kind: str | None = None,
    column: int | str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
) -> Contents:
    """Read eigenvalues, a symmetric matrix, a list of edges or a tabulated density.

    The format is found from the content. The options are needed only where a file has two
    readings, and the refusal then names the one to give.

    kind: "eigenvalues", "matrix", "edges" or "density".
    column: the column of the eigenvalues, density or edge weights, by name or by number from 1;
        "all" takes every number as an eigenvalue.
    variable: the array to take from a file that holds several.
    decimal, delimiter, encoding: how a text file is written.
    index_base: the number of the first node, 0 or 1.
    header: whether the first row is a header or count, and not data.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "modes.csv")
    ...     _ = path.write_text("mode;eigenvalue\\n1;-0,5\\n2;1,25\\n")
    ...     read_file(path).values
    array([-0.5 ,  1.25])
    """
    options = Options(kind, column, variable, decimal, delimiter, encoding, index_base, header)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not a path.", "Give the path of a file.")
    notes: list[str] = []
    try:
        contents = _contents(Path(os.path.expanduser(path)), options, notes)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error.cause}", error.remedy) from None
    return replace(contents, how=f"Read as {contents.how}: {'; '.join(notes)}.")


def _contents(path: Path, options: Options, notes: list[str]) -> Contents:
    data = source.load(path, notes)
    if contents := read_binary(data, options, notes):
        return contents
    text = source.decode(data, options.encoding, notes)
    del data  # A large matrix would otherwise be held three times over.
    banner = market.BANNER.match(text[:1000])
    lines = content_lines(text, notes)
    del text
    if banner:
        return market.read_market(banner[1], lines, options, notes)
    sheet = read_sheet(lines, options, notes)
    return interpret(sheet, options, notes, csv=".csv" in map(str.lower, path.suffixes))
