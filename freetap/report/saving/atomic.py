"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from freetap.errors import InputError

JSON_ENDINGS = (".json", ".json.gz")
RESULT_ENDINGS = (*JSON_ENDINGS, ".csv", ".tex")
CODE_ENDINGS = (".py", ".m")  # for a derivation
PLOT_ENDINGS = (".png", ".pdf", ".svg")


def ending_of(path: Path) -> str:
    """The ending in lower case, with the one before it if that is .gz."""
    ending = path.suffix.lower()
    return Path(path.stem).suffix.lower() + ending if ending == ".gz" else ending


def checked_target(path: str | PathLike[str], endings: Collection[str]) -> Path:
    """Refuse a file that could not be written, before any work is spent on its contents."""
    target = Path(path)
    if ending_of(target) not in endings:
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
    """Replace the target by these bytes."""
    with replacing(target) as file:
        file.write(content)


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the target's name once complete, so that a failure leaves the old one."""
    target = Path(os.path.realpath(target))
    draft = _draft_for(target)
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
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
