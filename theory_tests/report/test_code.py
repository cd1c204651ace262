"""A saved solver, run where freetap cannot be imported, takes the same steps as our own run."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import freetap as ft
from freetap.theory.model.double_onsager import DoubleOnsager
from freetap.theory.model.physics import physics_of
from freetap.theory.registry import algorithm_for

RAMP = ft.density("2*x", support=(0, 1))
PARABOLA = ft.density("3*(1-x^2)/4", support=(-1, 1))  # R ends at βχ = 3/2
SPARSE = "bernoulli_gaussian(1/5)"
GAUSSIAN = ft.marchenko_pastur(2)
SIZE = 120
ALONE = """
import sys
sys.modules.update(dict.fromkeys(["freetap", "sympy", "mpmath", "flint", "scipy"]))
import runpy, numpy as np
data = dict(np.load("data.npz"))
first, second, steps = data.pop("first"), data.pop("second"), int(data.pop("steps"))
iterate = runpy.run_path("tap.py")["iterate"]
values = {name: float(value) for name, value in data.items()}
np.save("m.npy", iterate(first if MEASURED else first.dot, second, steps, **values))
"""


class Sample:
    """A matrix with the model's spectrum: the solver's arguments, and a system for our own run."""

    def __init__(self, model):
        rng = np.random.default_rng(0)
        self.basis = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0]
        quantiles, r = model.law.quantiles(SIZE), DoubleOnsager(model)
        self.mean, self.onsager, self.average = r.mean, r.onsager, np.mean
        self.bias = float(physics_of(model).planted_strength)
        self.is_measured = isinstance(model, ft.LinearModel)
        if self.is_measured:
            a, noise = (self.basis * np.sqrt(np.maximum(quantiles, 0))).T, float(model.noise)
            y = a @ model.true_prior.sample(SIZE, rng) + rng.normal(size=SIZE) * noise**0.5
            self.arguments, self.field, self.values = (a, y), a.T @ y / noise, -quantiles / noise
        else:
            self.field = physics_of(model).site.draw_source(SIZE, rng)
            self.arguments = (self.basis * quantiles) @ self.basis.T, self.field
            self.values = float(model.beta) * (quantiles - float(model.law.moments(1)[-1]))

    def couple(self, m):
        return self.apply(lambda x: x, m) + self.bias * m.mean()

    def apply(self, function, vector):
        return self.basis @ (function(self.values) * (vector @ self.basis))

    def trace(self, function):
        return np.mean(function(self.values))


def in_python(derivation, sample, steps, values, folder):
    ft.save(derivation, folder / "tap.py")
    first, second = sample.arguments
    np.savez(folder / "data.npz", first=first, second=second, steps=steps, **values)
    script = ALONE.replace("MEASURED", str(sample.is_measured))
    subprocess.run([sys.executable, "-W", "error", "-c", script], cwd=folder, check=True)
    return np.load(folder / "m.npy")


def in_octave(derivation, sample, steps, values, folder):
    ft.save(derivation, folder / "tap.m")
    savemat(folder / "data.mat", dict(zip(("first", "second"), sample.arguments, strict=True)))
    first = "first" if sample.is_measured else "@(v) first * v"
    arguments = ", ".join([first, "second", str(steps), *map(repr, values.values())])
    script = f"load data.mat; m = tap({arguments}); save -v7 m.mat m"
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=folder, check=True)
    return loadmat(folder / "m.mat")["m"].ravel()


def case(model, algorithm, steps=12, **values):
    return pytest.param(model, algorithm, steps, values, id=f"{model.law.name} {algorithm}")


CASES = [
    case(ft.Model(ft.rom(), 20, 1), None),
    case(ft.Model(ft.hopfield("alpha"), field=1), "single-step(1/2)", beta=1.5, alpha=0.5),
    case(ft.Model(ft.two_atom("r"), "h", 1), "single-step(2/5)", h=2.0, r=0.3),
    case(ft.Model(RAMP, 10, "3/10"), "single-step(3/10)", 200),
    case(ft.Model(RAMP, 3, "1/2", "spin(1)"), "single-step(thin, 1/5)"),
    case(ft.Model(ft.uniform(), field=4), None, beta=2.0),
    case(ft.Model(PARABOLA, 2, 1), "memory-free"),
    case(ft.Model(ft.sk(), 2, "1/2", "delta(0)/4+3*normal(1,1/4)/4"), "single-step(thin)", 6),
    case(ft.Model(ft.sk(), field="1/2"), "memory-free", beta=1.5),
    case(ft.Model(ft.sk(), 2, bias="theta", start="1/2"), "single-step(1/4)", theta=1.5),
    case(ft.Model(ft.rom(), 2, "1/5", bias=1, start="-1/2"), "memory-free"),
    case(ft.LinearModel(GAUSSIAN, "bernoulli_gaussian(rho)", "s"), None, s=0.01, rho=0.2),
    case(ft.LinearModel(ft.uniform().shift(2), SPARSE, "1/10"), "single-step(auto)"),
    case(ft.LinearModel(GAUSSIAN, "ising", "1/10"), "single-step(thin, 1/5)"),
    case(ft.LinearModel(GAUSSIAN, "lasso(3)", "1/100", true_prior=SPARSE), "vamp"),
]


@pytest.mark.parametrize("run", [in_python, pytest.param(in_octave, marks=pytest.mark.external)])
@pytest.mark.parametrize(("model", "algorithm", "steps", "values"), CASES)
def test_the_solver_takes_our_own_steps(model, algorithm, steps, values, run, tmp_path):
    numeric = model.subs(values) if values else model
    sample = Sample(numeric)
    *_, ours = algorithm_for(numeric, algorithm or "single-step").run(numeric, sample, steps)
    with warnings.catch_warnings(action="ignore", category=ft.FreetapWarning):
        m = run(ft.derive(model, 2, algorithm=algorithm), sample, steps, values, tmp_path)
    assert np.abs(ours.m).max() > 0.1
    np.testing.assert_allclose(m, ours.m, rtol=0, atol=1e-10)
