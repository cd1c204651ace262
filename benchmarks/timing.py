"""Wall time and peak memory, of a call or of a whole process."""

import os
import subprocess
import sys
import tempfile
import time


def seconds(call, repeats=1):
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


# A child's peak counts from its parent's, so a small process stands between us and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[2:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
open(sys.argv[1], "w").write(f"{time.perf_counter() - start} {peak / 1e9}")
"""


def process(*arguments, **options):
    """Run Python with these arguments. Returns its seconds, its peak GB and what it printed."""
    with tempfile.TemporaryDirectory() as folder:
        report = os.path.join(folder, "report")
        command = [sys.executable, "-c", _LAUNCHER, report, sys.executable, *arguments]
        printed = subprocess.check_output(command, text=True, **options)
        with open(report) as file:
            elapsed, peak = map(float, file.read().split())
    return elapsed, peak, printed


def require(condition, what):
    """A benchmark of a wrong answer means nothing."""
    if not condition:
        raise SystemExit(f"Verification failed: {what}.")
