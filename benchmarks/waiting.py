"""The commands that people wait for, as whole processes.

If `BESIDE` names a folder that holds another version of the package, such as a checkout of a
release, that version is the baseline. Otherwise it is one pair average by `mpmath.quad`.
"""

import json
import os
import shlex
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from subprocess import CalledProcessError

import numpy as np

import freetap as ft
from benchmarks.theory import quad
from benchmarks.timing import process, require, seconds

ROOT = Path(__file__).parents[1]
RAMP = "2*x --support 0 1"
COMMANDS = {
    "`predict`, a wrong sparse prior at noise 10⁻⁴, T = 12, 20 digits": (
        "predict gaussian_matrix(1/2) --prior bernoulli_gaussian(1/5) --noise 1e-4 "
        "--true-prior bernoulli_gaussian(1/10) --steps 12 --digits 20"
    ),
    "`at-line`, spin 1, 25 fields": "at-line sk --prior spin(1) --field 0.1:2:25",
    "`transitions`, 25 condition numbers at noise 10⁻⁸": (
        "transitions geometric(rate,condition) --prior bernoulli_gaussian(1/5) --noise 1e-8 "
        "--over condition=1:1e6:25:log"
    ),
    "`fixed-point`, sparse Gaussian spins": (
        "fixed-point sk --beta 1/2 --field 1/2 --prior bernoulli_gaussian(1/5)"
    ),
    "`predict`, uniform law, T = 30, 30 digits": (
        "predict 1/2 --support -1 1 --beta 3 --field 1/2 --steps 30 --digits 30"
    ),
    "the check of `make demo`": f"check {RAMP} --beta 3 --field 0.5 --digits 30 --plot check.png",
    "`check`, naive": f"check {RAMP} --beta 3 --field 0.5 --algorithm naive",
    "`check`, Bolthausen": "check sk --beta 1.2 --field 0.5 --algorithm bolthausen",
    "`predict`, density 2x, β = 4, T = 500, 12 digits": (
        f"predict {RAMP} --beta 4 --field 0.3 --steps 500 --digits 12"
    ),
    "`predict`, uniform law, T = 100, 100 digits": (
        "predict 1/2 --support -1 1 --beta 3 --field 1/2 --steps 100 --digits 100"
    ),
}
# Each prints the seconds of its best run.
_SAMPLE = """
import time, freetap as ft
model, times = {model}, []
ft.simulate(model, 64, 50, samples=1, seed=0)
for _ in range({repeats}):
    start = time.perf_counter()
    ft.simulate(model, {size}, 50, samples=1, seed=0)
    times.append(time.perf_counter() - start)
print(min(times))
"""
SAMPLES = {
    "Haar, N = 4,096, T = 50": _SAMPLE.format(
        model="ft.Model(ft.rom(), 5, 2)", size=4096, repeats=20
    ),
    "Haar, N = 10⁶, T = 50": _SAMPLE.format(
        model="ft.Model(ft.uniform(), 3, '1/2')", size=10**6, repeats=2
    ),
}


def _run(package, *arguments):
    """In an empty folder, so that only `package` can be imported."""
    with tempfile.TemporaryDirectory() as folder:
        return process(*arguments, cwd=folder, env=os.environ | {"PYTHONPATH": str(package)})


def _in_turns(packages, arguments, rounds):
    """Each package's runs. They take turns, so that a machine that drifts treats them alike."""
    return zip(*([_run(p, *arguments) for p in packages] for _ in range(rounds)), strict=True)


def _median_times(command, *packages):
    """A check that does not agree has an exit status of 1, which stops the benchmark."""
    is_check = command.startswith("check")
    words = ["-m", "freetap", *shlex.split(command), *(["--seed", "1"] if is_check else [])]
    turns = _in_turns(packages, words, 5 if is_check else 3)
    return [median(elapsed for elapsed, _, _ in runs) for runs in turns]


def _require_same_digits(other):
    command = ["-m", "freetap", *COMMANDS["`predict`, uniform law, T = 100, 100 digits"].split()]
    ours, theirs = (
        json.loads(_run(package, *command, "--steps", "10", "--json")[2])["correlation"]
        for package in (ROOT, other)
    )
    require(ours == theirs, "the digits of both versions")


def python_function(rounds=5):
    """The statics of a density given as a function, against those of its formula."""

    def statics(density):
        law = ft.density(density, (0, 1), normalize=True)
        found = ft.fixed_point(ft.Model(law, 3, "1/2"), digits=10)
        return found.q, ft.at_line(law, ["1/2", 1], digits=10).beta

    def timed(density):
        found = []
        return seconds(lambda: found.append(statics(density))), found[0]

    statics("1")  # imports are not timed
    # Each round has a law of its own, so that nothing is remembered from the last.
    pairs = [(timed(partial(np.add, k)), timed(f"x + {k}")) for k in range(rounds)]
    require(all(ours[1] == theirs[1] for ours, theirs in pairs), "the digits of both spellings")
    ours, theirs = (median(elapsed for elapsed, _ in runs) for runs in zip(*pairs, strict=True))
    yield "statics of a Python function, 10 digits", ours, theirs, "against its formula"


def waiting():
    other = Path(os.environ["BESIDE"]).resolve() if "BESIDE" in os.environ else None
    if other is None:
        for work, command in COMMANDS.items():
            yield work, *_median_times(command, ROOT), quad()[0], "against `mpmath.quad`"
        return
    _require_same_digits(other)
    for work, command in COMMANDS.items():
        try:
            yield work, *_median_times(command, ROOT, other), "against the other version"
        except CalledProcessError:  # raised again here, if the failure was ours
            yield work, *_median_times(command, ROOT), None, "the other version fails"
    for work, script in SAMPLES.items():
        (ours, peak), (theirs, their_peak) = (
            (median(float(printed) for _, _, printed in runs), max(peak for _, peak, _ in runs))
            for runs in _in_turns((ROOT, other), ["-c", script], 3)
        )
        yield work, ours, theirs, f"{peak:.2f} GB against {their_peak:.2f} GB"
