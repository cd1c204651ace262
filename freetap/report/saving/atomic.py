"""Write a file whole or not at all."""

import os
import secrets
from collections.abc import Collection
from os import PathLike
from pathlib import Path

from freetap.errors import InputError


def checked_target(path: str | PathLike[str], endings: Collection[str]) -> Path:
    """Refuse a file that could not be written, before any work is spent on its contents."""
    target = Path(path)
    if target.suffix.lower() not in endings:
        raise InputError(
            f"The ending of {target.name!r} names no format that can be written here.",
            f"End it in {', '.join(endings)}.",
        )
    if target.is_dir():
        raise InputError(f"{str(target)!r} is a folder.", "Name a file.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(
            f"The folder {str(target.parent)!r} does not exist, or cannot be written to.",
            "Create it, or choose another.",
        )
    return target


def write(target: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    target = target.resolve()
    draft = target.with_name(f".freetap-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{target.name!r} could not be written: {error.strerror}.",
            "Check the folder's permissions and free space.",
        ) from None
    finally:
        draft.unlink(missing_ok=True)
