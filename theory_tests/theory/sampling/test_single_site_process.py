"""The sampling solver, against the Gaussian theory, closed forms and simulation."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import freetap as ft
from freetap import FreetapWarning, InputError, Iteration, LimitError, Model
from freetap import _resources as memory
from freetap.models.spin.matrix_series import memory_matrix, noise_covariance
from freetap.simulation.comparison.compare import compare
from freetap.simulation.simulate import simulate
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.naive import naive
from freetap.theory.predict import predict
from freetap.theory.registry import to_algorithm
from freetap.theory.sampling import slopes
from freetap.theory.sampling.kernel import Kernel
from freetap.theory.sampling.noise import Noise
from freetap.theory.sampling.result import BATCHES
from freetap.theory.statics.fixed_point import fixed_point

QUANTITIES = ("q", "correlation", "field_gain", "field_covariance", "step_size")
pytestmark = pytest.mark.filterwarnings("error::freetap.errors.FreetapWarning")


@pytest.fixture(scope="module")
def skewed():
    return Model(ft.density("2*x", support=(0, 1)), beta=4, field="1/2")


def scores(result, name, expected):
    """Deviations in standard errors. Entries with no error must be exact."""
    difference, error = getattr(result, name) - expected, getattr(result, f"{name}_error")
    assert np.all(np.abs(difference[error == 0]) < 1e-14)
    return difference[error > 0] / error[error > 0]


def assert_within_errors(result, name, expected):
    z = scores(result, name, expected)
    assert np.abs(z).max() < stats.t.isf(1e-3 / 2 / len(z), BATCHES - 1), name


def test_the_naive_iteration_matches_a_separate_simulation():
    """The values are the mean of four runs at N = 2²⁰, by another implementation."""
    result = predict(Model(ft.rom(), beta=2, field=1), 6, algorithm="naive", seed=1)
    expected = [0, 0.5800, 0.5471, 0.8812, 0.6621, 0.8806, 0.6923]
    np.testing.assert_allclose(result.q, expected, rtol=0.01)
    assert result.q_error.max() < 0.002


def test_the_single_step_algorithm_has_one_step_of_memory(skewed):
    exact, result = predict(skewed, 8, digits=10), predict(skewed, 8, paths=20_000, seed=0)
    diagonal = np.diag(result.memory_matrix, -1)
    assert np.abs(result.memory_matrix - np.diag(diagonal, -1)).max() < 1e-6
    assert_within_errors(result, "memory_matrix", np.diag(exact.to_numpy("memory")[1:-1], -1))
    for name in (*QUANTITIES, "response"):
        assert_within_errors(result, name, exact.to_numpy(name))
    assert result.correlation_error.max() < 0.003


def test_errors_have_the_size_of_the_scatter_over_seeds():
    model = Model(ft.rom(), beta=3, field=1)
    exact = predict(model, 4, digits=10).to_numpy("q")
    z = np.array([scores(predict(model, 4, paths=4000, seed=s), "q", exact)[-1] for s in range(20)])
    low, high = stats.f.ppf([0.001, 0.999], len(z), BATCHES - 1)
    assert low < np.mean(z**2) < high


def test_a_covariance_that_becomes_singular_does_no_harm():
    model = Model(ft.rom(), beta=1, field=1)
    exact, result = predict(model, 24, digits=20), predict(model, 24, paths=2000, seed=0)
    assert np.linalg.matrix_rank(result.noise_covariance) < 18
    assert result.step_size[-1] < 1e-13
    for name in QUANTITIES:
        assert_within_errors(result, name, exact.to_numpy(name))


@Iteration
def soft(state):
    field = state.gamma[-1] - 0.3 * state.m[-1]
    return np.sign(field) * np.maximum(np.abs(field) - 0.2, 0), field


@Iteration
def greedy(state):
    return np.sign(state.gamma[-1])


@Iteration
def standardised(state):
    field = state.gamma[-1] + (state.m[-2] if state.t else 0)
    return np.clip(field - np.mean(field) / 2, -1, 1) / np.sqrt(1 + field @ field / len(field))


hard = Iteration(lambda s: s.gamma[-1] * (np.abs(s.gamma[-1]) > 0.6), start=np.cos)


@pytest.mark.parametrize(
    "algorithm", ["naive", naive("1/2"), soft, greedy, standardised, hard], ids=str
)
def test_iterations_agree_with_simulation(skewed, algorithm):
    theory = predict(skewed, 5, algorithm=algorithm, paths=40_000, seed=0)
    runs = simulate(skewed, 8192, 5, samples=16, seed=0, algorithm=algorithm)
    verdict = compare(theory, runs)
    assert verdict.agrees
    assert verdict.resolution < 0.1
    assert any("jumps" in note for note in theory.notes) == (algorithm in (greedy, hard))


def test_simulation_rejects_the_theory_of_the_mirrored_spectrum(skewed):
    """The two differ only in the odd cumulants."""
    mirrored = Model(skewed.law.scale(-1), beta=4, field="1/2")
    theory = predict(mirrored, 5, algorithm="naive", paths=20_000, seed=0)
    verdict = compare(theory, simulate(skewed, 8192, 5, samples=16, seed=0, algorithm="naive"))
    assert verdict.conclusive
    assert not verdict.agrees


normal = stats.norm(loc=0.5)


@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (np.sign, 2 * normal.pdf(0)),
        (lambda x: np.clip(x, -1, 1), normal.cdf(1) - normal.cdf(-1)),
        (lambda x: x - np.clip(x, -1, 1), 1 - normal.cdf(1) + normal.cdf(-1)),
        (lambda x: x * (x > 3), normal.sf(3) + 3 * normal.pdf(3)),
        (lambda x: x + 0.02 * (x > 0), 1 + 0.02 * normal.pdf(0)),
        (lambda x: np.tanh(1e4 * x), 2 * normal.pdf(0)),
        (lambda x: np.sin(x).astype(np.float32), math.cos(0.5) * math.exp(-0.5)),
        (lambda x: x - np.mean(x), 1),
    ],
    ids=["sign", "clip", "soft", "rare jump", "small jump", "steep", "float32", "mean"],
)
def test_the_response_is_the_mean_slope_with_its_jumps(function, slope):
    """From m(0) = 1 on the SK model at β = 1, γ(0) is normal with mean h and variance 1."""
    rule = Iteration(lambda state: function(state.gamma[-1]), start=1)
    result = predict(Model(ft.sk(), beta=1, field=0.5), 1, algorithm=rule, seed=0)
    assert_within_errors(result, "response", [[0, 0], [slope, 0]])
    assert result.response_error[1, 0] < 0.003


def test_a_linear_iteration_gives_the_moments_of_the_spectrum(skewed):
    """m(t) = Jᵗ 1, so C(t, s) is the moment of order t + s."""
    rule = Iteration(lambda state: state.gamma[-1] - state.field, start=1)
    moments = [1, *skewed.law.shift("-2/3").scale(4).moments(10)]
    expected = np.array([moments[t : t + 6] for t in range(6)], dtype=float)
    result = predict(skewed, 5, algorithm=rule, paths=1000, seed=0)
    np.testing.assert_allclose(result.correlation, expected, rtol=1e-6, atol=1e-7)


def test_two_greedy_steps_on_the_sk_model_have_a_closed_form():
    """G(1, 0) = √(2/π) and C(1, 0) = 0, so m(2) = sign(√(2/π) m(0) + z)."""
    rule = Iteration(lambda state: np.sign(state.gamma[-1]), start=1)
    result = predict(Model(ft.sk(), beta=1), 2, algorithm=rule, seed=0)
    overlap = math.erf(1 / math.sqrt(math.pi))
    assert_within_errors(result, "correlation", [[1, 0, overlap], [0, 1, 0], [overlap, 0, 1]])
    assert np.isnan(result.field_gain).all()


class Opaque(Algorithm):
    """An iteration with its form hidden, so that its response comes from finite differences."""

    def __init__(self, name):
        self._inner, self.name = to_algorithm(name), name

    def start(self, model, system):
        return self._inner.start(model, system)

    def run(self, model, system, steps):
        return self._inner.run(model, system, steps)


def sensing(prior, **truth):
    return ft.LinearModel(ft.geometric(2, 3), prior=prior, noise="1/2", **truth)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (Model(ft.density("2*x", support=(0, 1)), 4, "normal(1/2,1)"), "naive"),
        (Model(ft.rom(), 1, "1,-1/4", prior="spin(1)"), "naive(2/5)"),
        (Model(ft.sk(), "3/2", "1/2"), "bolthausen"),
        (sensing("bernoulli_gaussian(1/5)"), "naive(1/2)"),
        (sensing("lasso(1)", true_prior="bernoulli_gaussian(1/5)"), "naive(1/2)"),
    ],
    ids=["skewed", "spin 1", "bolthausen", "sensing", "lasso"],
)
@pytest.mark.filterwarnings("ignore::freetap.errors.FreetapWarning")
def test_the_chain_rule_gives_what_differences_give_on_the_same_paths(model, name, monkeypatch):
    monkeypatch.setattr(slopes, "_IN_CACHE", 1)
    ours, theirs = (
        predict(model, 6, algorithm=each, paths=3000, seed=0) for each in (name, Opaque(name))
    )
    assert np.abs(np.tril(ours.response, -2)).max() > 0.001
    for quantity in (*QUANTITIES, "response", "memory_matrix"):
        np.testing.assert_allclose(getattr(ours, quantity), getattr(theirs, quantity), atol=1e-6)


@pytest.mark.parametrize("beta", [3e2, 1e5, 1e9])
def test_slopes_too_steep_for_the_paths_to_meet_are_not_trusted(beta):
    """m(1) = tanh 30 = 1, so ψ(1) is normal with mean 30 and variance β², and tanh is a sign."""
    model = Model(ft.sk(), beta, 30)
    result = predict(model, 2, algorithm="naive", paths=20_000, seed=0)
    assert any("jumps" in note for note in result.notes)
    error = result.response[2, 1] - 2 * stats.norm.pdf(30 / beta) / beta
    assert abs(error) < 4 * result.response_error[2, 1] < 0.02 / beta


def test_a_regression_leaves_open_only_what_no_noise_has_touched(skewed):
    result = predict(skewed, 4, algorithm=greedy, paths=2000, seed=0)
    for matrix in (result.response, result.memory_matrix, result.response_error):
        assert np.isnan(matrix[1:, 0]).all()
        assert np.isfinite(matrix[:, 1:]).all()


def test_a_jump_early_on_does_not_stop_convergence():
    def update(state):
        if state.t < 2:
            return np.sign(state.gamma[-1])
        return np.tanh(state.gamma[-1] - 0.25 * (1 - state.q[-1]) * state.m[-2])

    model = Model(ft.sk(), beta=0.5, field=1)
    result = predict(model, 24, algorithm=Iteration(update), paths=4000, seed=0)
    assert abs(result.q[-1] - float(fixed_point(model).q)) < 4 * result.q_error[-1] < 0.01
    assert result.step_size[-1] < 1e-10


@pytest.mark.parametrize("field", ["1/2", "normal(0,1)"])
def test_bolthausens_start_keeps_q_constant(field):
    model = Model(ft.sk(), beta="6/5", field=field)
    result = predict(model, 6, algorithm="bolthausen", paths=20_000, seed=0)
    assert_within_errors(result, "q", float(fixed_point(model).q))
    assert compare(result, simulate(model, 4096, 6, algorithm="bolthausen", seed=0)).agrees


def test_the_reported_matrices_are_self_consistent(skewed):
    result = predict(skewed, 5, algorithm="naive", paths=1000, seed=0)
    g, c = result.response[:-1, :-1], result.correlation[:-1, :-1]
    np.testing.assert_allclose(result.memory_matrix, memory_matrix(skewed, g), atol=1e-12)
    np.testing.assert_allclose(result.noise_covariance, noise_covariance(skewed, g, c), atol=1e-12)


def test_the_kernel_leaves_doubles_when_they_cancel():
    size, model = 60, Model(ft.rom(), beta=1)
    g = np.array(sp.Matrix(size, size, lambda t, s: (t - s) % 2 if s < t else 0), dtype=float)
    row = Kernel(model, size).last_rows(g, np.eye(size))[0]
    np.testing.assert_allclose(row, np.eye(size)[-2], atol=1e-15)


def test_noise_has_the_covariance_asked_for_at_any_rank():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((8, 3))
    root[2], root[4] = 0, root[3] + 1e-9
    covariance, noise = root @ root.T, Noise(np.ones(500), 9, rng)
    phi = np.array([noise.extend(covariance[t, : t + 1]) for t in range(8)])
    np.testing.assert_allclose(phi @ phi.T / 500, covariance, atol=1e-7)
    assert noise.mismatch < 1e-7
    noise.extend(np.append(covariance[0], covariance[0, 0] / 4))
    assert noise.mismatch > 0.01


def test_the_seed_reproduces_the_result_and_the_band_only_hides(skewed):
    first = predict(skewed, 3, algorithm="naive", paths=1000)
    again = predict(skewed, 3, algorithm="naive", paths=1000, seed=first.seed, band=1)
    other = predict(skewed, 3, algorithm="naive", paths=1000, seed=first.seed + 1)
    assert np.array_equal(first.q, again.q)
    assert not np.array_equal(first.q, other.q)
    assert np.array_equal(np.isnan(again.correlation_error[0]), [False, False, True, True])


def test_errors_that_cannot_be_trusted_are_flagged():
    """The logistic map of the mean is chaotic, so sampling noise soon grows to order 1."""

    def update(state):
        mean = np.clip(np.mean(state.m[-1]), 0.01, 0.99)
        return 4 * mean * (1 - mean) + 0.1 * np.cos(5 * state.gamma[-1])

    with pytest.warns(FreetapWarning, match="magnifies sampling noise"):
        predict(Model(ft.sk(), 1), 12, algorithm=Iteration(update, start=0.3), paths=1000, seed=0)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"algorithm": "memory-free", "paths": 1000}, InputError, "Leave out `paths`"),
        ({"algorithm": "bolthausen"}, InputError, "not a semicircle"),
        ({"paths": 10}, InputError, "too small"),
        ({"paths": 10**12}, LimitError, "limit"),
        ({"paths": 1000, "steps": 1000}, LimitError, "limit"),
        ({"paths": 1000, "seed": -1}, InputError, "seed"),
        ({"paths": 10**9}, LimitError, "GB of memory"),
    ],
)
def test_requests_that_cannot_be_met_are_refused(skewed, monkeypatch, options, error, words):
    monkeypatch.setattr(memory, "total_memory", lambda: 16 * 2**30)
    with pytest.raises(error, match=words):
        predict(skewed, **options)


def test_threads_change_no_digit_of_a_sampled_prediction(monkeypatch):
    found = []
    for count in (1, 2):
        monkeypatch.setattr("loky.cpu_count", lambda count=count: count)
        model = ft.Model(ft.rom(), 2, 1)
        found.append(ft.predict(model, 4, algorithm="naive", paths=4000, seed=0).correlation)
    assert np.array_equal(*found)
