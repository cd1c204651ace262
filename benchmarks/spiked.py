"""A spiked matrix: the theory against that of a linear model, fixed points, and a simulation."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

import freetap as ft
from benchmarks.timing import process, require, seconds

# Each runs in a new process, so that nothing is known from an earlier call.
_PREDICTION = """
import time, freetap as ft
ft.predict(ft.LinearModel(ft.gaussian_matrix(2), "spin(1)", 1), 1, digits=12)  # all imports
start = time.process_time()
mse = ft.predict({model}, 20, digits=12).mse[-1]
print(time.process_time() - start, mse)
"""
_SIMULATION = """
import freetap as ft
print(ft.simulate(ft.SpikedModel(ft.quartic(), "7/5"), 10**5, 10, seed=0).mse[-1])
"""


def spiked_prediction():
    prior = "bernoulli_gaussian(1/5)"
    models = (
        f"ft.SpikedModel(ft.quartic(), 8, {prior!r})",
        f"ft.LinearModel(ft.row_orthogonal('1/2'), {prior!r}, snr=30)",
    )
    ours, linear = (process("-c", _PREDICTION.format(model=m))[2].split() for m in models)
    limit = ft.fixed_point(ft.SpikedModel(ft.quartic(), 8, prior)).mse
    require(abs(float(ours[1]) / float(limit) - 1) < 1e-4, "the prediction ends at the fixed point")
    work = "spiked, 20 steps at 12 digits"
    yield work, float(ours[0]), float(linear[0]), "against matched VAMP on a linear model"


def _wigner_mse(spike):
    """The root of 1 − χ = E tanh(Λ + √Λ z), with Λ = θ²(1 − χ)."""

    def excess(q):
        field = spike**2 * q
        mean = quad(lambda z: np.tanh(field + np.sqrt(field) * z) * np.exp(-z * z / 2), -12, 12)[0]
        return mean / np.sqrt(2 * np.pi) - q

    return 1 - brentq(excess, 1e-3, 1)


def spiked_curve():
    def curve(law):
        spikes = [f"{k}/100" for k in range(50, 350, 3)]
        return [ft.fixed_point(ft.SpikedModel(law, spike), digits=12).mse for spike in spikes]

    points = []
    elapsed = seconds(lambda: points.extend(curve(ft.sk())))
    require(abs(float(points[50]) - _wigner_mse(2)) < 1e-7, "the mse on Wigner noise")
    yield "spiked, 100 fixed points at 12 digits, Wigner noise", elapsed, None, ""
    yield "the same, quartic noise", seconds(lambda: curve(ft.quartic())), None, ""


def spiked_simulation():
    elapsed, peak, printed = process("-c", _SIMULATION)
    limit = ft.fixed_point(ft.SpikedModel(ft.quartic(), "7/5")).mse
    require(abs(float(printed) - float(limit)) < 0.01, "the simulation ends at the fixed point")
    yield "spiked, quartic noise, N = 10⁵, T = 10, 8 samples", elapsed, None, f"{peak:.2f} GB"
