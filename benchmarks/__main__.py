"""`python -m benchmarks [ROW…]` prints the table of docs/performance.md."""

import sys

from benchmarks import simulation, solve, theory
from benchmarks.timing import require


def _simulated(work, measure, size):
    def rows():
        found = measure()
        require(found["q_error"] < 4 / size**0.5, work)
        remark = f"{found['peak_gigabytes']:.2f} GB" if "peak_gigabytes" in found else ""
        yield work, found["seconds"], found["baseline_seconds"], remark

    return rows


def _solve():
    for beta in (1, 2):
        yield f"`solve`, SK, N = 4,000, β = {beta}", *solve.solve_against_eigh(beta=beta), ""


ROWS = {
    **{
        row.__name__: row
        for row in (theory.pair, theory.predict, theory.double, theory.banded, theory.series)
    },
    "small": _simulated("simulation, N = 4,096, T = 50", simulation.small_haar, 4096),
    "large": _simulated("simulation, N = 10⁶, T = 50, Haar", simulation.large_haar, 10**6),
    "structured": _simulated(
        "ROM, N = 10⁷, T = 200, structured", simulation.large_structured, 10**7
    ),
    "solve": _solve,
    **{
        row.__name__: row
        for row in (
            theory.start_up,
            theory.growth,
            theory.eigenvalues,
            theory.sampling,
        )
    },
}


def main(names):
    if unknown := set(names) - set(ROWS):
        raise SystemExit(f"Unknown rows: {', '.join(unknown)}. Choose from: {', '.join(ROWS)}.")
    print("| work | seconds | baseline | ratio | remark |\n|---|---|---|---|---|")
    for name in names or ROWS:
        for work, ours, baseline, remark in ROWS[name]():
            against = "| "
            if baseline:
                ratio = (
                    f"{baseline / ours:,.0f} × faster"
                    if baseline > 20 * ours
                    else f"{ours / baseline:.2f} × its time"
                )
                against = f"{baseline:.3g} | {ratio}"
            print(f"| {work} | {ours:.3g} | {against} | {remark} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
