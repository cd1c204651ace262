"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection
from os import PathLike
from pathlib import Path

from freetap.errors import InputError

RESULT_ENDINGS = (".json", ".csv", ".tex")
PLOT_ENDINGS = (".png", ".pdf", ".svg")


def checked_target(path: str | PathLike[str], endings: Collection[str]) -> Path:
    """Refuse a file that could not be written, before any work is spent on its contents."""
    target = Path(path)
    if target.suffix.lower() not in endings:
        raise InputError(
            f"The ending of {target.name!r} names no format that can be written here.",
            f"End it in {', '.join(endings)}.",
        )
    real = Path(os.path.realpath(target))
    try:
        if real.is_dir():
            raise InputError(f"{str(target)!r} is a folder.", "Name a file.")
        # Renaming would replace a device or a read-only file without asking.
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(
                f"{str(target)!r} is read-only, or is not an ordinary file.", "Choose another name."
            )
        draft = _draft_for(real)
        draft.touch(exist_ok=False)  # only trying tells, on network drives and on Windows
        draft.unlink()
    except OSError as error:
        raise InputError(
            f"{target.name[:80]!r} cannot be written to the folder {str(real.parent)!r}: "
            f"{error.strerror}.",
            "Create the folder, or choose another folder or name.",
        ) from None
    return target


def _draft_for(target: Path) -> Path:
    return target.with_name(f".freetap-{secrets.token_hex(6)}.tmp")


def write(target: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    target = Path(os.path.realpath(target))
    draft = _draft_for(target)
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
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
