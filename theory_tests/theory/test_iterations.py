"""The NumPy runs of the two Gaussian iterations, on explicit matrices."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.fft import dct, idct
from scipy.stats import t as student

import freetap as ft
from freetap.errors import LimitError
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.model.values import double_onsager
from freetap.theory.predict import predict

UNIFORM, RAMP = ft.density("1/2", support=(-1, 1)), ft.density("2*x", support=(0, 1))


class Spins:
    """J = OᵀΛO, with O made of random signs and cosine transforms."""

    mean = 0.0

    def __init__(self, model, size, leading=(), seed=0):
        rng = np.random.default_rng(seed)
        values = model.law.quantiles(size)
        self.model = model
        self.values = float(model.beta) * rng.permutation(values - values.mean())
        self.signs = rng.choice([-1.0, 1.0], (3, size))
        self.field = np.full((*leading, size), float(model.field.values[0]))

    def apply(self, function, vector):
        for signs in self.signs:
            vector = dct(vector * signs, norm="ortho")
        vector = vector * function(self.values)
        for signs in self.signs[::-1]:
            vector = idct(vector, norm="ortho") * signs
        return vector

    def couple(self, m):
        return self.apply(lambda x: x, m)

    def average(self, values):
        return float(values.mean())

    def onsager(self, chi):
        return double_onsager(self.model, chi)[0]


def magnetizations(algorithm, model, steps, size=256, leading=(), seed=0):
    updates = algorithm.run(model, Spins(model, size, leading, seed), steps)
    return np.array([update.m for update in updates])


def papers_algorithm(model, spins, steps):
    """Section 4.1, word for word."""
    a = [float(c) for c in model.memory_coefficients(steps)]
    m, u, chi, big_q = [0 * spins.field] * 2, [], [1.0], 1.0
    for t in range(steps):
        chi.append(1 - np.mean(m[-1] ** 2))
        memory = chi[-1] / chi[-2] * spins.onsager(chi[-2])
        u.append((spins.field + spins.couple(m[-1]) - memory * m[-2]) / (big_q * chi[-1]))
        big_q *= spins.onsager(chi[-1])
        m.append(np.tanh(big_q * sum(a[t - tau] * u[tau] for tau in range(t + 1))))
    return np.array(m[2:])


@pytest.mark.parametrize(
    ("law", "beta", "steps"),
    [
        (ft.sk(), 1.5, 20),
        (ft.hopfield("1/2"), 2, 20),
        (ft.rom(), 5, 20),
        (ft.atoms({0: "1/4", 1: "3/4"}), 3, 20),
        (RAMP, 2, 80),
        (RAMP, 6, 140),
    ],
)
def test_single_step_is_the_papers_algorithm(law, beta, steps):
    model = ft.Model(law, beta, 1)
    expected = papers_algorithm(model, Spins(model, 256), steps)
    np.testing.assert_allclose(magnetizations(ft.single_step(), model, steps), expected, atol=1e-9)


def damped_algorithm(model, spins, steps, d):
    """The definition by matrices, with the series summed in 80 digits."""
    with mpmath.workdps(80):
        a = [mpmath.mpf(c.p) / c.q for c in model.memory_coefficients(steps)]
        b, kernel = (np.full((steps + 1, steps), mpmath.mpf(0)) for _ in range(2))
        m, w = [0 * spins.field], []
        for t in range(steps):
            chi = 1 - np.mean(m[t] ** 2)
            kernel[t] = b[t] * chi
            b[t + 1] = b[t] * d
            b[t + 1, t] = (1 - d) * mpmath.mpf(spins.onsager(chi)) / chi
            w.append(spins.field + spins.couple(m[t]) - kernel[t, : t + 1].astype(float) @ m)
            row, weights = b[t + 1, : t + 1], 0
            for coefficient in a[: t + 1]:
                weights, row = weights + row * coefficient, row @ kernel[: t + 1, : t + 1]
            m.append(np.tanh(weights.astype(float) @ w))
    return np.array(m[1:])


@pytest.mark.parametrize(
    ("law", "beta", "damping", "steps"),
    [
        (ft.sk(), 1, "1/2", 12),
        (ft.two_atom("1/10"), "3/2", "4/5", 20),
        (RAMP, 10, "3/10", 30),
        (ft.atoms({-1: "1/3", 0: "1/2", 2: "1/6"}), 1, "7/10", 24),
    ],
)
def test_damped_single_step_is_its_definition(law, beta, damping, steps):
    model = ft.Model(law, beta, "3/10")
    expected = damped_algorithm(model, Spins(model, 256), steps, float(Fraction(damping)))
    found = magnetizations(ft.single_step(damping), model, steps)
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_memory_free_is_the_resolvent_form():
    model = ft.Model(RAMP, 8, 0.3)
    spins, gamma = Spins(model, 256), 0.0
    for found in magnetizations(MemoryFree(), model, 10):
        m = np.tanh(spins.field + gamma)
        np.testing.assert_allclose(found, m, atol=1e-10)
        chi = 1 - np.mean(m**2)
        matrix = (spins.onsager(chi) + 1 / chi) * np.eye(256) - spins.couple(np.eye(256))
        source = m / chi - gamma
        gamma = np.linalg.solve(matrix, source) / chi - source


@pytest.mark.parametrize(
    ("algorithm", "law", "beta", "field", "steps"),
    [
        (ft.single_step(), ft.rom(), 20, 1, 1000),
        (ft.single_step(), UNIFORM, 1, 1, 400),
        (ft.single_step("3/10"), RAMP, 10, 0.3, 1200),
        (MemoryFree(), ft.rom(), 20, 1, 300),
        (MemoryFree(), ft.sk(), 1.1, 0.2, 300),
    ],
)
def test_runs_reach_a_tap_solution_and_stay_there(algorithm, law, beta, field, steps):
    model = ft.Model(law, beta, field)
    m, spins = magnetizations(algorithm, model, steps, 4096), Spins(model, 4096)
    assert np.mean(np.diff(m[-50:], axis=0) ** 2, axis=1).max() < 1e-27
    local = field + spins.couple(m[-1]) - spins.onsager(1 - np.mean(m[-1] ** 2)) * m[-1]
    np.testing.assert_allclose(m[-1], np.tanh(local), atol=1e-11)


@pytest.mark.parametrize("algorithm", [ft.single_step(), MemoryFree()])
@pytest.mark.parametrize("law", [ft.rom(), RAMP])
class TestAwkwardRuns:
    def test_the_scale_of_the_spectrum_cancels_against_beta(self, algorithm, law):
        expected = magnetizations(algorithm, ft.Model(law, 3, 0.5), 30)
        for scale in (sp.Integer(10) ** 60, sp.Integer(10) ** -60):
            found = magnetizations(algorithm, ft.Model(law.scale(scale), 3 / scale, 0.5), 30)
            np.testing.assert_allclose(found, expected, atol=1e-10)

    def test_saturated_spins(self, algorithm, law):
        assert (magnetizations(algorithm, ft.Model(law, 1, 500), 8)[1:] == 1).all()

    def test_leading_axes(self, algorithm, law):
        model = ft.Model(law, 3, 0.5)
        stacked = magnetizations(algorithm, model, 8, leading=(2, 3))
        np.testing.assert_allclose(
            stacked[:, 1, 2], magnetizations(algorithm, model, 8), atol=1e-12
        )


def test_a_memory_that_outlasts_the_series_is_refused(monkeypatch):
    monkeypatch.setattr("freetap.theory.iterations.single_step.powers.MAX_ORDER", 100)
    with pytest.raises(LimitError, match="at most 100 steps"):
        magnetizations(ft.single_step(), ft.Model(RAMP, 10, 0.3), 110)


def test_a_rational_inverse_needs_few_vectors():
    kept = ft.single_step().vectors_kept
    assert kept(ft.Model(ft.rom(), 2, 1), 5000) == kept(ft.Model(ft.rom(), 2, 1), 10) < 12
    assert kept(ft.Model(UNIFORM, 2, 1), 200) > 200


@pytest.mark.parametrize(
    ("algorithm", "law", "beta"),
    [(ft.single_step(), RAMP, 3), (MemoryFree(), RAMP, 6), (MemoryFree(), ft.sk(), 6)],
)
def test_runs_follow_their_theory(algorithm, law, beta):
    model, size, samples = ft.Model(law, beta, 0.5), 2**14, 24
    runs = [magnetizations(algorithm, model, 4, size, seed=seed) for seed in range(samples)]
    overlaps = np.array([m @ m.T / size for m in runs])
    theory = predict(model, 4, digits=10, algorithm=algorithm).to_numpy("correlation")[1:, 1:]
    # 10 entries, and one false alarm in a thousand. q(1) has no noise, only the theory's rounding.
    allowed = student.isf(1e-3 / 20, samples - 1) * overlaps.std(axis=0, ddof=1) / np.sqrt(samples)
    assert (np.abs(overlaps.mean(axis=0) - theory) <= allowed + 1e-10).all()
    assert allowed.max() < 0.05
