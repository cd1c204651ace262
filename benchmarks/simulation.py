"""Speed and memory of simulations.

Each function returns plain numbers, with its baseline measured in the same run.
`python -m benchmarks.simulation NAME…` prints the rows named.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
from loky import ProcessPoolExecutor
from scipy import fft, stats

import freetap as ft
from benchmarks.timing import seconds
from freetap.simulation.couplings.structured import LAYERS

PASSES = 3  # a step: two over the sites' basis, and one over the modes'


def _peak_gigabytes():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss starts from the parent's peak
        line = next(line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
        return int(line.split()[1]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _alone(model, size, steps, **options):
    """One sample in a fresh process: seconds, peak GB, and its last q."""

    def run():
        ft.simulate(model, 64, steps, samples=1, seed=0, **options)
        start = time.perf_counter()
        runs = ft.simulate(model, size, steps, samples=1, seed=0, **options)
        return time.perf_counter() - start, _peak_gigabytes(), float(runs.q[-1])

    with ProcessPoolExecutor(1) as pool:
        return pool.submit(run).result()


def _q_error(model, steps, q):
    return abs(float(q) - float(ft.predict(model, steps, digits=8, band=1).q[-1]))


def small_haar(size=4096, steps=50):
    """One sample of the ROM, whose two eigenspaces are cheap."""
    return _against_dense(ft.Model(ft.rom(), beta=5, field=2), size, steps)


def small_uniform(size=4096, steps=50):
    """One sample of a law with distinct eigenvalues and a long memory sum."""
    return _against_dense(ft.Model(ft.uniform(), beta=3, field="1/2"), size, steps)


def _against_dense(model, size, steps):
    """One whole sample, against `ortho_group` and two dense products a step."""

    def ours():
        return ft.simulate(model, size, steps, samples=1, seed=0)

    def dense():
        rotation = stats.ortho_group.rvs(size, random_state=np.random.default_rng(0))
        values, m = float(model.beta) * model.law.quantiles(size), np.zeros(size)
        for _ in range(steps):
            m = np.tanh(2 + (values * (rotation @ m)) @ rotation)

    error = _q_error(model, steps, ours().q[-1])
    return {"seconds": seconds(ours, 5), "baseline_seconds": seconds(dense), "q_error": error}


def large_haar(size=10**6, steps=50):
    """One sample of a law with a long memory sum, against BLAS reading its bases once a pass.

    At this β the run has not reached round-off by the last step, so the bases grow throughout.
    """
    model = ft.Model(ft.uniform(), beta=3, field="1/2")
    elapsed, peak, q = _alone(model, size, steps)
    stored, vector = np.ones((2 * steps, size)), np.ones(size)

    def stream():
        for t in range(steps):
            for _ in range(PASSES):
                stored[: 2 * t + 1] @ vector
            stored[: t + 1] @ vector  # the memory sum

    return {
        "seconds": elapsed,
        "baseline_seconds": seconds(stream),
        "peak_gigabytes": peak,
        "q_error": _q_error(model, steps, q),
    }


def large_structured(size=10**7, steps=20):
    """The ROM with structured couplings and a band of 1, against its cosine transforms alone."""
    model = ft.Model(ft.rom(), beta=20, field=1)
    elapsed, peak, q = _alone(model, size, steps, couplings="structured", band=1)
    vector = np.random.default_rng(0).standard_normal(size)
    return {
        "seconds": elapsed,
        "baseline_seconds": LAYERS * steps * seconds(lambda: fft.idct(fft.dct(vector)), 3),
        "peak_gigabytes": peak,
        "q_error": _q_error(model, steps, q),
    }


if __name__ == "__main__":
    rows = {f.__name__: f for f in (small_haar, small_uniform, large_haar, large_structured)}
    for name in sys.argv[1:] or rows:
        print(name, rows[name]())
