"""Refuse work that cannot fit in this machine's memory, before it starts."""

import os
from pathlib import Path

from freetap.errors import LimitError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WHERE_UNKNOWN = 64 * 2**30


def total_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _WHERE_UNKNOWN
    for name in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse `what` if it needs more bytes than the machine has."""
    total = total_memory()
    if needed > 0.9 * total:
        raise LimitError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and this machine has {total / 1e9:,.1f} GB.",
            remedy,
        )
