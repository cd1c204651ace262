"""The claims of appendices A and B of Opper, Çakmak and Winther (2016)."""

import numpy as np
import pytest
from scipy.integrate import quad

import freetap as ft
from freetap.numerics.lanczos import GaussRule
from freetap.simulation.couplings.dense import dense_matrix
from freetap.solver.equations import MatrixRTransform
from freetap.solver.solve import solve
from theory_tests.solver.matrices import goe, hollow, hopfield, ramp, rom, wishart


def adaptive(matrix, field):
    """The solution, and the diagonal of Λ."""
    found = solve(matrix, field, beta=0.8, method="adaptive")
    return found, found.onsager + 1 / (1 - found.magnetizations**2)


@pytest.mark.parametrize("draw", [goe, rom, hopfield])
def test_the_adaptive_method_solves_the_equations_as_printed(draw):
    couplings, field = 0.8 * hollow(draw(80)), np.linspace(-1, 2, 80)
    found, diagonal = adaptive(draw(80), field)
    m, v = found.magnetizations, found.onsager
    chi = np.linalg.inv(np.diag(diagonal) - couplings)
    assert np.linalg.eigvalsh(chi)[0] > 0
    assert m == pytest.approx(np.tanh(field + couplings @ m - v * m), abs=1e-10)
    assert v == pytest.approx(diagonal - 1 / chi.diagonal(), abs=1e-8)


@pytest.mark.parametrize(
    ("draw", "r"),
    [
        (goe, lambda x: 0.64 * x),
        (rom, lambda x: (np.sqrt(1 + 2.56 * x * x) - 1) / (2 * x)),
        (hopfield, lambda x: 1.28 * x / (1 + 1.6 * x)),
    ],
)
def test_the_adaptive_onsager_terms_concentrate_at_r_like_one_over_root_n(draw, r):
    sizes, distances = (40, 160, 640), []
    for size in sizes:
        solutions = [adaptive(draw(size, seed), 0.7)[0] for seed in range(640 // size)]
        errors = [found.onsager / r(1 - found.q) - 1 for found in solutions]
        distances.append(np.sqrt(np.mean(np.square(errors))))
    assert np.polyfit(np.log(sizes), np.log(distances), 1)[0] == pytest.approx(-0.5, abs=0.1)
    assert distances[-1] < 0.1


@pytest.mark.parametrize("matrix", [wishart(30, ratio=0.5), ramp(30), goe(30) + 3 * np.eye(30)])
def test_lemma_1_gives_the_log_determinant(matrix):
    values = np.linalg.eigvalsh(matrix)
    trace = np.trace(np.linalg.inv(matrix)) / 30
    expected = np.linalg.slogdet(matrix)[1] / 30 + 1 + np.log(trace)
    r = ft.from_eigenvalues(values).r_transform()
    assert quad(lambda w: float(r(-w)), 0, trace)[0] == pytest.approx(expected, abs=1e-9)
    # The solver's G is this lemma, for the centred matrix −X.
    centred = GaussRule(np.sort(values.mean() - values), np.full(30, 1 / 30))
    generating = MatrixRTransform(centred).generating(trace)
    assert trace * values.mean() - 2 * generating == pytest.approx(expected, abs=1e-12)


def test_the_log_determinant_splits_as_if_the_matrices_were_free():
    found, diagonal = adaptive(goe(400), 0.7)
    chi = 1 - found.q
    exact = np.linalg.slogdet(np.diag(diagonal) - 0.8 * hollow(goe(400)))[1] / 400
    separate = np.log(diagonal - 0.64 * chi).mean()
    assert exact - separate == pytest.approx(chi * 0.64 * chi - 0.32 * chi**2, abs=1 / 400)


def test_the_diagonal_of_an_invariant_matrix_concentrates_at_the_mean_eigenvalue():
    # Each entry has variance 2 Var(λ)/(N + 2), and the density 2x has variance 1/18.
    model, rng = ft.Model(ft.density("2*x", support=(0, 1)), beta=1), np.random.default_rng(0)
    for size in (25, 400):
        entries = [dense_matrix(model, size, rng).diagonal() for _ in range(1600 // size)]
        scatter = np.mean(np.square(entries)) * 9 * (size + 2)
        assert scatter == pytest.approx(1, abs=4 * np.sqrt(2 / 1600))
