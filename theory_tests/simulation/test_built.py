"""Matrices that are really built, by the law's recipe or by the user, and the verdict on them."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import freetap as ft
from freetap.simulation.couplings.built import BuiltEnsemble
from freetap.simulation.couplings.formula import Demand
from freetap.simulation.couplings.gaussian import ReducedGoe, ReducedWishart
from freetap.simulation.couplings.krylov import function_times
from freetap.simulation.experiment import experiment
from freetap.spectra.builders import BUILDERS

RAMP = ft.density("2*x", (0, 1))
SK = ft.Model(ft.sk(), beta=0.8, field=0.5)
RECIPES = [
    ft.semicircle(3).shift(1),
    ft.hopfield(2),
    ft.gaussian_matrix(3),
    ft.free_sum(ft.rom(), RAMP.scale(-2)),
    ft.free_product(ft.rom(), ft.marchenko_pastur(2)),
    ft.free_product(ft.sk(), ft.free_sum(RAMP, RAMP)),
    ft.free_product(ft.sk(), ft.atoms({-2: 1})),
    ft.compress(ft.two_atom("3/10"), "1/3"),
    ft.ensemble("A*B*A + B/2 - 1", A=RAMP, B=ft.two_atom("3/10")),
    ft.ensemble("(A*B)^2 + (B*A)^2", A=ft.rom(), B=RAMP),
    ft.ensemble("sqrt(A)*B*sqrt(A)", A=ft.marchenko_pastur(2), B=ft.rom()),
    ft.ensemble("2*A/(1 + A)", A=ft.marchenko_pastur("1/2")),
    ft.mixture({ft.sk(): "1/4", ft.atoms({1: 1}): "3/4"}),
]


def wigner(size, rng):
    upper = np.triu(rng.choice([-1.0, 1.0], (size, size)), 1)
    return (upper + upper.T) / np.sqrt(size)


def verdict(model, couplings, **options):
    settings = {"size": 500, "samples": 24, "seed": 1, "digits": 6} | options
    return ft.check(model, 5, couplings=couplings, **settings)


@pytest.mark.parametrize("law", RECIPES, ids=lambda law: law.name)
def test_the_eigenvalues_of_a_built_matrix_have_the_moments_of_the_law(law):
    ensemble = BuiltEnsemble(ft.Model(law, beta=1), 240, Demand(1, functions=True))
    values = ensemble.draw(np.random.default_rng(0)).eigenvalues(0)
    exact = np.array(law.shift(-law.moments(1)[0]).moments(4), dtype=float)
    for k in range(1, 5):
        assert np.mean(values**k) == pytest.approx(
            exact[k - 1], abs=0.07 * np.mean(abs(values) ** k)
        )


def test_the_bands_have_the_finite_size_moments_of_gaussian_matrices():
    rng, eye = np.random.default_rng(0), np.eye(4)

    def second_moment(make):
        return np.mean([np.sum(make().multiply(eye) ** 2) / 4 for _ in range(3000)])

    assert second_moment(lambda: ReducedGoe(4, 1, rng)) == pytest.approx(1 + 1 / 4, rel=0.04)
    for rows in (2, 8):
        found = second_moment(lambda rows=rows: ReducedWishart(4, 4 / rows, rng))
        assert found == pytest.approx(1 + 5 / rows, rel=0.07)


def test_lanczos_agrees_with_diagonalising_or_refuses():
    rng = np.random.default_rng(0)
    values, vector = np.append(np.zeros(1000), rng.uniform(1, 6, 2000)), rng.normal(size=3000)
    found = function_times(values.__mul__, lambda x: 1 / (x + 0.1), vector)
    assert np.allclose(found, vector / (values + 0.1), rtol=0, atol=1e-11)
    with pytest.raises(ft.LimitError, match="diagonalised"):
        function_times(values.__mul__, lambda x: np.sign(x - 3), vector)


def test_built_matrices_catch_a_wrong_law_that_rotated_quantiles_cannot(monkeypatch):
    def model():
        return ft.Model(ft.free_sum(ft.two_atom("1/5"), ft.semicircle("1/7")), beta=1, field=0.5)

    assert verdict(model(), "built", size=4096).agrees
    # A faulty convolution, with the right mean and variance.
    wrong = ft.semicircle("16/25 + 1/8").shift("-3/5")._law
    monkeypatch.setitem(BUILDERS, "free_sum", lambda *_, **__: wrong)
    faulty = ft.Model(ft.free_sum(ft.two_atom("1/5"), ft.semicircle("1/8")), beta=1, field=0.5)
    assert verdict(faulty, "haar", size=4096).agrees
    caught = verdict(faulty, "built", size=4096)
    assert caught.conclusive and not caught.agrees
    assert caught.notes[0].startswith("The spectrum differs. Tr (J̃ − mean)^3/N")


@pytest.mark.parametrize("size", [300, 4200])
def test_functions_of_built_matrices(size):
    spins = ft.Model(ft.free_sum(ft.semicircle(2), ft.sk()), beta=0.5, field=1)
    assert verdict(spins, "built", size=size, samples=12, algorithm="memory-free").agrees
    linear = ft.LinearModel(ft.gaussian_matrix(2), "ising", noise=1)
    assert verdict(linear, "built", size=size, samples=12).agrees


def test_a_polynomial_needs_only_products_with_exactly_haar_matrices():
    law = ft.ensemble("A*B + B*A", A=ft.sk(), B=ft.rom())
    found = verdict(ft.Model(law, beta=0.5, field=0.5), "built", size=8192, samples=12)
    assert found.agrees
    assert not any("structured" in note for note in found.simulation.notes)


def test_a_law_without_a_recipe_says_so():
    with pytest.warns(ft.FreetapWarning, match="no recipe"):
        run = ft.single_run(ft.Model(RAMP.scale(2), 1, 1), 100, 2, couplings="built")
    assert any("not the law" in note for note in run.notes)


def test_wigner_matrices_are_in_the_class_of_the_goe(tmp_path):
    found = verdict(SK, lambda size, rng: wigner(size, rng) + 3 * np.eye(size))
    assert found.agrees
    ft.save(found, tmp_path / "check.json")
    loaded = ft.load(tmp_path / "check.json").simulation
    assert loaded.couplings == "custom"
    assert np.array_equal(loaded.sample_moments, found.simulation.sample_moments)


@pytest.mark.parametrize(
    ("law", "sampler", "cause"),
    [
        (ft.sk(), lambda n, rng: 1.15 * wigner(n, rng), "The spectrum differs. Tr"),
        (ft.sk(), lambda n, rng: wigner(n, rng) + 2 / n, "The spectrum differs. The eigenvalues"),
        (ft.rom(), lambda n, _: sparse.diags_array(np.resize([1.0, -1], n)), "The eigenvectors"),
    ],
)
def test_a_no_names_its_cause(law, sampler, cause):
    found = verdict(ft.Model(law, beta=0.8, field=0.5), sampler)
    assert found.conclusive and not found.agrees
    assert found.notes[0].startswith(cause)


def test_arrays_sparse_matrices_and_operators_give_one_run():
    def gram(size, rng):
        a = rng.normal(size=(size // 2, size))
        return a.T @ a / len(a)

    model = ft.LinearModel(ft.gaussian_matrix("1/2"), "bernoulli_gaussian(1/5)", noise=0.01)
    first, *others = (
        ft.single_run(model, 60, 4, seed=0, couplings=lambda n, rng, kind=kind: kind(gram(n, rng)))
        for kind in (np.asarray, sparse.csr_array, aslinearoperator)
    )
    assert np.mean((first.magnetizations[-1] - first.signal) ** 2) < np.mean(first.signal**2) / 2
    assert all(np.allclose(run.magnetizations, first.magnetizations) for run in others)


@pytest.mark.parametrize(
    ("sampler", "size", "cause"),
    [
        (lambda size: None, 50, r"\(size, rng\)"),
        (lambda size, rng: None, 50, "NoneType"),
        (lambda size, rng: rng.normal(size=(size, size)), 50, "not symmetric"),
        (lambda size, rng: np.ones((size // 2, size)), 50, "shape"),
        (lambda size, rng: np.full((size, size), np.nan), 50, "NaN"),
        (lambda size, rng: 1j * np.eye(size), 50, "complex"),
        (wigner, 10**6, "dense"),
    ],
)
def test_a_bad_function_is_refused(sampler, size, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.simulate(SK, size, 2, couplings=sampler)


def test_the_error_of_an_estimated_trace_is_not_shared_between_samples():
    pairs = sparse.kron(sparse.eye_array(1050), np.ones((2, 2)))  # eigenvalues 0 and 2
    model = ft.LinearModel(ft.row_orthogonal("1/2"), "ising", noise=1)
    plan = experiment(model, 2100, 1, seed=0, couplings=lambda size, rng: pairs)
    means = [plan.system(index).trace(np.negative) for index in range(8)]
    assert abs(np.mean(means) - 1) < 1.5 * np.std(means) < 0.1
