"""Parse a saved file, packed or not, without holding the nulls that fill a banded result's."""

import gzip
import json
import re
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path

from freetap._resources import require_memory
from freetap.errors import InputError, LimitError

MAX_BYTES = 4 * 2**30
# Nulls aside, a packed file may unpack to this many bytes, plus a multiple of its own size.
MAX_UNPACKED, _MOST_PACKING = 2**29, 20
_BLOCK = 2**22
_BYTES_PER_VALUE = 100  # of a parsed list or string, and the number that is made of it
_NULLS = b" null," * 8  # the shortest run that is counted up
# Strings are matched so that no text in them is taken for nulls. The last may be cut off.
_STRING_OR_NULLS = re.compile(
    rb'"(?:[^"\\]++|\\.)*+(?:"|(?P<open>\\?\Z))|(?P<nulls>null,(?:%b)*+(?:\s*+null,){7,}+)'
    % (_NULLS * 8 + b"(?=" + _NULLS + b")"),
    re.DOTALL,
)


@dataclass(frozen=True)
class Nulls:
    """Stands for `count` nulls in a list."""

    count: int


def parsed(source: Path) -> object:
    """The JSON value in a file, with `Nulls` for each long run of nulls."""
    try:
        if not source.is_file():
            raise InputError(f"There is no file {str(source)!r}.", "Check the path.")
        content, counts = _content(source)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(
            f"{source.name!r} cannot be unpacked ({error}).", "Copy or save it again."
        ) from None
    except OSError as error:
        raise InputError(
            f"{source.name!r} cannot be read: {error.strerror}.", "Check it."
        ) from None
    try:
        # NaN is not JSON, so a file that has its own uses up the counts and is refused.
        return json.loads(content, parse_constant=lambda _: Nulls(counts.popleft()))
    except (ValueError, IndexError, RecursionError) as error:
        reason = "it has a bare NaN or Infinity" if isinstance(error, IndexError) else error
        raise InputError(
            f"{source.name!r} is not valid JSON ({str(getattr(error, 'msg', reason))[:80]}).",
            "Only results saved as .json or .json.gz can be loaded.",
        ) from None


def _content(source: Path) -> tuple[bytearray, deque[int]]:
    """The file's text with NaN for each run of nulls, and the lengths of those runs."""
    with source.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    _require_size(source, source.stat().st_size)
    if packed:
        _require_modest_packing(source)
    content, values = bytearray(), 0
    counts: deque[int] = deque()
    with gzip.open(source) if packed else source.open("rb") as stream:
        for block in _blocks(stream, counts):
            content += block
            values += block.count(b",") + block.count(b"[")
            if len(content) > _BLOCK:
                needed = 3 * len(content) + _BYTES_PER_VALUE * values
                require_memory(needed, f"Loading {source.name!r}", "Save it with a narrow band.")
    return content, counts


def _require_size(source: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(
            f"{source.name!r} holds over 4 GiB of text.", "Save it with a band, or fewer steps."
        )


def _require_modest_packing(source: Path) -> None:
    """Refuse a decompression bomb, in a pass that keeps nothing."""
    size, besides_nulls = source.stat().st_size, 0
    with gzip.open(source) as stream:
        while block := stream.read(_BLOCK):
            _require_size(source, stream.tell())
            besides_nulls += len(block) - len(_NULLS) * block.count(_NULLS)
            if besides_nulls > MAX_UNPACKED + _MOST_PACKING * size:
                raise LimitError(
                    f"{source.name!r} unpacks to over {besides_nulls // size:,} times its size.",
                    "If you trust it, unpack it with gunzip and load the .json file.",
                )


def _blocks(stream: BufferedIOBase, counts: deque[int]) -> Iterator[bytes]:
    """Blocks of text with NaN for each run of nulls, whose length is added to `counts`."""
    in_string = escaped = b""  # what puts the next block in the state in which this one ends

    def shortened(match: re.Match[bytes]) -> bytes:
        nonlocal in_string, escaped
        if match["nulls"]:
            counts.append(match[0].count(b","))
            return b"NaN,"
        if match["open"] is not None:
            in_string, escaped = b'"', match["open"]
        return match[0]

    while block := stream.read(_BLOCK):
        prefix, in_string, escaped = in_string + escaped, b"", b""
        yield _STRING_OR_NULLS.sub(shortened, prefix + block)[len(prefix) :]
