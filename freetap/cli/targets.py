"""Check the files that a command will write, before it does any work."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from freetap.errors import InputError
from freetap.report.saving.atomic import (
    CODE_ENDINGS,
    JSON_ENDINGS,
    PLOT_ENDINGS,
    RESULT_ENDINGS,
    checked_target,
    ending_of,
)

_ENDINGS = {"output": RESULT_ENDINGS, "plot": PLOT_ENDINGS}


def check_targets(options: Mapping[str, object], *, writes_code: bool) -> None:
    """Refuse an `output` or a `plot` that cannot be written, or that any other option names.

    Every option is looked at, so that no command has to declare which of them are files.
    """
    output, width = options["output"], options["width"]
    if width is not None:
        from freetap.report.storage import check_width

        check_width(str(width), output if isinstance(output, Path) else None)
    for flag, endings in _ENDINGS.items():
        target = options[flag]
        if not isinstance(target, Path):
            continue
        takes_code = writes_code and flag == "output"
        checked_target(target, (*endings, *CODE_ENDINGS) if takes_code else endings)
        for name, value in options.items():
            carries_on = name == "extend" and ending_of(target) in JSON_ENDINGS
            if name == flag or carries_on or not _same_file(target, value):
                continue
            role = "is written too" if name in _ENDINGS else "is an input"
            raise InputError(
                f"--{flag} {target} would overwrite {str(value)!r}, which {role}.",
                f"Give --{flag} another name.",
            )


def _same_file(target: Path, value: object) -> bool:
    """By identity, so that links and other spellings count, and so do A=FILE and f(FILE)."""
    if isinstance(value, list):
        return any(_same_file(target, item) for item in value)
    if not isinstance(value, str | Path):
        return False
    if isinstance(value, Path) and os.path.realpath(target) == os.path.realpath(value):
        return True
    text = str(value)
    parts = [text, text.partition("=")[2], *re.split("['\"]", text), *re.split("[=(,)]", text)]
    spellings = (value, *(os.path.expanduser(part.strip()) for part in parts))
    return target.exists() and any(os.path.exists(s) and target.samefile(s) for s in spellings)
