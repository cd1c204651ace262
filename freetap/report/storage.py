"""Save a result to a file, and load it again."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from freetap.errors import InputError, LimitError
from freetap.report.kinds import KINDS, describe, kind_of
from freetap.report.render.latex import latex
from freetap.report.saving.atomic import checked_target, write
from freetap.report.saving.decode import decoded
from freetap.report.saving.encode import encoded
from freetap.report.saving.spreadsheet import csv_text

ENDINGS = (".json", ".csv", ".tex")
MAX_BYTES = 4 * 2**30


def json_text(result: Any, checkpoint: bool = False) -> str:
    """One JSON object, with a line for each key."""
    lines = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in encoded(result, checkpoint).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(result: Any, path: str | PathLike[str]) -> None:
    """Write a result as JSON, CSV or LaTeX, by the ending of `path`: .json, .csv or .tex.

    JSON holds everything, and `load` reads it back. An existing file is replaced only once the new
    one is complete.
    """
    target = checked_target(path, ENDINGS)
    kind = kind_of(result)
    match target.suffix.lower():
        case ".json":
            text = json_text(result, checkpoint=True)
        case ".csv":
            text = csv_text(kind.columns(result), describe(result, whole=True).notes)
        case _:
            text = latex(result)
    write(target, text.encode())


def load(path: str | PathLike[str]) -> Any:
    """The result in a JSON file from `save`, `--output` or `--json`, with no digit lost."""
    source = Path(path)
    try:
        if not source.is_file():
            raise InputError(f"There is no file {str(source)!r}.", "Check the path.")
        if source.stat().st_size > MAX_BYTES:
            raise LimitError(f"{source.name!r} is over 4 GiB.", "Save it with a band.")
        data = json.loads(source.read_bytes())
        return decoded(data, {kind.type: kind.shapes for kind in KINDS.values()})
    except OSError as error:
        raise InputError(
            f"{source.name!r} cannot be read: {error.strerror}.", "Check it."
        ) from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"{source.name!r} is not valid JSON ({str(error)[:80]}).",
            "Only results saved as .json can be loaded.",
        ) from None
