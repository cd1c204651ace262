"""How often the verdict errs, and whether structured couplings behave like Haar ones.

`python -m benchmarks.verdict [rates | hard | structured] [SEEDS]` prints the tables of
docs/simulation.md. Each cell of the first two counts agrees / inconclusive / disagrees.
"""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import freetap as ft
from freetap.simulation.couplings import structured
from freetap.simulation.couplings.base import eigenvalues_of
from freetap.simulation.experiment import Experiment
from freetap.simulation.results import verdict_word

SLOPE = ft.density("2*x", support=(0, 1))
# Each model comes with another spectrum of the same variance.
MODELS = {
    "density 2x, β = 3, h = 1/2": (ft.Model(SLOPE, 3, "1/2"), SLOPE.scale(-1)),
    "ROM, β = 3, h = 1": (ft.Model(ft.rom(), 3, 1), ft.uniform().scale("sqrt(3)")),
    "Hopfield(1/2), β = 2, h normal(1/2, 1/2)": (
        ft.Model(ft.hopfield("1/2"), 2, "normal(1/2,1/2)"),
        ft.sk().scale("sqrt(1/2)"),
    ),
    "SK, β = 3, h = 1/2, below the AT line": (ft.Model(ft.sk(), 3, "1/2"), ft.rom()),
}
HARD_MODELS = {
    "SK, β = 1.1, h = 0.15, close to the AT line": ft.Model(ft.sk(), "11/10", "3/20"),
    "ROM, β = 10, h = 2, below it": ft.Model(ft.rom(), 10, 2),
    "density 2x, β = 10, h = 0.3, diverging": ft.Model(SLOPE, 10, "3/10"),
}
# At these β and h the AT number is about 0.9.
NEAR_AT = {
    "SK": (ft.sk(), "1.1", "0.15"),
    "SK, strong field": (ft.sk(), "1.8", "1"),
    "ROM": (ft.rom(), "5.4", "2"),
    "Hopfield(1/2)": (ft.hopfield("1/2"), "4.5", "0.2"),
    "Marchenko–Pastur(1/2)": (ft.marchenko_pastur("1/2"), "1", "0.2"),
    "uniform": (ft.uniform(), "3.8", "1"),
    "density 2x": (SLOPE, "12", "0.3"),
    "three atoms": (ft.atoms({-1: "1/4", 0: "1/2", 1: "1/4"}), "4", "1"),
}
# Here the memory-free iteration stalls. On some of the others the single-step one diverges.
PAST_THE_EDGE = ("SK", "Marchenko–Pastur(1/2)")


def _simulate(model, size, steps, couplings, **options):
    """Also takes the couplings "one layer", whose eigenvectors are plane waves."""
    if couplings != "one layer":
        return ft.simulate(model, size, steps, couplings=couplings, **options)
    # The patch would not reach other processes.
    with patch.object(structured, "LAYERS", 1), ThreadPoolExecutor(1) as pool:
        return ft.simulate(model, size, steps, couplings="structured", executor=pool, **options)


def _counts(verdicts):
    words = Counter(map(verdict_word, verdicts))
    return " / ".join(str(words[word]) for word in ("agrees", "inconclusive", "disagrees"))


def _row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def _heading(*cells):
    _row(*cells)
    print("|" + "---|" * len(cells))


def rates(seeds=25, size=2**12, samples=32, steps=10):
    """The right theory and three wrong ones, and the right theory against wrong matrices.

    A theory of another model often fails at t = 0 already, where nothing is random. The right
    iteration on wrong matrices can be found out only through the couplings.
    """

    def runs(model, of_matrices):
        values = eigenvalues_of(of_matrices, size)
        options = {"samples": samples, "executor": pool}
        with patch.object(Experiment, "eigenvalues", values):
            return [ft.simulate(model, size, steps, seed=s, **options) for s in range(seeds)]

    def column(theory, results):
        return _counts(ft.compare(theory, result) for result in results)

    wrong_theories = ("β 5 % low", "β 5 % high", "other algorithm")
    _heading("model", "right", *wrong_theories, "J 2 % stronger", "J of another spectrum")
    with ThreadPoolExecutor(1) as pool:
        for name, (model, other_law) in MODELS.items():
            law, beta, field = model.law, model.beta, model.field
            theories = [
                ft.predict(model, steps, digits=10),
                ft.predict(ft.Model(law, beta * 19 / 20, field), steps, digits=10),
                ft.predict(ft.Model(law, beta * 21 / 20, field), steps, digits=10),
                ft.predict(model, steps, digits=10, algorithm="memory-free"),
            ]
            right = runs(model, model)
            cells = [column(theory, right) for theory in theories]
            for wrong in (ft.Model(law, beta * 51 / 50), ft.Model(other_law, beta)):
                cells.append(column(theories[0], runs(model, wrong)))
            _row(name, *cells)


def hard(seeds=10, size=2**12, samples=32, steps=50):
    """Long runs in which fluctuations grow: on Haar matrices, and on ones that crystallise."""

    def counts(model, theory, couplings):
        options = {"samples": samples, "band": 1, "couplings": couplings}
        runs = (_simulate(model, size, steps, seed=s, **options) for s in range(seeds))
        return _counts(ft.compare(theory, run) for run in runs)

    _heading("model", "Haar", "one layer")
    for name, model in HARD_MODELS.items():
        theory = ft.predict(model, steps, digits=10, band=1)
        _row(name, counts(model, theory, "haar"), counts(model, theory, "one layer"))


def structured_against_haar(samples=8, size=2**14, steps=100):
    """q after many steps close to the AT line, by theory and on three kinds of eigenvectors."""

    def last_q(model, algorithm, couplings):
        options = {"algorithm": algorithm, "couplings": couplings, "band": 0}
        runs = _simulate(model, size, steps, samples=samples, seed=0, **options)
        return f"{runs.q[-1]:.3f} ± {runs.q_error[-1]:.3f}"

    _heading("spectrum", "β", "h", "AT number", "theory", "Haar", "structured", "one layer")
    for name, (law, beta, field) in NEAR_AT.items():
        model = ft.Model(law, beta, field)
        at = ft.fixed_point(model, digits=6).at
        algorithm = "single-step" if name in PAST_THE_EDGE else "memory-free"
        q = ft.predict(model, steps, digits=6, algorithm=algorithm, band=1).q[-1]
        cells = [last_q(model, algorithm, kind) for kind in ("haar", "structured", "one layer")]
        _row(name, beta, field, f"{float(at):.2f}", f"{float(q):.3f}", *cells)


if __name__ == "__main__":
    tables = {"rates": rates, "hard": hard, "structured": structured_against_haar}
    for table in sys.argv[1:2] or tables:
        tables[table](*map(int, sys.argv[2:3]))
