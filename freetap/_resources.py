"""Refuse work that cannot fit in the memory that this process may use, before it starts."""

import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

from freetap.errors import LimitError

_PROCESS = Path("/proc/self")
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def total_memory() -> int:
    """Bytes of physical memory, or less if a container, a batch job or `ulimit` allows less."""
    return min([_physical_memory(), *_cgroup_limits(_PROCESS), *_room_under_ulimits()])


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse `what` if it needs more bytes than this process may use."""
    total = total_memory()
    if needed > 0.9 * total:
        raise LimitError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and this process may use {total / 1e9:,.1f} GB.",
            remedy,
        )


@cache
def _physical_memory() -> int:
    import psutil

    return int(psutil.virtual_memory().total)


def _room_under_ulimits() -> Iterator[int]:
    """The bytes left under `ulimit -v` and `-d`, which count what is mapped already."""
    if sys.platform == "win32":
        return
    import resource

    import psutil

    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        limit = resource.getrlimit(kind)[0]
        if limit == resource.RLIM_INFINITY:
            continue
        if sys.platform == "linux":
            used = psutil.Process().memory_info()
            limit -= used.vms if kind == resource.RLIMIT_AS else used.data
        yield max(0, limit)


@cache
def _cgroup_limits(process: Path) -> tuple[int, ...]:
    """The limits of a process's control group and of every group above it.

    Slurm puts the limit on the job, two or three levels above the task. psutil knows no cgroups.
    """
    limits = []
    for folder, name in _cgroup_folders(process):
        text = _text_of(folder / name).strip()
        if text.isdigit():  # "max" means no limit
            limits.append(int(text))
    return tuple(limits)


def _cgroup_folders(process: Path) -> Iterator[tuple[Path, str]]:
    """Each folder that may hold a limit, with the name of the limit's file."""
    groups = {}
    for line in _text_of(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for line in _text_of(process / "mountinfo").splitlines():
        mount, _, filesystem = line.partition(" - ")
        version = filesystem.partition(" ")[0]
        if version not in groups:
            continue
        root, place = mount.split()[3:5]
        # A container mounts its own group as the top, and may see a path from outside it.
        group = groups[version]
        inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        for level in (inner, *inner.parents):
            yield Path(place, level), _LIMIT_FILES[version]


def _text_of(path: Path) -> str:
    """A file's text, or "" on a system that has no such file."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
