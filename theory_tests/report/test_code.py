"""A saved solver, run where freetap cannot be imported, takes the same steps as our own run."""

import ast
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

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
    case(ft.Model(PARABOLA, 3, "1/2"), "memory-free"),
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


def solver(derivation, folder):
    ft.save(derivation, folder / "tap.py")
    return runpy.run_path(folder / "tap.py")


def test_the_solver_ends_on_the_tap_equations(tmp_path):
    """Eight coefficients alone would end elsewhere. R comes from the public transform."""
    model = ft.Model(RAMP, 10, "3/10")
    matrix, field = Sample(model).arguments
    ft.save(ft.derive(model, 8, algorithm="single-step(auto)"), tmp_path / "saved.json")
    m = solver(ft.load(tmp_path / "saved.json"), tmp_path)["iterate"](matrix.dot, field, 400)
    r = float(model.r_transform()(1 - np.mean(m * m)))
    np.testing.assert_allclose(
        m, np.tanh(field + 10 * (matrix @ m - 2 * m / 3) - r * m), atol=1e-10
    )


@pytest.mark.parametrize("law", [ft.rom(), ft.uniform(), ft.hopfield("1/2").scale(-1), RAMP])
def test_r_is_right_to_doubles_however_small_chi_is(law, tmp_path):
    model = ft.Model(law, 3, 4)
    r = solver(ft.derive(model, 2, algorithm="memory-free"), tmp_path)["R"]
    for chi in (1e-30, 1e-9, 1e-3, 0.03, 0.05, 0.3, 0.9):
        with warnings.catch_warnings(action="ignore", category=ft.FreetapWarning):
            assert r(chi) == pytest.approx(float(model.r_transform()(chi)), rel=2e-13, abs=0)


def test_past_its_table_or_its_range_the_solver_stops(tmp_path):
    model = ft.Model(RAMP, 10, "3/10")
    matrix, field = Sample(model).arguments
    with pytest.warns(ft.FreetapWarning, match="diverges"):
        module = solver(ft.derive(model, 2), tmp_path)
    assert "diverges" in module["__doc__"]
    with pytest.raises(ValueError, match=r"needs more than its \d+ weights"):
        module["iterate"](matrix.dot, field, 500)
    with pytest.raises(ValueError, match="past the range"):
        module["R"](1.5)
    with pytest.raises(ValueError, match="must be a vector"):
        module["iterate"](matrix.dot, 0.3, 1)
    with pytest.raises(ValueError, match="not finite"):
        module["iterate"](matrix.dot, field * np.nan, 1)


def test_a_users_text_stays_text(tmp_path, monkeypatch):
    name = 'a"""+1+"""\\N \n%}b.txt' if sys.platform != "win32" else "a%}b.txt"
    monkeypatch.chdir(tmp_path)
    Path(name).write_text("-1\n1\n")
    derivation = ft.derive(ft.Model(ft.read_spectrum(name), 1, 1), 2)
    assert "%}b" in derivation.model.law.name
    for ending in (".py", ".m"):
        ft.save(derivation, f"tap{ending}")
    assert "%}b" in ast.get_docstring(ast.parse(Path("tap.py").read_text(encoding="utf-8")))
    lines = Path("tap.m").read_text(encoding="utf-8").splitlines()
    assert {line[:2] for line in lines if "%}b" in line} == {"% "}


def test_parameters_get_names_that_the_language_allows(tmp_path):
    model = ft.Model(ft.hopfield("lambda"), "np", 1, "delta(-1)/2+delta(μ)/2")
    module = solver(ft.derive(model, 2), tmp_path)
    numeric = model.subs({"lambda": "1/2", "np": 1, "μ": 2})
    matrix, field = Sample(numeric).arguments
    m = module["iterate"](matrix.dot, field, 5, np_=1, lambda_=0.5, mu=2)
    plain = solver(ft.derive(numeric, 2), tmp_path)["iterate"](matrix.dot, field, 5)
    np.testing.assert_allclose(m, plain, atol=1e-13)
    with pytest.raises(ValueError, match="no positive variance"):
        module["iterate"](matrix.dot, field, 5, 1, -0.5, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ft.derive(ft.Model(ft.uniform("a", 2), 1), 2), "a cannot stay free"),
        (lambda: ft.derive(ft.Model(ft.sk(), 1, prior=ft.uniform()), 2), "no formula"),
        (lambda: ft.derive(ft.SpikedModel(ft.sk(), 2, "ising"), 2), "spiked model"),
        (lambda: ft.predict(ft.Model(ft.sk(), 1, 1), 1), "Only a derivation"),
    ],
)
def test_what_has_no_solver_is_refused(make, message, tmp_path):
    with pytest.raises(ft.InputError, match=message):
        ft.save(make(), tmp_path / "tap.py")
    assert list(tmp_path.iterdir()) == []


def test_the_printed_algorithm_is_complete():
    text = ft.latex(ft.derive(ft.Model(RAMP, 3, 1), 2, algorithm="single-step(3/10)"))
    assert r"\sum_{n=1}^{t + 1}" in text and r"\tanh" in text and r"d = \frac{3}{10}" in text
