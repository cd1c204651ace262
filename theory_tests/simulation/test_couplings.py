"""The random matrices, against linear algebra and against SciPy's Haar matrices."""

import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import freetap as ft
from freetap.simulation.couplings import basis, overlaps, structured
from freetap.simulation.couplings.dense import dense_matrix
from freetap.simulation.couplings.haar import Eigenspaces, Haar
from freetap.simulation.couplings.structured import Structured
from freetap.simulation.measure import _Products

LEVEL = 1e-4


def matrix_of(couplings, size):
    return np.array([couplings.multiply(row) for row in np.eye(size)])


@given(st.integers(2, 40), st.integers(0, 10**6), st.booleans())
def test_products_reveal_one_symmetric_matrix_with_the_given_spectrum(size, seed, haar):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.standard_normal(size))
    couplings = Haar(values, size + 2, rng) if haar else Structured(values, rng)
    x = rng.standard_normal(size)
    first, squared = couplings.multiply(x), couplings.apply(np.square, x)
    matrix = matrix_of(couplings, size)
    assert matrix == pytest.approx(matrix.T, abs=1e-13)
    assert np.linalg.eigvalsh(matrix) == pytest.approx(values, abs=1e-13)
    assert first == pytest.approx(matrix @ x, abs=1e-12)
    assert squared == pytest.approx(matrix @ matrix @ x, abs=1e-12)


def adaptive_statistics(multiply, size):
    x = multiply(np.eye(size)[0])
    y = multiply(np.tanh(3 * x) + 0.2)
    z = multiply(np.abs(y))
    return x[0], x[1], y[0], y[2], z[3], z[-1], x @ z


def test_adaptive_products_have_the_law_of_scipys_haar_matrices(monkeypatch):
    """At N = 8 a wrong sign or a direction that is not uniform would be of order 1."""
    rng, values = np.random.default_rng(0), np.array([-3, -1, -1, 0, 0.5, 1, 1, 2.5])

    def sample(make):
        return np.array([adaptive_statistics(make(), 8) for _ in range(1500)])

    def dense():
        rotation = stats.ortho_group.rvs(8, random_state=rng)
        return (rotation.T * values @ rotation).__matmul__

    reference = sample(dense)
    ours = stats.ks_2samp(sample(lambda: Haar(values, 3, rng).multiply), reference)
    monkeypatch.setattr(structured, "LAYERS", 1)
    other = stats.ks_2samp(sample(lambda: Structured(values, rng).multiply), reference)
    assert ours.pvalue.min() > LEVEL
    assert other.pvalue.min() < LEVEL**2


@pytest.mark.parametrize("size", [4096, 4099, 6000])
def test_spins_cannot_align_with_a_structured_eigenvector_more_than_with_a_haar_one(size):
    """The signs of a Gaussian vector keep 2/π of its weight, and those of a plane wave 8/π²."""
    rng = np.random.default_rng(6)
    couplings = Structured(np.arange(size, dtype=float), rng)
    for mode in range(0, size, 200):
        vector = couplings.apply(lambda x, mode=mode: 1.0 * (x == mode), rng.standard_normal(size))
        kept = np.mean(abs(vector)) ** 2 / np.mean(vector**2)
        assert kept == pytest.approx(2 / np.pi, abs=0.03)


@pytest.mark.parametrize("rest", [[], [-1.5, 0.25, 0.25]])
def test_large_eigenspaces_keep_the_law_of_scipys_haar_matrices(rest, monkeypatch):
    """They are cut to 10 axes, which without `fold` would change their weights."""
    rng, values = np.random.default_rng(0), np.sort([-2.0] * 11 + [1.0] * 13 + rest)

    def sample(make):
        return np.array([adaptive_statistics(make(), len(values)) for _ in range(1500)])

    def dense():
        rotation = stats.ortho_group.rvs(len(values), random_state=rng)
        return (rotation.T * values @ rotation).__matmul__

    assert len(Eigenspaces(values, 10, rng).eigenvalues) == 20 + len(rest)
    reference = sample(dense)
    ours = stats.ks_2samp(sample(lambda: Haar(values, 3, rng).multiply), reference)
    monkeypatch.setattr(Eigenspaces, "fold", lambda self, normals: None)
    unfolded = stats.ks_2samp(sample(lambda: Haar(values, 3, rng).multiply), reference)
    assert ours.pvalue.min() > LEVEL > unfolded.pvalue.min()


def test_folded_vectors_have_the_overlaps_of_whole_ones():
    """In n dimensions, the Gram matrix of Gaussian vectors has mean n and variance n(1 + δᵢⱼ)."""
    rng, grams = np.random.default_rng(0), []
    for _ in range(4000):
        spaces, vectors = Eigenspaces(np.ones(6), 4, rng), rng.standard_normal((4, 4))
        for vector in vectors:
            spaces.fold(vector)
        grams.append(vectors @ vectors.T)
    assert np.mean(grams, axis=0) == pytest.approx(6 * np.eye(4), abs=0.25)
    assert np.var(grams, axis=0) == pytest.approx(6 + 6 * np.eye(4), rel=0.15)


@given(st.lists(st.sampled_from("njzaf"), min_size=1, max_size=25), st.integers(0, 10**6))
def test_any_order_of_new_and_known_vectors_meets_one_orthogonal_matrix(moves, seed):
    """J² = 1 here, so images keep their overlaps, and J is symmetric."""
    rng = np.random.default_rng(seed)
    couplings = Haar(np.repeat([1.0, -1.0], 100), len(moves), rng)
    x, y = [rng.standard_normal(200)], []
    couplings.include(x[0])
    for move in moves:
        known = {"j": (y or x)[-1], "z": np.zeros(200), "a": x[-1]}
        x.append(known.get(move, rng.standard_normal(200)))
        y.append(couplings.apply(np.positive, x[-1]) if move == "f" else couplings.multiply(x[-1]))
    x, y = np.array(x[1:]), np.array(y)
    assert y @ y.T == pytest.approx(x @ x.T, abs=1e-10)
    assert x @ y.T == pytest.approx(y @ x.T, abs=1e-10)


def test_a_matrix_is_freed_without_a_garbage_collection():
    couplings = Haar(np.linspace(-1, 1, 50), 3, np.random.default_rng(0))
    couplings.multiply(np.ones(50))
    rows = weakref.ref(couplings._sites._rows)
    del couplings
    assert rows() is None


def test_nearly_dependent_inputs_leave_the_matrix_orthogonal():
    rng = np.random.default_rng(1)
    couplings, x = Haar(np.repeat([1.0, -1.0], 250), 60, rng), rng.standard_normal(500)
    for power in range(30):
        y = x + 10.0**-power * rng.standard_normal(500)
        assert couplings.multiply(couplings.multiply(y)) == pytest.approx(y, abs=1e-13)


@pytest.mark.parametrize("novelty", [1, 0.3, 0.1, 1e-3])
def test_a_long_chain_of_similar_inputs_keeps_all_overlaps(novelty):
    """Each input has only a little that is new, which is how errors in Gram–Schmidt multiply."""
    rng = np.random.default_rng(7)
    couplings, inputs = Haar(np.resize([1.0, -1.0], 600), 121, rng), [rng.standard_normal(600)]
    for _ in range(120):
        inputs.append(novelty * rng.standard_normal(600) - inputs[-1])
    x = np.array(inputs) / np.linalg.norm(inputs, axis=1, keepdims=True)
    y = np.array([couplings.multiply(row) for row in x])
    assert abs(y @ y.T - x @ x.T).max() < 2e-13


def test_inputs_that_shrink_slowly_keep_their_relative_accuracy():
    rng = np.random.default_rng(8)
    couplings, x = Haar(np.linspace(-1, 1, 50), 200, rng), rng.standard_normal(50)
    first = couplings.multiply(x)
    for power in range(1, 200):
        assert couplings.multiply(0.8**power * x) / 0.8**power == pytest.approx(first, abs=1e-13)


@pytest.mark.parametrize("scale", [0.0, 1e-300, 1e-170, 1e140])
def test_products_are_linear_at_any_scale(scale):
    rng = np.random.default_rng(2)
    couplings, x = Haar(np.linspace(-1, 1, 50), 2, rng), rng.standard_normal(50)
    scaled = couplings.multiply(scale * x)
    assert scaled == pytest.approx(scale * couplings.multiply(x), rel=0, abs=1e-13 * scale)


@pytest.mark.parametrize("scale", [0.0, 1e-280, 1e-170, 1e200])
def test_products_are_linear_in_the_eigenvalues(scale):
    def products(values):
        couplings = Haar(values, 3, np.random.default_rng(2))
        return np.array([couplings.multiply(np.cos(k * np.arange(50))) for k in range(3)])

    values = np.linspace(-1, 1, 50)
    expected = scale * products(values)
    assert products(scale * values) == pytest.approx(expected, rel=0, abs=1e-13 * scale)


def test_coordinates_of_several_vectors_keep_their_overlaps():
    rng = np.random.default_rng(9)
    couplings, x = Haar(np.linspace(-1, 1, 9000), 4, rng), rng.standard_normal((4, 9000))
    y = np.array([couplings.multiply(row) for row in x])
    assert couplings.coordinates(y) @ couplings.coordinates(x).T == pytest.approx(y @ x.T, abs=1e-9)


def test_threads_change_no_digit_and_slabs_keep_the_spectrum(monkeypatch):
    def products(mapper):
        couplings, x = Haar(np.linspace(-1, 2, 3001), 6, np.random.default_rng(3), mapper), 1.0
        for _ in range(6):
            x = couplings.multiply(np.cos(x + np.zeros(3001)))
        return x

    monkeypatch.setattr(basis, "_SLAB", 700)
    monkeypatch.setattr(basis, "_BLOCK", 300)
    monkeypatch.setattr(basis, "_IN_CACHE", 1)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(products(pool.map), products(map))
    monkeypatch.setattr(basis, "_SLAB", 7)
    values = np.linspace(-1, 2, 30)
    matrix = matrix_of(Haar(values, 30, np.random.default_rng(3)), 30)
    assert np.linalg.eigvalsh(matrix) == pytest.approx(values, abs=1e-13)


@pytest.mark.parametrize(
    ("law", "second", "third"),
    [
        (ft.sk(), 1, 0),
        (ft.hopfield(2), 2, -4),
        (ft.hopfield("1/2"), 1 / 2, -1 / 4),
        (ft.marchenko_pastur("1/2"), 1 / 2, 1 / 4),
        (ft.density("2*x", support=(0, 1)), 1 / 18, -1 / 135),
    ],
)
def test_dense_matrices_have_the_laws_moments(law, second, third):
    rng, size = np.random.default_rng(4), 300
    matrices = [dense_matrix(ft.Model(law, 3), size, rng) / 3 for _ in range(6)]
    assert all(np.array_equal(j, j.T) and abs(np.trace(j)) < 1e-10 for j in matrices)
    moments = np.mean([[np.sum(j * j), np.sum(j @ j * j)] for j in matrices], axis=0) / size
    # Traces fluctuate and are biased by a few parts in N.
    assert moments[0] == pytest.approx(second, rel=10 / size)
    assert moments[1] == pytest.approx(third, abs=10 / size * second**1.5)


def test_the_dense_sk_matrix_has_gaussian_entries():
    matrix = dense_matrix(ft.Model(ft.sk(), 2), 200, np.random.default_rng(5))
    entries = matrix[np.triu_indices(200, 1)] * np.sqrt(200) / 2
    assert stats.kstest(entries, "norm").pvalue > LEVEL


@pytest.mark.parametrize("copies", [False, True])
@pytest.mark.parametrize("columns", [slice(None), slice(3, 100), slice(0, 2048), slice(5, 9000)])
def test_overlaps_are_a_plain_product_with_either_kind_of_blas(copies, columns, monkeypatch):
    monkeypatch.setattr(overlaps, "_blas_copies", lambda: copies)
    rows = np.random.default_rng(0).integers(-9, 10, (70, 9001)).astype(float)[:, columns]
    for many in (0, 1, 7, 8, 9, 16, 70):
        for few in (1, 2, 8):
            found = overlaps.overlaps_of(rows[:many], rows[-few:])
            assert np.array_equal(found, rows[:many] @ rows[-few:].T)


@given(st.lists(st.booleans(), min_size=1, max_size=12), st.integers(1, 12))
def test_recorded_products_do_not_depend_on_which_vectors_the_basis_spans(spanned, lags):
    rng = np.random.default_rng(0)
    matrix, products = Haar(np.linspace(-1, 1, 60), 12, rng), np.full((len(spanned), 13), np.nan)
    vectors, recorded = rng.standard_normal((len(spanned), 60)), _Products(matrix, 12, lags)
    for t, vector in enumerate(vectors):
        if spanned[t]:
            matrix.multiply(vector)
        recorded.add(vector)
        products[t, : t + 1] = vectors[t::-1] @ vector
    found = recorded.sums()[: len(spanned)]
    assert found == pytest.approx(products[:, : lags + 1], abs=1e-11, nan_ok=True)
