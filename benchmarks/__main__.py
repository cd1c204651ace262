"""`python -m benchmarks [ROW…]` prints the table of docs/performance.md."""

import sys

from benchmarks import (
    ensembles,
    glass,
    potential,
    sensing,
    simulation,
    solve,
    spiked,
    theory,
    waiting,
)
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


def _products():
    yield "`solve` by products, SK, N = 8,000", *solve.products_against_eigh(), ""


def _operator():
    elapsed, peak = solve.operator()
    yield "`solve`, an operator, N = 10⁶", elapsed, None, f"{peak:.2f} GB"


def _by_name(*rows):
    return {row.__name__.lstrip("_"): row for row in rows}


ROWS = {
    **_by_name(theory.pair, theory.predict, theory.double, theory.spin, theory.banded),
    **_by_name(theory.series, theory.start_up, theory.growth, theory.eigenvalues, theory.sampling),
    "small": _simulated("ROM, N = 4,096, T = 50, Haar", simulation.small_haar, 4096),
    "small_uniform": _simulated("uniform law, N = 4,096, T = 50", simulation.small_uniform, 4096),
    "large": _simulated("simulation, N = 10⁶, T = 50, Haar", simulation.large_haar, 10**6),
    "structured": _simulated(
        "ROM, N = 10⁷, T = 20, structured", simulation.large_structured, 10**7
    ),
    **_by_name(_solve, _products, _operator, waiting.waiting, waiting.python_function),
    **_by_name(potential.two_cuts),
    **_by_name(ensembles.ensemble_coefficients, ensembles.ensemble_density),
    **_by_name(ensembles.ensemble_prediction),
    **_by_name(sensing.vamp_matched, sensing.vamp_mismatched),
    **_by_name(sensing.recover_dense, sensing.recover_operator),
    **_by_name(glass.glass_one_step, glass.glass_levels, glass.glass_diagram),
    **_by_name(spiked.spiked_prediction, spiked.spiked_curve, spiked.spiked_simulation),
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
