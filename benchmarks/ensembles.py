"""AB + BA, for a uniform A and a B of density 2x. Each row starts from a fresh law."""

import numpy as np

import freetap as ft
from benchmarks.timing import process, require, seconds

_COEFFICIENTS = """
import freetap as ft
law = ft.ensemble("A*B + B*A", A=ft.uniform(), B=ft.density("2*x", support=(0, 1)))
memory = ft.Model(law, beta=1).memory_coefficients(100)
print(memory[0], all(a.is_Rational for a in memory))
"""


def _ramp():
    return ft.density("2*x", support=(0, 1))


def _anticommutator():
    return ft.ensemble("A*B + B*A", A=ft.uniform(), B=_ramp())


def ensemble_coefficients():
    elapsed, peak, printed = process("-c", _COEFFICIENTS)
    require(printed.split() == ["27/17", "True"], "the coefficients of AB + BA")
    yield "AB + BA, exact aₙ to order 100", elapsed, None, f"{peak:.2f} GB"


def ensemble_density():
    top, densities = _anticommutator().support[1], []
    angles = (np.arange(200) + 0.5) * np.pi / 200
    x = top * np.cos(angles)
    elapsed = seconds(lambda: densities.append(_anticommutator().pdf(x)))
    # The edges are square roots, so the midpoint rule in the angle converges geometrically.
    weights = densities[0] * top * np.sin(angles) * np.pi / 200
    error = max(abs(weights.sum() - 1), abs(weights @ x**2 - 17 / 27))
    require(error < 1e-10, "the density of AB + BA")
    yield "AB + BA, density at 200 points", elapsed, None, f"moments off by {error:.0e}"


def ensemble_prediction():
    def run(law):
        return seconds(
            lambda: ft.predict(ft.Model(law(), beta=0.7, field=0.5), steps=20, digits=30)
        )

    run(ft.sk)  # Gaussian rules are made once, for whichever law comes first
    yield "`predict`, AB + BA against the density 2x", run(_anticommutator), run(_ramp), ""
