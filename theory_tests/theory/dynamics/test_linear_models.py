"""Compressed sensing: the iterations on a real matrix, their theory, and simulation."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

import freetap as ft
from freetap.theory.iterations.vamp import Vamp
from freetap.theory.model.double_onsager import DoubleOnsager

SPARSE = "bernoulli_gaussian(1/5)"
GAUSSIAN = ft.LinearModel(ft.gaussian_matrix("1/2"), SPARSE, "1/50")


def denoised(y, v):
    """The posterior mean and variance of a sparse x, from y = x + noise of variance v."""
    odds = 0.25 * np.sqrt(v / (1 + v)) * np.exp(np.minimum(y * y / 2 / v / (1 + v), 600))
    on, mean = odds / (1 + odds), y / (1 + v)
    return on * mean, on * (v / (1 + v) + (1 - on) * mean**2)


class Instance:
    """A real matrix and its measurements, as the system that an iteration runs on."""

    def __init__(self, model, rows=100, columns=200):
        rng = np.random.default_rng(0)
        self.noise, reaction = float(model.noise), DoubleOnsager(model)
        self.a = rng.normal(size=(rows, columns)) / np.sqrt(rows)
        x = rng.normal(size=columns) * (rng.random(columns) < 0.2)
        self.y = self.a @ x + rng.normal(size=rows) * np.sqrt(self.noise)
        self.field, self.j = self.a.T @ self.y / self.noise, -self.a.T @ self.a / self.noise
        self.mean, self.onsager, self.average = reaction.mean, reaction.onsager, np.mean
        self.values, self.vectors = np.linalg.eigh(self.j)

    def couple(self, m):
        return self.j @ m

    def apply(self, function, vector):
        return self.vectors @ (function(self.values) * (vector @ self.vectors))

    def trace(self, function):
        return np.mean(function(self.values))


def test_on_a_gaussian_matrix_single_step_is_amp():
    data = Instance(GAUSSIAN)
    m, chi, residual, v = np.zeros(200), 0.2, np.zeros(100), np.inf
    for update in ft.single_step().run(GAUSSIAN, data, 12):
        residual = data.y - data.a @ m + residual * 2 * chi / v
        v = data.noise + 2 * chi
        m, variances = denoised(m + data.a.T @ residual, v)
        chi = variances.mean()
        np.testing.assert_allclose(update.m, m, atol=1e-10)


def test_vamp_is_that_of_its_authors():
    data = Instance(GAUSSIAN)
    r2, gamma2 = np.zeros(200), 5.0
    for update in Vamp().run(GAUSSIAN, data, 8):
        covariance = np.linalg.inv(gamma2 * np.eye(200) - data.j)
        eta = 1 / np.diag(covariance).mean()
        r1 = (eta * covariance @ (data.field + gamma2 * r2) - gamma2 * r2) / (eta - gamma2)
        gamma1 = eta - gamma2
        m, variances = denoised(r1, 1 / gamma1)
        gamma2 = 1 / variances.mean() - gamma1
        r2 = (m / variances.mean() - gamma1 * r1) / gamma2
        np.testing.assert_allclose(update.m, m, atol=1e-9)


def test_amp_follows_the_textbook_state_evolution():
    def mmse(v):
        def weighted(y):
            parts = [(0.8, v), (0.2, 1 + v)]
            density = sum(w * np.exp(-y * y / 2 / s) / np.sqrt(2 * np.pi * s) for w, s in parts)
            return density * denoised(y, v)[1]

        return 2 * quad(weighted, 0, 14, points=[1, 3], epsabs=0, epsrel=1e-12)[0]

    mse = [0.2]
    for _ in range(8):
        mse.append(mmse(0.02 + 2 * mse[-1]))
    theory = ft.predict(GAUSSIAN, 8, digits=11, algorithm="single-step")
    np.testing.assert_allclose(theory.to_numpy("mse"), mse, rtol=1e-9)


@pytest.mark.parametrize("algorithm", ["vamp", "single-step"])
@pytest.mark.parametrize("noise", ["1/50", "1e-6"])
def test_the_short_cut_of_the_matched_case_equals_the_pair_averages(algorithm, noise):
    law, nearly = ft.gaussian_matrix("1/2"), f"{noise}*(1+1e-40)"
    short, general = (
        ft.predict(ft.LinearModel(law, SPARSE, noise, true_noise=true), 4, algorithm=algorithm)
        for true in (noise, nearly)
    )
    for name in ("mse", "correlation", "field_covariance", "field_gain", "susceptibility"):
        assert getattr(short, name) == getattr(general, name), name


def test_a_gaussian_prior_is_ridge_regression_in_one_step():
    """A has the squared singular values 0 and 5/2, and x has variance 4 where 1 is assumed."""
    model = ft.LinearModel(ft.row_orthogonal("2/5"), "normal(0,1)", "1/2", true_prior="normal(0,2)")
    theory = ft.predict(model, 3, digits=25)
    with mpmath.workdps(30):
        mse = (3 * 4 + 2 * mpmath.mpf(4 + 5) / 36) / 5
        assert all(abs(value / mse - 1) < 1e-24 for value in theory.mse[1:])


@pytest.mark.parametrize(("prior", "rate"), [(SPARSE, "3/5"), ("ising", "4/5")])
def test_digits_hold_at_the_lowest_noise(prior, rate):
    model = ft.LinearModel(ft.geometric(rate, 10), prior, "1e-12")
    rough, fine = (ft.predict(model, 30, digits=digits, band=1) for digits in (12, 24))
    assert fine.mse[-1] < 1e-10
    with mpmath.workdps(30):
        assert max(abs(a / b - 1) for a, b in zip(rough.mse, fine.mse, strict=True)) < 5.1e-12


WRONG = {"true_prior": "3/4*delta(0)+1/4*normal(1/2,1)", "true_noise": "1/20"}


@pytest.mark.parametrize(
    ("law", "prior", "truth", "algorithm", "couplings"),
    [
        (ft.geometric("1/2", 10), SPARSE, {}, "vamp", "haar"),
        (ft.geometric("3/2", 3), SPARSE, WRONG, "vamp", "structured"),
        (ft.geometric("1/2", 3), SPARSE, WRONG, "single-step(1/4)", "haar"),
        (ft.row_orthogonal("1/2"), "lasso(3)", WRONG, "vamp", "haar"),
        (ft.gaussian_matrix("1/2"), "lasso(3)", WRONG, "single-step", "haar"),
        (ft.gaussian_matrix("3/4"), "ising", {}, "single-step", "haar"),
    ],
)
def test_theory_agrees_with_simulation(law, prior, truth, algorithm, couplings):
    model = ft.LinearModel(law, prior, "1/10", **truth)
    options = {"algorithm": algorithm, "couplings": couplings}
    assert ft.check(model, 4, digits=8, size=4096, seed=0, **options).agrees


def test_a_real_gaussian_matrix_agrees_and_a_wrong_noise_does_not():
    runs = ft.simulate(GAUSSIAN, 400, 3, samples=32, seed=0, couplings="dense")
    assert ft.compare(ft.predict(GAUSSIAN, 3, digits=8), runs).agrees
    noisier = ft.LinearModel(GAUSSIAN.law, SPARSE, "1/50", true_noise="1/10")
    verdict = ft.compare(ft.predict(noisier, 3, digits=8), runs)
    assert verdict.conclusive and not verdict.agrees


def test_the_sampled_general_theory_reproduces_single_step():
    model = ft.LinearModel(ft.row_orthogonal("1/2"), SPARSE, "1/10", **WRONG)
    exact = ft.predict(model, 4, digits=10, algorithm="single-step(1/5)")
    sampled = ft.predict(model, 4, algorithm="single-step(1/5)", paths=40_000, seed=0)
    for name in ("mse", "correlation", "field_gain", "field_covariance", "response"):
        gap = abs(sampled.to_numpy(name) - exact.to_numpy(name))
        assert (gap <= 5 * sampled.to_numpy(f"{name}_error") + 1e-9).all(), name
    assert (sampled.mse_error < 0.04 * sampled.mse).all()


def test_gradient_descent_in_closed_form():
    """Along an eigenvector with λ > 0, the error shrinks by 1 − λ/5 a step."""
    model = ft.LinearModel(ft.row_orthogonal("1/2"), "normal(0,1)", "1/10")
    descent = ft.Iteration(lambda state: state.m[-1] + state.gamma[-1] / 50)
    theory, left = (
        ft.predict(model, 5, algorithm=descent, paths=40_000, seed=0),
        0.6 ** np.arange(6),
    )
    expected = (1 + left**2 + (1 - left) ** 2 / 20) / 2
    assert (abs(theory.mse - expected) < 5 * theory.mse_error).all()
    assert theory.mse_error.max() < 0.01


def test_ista_agrees_with_simulation():
    model = ft.LinearModel(ft.gaussian_matrix("1/2"), "lasso(2)", "1/10", true_prior=SPARSE)
    ista = ft.Iteration(lambda state: state.estimator(60 * state.m[-1] + state.gamma[-1], 60))
    assert ft.check(model, 4, size=4096, algorithm=ista, paths=40_000, seed=0).agrees


def test_a_matrix_and_a_signal_to_noise_ratio():
    a = np.array([[3.0, 0, 0, 0], [0, 1, 0, 0]])
    model = ft.LinearModel(a, SPARSE, snr=20)
    assert model.law.atoms == [(0, 0.5), (1, 0.25), (9, 0.25)]
    assert model.noise == ft.LinearModel(model.law, SPARSE, "1/100").noise  # E|Ax|² = 2 on 2 rows


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ft.LinearModel(ft.sk(), SPARSE, 1), "no negative eigenvalue"),
        (lambda: ft.LinearModel(GAUSSIAN.law, SPARSE), "either the noise"),
        (lambda: ft.LinearModel(GAUSSIAN.law, SPARSE, -1), "negative"),
        (lambda: ft.LinearModel([1, 2], SPARSE, 1), "spectrum or a matrix"),
        (lambda: ft.predict(ft.LinearModel(GAUSSIAN.law, SPARSE, 0)), "Without noise"),
        (lambda: ft.predict(ft.LinearModel(GAUSSIAN.law, "lasso(1)", 1)), "true_prior"),
        (lambda: ft.predict(GAUSSIAN, algorithm="memory-free"), "Use vamp"),
        (lambda: ft.predict(ft.Model(ft.sk(), 1, 1), algorithm="vamp"), "Use memory-free"),
        (lambda: ft.simulate(ft.LinearModel(GAUSSIAN.law, SPARSE, "1e-20")), "round-off"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ft.InputError, match=words):
        make()
