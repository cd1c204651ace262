"""The verdicts of `stability` against simulation, as a table.

Run `python benchmarks/stability_grid.py [SIZE [STEPS]]`. Every spectrum gets the same six pairs
(βσ, h), where σ is its standard deviation. A run counts as converged if Δ(t) ends below 10⁻⁸, and
as not converged if it stays above 10⁻⁴ over the last tenth of the steps. Between the two it is
"slow", which agrees with no verdict but "undecided".
"""

import sys
import time

import numpy as np

import freetap as ft

POINTS = ((0.5, 0.3), (1, 0.5), (1, 1), (2, 0.3), (2, 1), (3, 2))
SPECTRA = {
    "SK": ft.sk(),
    "ROM": ft.rom(),
    "hopfield(2)": ft.hopfield(2),
    "marchenko_pastur(1/2)": ft.marchenko_pastur("1/2"),
    "two_atom(3/10)": ft.two_atom("3/10"),
    "uniform": ft.uniform(),
    "2x on [0, 1]": ft.density("2*x", support=(0, 1)),
    "atoms at −1, 0, 1": ft.atoms({-1: "1/3", 0: "1/3", 1: "1/3"}),
}
WORDS = {True: "yes", False: "no", None: "undecided"}


def observed(model: ft.Model, algorithm: str, size: int, steps: int) -> tuple[str, float]:
    """What one run does, and its largest Δ(t) over the last tenth of the steps."""
    m = ft.single_run(model, size, steps, seed=0, algorithm=algorithm).magnetizations
    step_size = np.mean(np.diff(m, axis=0) ** 2, axis=1)
    late = float(step_size[-steps // 10 :].max())
    return ("yes" if step_size[-1] < 1e-8 else "slow" if late < 1e-4 else "no"), late


def main(size: int = 2**14, steps: int = 160) -> None:
    start, counts = time.process_time(), {"agree": 0, "undecided": 0, "disagree": 0}
    print(
        "| spectrum | β | h | AT | r/radius | rate | single-step | run | rate | memory-free | run |"
    )
    print("|---" * 11 + "|")
    for name, law in SPECTRA.items():
        sigma = float(law.free_cumulants(2)[1]) ** 0.5
        for strength, field in POINTS:
            model = ft.Model(law, round(strength / sigma, 1), field)
            result = ft.stability(model, digits=6)
            load = float(result.onsager / result.memory_radius)
            cells = [name, f"{float(model.beta):g}", f"{field:g}", f"{float(result.at):.2f}"]
            cells.append(f"{load:.2f}")
            for algorithm, rate, converges in (
                ("single-step", result.rate, result.single_step_converges),
                ("memory-free", result.memory_free_rate, result.memory_free_converges),
            ):
                seen, late = observed(model, algorithm, size, steps)
                agrees = seen == WORDS[converges]
                outcome = "undecided" if converges is None else "agree" if agrees else "disagree"
                counts[outcome] += 1
                shown = f"**{seen}** ({late:.0e})" if outcome == "disagree" else seen
                cells += [f"{float(rate):.3g}", WORDS[converges], shown]
            print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\n{counts}, N = {size}, T = {steps}, {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
