"""The time of transitions and of 50-point phase diagrams, at 15 digits.

Run `python benchmarks/transitions.py`, and add `diagrams` for those too. The baseline finds the
algorithmic rate of CDMA by iterating and watching: it bisects on where the recursion for the mse
ends after 500 steps, with `scipy.integrate.quad` for each mmse.
"""

import sys
import time

import numpy as np
from scipy.integrate import quad

import freetap as ft

CDMA = ft.LinearModel(ft.gaussian_matrix(), "ising", "1/10")
SPARSE = "bernoulli_gaussian(1/5)"
MODELS = {
    "ROM": ft.Model(ft.rom()),
    "CDMA": CDMA,
    "sparse, no noise": ft.LinearModel(ft.gaussian_matrix(), SPARSE, 0),
    "condition number": ft.LinearModel(ft.geometric("2/5"), SPARSE, 1e-8),
    "2*x on [0, 1]": ft.Model(ft.density("2*x", support=(0, 1))),
    "SK, spin(1)": ft.Model(ft.sk(), prior="spin(1)"),
}
DIAGRAMS = {
    "ROM over the field": (ft.Model(ft.rom()), {"field": np.linspace(0, 3, 50)}),
    "sparse over rho": (
        ft.LinearModel(ft.gaussian_matrix(), "bernoulli_gaussian(rho)", 0),
        {"rho": np.linspace(0.01, 0.99, 50)},
    ),
    "over the condition": (
        ft.LinearModel(ft.geometric(), SPARSE, 1e-8),
        {"condition": np.geomspace(1, 1e6, 50)},
    ),
}


def mmse(precision: float) -> float:
    def term(z: float) -> float:
        return np.tanh(precision + np.sqrt(precision) * z) * np.exp(-z * z / 2)

    return 1 - quad(term, -10, 10)[0] / np.sqrt(2 * np.pi)


def baseline() -> float:
    low, high = 0.3, 1.0
    for _ in range(20):
        rate, mse = (low + high) / 2, 1.0
        for _ in range(500):
            mse = mmse(1 / (0.1 + mse / rate))
        low, high = (low, rate) if mse < 0.05 else (rate, high)
    return (low + high) / 2


def main() -> None:
    start = time.process_time()
    rate = baseline()
    unit = time.process_time() - start
    for name, model in MODELS.items():
        start = time.process_time()
        ft.transitions(model)
        spent = time.process_time() - start
        print(f"{name:20} {spent:5.1f} s  {spent / unit:5.2f} × baseline")
    print(f"baseline: {unit:.1f} s, off by {rate - float(ft.transitions(CDMA).algorithmic):.0e}")
    if "diagrams" in sys.argv:
        for name, (model, over) in DIAGRAMS.items():
            start = time.perf_counter()
            ft.transitions(model, over=over)
            print(f"{name:20} {time.perf_counter() - start:5.1f} s on the clock, on all cores")


if __name__ == "__main__":
    main()
