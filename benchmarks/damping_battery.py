"""`single-step(auto)` on random models, in theory and in simulation.

Run `python benchmarks/damping_battery.py [FIRST [LAST]] [--seed S] [--only theory|simulation]`.
Model k depends only on k and the seed, so the 200 models can be run in slices.

Spectra are 2 to 6 atoms, the same with a light outlier, densities, and densities with a gap. βσ
runs from 1 to 4. A model is drawn again unless its AT number is below 0.9. A run has converged
if Δ(t) ends below 10⁻⁶, and q(t) near the fixed point. It gets as many steps as the rate says
that this takes, and then some for the start.
"""

import argparse
import math
import time
from collections import Counter

import numpy as np
import sympy as sp

import freetap as ft
from freetap.numerics.precision import working_bits
from freetap.theory.stability.damping import fastest_damping
from freetap.theory.statics.solutions import RSSolutions

MODELS = 200
# A light outlier, or a thin edge near the fixed point, may need the larger size.
SIZES = (2**12, 2**15)
SETTLED = 1e-6
MOST_STEPS = 600
FIELDS = ("0.1", "0.2", "0.3", "0.5", "0.7", "1", "1.5", "2", "3", "normal(0,1)", "0.2,-1")


def atoms(rng: np.random.Generator, outlier: bool = False) -> ft.Spectrum:
    """An outlier has 0.2 % to 20 % of the weight, and lies up to 4 half-widths away."""
    count = rng.integers(2, 7)
    places = rng.choice(np.arange(-20, 21), count, replace=False)
    weights = 10 * rng.integers(2, 11, count)
    if outlier:
        places[0], weights[0] = rng.choice([-1, 1, 1]) * rng.integers(25, 80), rng.integers(1, 6)
    pairs = zip(places.tolist(), weights.tolist(), strict=True)
    return ft.atoms({sp.Rational(x, 10): sp.Rational(w, int(weights.sum())) for x, w in pairs})


def density(rng: np.random.Generator) -> ft.Spectrum:
    """xᵃ(1 − x)ᵇ, whose ends range from a step to a thin tail."""
    a, b = rng.integers(0, 4, 2)
    return ft.density(f"x^{a}*(1 - x)^{b}", support=(0, 1), normalize=True)


def gap(rng: np.random.Generator) -> ft.Spectrum:
    """A band, and apart from it an atom or a second band."""
    share = sp.Rational(int(rng.choice([1, 2, 5, 10, 15])), 20)
    place = sp.Rational(int(rng.choice([-20, -12, -6, 13, 18, 25])), 10)
    if rng.random() < 0.5:
        return ft.density(1 - share, support=(0, 1), atoms={place: share})
    band = f"({share})*(Heaviside(x - ({place})) - Heaviside(x - ({place}) - 1/2))*2"
    bulk = f"({1 - share})*(Heaviside(x) - Heaviside(x - 1))"
    return ft.density(f"{bulk} + {band}", support=(min(0, place), max(1, place + sp.S.Half)))


KINDS = {
    "atoms": atoms,
    "outlier": lambda rng: atoms(rng, outlier=True),
    "density": density,
    "gap": gap,
}


def draw(seed: int, index: int) -> tuple[str, ft.Model, float, float, bool]:
    """The kind, the model, its q and AT number, and whether its fixed point is on the edge."""
    rng = np.random.default_rng([seed, index])
    kind = list(KINDS)[index % len(KINDS)]
    while True:
        law = KINDS[kind](rng)
        sigma = math.sqrt(law.free_cumulants(2)[1])
        model = ft.Model(law, f"{rng.uniform(1, 4) / sigma:.3g}", str(rng.choice(FIELDS)))
        with working_bits(64):
            point = RSSolutions(model).reached().point()
            if point.at < 0.9:
                return kind, model, float(point.q), float(point.at), point.pinned


def in_theory(model: ft.Model, steps: int, q: float) -> str:
    """What the theory does."""
    theory = ft.predict(model, steps, digits=7, algorithm="single-step(auto)")
    settled = theory.step_size[-1] < SETTLED and abs(theory.q[-1] - q) < 0.01
    return "converges" if settled else "FAILS"


def in_simulation(model: ft.Model, steps: int, q: float) -> str:
    """What a run does, and at which size."""
    options = {"seed": 0, "algorithm": "single-step(auto)", "couplings": "structured"}
    for size in SIZES:
        m = ft.single_run(model, size, steps, **options).magnetizations
        if np.mean((m[-1] - m[-2]) ** 2) < SETTLED and abs(np.mean(m[-1] ** 2) - q) < 0.05:
            return f"converges at N = {size}"
    return "FAILS"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("last", type=int, nargs="?", default=MODELS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["theory", "simulation"])
    options = parser.parse_args()
    routes = {"theory": in_theory, "simulation": in_simulation}
    start, counts = time.process_time(), Counter[str]()
    for index in range(options.first, options.last):
        kind, model, q, at, pinned = draw(options.seed, index)
        choice = fastest_damping(model)
        counts["thin" if choice.thin else "damped" if choice.damping else "undamped"] += 1
        counts["on the edge"] += pinned
        needed = math.log(SETTLED) / math.log(choice.rate) if choice.rate < 1 else MOST_STEPS
        steps = min(math.ceil(0.75 * needed) + 20, MOST_STEPS)
        cells = [f"{index:3} {kind:7} AT {at:.2f} {choice.name:24} rate {choice.rate:.3f}"]
        for name in [options.only] if options.only else routes:
            try:
                outcome = routes[name](model, steps, q)
            except ft.FreetapError as error:
                outcome = f"FAILS ({error.cause})"
            counts[f"{name} {outcome}"] += 1
            cells.append(f"{name} {outcome}" + (f" on {model}" if "FAILS" in outcome else ""))
        print("  ".join(cells), flush=True)
    print(f"\n{dict(counts)}, {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    main()
