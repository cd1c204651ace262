"""`recover` against ridge regression, the lasso's optimality conditions, and the true signal."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import freetap as ft

SPARSE, NOISE = "bernoulli_gaussian(3/20)", 1e-3
pytestmark = pytest.mark.filterwarnings("error")


@cache
def gaussian(rows=200, columns=400, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns)) / np.sqrt(rows)


@cache
def geometric(condition, rows=200, columns=400):
    left, _, right = np.linalg.svd(gaussian(rows, columns), full_matrices=False)
    singular = np.geomspace(1, 1 / condition, rows)
    return (left * singular * np.sqrt(columns / (singular @ singular))) @ right


def cosines(rows, columns, condition=1):
    """Random signs, a cosine transform, and some of its rows, scaled."""
    rng = np.random.default_rng(0)
    signs, kept = rng.choice([-1, 1], columns), rng.permutation(columns)[:rows]
    singular = np.geomspace(1, 1 / condition, rows)
    singular *= np.sqrt(columns / (singular @ singular))

    def backward(u):
        full = np.zeros(columns)
        full[kept] = singular * u
        return signs * fft.idct(full, norm="ortho")

    return LinearOperator(
        (rows, columns), lambda v: singular * fft.dct(signs * v, norm="ortho")[kept], backward
    )


def measured(a, noise=NOISE, prior=SPARSE, seed=1):
    rng = np.random.default_rng(seed)
    x = ft.prior(prior).sample(a.shape[1], rng)
    return x, a @ x + rng.normal(size=a.shape[0]) * np.sqrt(noise)


def error(found, x):
    return np.mean((found.estimate - x) ** 2)


MATRICES = {
    "wide": gaussian,
    "tall": lambda: gaussian(500, 300),
    "row-orthogonal": lambda: geometric(1),
    "ill-conditioned": lambda: geometric(20),
    "rank-deficient": lambda: np.vstack([gaussian(), gaussian()[:80]]),
}
each_matrix = pytest.mark.parametrize("name", MATRICES)
each_method = pytest.mark.parametrize("method", ["svd", "products"])


@each_matrix
@each_method
def test_a_gaussian_prior_is_ridge_regression(name, method):
    a, prior = MATRICES[name](), "normal(1/2,2)"
    _, y = measured(a, 0.1, prior)
    found = ft.recover(a, y, prior, 0.1, method=method, tolerance=1e-11)
    covariance = np.linalg.inv(a.T @ a / 0.1 + np.eye(a.shape[1]) / 4)
    np.testing.assert_allclose(found.estimate, covariance @ (a.T @ y / 0.1 + 1 / 8), atol=1e-8)
    accuracy = 1e-9 if method == "svd" else 0.04  # three standard errors of the probed trace
    np.testing.assert_allclose(found.variances, np.diag(covariance).mean(), rtol=accuracy)
    assert (found.converged, found.method) == (True, method)


@each_matrix
@pytest.mark.parametrize("penalty", [10, 100, 10**5])
def test_the_lasso_meets_its_optimality_conditions(name, penalty):
    a = MATRICES[name]()
    _, y = measured(a)
    found = ft.recover(a, y, f"lasso({penalty})", NOISE, tolerance=1e-11)
    pull, active = a.T @ (y - a @ found.estimate) / NOISE / penalty, found.estimate != 0
    np.testing.assert_allclose(pull[active], np.sign(found.estimate[active]), atol=1e-6)
    assert abs(pull[~active]).max() <= 1
    assert active.any() == (penalty < 10**5)


@pytest.mark.parametrize("condition", [1, 10])
@pytest.mark.parametrize("prior", [SPARSE, "lasso(30)", None])
def test_the_predicted_mse_is_the_true_error(prior, condition):
    a = cosines(4096, 8192, condition)
    x, y = measured(a)
    found = ft.recover(a, y, prior, NOISE, tolerance=1e-4)
    assert found.mse == pytest.approx(error(found, x), rel=0.15)


def test_the_error_is_that_of_the_theory():
    a = cosines(8192, 16384)
    x, y = measured(a)
    theory = ft.predict(ft.LinearModel(ft.row_orthogonal("1/2"), SPARSE, NOISE), 30, digits=4)
    assert error(ft.recover(a, y, SPARSE, NOISE), x) == pytest.approx(theory.mse[-1], rel=0.15)


@pytest.mark.parametrize(
    ("prior", "noise"),
    [("normal(0,1/10)", NOISE), ("bernoulli_gaussian(9/10)", NOISE), (SPARSE, 0.02)],
)
def test_a_wrong_model_is_noticed_and_the_mse_stays_honest(prior, noise):
    a = cosines(4096, 8192, 5)
    x, y = measured(a)
    with pytest.warns(ft.FreetapWarning, match="contradict|points to"):
        found = ft.recover(a, y, prior, noise, tolerance=1e-4)
    assert found.mse == pytest.approx(error(found, x), rel=0.25)
    assert abs(found.mse - error(found, x)) < abs(found.variances.mean() - error(found, x))


def test_the_prior_and_the_noise_are_learned():
    a, truth = cosines(4096, 8192, 3), "9/10*delta(0)+1/10*normal(3,2)"
    _, y = measured(a, 0.01, truth)
    found = ft.recover(a, y)
    _, slab = ft.prior(found.prior).parts
    learned = [float(value) for value in (slab.weight, slab.mean, slab.deviation, found.noise)]
    assert learned == pytest.approx([0.1, 3, 2, 0.01], rel=0.1)
    again = ft.recover(a, y, found.prior, found.noise)
    np.testing.assert_allclose(again.estimate, found.estimate, atol=1e-3)


def test_a_nearly_sparse_signal_gets_a_range_that_holds_its_error():
    a = cosines(2048, 4096)
    x, y = measured(a, 1e-6, "9/10*normal(0,1/20)+1/10*normal(0,1)")
    found = ft.recover(a, y, tolerance=1e-4)
    most = float(found.notes[-1].split("up to about ")[1].rstrip("."))
    assert found.mse < error(found, x) < most


def test_too_little_to_go_by_is_said():
    a = gaussian()
    with pytest.warns(ft.FreetapWarning, match="fewer than 10 entries"):
        ft.recover(a, a[:, :3] @ [1, -2, 3] + gaussian(200, 1, seed=2)[:, 0] / 10)
    with pytest.warns(ft.FreetapWarning, match="large matrices"):
        ft.recover(a[:20, :30], a[:20, :30].sum(axis=1) / 2, "normal(0,1/2)", 1e-2)


def test_the_lasso_learns_its_noise_and_a_ratio_gives_it():
    a = gaussian(400, 800)
    x, y = measured(a)
    assert ft.recover(a, y, "lasso(30)").noise == pytest.approx(NOISE, rel=0.25)
    decibels = 10 * np.log10(np.mean((a @ x) ** 2) / NOISE)
    assert ft.recover(a, y, SPARSE, snr=decibels).noise == pytest.approx(NOISE, rel=0.02)


@each_matrix
@pytest.mark.parametrize(("prior", "noise"), [(SPARSE, 0), (None, None)])
def test_without_noise_the_signal_is_found_exactly(name, prior, noise):
    a = MATRICES[name]()
    x, y = measured(a, 0)
    found = ft.recover(a, y, prior, noise)
    assert error(found, x) < found.mse < 1e-11
    assert any("stands in" in note for note in found.notes)


def test_the_lasso_without_noise_is_basis_pursuit():
    a = gaussian()
    x, y = measured(a, 0, "bernoulli_gaussian(1/10)")
    assert error(ft.recover(a, y, "lasso(1)", 0), x) < 1e-10


def test_a_discrete_signal_is_decoded():
    a = gaussian(300, 400)
    x, y = measured(a, 0.01, "ising")
    found = ft.recover(a, y, "ising")
    np.testing.assert_allclose(found.estimate, x, atol=1e-6)
    assert found.noise == pytest.approx(0.01, rel=0.25)


@each_matrix
def test_an_operator_gives_what_the_dense_matrix_does(name):
    a = MATRICES[name]()
    _, y = measured(a)
    dense = ft.recover(a, y, SPARSE, NOISE)
    for form in (aslinearoperator(a), sparse.csr_array(a)):
        found = ft.recover(form, y, SPARSE, NOISE, tolerance=1e-4)
        assert (found.method, found.converged) == ("products", True)
        assert error(found, dense.estimate) < 0.01 * dense.mse


@pytest.mark.parametrize(("of_a", "of_y"), [(1e-12, 1e9), (1e15, 1e-10), (1e-20, 1e-20)])
@each_method
def test_units_do_not_matter(of_a, of_y, method):
    a = gaussian()
    _, y = measured(a)
    plain, scaled = ft.recover(a, y, method=method), ft.recover(of_a * a, of_y * y, method=method)
    np.testing.assert_allclose(scaled.estimate * of_a / of_y, plain.estimate, atol=1e-5)
    assert scaled.noise / of_y**2 == pytest.approx(plain.noise, rel=1e-4)
    assert float(ft.prior(scaled.prior).variance) * (of_a / of_y) ** 2 == pytest.approx(
        float(ft.prior(plain.prior).variance), rel=1e-4
    )


def test_a_non_zero_mean_is_reported_and_does_little_harm():
    a = gaussian() + 0.1
    x, y = measured(a)
    with pytest.warns(ft.FreetapWarning, match="non-zero mean"):
        found = ft.recover(a, y)
    assert found.converged and error(found, x) < 1e-3


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda a: a * np.geomspace(1, 5, 400), "columns of A are unequal"),
        (lambda a: sparse.csr_array(a * (abs(a) > 0.18)), "sparse or structured"),
        (lambda a: sum(np.roll(a, k, axis=1) for k in range(5)), "sparse or structured"),
    ],
)
def test_structure_is_reported(spoil, words):
    a = spoil(gaussian())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ft.recover(a, measured(a)[1], max_iterations=50)
    assert any(words in str(warning.message) for warning in caught)
    assert all(str(warning.message) in found.notes for warning in caught)


def test_no_convergence_is_said_and_is_finite():
    a = gaussian()
    _, y = measured(a)
    with pytest.warns(ft.FreetapWarning) as caught:
        found = ft.recover(a, y, SPARSE, NOISE / 100, max_iterations=60)
    assert any("did not converge" in str(warning.message) for warning in caught)
    assert not found.converged and np.isfinite([*found.estimate, *found.variances, found.mse]).all()


A, Y = gaussian(6, 9), np.ones(6)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((A.T, Y), {}, "transposed"),
        ((A, np.ones(5)), {}, "6 × 9, but y has 5"),
        ((A, np.ones((6, 2))), {}, "y: .*not a list"),
        ((Y, Y), {}, "A: .*shape"),
        ((A * np.nan, Y), {}, "A: .*NaN"),
        ((A, Y * np.inf), {}, "y: .*infinite"),
        ((A * 1j, Y), {}, "A: .*complex"),
        ((A, Y * 1j), {}, "y: .*complex"),
        ((aslinearoperator(A * 1j), Y), {}, "A: .*complex"),
        ((aslinearoperator(A * np.nan), Y), {}, "not finite"),
        ((LinearOperator(A.shape, A.dot), Y), {}, "no rmatvec"),
        ((LinearOperator(A.shape, A.dot, (2 * A.T).dot), Y), {}, "not the transpose"),
        ((0 * A, Y), {}, "A is all zeros"),
        ((A, 0 * Y), {}, "y is all zeros"),
        ((A * 1e40, Y), {}, "scale of A"),
        ((A, Y), {"noise": -1}, "out of range"),
        ((A, Y), {"noise": 1, "snr": 3}, "both given"),
        ((A, Y), {"prior": "bernoulli_gaussian(rho)"}, "parameter of the prior"),
        ((A, Y), {"method": "amp"}, "Unknown method"),
        ((aslinearoperator(A), Y), {"method": "svd"}, "not decomposed"),
        ((A, Y), {"column": 1}, "not a file"),
    ],
)
def test_refusals(arguments, options, words):
    with pytest.raises(ft.InputError, match=words):
        ft.recover(*arguments, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_of_zeros_and_ones_is_learned_in_few_steps(seed):
    """The width of its learned prior goes to 0, which plain EM does only as 1/t."""
    rng = np.random.default_rng(seed)
    matrix, x = rng.normal(size=(200, 400)), 1.0 * (rng.random(400) < 0.2)
    found = ft.recover(matrix, matrix @ x + rng.normal(0, 0.1, 200), max_iterations=80)
    assert found.converged
    assert found.estimate == pytest.approx(x, abs=0.02)
