"""From a path to bytes, unpacked if need be, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

from freetap.errors import InputError
from freetap.files import limits

_PACKED: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"BZh[1-9]1AY", bz2.open),
    "xz": (b"\xfd7zXZ", lzma.open),
}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded because it can run code",
    rb"\x89HDF": "an HDF5 file",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"%PDF-": "a PDF document",
    rb"(?s).{257}ustar": "a tar archive",
}
_SAVE_AS = "Save the numbers as a text, CSV, .npy, .npz, .mat or Matrix Market file."
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}


def load(path: Path, notes: list[str]) -> bytes:
    """The content of a file, or of the one file packed in it."""
    try:
        if path.is_dir():
            raise InputError("This is a folder.", "Give the path of a file.")
        limits.within("The file's size in bytes", path.stat().st_size, limits.MAX_BYTES)
        with path.open("rb") as stream:
            data = _read(stream, "The file's size in bytes")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"The file cannot be opened ({reason}).", "Check the path.") from None
    try:
        data = _unpacked(data, notes)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"The file cannot be unpacked ({error}).", "Copy or save it again."
        ) from None
    for magic, name in _FOREIGN.items():
        if re.match(magic, data):
            raise InputError(f"This is {name}.", _SAVE_AS)
    return data


def _read(stream: IO[bytes] | io.BufferedIOBase, what: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(2**22):
        content.write(block)
        limits.within(what, content.tell(), limits.MAX_BYTES)
    return content.getvalue()


def _unpacked(data: bytes, notes: list[str]) -> bytes:
    what = "The unpacked size in bytes"
    for name, (magic, opener) in _PACKED.items():
        if re.match(magic, data):
            notes.append(f"{name}-compressed")
            with opener(io.BytesIO(data)) as stream:
                return _read(stream, what)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.within(what, sum(item.file_size for item in archive.infolist()), limits.MAX_BYTES)
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
        if all(name.endswith(".npy") for name in names):
            return data
        if {"[Content_Types].xml", "mimetype"} & set(names):
            raise InputError("This is a spreadsheet or office document.", _SAVE_AS)
        if len(names) > 1:
            raise InputError(
                f"This zip archive holds {len(names)} files.", "Unpack the one you mean."
            )
        notes.append("zip-compressed")
        with archive.open(names[0]) as stream:
            return _read(stream, what)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text in `data`, with every line end as a line feed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    chosen = encoding or marked or _wide_encoding(data[:4096])
    try:
        text = data.decode(chosen or "UTF-8")
        notes.append(f"{chosen or 'UTF-8'} text")
    except UnicodeError:
        if chosen:
            raise InputError(
                f"The file is not {chosen} text.", f"Name its encoding with --encoding. {_SAVE_AS}"
            ) from None
        # Every usual code page spells numbers in ASCII, so a wrong one can only garble labels.
        text = data.decode("cp1252", errors="replace")
        notes.append("text in a legacy code page, taken as Windows-1252")
    if "\0" in text:
        raise InputError(
            "This is a binary file of unknown format.",
            f"{_SAVE_AS} If it is text, name its encoding with --encoding.",
        )
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _wide_encoding(start: bytes) -> str | None:
    """The UTF-16 codec if nearly every other byte is zero, as in text with no byte-order mark."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None
