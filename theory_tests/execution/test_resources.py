"""The memory guard sees every limit on this process."""

import subprocess
import sys

import pytest

import freetap as ft
from freetap import _resources

GB = 10**9
V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine of 500 GB, whose files about this process are in `tmp_path`."""
    monkeypatch.setattr(_resources, "_physical_memory", lambda: 500 * GB)
    monkeypatch.setattr(_resources, "_PROCESS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("membership", "root", "limits"),
    [
        ("0::/slurm/job/task", "/", {f"slurm/job/{V2}": 2 * GB, f"slurm/job/task/{V2}": "max"}),
        ("0::/slurm/job", "/", {f"slurm/{V2}": 9 * GB, f"slurm/job/{V2}": 2 * GB, f"x/{V2}": 1}),
        ("0::/", "/", {V2: 2 * GB}),
        ("5:cpu:/x\n4:memory:/job/step", "/", {f"job/{V1}": 2 * GB, V1: 2**63, f"x/{V1}": 1}),
        ("4:memory:/docker/abc/inner", "/docker/abc", {f"inner/{V1}": 2 * GB, V1: 4 * GB}),
        ("4:memory:/elsewhere", "/docker/abc", {V1: 2 * GB}),
    ],
)
def test_the_tightest_of_nested_cgroups_counts(machine, membership, root, limits):
    version = "cgroup2" if membership.startswith("0::") else "cgroup"
    (machine / "cgroup").write_text(membership + "\n")
    (machine / "mountinfo").write_text(
        "1 0 8:1 / / rw - ext4 /dev/sda rw\n"
        f"2 1 0:2 {root} {machine}/groups rw shared:9 - {version} cgroup rw\n"
    )
    for name, limit in limits.items():
        (machine / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / "groups" / name).write_text(f"{limit}\n")
    assert _resources.total_memory() == 2 * GB
    with pytest.raises(ft.LimitError, match=r"may use 2\.0 GB"):
        ft.simulate(ft.Model(ft.sk(), 1, 1), 50_000, couplings="dense")


def test_windows_has_its_physical_memory(machine, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "resource", None)
    assert _resources.total_memory() == 500 * GB


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_ulimit_leaves_can_be_allocated_and_no_more(limit):
    code = f"""
import mmap, resource
from freetap._resources import total_memory
resource.setrlimit(resource.{limit}, (3 * 10**8, 3 * 10**8))
room = total_memory()
for extra in (-5 * 10**6, 5 * 10**6):
    try:
        mmap.mmap(-1, room + extra, mmap.MAP_PRIVATE).close()
        print("fits")
    except OSError:
        print("refused")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "fits\nrefused\n"
