"""`recover` on ordinary regression data: dependent rows, offsets, like columns, and any scale."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import freetap as ft

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("method", ["svd", "products"])
SPARSE, NOISE = "bernoulli_gaussian(1/8)", 0.5


def problem(rows=100, columns=160):
    rng = np.random.default_rng(0)
    a, x = rng.normal(size=(rows, columns)), rng.normal(size=columns)
    x[20:] = 0
    return a, x, a @ x + np.sqrt(NOISE) * rng.normal(size=rows)


A, X, Y = problem()
COVARIATES = np.linalg.qr(np.random.default_rng(1).normal(size=(100, 100)))[0]
# Each maps the data to rows that are not independent.
DEPENDENT = {
    "centred": lambda v: v - v.mean(axis=0),
    "repeated": lambda v: np.concatenate([v, v[:30], -v[:5]]),
    "zero": lambda v: np.concatenate([v, 0 * v[:5]]),
    "regressed out": lambda v: COVARIATES[:, 6:] @ COVARIATES[:, 6:].T @ v,
    "sums": lambda v: np.concatenate([v, COVARIATES[:8] @ v]),
}


def error(found, x):
    return np.mean((found.estimate - x) ** 2)


def warned(*arguments, **options):
    with pytest.warns(ft.FreetapWarning) as caught:
        found = ft.recover(*arguments, **options)
    return found, " ".join(str(warning.message) for warning in caught)


@cache
def independent():
    return ft.recover(A, Y, tolerance=1e-4)


@pytest.mark.parametrize("kind", DEPENDENT)
@pytest.mark.parametrize(("method", "decimals"), [("svd", 15), ("svd", 2), ("products", 4)])
def test_dependent_rows_are_no_measurements_without_noise(kind, method, decimals):
    a, y = (DEPENDENT[kind](v).round(decimals) for v in (A, Y))
    found = ft.recover(a, y, method=method, tolerance=1e-4)
    plain = independent()
    assert found.noise == pytest.approx(plain.noise, rel=0.25)
    assert (found.mse, error(found, X)) == pytest.approx((plain.mse, error(plain, X)), rel=0.4)


@pytest.mark.parametrize("kind", ["repeated", "zero"])
def test_rows_without_news_change_nothing(kind):
    found = ft.recover(DEPENDENT[kind](A), DEPENDENT[kind](Y), SPARSE, NOISE)
    np.testing.assert_allclose(found.estimate, ft.recover(A, Y, SPARSE, NOISE).estimate, atol=1e-9)
    assert "100 were used" in found.notes[0]


def test_replicates_with_noise_of_their_own_measure_it():
    a, rng = np.tile(A[:60], (4, 1)), np.random.default_rng(2)
    y = a @ rng.normal(size=160) + rng.normal(0, 0.01, 240)
    within = y.reshape(4, 60).var(axis=0, ddof=1).mean()
    assert ft.recover(a, y, "normal(0,1)").noise == pytest.approx(within, rel=0.04)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(60, 90), (90, 60)])
def test_the_intercept_has_no_prior(shape, form):
    rng = np.random.default_rng(0)
    a = rng.normal(size=shape)
    y = a @ rng.normal(size=shape[1]) + np.sqrt(NOISE) * rng.normal(size=shape[0])
    design = np.column_stack([a + 2, np.ones(len(a))])
    penalty = np.diag([NOISE] * a.shape[1] + [0])
    exact = np.linalg.solve(design.T @ design + penalty, design.T @ (y + 1e4))
    found = ft.recover(form(a + 2), y + 1e4, "normal(0,1)", NOISE, intercept=True, tolerance=1e-10)
    np.testing.assert_allclose([*found.estimate, found.intercept], exact, atol=1e-6)


def test_the_intercept_is_shown_and_saved(tmp_path):
    found = ft.recover(A, Y + 50, intercept=True)
    ft.save(found, tmp_path / "x.json")
    assert ft.load(tmp_path / "x.json").intercept == found.intercept == pytest.approx(50, abs=0.3)
    assert f"{found.intercept:.6g}" in repr(found)
    assert ft.recover(A, Y).intercept is None


@pytest.mark.parametrize(
    ("mean", "model"), [(0, ()), (0, (SPARSE, NOISE)), (0, ("lasso(10)", NOISE)), (1, ())]
)
def test_an_offset_is_named(mean, model):
    _, said = warned(A + mean, Y + mean * X.sum() + 30, *model, max_iterations=60)
    assert float(said.split("offset of about ")[1].split()[0]) == pytest.approx(30, abs=2)
    assert "intercept=True" in said


@each_method
def test_a_constant_column_is_an_intercept(method):
    counts = np.random.default_rng(1).binomial(2, 0.3, A.shape)
    a, y = np.column_stack([counts, np.full(100, 2)]), counts @ X + (Y - A @ X) / 4 + 170
    found = ft.recover(a, y, method=method, tolerance=1e-4)
    assert error(found, [*X, 85]) < 2 * found.mse < 0.002
    asked = ft.recover(a, y, method=method, tolerance=1e-4, intercept=True)
    assert (asked.estimate[-1], asked.intercept) == (0, pytest.approx(2 * found.estimate[-1]))


def test_a_column_of_zeros_keeps_the_prior():
    found = ft.recover(np.column_stack([A, np.zeros(100)]), Y, "7/8*delta(0)+1/8*normal(1/5,1)")
    assert (found.estimate[-1], found.variances[-1]) == pytest.approx((0.025, 0.129375))
    assert found.mse == pytest.approx(found.variances.mean())


@pytest.mark.parametrize(
    ("method", "prior", "jitter", "words"),
    [
        ("svd", None, 0, "repeated columns"),
        ("products", None, 0, "repeated columns"),
        ("svd", "lasso(10)", 0, "repeated columns"),
        ("svd", SPARSE, 0.02, "correlated columns"),
    ],
)
def test_like_columns_are_named_and_the_mse_allows_for_them(method, prior, jitter, words):
    a, x, y = problem(200, 100)
    a[:, -5:] = a[:, :5] + jitter * a[:, -5:]
    x, y = x + (np.arange(100) < 5) * (1 - x), y + a[:, :5] @ (1 - x[:5])
    found, said = warned(a, y, prior, method=method, max_iterations=200)
    assert words in said and "hardly determine x in columns 0, 1, 2, 3" in said
    assert error(found, x) / 2 < found.mse < 4 * error(found, x)


@each_method
@pytest.mark.parametrize("rows", [80, 200])
def test_a_column_that_is_the_sum_of_several_is_found(method, rows):
    a, x, _ = problem(rows, 100)
    a[:, -1], x[:8] = a[:, :8].sum(axis=1) / np.sqrt(8), 2 * np.sign(x[:8])
    _, said = warned(a, a @ x + (Y - A @ X)[np.arange(rows) % 100] / 10, method=method)
    assert "hardly determine x in column" in said
    assert ("linearly dependent" in said) == (rows > 100)


def test_a_repeat_is_found_among_very_many_columns():
    a = np.random.default_rng(0).normal(size=(10, 20_001))
    a[:, 17_000] = -a[:, 5]
    assert "5 and 17000" in warned(a, Y[:10], "normal(0,1/1000)", 1)[1]


def test_correlated_columns_are_not_told_that_they_have_a_mean():
    a = A @ np.linalg.cholesky(0.97 ** abs(np.subtract.outer(range(160), range(160)))).T
    a -= a.mean(axis=0)
    _, said = warned(a, a @ X + Y - A @ X, max_iterations=50)
    assert "correlated columns" in said and "non-zero mean" not in said


@pytest.mark.parametrize(
    ("scale", "penalty", "noise"), [(1e12, 1, 0), (1e-12, 1, 0), (1, 1e15, 0), (1e12, 1, None)]
)
def test_basis_pursuit_has_no_scale(scale, penalty, noise):
    found = ft.recover(A, A @ X * scale, f"lasso({penalty})", noise)
    np.testing.assert_allclose(found.estimate / scale, X, atol=1e-5)


@pytest.mark.parametrize("noise", [0.0025, None])
@pytest.mark.parametrize("mean", [10**6, 10**9])
def test_the_mean_of_the_prior_only_shifts_the_estimate(mean, noise):
    y = A @ X + (Y - A @ X) / 14
    plain = ft.recover(A, y, SPARSE, noise)
    moved = ft.recover(
        A, y + mean * A.sum(axis=1), f"7/8*delta({mean})+1/8*normal({mean},1)", noise
    )
    np.testing.assert_allclose(moved.estimate - mean, plain.estimate, atol=1e-4)
    assert (moved.mse, moved.noise) == pytest.approx((plain.mse, plain.noise), rel=1e-3)


@each_method
def test_a_given_noise_is_kept_beside_a_huge_signal(method):
    found = ft.recover(A, A @ X * 1e8 + Y - A @ X, noise=NOISE, method=method)
    # Least squares on the 20 entries that are not 0.
    oracle = NOISE * np.trace(np.linalg.inv(A[:, :20].T @ A[:, :20])) / 160
    assert found.mse == pytest.approx(oracle, rel=0.2)
    assert error(found, X * 1e8) < 2 * oracle


def test_a_noise_that_cannot_be_learned_is_said():
    a = A[:, :100]
    assert "cannot be learned" in warned(a, a @ X[:100], "normal(0,1)")[1]


def test_an_array_of_objects_is_real():
    flags = A[:, -1] > 0
    objects = np.array([[*row, bool(flag)] for row, flag in zip(A, flags, strict=True)], object)
    expected = ft.recover(np.column_stack([A, flags]), Y).estimate
    np.testing.assert_array_equal(ft.recover(objects, Y.astype(object)).estimate, expected)


def test_a_labelled_field_follows_the_rows_of_the_couplings():
    class Labelled:
        """What `solve` needs of a pandas DataFrame or Series."""

        def __init__(self, values, labels):
            self.values, self.index = np.asarray(values), SimpleNamespace(tolist=labels.copy)

        def __array__(self, dtype=None, copy=None):
            return self.values

    j, h = np.array([[0, 0.3, 0], [0.3, 0, -0.2], [0, -0.2, 0]]), np.array([0.5, -1, 2])
    found = ft.exact_enumeration(Labelled(j, [*"abc"]), Labelled(h[[2, 0, 1]], [*"cab"]))
    np.testing.assert_array_equal(found.magnetizations, ft.exact_enumeration(j, h).magnetizations)
    assert any("by its index" in note for note in found.notes)


def test_an_operator_need_not_be_scipy_s():
    found = ft.recover(SimpleNamespace(shape=A.shape, matvec=A.dot, rmatvec=A.T.dot), Y)
    np.testing.assert_allclose(
        found.estimate, ft.recover(A, Y, method="products").estimate, 0, 1e-6
    )
    j = (A[:, :100] + A[:, :100].T) / 30
    np.fill_diagonal(j, 0)
    couplings = SimpleNamespace(shape=j.shape, matvec=j.dot)
    assert ft.solve(couplings, 0.5, method="descent").q == pytest.approx(
        ft.solve(j, 0.5).q, rel=0.05
    )
    assert ft.from_matrix(couplings).notes == ft.from_matrix(aslinearoperator(j)).notes


@pytest.mark.parametrize(
    ("a", "y", "intercept", "words"),
    [
        (SimpleNamespace(matvec=A.dot), Y, False, "no shape"),
        (SimpleNamespace(shape=A.shape, matvec=A.dot), Y, False, "no rmatvec"),
        (SimpleNamespace(shape=A.shape, matvec=A[1:].dot), Y, False, "99 numbers, not 100"),
        (A, Y, 50, "subtract it"),
        (A, np.ones(100), True, "y is constant"),
        (np.ones((100, 2)), Y, True, "column of A is constant"),
    ],
)
def test_refusals(a, y, intercept, words):
    with pytest.raises(ft.InputError, match=words):
        ft.recover(a, y, intercept=intercept)
