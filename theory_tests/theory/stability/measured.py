"""Convergence as the dynamics show it, with no use of the stability analysis."""

import math

import numpy as np

import freetap as ft


def slope(model, algorithm, steps, rate, power=0.0):
    """Δ(t + 1)/Δ(t) over the second half of the curve, less a factor t^−power.

    The expected `rate` sets only the digits that Δ(t) needs.
    """
    digits = 6 + math.ceil(-steps * math.log10(rate) + power)
    delta = ft.predict(model, steps, digits=digits, algorithm=algorithm, band=1).step_size
    half = steps // 4 * 2
    ratio = float(max(delta[-2:]) / max(delta[-half - 2 : -half]))
    return (ratio * (steps / (steps - half)) ** power) ** (1 / half)


def last_step_size(model, algorithm="single-step", steps=40, size=2**14, couplings="structured"):
    """Δ(t) at the end of one simulated run."""
    run = ft.single_run(model, size, steps, seed=0, algorithm=algorithm, couplings=couplings)
    return np.mean((run.magnetizations[-1] - run.magnetizations[-2]) ** 2)
