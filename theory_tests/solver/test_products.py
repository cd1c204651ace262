"""Solving by products alone, against the methods that diagonalise."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import freetap as ft
from theory_tests.solver.matrices import goe, hollow, hopfield, quietly, ramp, rom, torus, wishart

pytestmark = pytest.mark.filterwarnings("error::freetap.errors.FreetapWarning")


def distance(one, other):
    return np.sqrt(np.mean((one.magnetizations - other.magnetizations) ** 2))


@cache
def diagonalised(draw, seed, beta):
    matrix = hollow(draw(150, seed))
    return matrix, ft.solve(matrix, 0.6, beta=beta)


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_the_uncertainty_is_the_size_of_the_true_error(form):
    ratios = []
    for draw, beta in ((goe, 1), (rom, 1.5), (hopfield, 1), (wishart, 0.3), (ramp, 4)):
        for seed in range(3):
            matrix, exact = diagonalised(draw, seed, beta)
            # An operator's spectrum is estimated in the same way for descent, which is quicker.
            method = "descent" if seed and form is aslinearoperator else "products"
            found = ft.solve(form(matrix), 0.6, beta=beta, method=method)
            assert (found.converged, found.method) == (True, method)
            assert found.uncertainty < 150**-0.5
            ratios.append(distance(found, exact) / found.uncertainty)
    # The root mean square of 15 values of Student's t with 11 degrees of freedom.
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1.1, abs=0.6)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_with_a_law_nothing_is_uncertain_and_nothing_large_is_diagonalised(form, monkeypatch):
    matrix, eigh = hollow(goe(300)), np.linalg.eigh
    expected = ft.solve(matrix, 0.5, law=ft.sk())
    assert expected.uncertainty is None
    monkeypatch.setattr(np.linalg, "eigh", lambda a: eigh(a) if len(a) < 300 else 1 / 0)
    found = ft.solve(form(matrix), 0.5, law=ft.sk(), method="products")
    assert distance(found, expected) < 1e-9
    assert (found.free_energy, found.uncertainty) == pytest.approx((expected.free_energy, 0))


def test_a_constant_on_the_diagonal_of_an_operator_changes_nothing():
    matrix = hollow(goe(200))
    plain, shifted = (
        ft.solve(aslinearoperator(matrix + shift * np.eye(200)), 0.5, beta=0.7, prior="spin(1)")
        for shift in (0, 5)
    )
    assert distance(plain, shifted) < 1e-8
    assert plain.free_energy == pytest.approx(shifted.free_energy)
    assert any("3.5" in note and "subtracted" in note for note in shifted.notes)


def test_a_large_sparse_matrix_is_solved_by_products_by_default():
    bonds = np.full(19_999, 0.05)
    found = quietly(sparse.diags_array([bonds, bonds], offsets=[1, -1]), 0.5)
    chain = np.sinh(0.5) / np.sqrt(np.sinh(0.5) ** 2 + np.exp(-4 * 0.05))
    assert (found.converged, found.method) == (True, "products")
    assert found.magnetizations[10_000] == pytest.approx(chain, abs=0.05**3)
    assert "sparse, with 2 neighbours" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("matrix", "field", "beta"),
    [
        (hopfield(200), 0.5, 6),
        (goe(100), 0.1, 30),
        (torus(10), 1, 3),
        (np.full((50, 50), 1 / 50), 0, 2),
        (np.array([[0, 1.0], [1, 0]]), 0.5, 0.3),
        (np.zeros((3, 3)), 0.5, 1),
        (np.zeros((1, 1)), 0.5, 1),
    ],
)
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_it_converges_where_iterations_do_not(form, matrix, field, beta):
    found = quietly(form(hollow(matrix)), field, beta=beta, method="products")
    assert found.converged
    assert np.isfinite([found.free_energy, found.uncertainty]).all()


_STRENGTHS = np.resize([0.5, 1.5], 300)


@pytest.mark.parametrize(
    ("matrix", "law", "sign"),
    [
        (goe(300) + 3 / 300, None, "outlying eigenvalues? above"),
        (goe(300) * np.outer(_STRENGTHS, _STRENGTHS), None, "more strongly"),
        (1.3 * goe(300), ft.sk(), "does not match the named law"),
        (goe(300) + np.diag(_STRENGTHS), None, "diagonal"),
    ],
)
def test_an_operator_is_checked_too(matrix, law, sign):
    with pytest.warns(ft.FreetapWarning, match=sign):
        ft.solve(aslinearoperator(matrix), 0.5, beta=0.2, law=law)


def test_an_operator_that_works_in_place_on_flat_vectors_is_safe():
    matrix = hollow(goe(100))

    def multiply(vector):
        vector[:] = matrix @ vector
        return vector

    found = ft.solve(LinearOperator((100, 100), multiply, dtype=float), 0.5, law=ft.sk())
    assert distance(found, ft.solve(matrix, 0.5, law=ft.sk())) < 1e-9


@pytest.mark.parametrize(
    ("matrix", "options", "cause"),
    [
        (np.triu(goe(9)), {}, "not symmetric"),
        (goe(9), {"method": "adaptive"}, "only products"),
        (goe(9), {"method": "memory-free"}, "only products"),
        (goe(9), {"convention": "qubo"}, "only hold couplings"),
        (goe(9), {"beta": 1e80}, "outside"),
    ],
)
def test_what_an_operator_cannot_do_is_refused(matrix, options, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.solve(aslinearoperator(matrix), **options)
