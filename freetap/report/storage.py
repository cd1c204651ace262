"""Save a result to a file, and load it again."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from freetap.errors import InputError, LimitError
from freetap.report.kinds import KINDS, kind_of
from freetap.report.render.latex import latex
from freetap.report.saving.atomic import RESULT_ENDINGS, checked_target, write
from freetap.report.saving.decode import decoded
from freetap.report.saving.encode import encoded
from freetap.report.saving.spreadsheet import Columns, csv_text
from freetap.solver.solution import Solution

MAX_BYTES = 4 * 2**30


def json_text(result: object, checkpoint: bool = False) -> str:
    """One JSON object, with a line for each key."""
    lines = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in encoded(result, checkpoint).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _unfinished(result: object) -> Columns:
    """A column that keeps the numbers of an unfinished result from passing as final."""
    if kind_of(result).status(result) == "interrupted":
        return {"notes": ["The computation was interrupted, so this result is partial."]}
    if isinstance(result, Solution) and not result.converged:
        return {"notes": ["NOT CONVERGED: these values do not solve the TAP equations."]}
    return {}


def save(result: object, path: str | PathLike[str]) -> None:
    """Write a result as JSON, CSV or LaTeX.

    JSON holds everything, and `load` reads it back. CSV has the numbers alone. It gets a last
    column `notes` only if they would mislead without it: formulas that hold under conditions, a
    partial result, a solution that did not converge. An existing file is replaced only once the
    new one is complete.

    Parameters
    ----------
    result : object
        What `derive`, `predict`, `check` or the like returns.
    path : str or path
        Its ending chooses the format: .json, .csv or .tex.

    Examples
    --------
    >>> import freetap as ft, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rom.csv")
    ...     ft.save(ft.derive(ft.Model(ft.rom(), beta=2), order=2), path)
    ...     print(path.read_text()[:23])
    n,free_cumulants,memory
    """
    kind, target = kind_of(result), checked_target(path, RESULT_ENDINGS)
    match target.suffix.lower():
        case ".json":
            text = json_text(result, checkpoint=True)
        case ".csv":
            text = csv_text(kind.columns(result) | _unfinished(result))
        case _:
            text = latex(result)
    write(target, text.encode(errors="backslashreplace"))


def load(path: str | PathLike[str]) -> Any:
    """Read a saved result, with no digit lost. No code in the file is run.

    Parameters
    ----------
    path : str or path
        A JSON file from `save`, `--output` or `--json`, of this release or an earlier one.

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
    source = Path(path)
    try:
        if not source.is_file():
            raise InputError(f"There is no file {str(source)!r}.", "Check the path.")
        if source.stat().st_size > MAX_BYTES:
            raise LimitError(f"{source.name!r} is over 4 GiB.", "Save it with a band.")
        content = source.read_bytes()
    except OSError as error:
        raise InputError(
            f"{source.name!r} cannot be read: {error.strerror}.", "Check it."
        ) from None
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source.name!r} is not valid JSON ({str(error)[:80]}).",
            "Only results saved as .json can be loaded.",
        ) from None
    return decoded(data, {kind.type: kind.shapes for kind in KINDS.values()})
