"""Save a result to a file, and load it again."""

import gzip
from collections.abc import Iterable
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from freetap.errors import InputError, warn
from freetap.report.code.page import solver_text
from freetap.report.kinds import KINDS, kind_of
from freetap.report.render.latex import latex, width_in_points
from freetap.report.saving.atomic import (
    CODE_ENDINGS,
    RESULT_ENDINGS,
    checked_target,
    ending_of,
    replacing,
    write,
)
from freetap.report.saving.decode import decoded
from freetap.report.saving.encode import json_pieces
from freetap.report.saving.reading import parsed
from freetap.report.saving.spreadsheet import Columns, csv_lines
from freetap.solver.solution import Solution

HUGE_BYTES = 50 * 10**6


def _unfinished(result: object) -> Columns:
    """A column that keeps the numbers of an unfinished result from passing as final."""
    if kind_of(result).status(result) == "interrupted":
        return {"notes": ["The computation was interrupted, so this result is partial."]}
    if isinstance(result, Solution) and not result.converged:
        return {"notes": ["NOT CONVERGED: these values do not solve the TAP equations."]}
    return {}


def check_width(width: str | float | None, target: Path | None) -> None:
    """Refuse a width that is none, or that the file to be written has no use for."""
    if width is None:
        return
    width_in_points(width)
    if target is None or ending_of(target) != ".tex":
        raise InputError("Only LaTeX has a width.", "Save to a .tex file, or leave the width out.")


def save(result: object, path: str | PathLike[str], *, width: str | float | None = None) -> None:
    """Write a result as JSON, CSV or LaTeX, or a derivation as a solver in Python or MATLAB.

    JSON holds everything, and `load` reads it back. CSV has the numbers alone. It gets a last
    column `notes` only if they would mislead without it: formulas that hold under conditions, a
    partial result, a solution that did not converge. An existing file is replaced only once the
    new one is complete.

    Parameters
    ----------
    result : object
        What `derive`, `predict`, `check` or the like returns. For .tex, a piece will do too.
    path : str or path
        Its ending chooses the format: .json, .json.gz (the same, packed), .csv or .tex. A
        derivation may also go to .py or .m: a file that runs its algorithm without freetap.
    width : str or float, optional
        For a .tex file, "page" (the default), "column" or a number of points, as in `latex`.

    Examples
    --------
    >>> import freetap as ft, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rom.csv")
    ...     ft.save(ft.derive(ft.Model(ft.rom(), beta=2), order=2), path)
    ...     print(path.read_text()[:23])
    n,free_cumulants,memory
    """
    target = checked_target(path, (*RESULT_ENDINGS, *CODE_ENDINGS))
    check_width(width, target)
    if ending_of(target) in CODE_ENDINGS:
        write(target, solver_text(result, ending_of(target), target.stem).encode())
        return
    if ending_of(target) == ".tex":
        fragment = latex(result, width="page" if width is None else width)
        write(target, f"{fragment.rstrip()}\n".encode())
        return
    kind = kind_of(result)
    pieces: Iterable[str]
    match ending := ending_of(target):
        case ".csv":
            pieces = csv_lines(kind.columns(result) | _unfinished(result))
        case _:
            pieces = json_pieces(result, checkpoint=True)
    with replacing(target) as file:
        # With no name and no time in its header, equal results give equal files.
        packing = gzip.GzipFile("", "wb", 6, file, mtime=0) if ending == ".json.gz" else None
        with packing or nullcontext(file) as stream:
            stream.writelines(piece.encode(errors="backslashreplace") for piece in pieces)
        size = file.tell()
    if ending == ".json" and size > HUGE_BYTES:
        warn(
            f"{target.name!r} takes {size / 1e6:,.0f} MB. End the name in .json.gz for a much "
            "smaller file, which loads in the same way."
        )


def load(path: str | PathLike[str]) -> Any:
    """Read a saved result, with no digit lost. No code in the file is run.

    Parameters
    ----------
    path : str or path
        A JSON file from `save`, `--output` or `--json`, of this release or an earlier one. It may
        be packed with gzip.

    Returns
    -------
    object
        The result, of the class that was saved.

    Examples
    --------
    >>> import freetap as ft, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rom.json")
    ...     ft.save(ft.predict(ft.Model(ft.rom(), beta=20, field=1), 10, digits=20), path)
    ...     print(ft.load(path).q[10])
    0.088960416342512247707
    """
    return decoded(parsed(Path(path)), {kind.type: kind.shapes for kind in KINDS.values()})
