"""How often the sampling solver's error bars cover the high-precision single-step theory.

Run `python benchmarks/sampling_coverage.py [SEEDS]`. With 31 degrees of freedom, right errors give
67.5 % within one error, 94.6 % within two, and a root mean square deviation of 1.03 errors.
"""

import sys
import time
from unittest.mock import patch

import numpy as np

import freetap as ft
from freetap.theory.sampling import batch

QUANTITIES = ("q", "correlation", "field_gain", "field_covariance", "step_size")
STEPS = 10


def report(model: ft.Model, paths: int, seeds: int, route: str = "differences") -> None:
    exact, scores, start = ft.predict(model, STEPS, digits=12), [], time.process_time()
    for seed in range(seeds):
        result = ft.predict(model, STEPS, paths=paths, seed=seed)
        row = []
        for name in QUANTITIES:
            expected, error = exact.to_numpy(name), result.to_numpy(f"{name}_error")
            # Entries that are not random would only flatter the coverage.
            random = (error > 1e-6 * np.abs(expected)) & (np.abs(expected) > 1e-10)
            row.append((result.to_numpy(name) - expected)[random] / error[random])
        scores.append(np.concatenate(row))
    z = np.concatenate(scores)
    print(
        f"{model.law.name}, beta {model.beta}, field {model.field}, {paths:,} paths, {route}: "
        f"{np.mean(abs(z) < 1):.1%} within 1, {np.mean(abs(z) < 2):.1%} within 2, "
        f"rms {np.sqrt(np.mean(z**2)):.2f}, {(time.process_time() - start) / seeds:.1f} s each",
        flush=True,
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    rom = ft.Model(ft.rom(), beta=3, field=1)
    skewed = ft.Model(ft.density("2*x", support=(0, 1)), beta=8, field="3/10")
    glass = ft.Model(ft.sk(), beta=3, field="normal(0,3/10)")
    report(rom, 100_000, count)
    report(skewed, 10_000, count)
    report(glass, 1_000, count)
    # The route for updates with jumps, forced on an iteration whose exact theory is known.
    with patch.object(batch, "Differences", batch.Process):
        report(rom, 10_000, count, "regression")
