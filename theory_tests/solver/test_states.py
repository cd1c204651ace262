"""The search for the solution of lowest free energy."""

import numpy as np
import pytest

import freetap as ft
from theory_tests.solver.matrices import goe, quietly, rom


def patterns(size, count, seed):
    return np.random.default_rng(seed).choice([-1.0, 1.0], (size, count))


def retrieval_weights(stored, beta, field):
    """The Gibbs weight of each state ±pattern, by Laplace's method on the Gaussian transform.

    Z = ∫ dμ exp(−Nβμ²/2) Π cosh(h + βξᵢ·μ) exactly, over the overlaps μ.
    """
    size, count = stored.shape
    logs = []
    for overlaps in np.r_[np.eye(count), -np.eye(count)]:
        for _ in range(100):
            overlaps = np.tanh(field + beta * stored @ overlaps) @ stored / size
        psi = field + beta * stored @ overlaps
        curvature = np.eye(count) - beta * stored.T / np.cosh(psi) ** 2 @ stored / size
        peak = np.log(np.cosh(psi)).sum() - size * beta * overlaps @ overlaps / 2
        logs.append(peak - np.linalg.slogdet(curvature)[1] / 2)
    weights = np.exp(logs - np.max(logs))
    return weights / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "seed", "method"), [(12, 2, "auto"), (20, 4, "products")])
def test_a_hopfield_network_is_found_in_its_heaviest_pattern(count, seed, method):
    stored = patterns(1000, count, seed)
    weights = retrieval_weights(stored, 2, 0.1)
    with pytest.warns(ft.FreetapWarning) as caught:
        found = ft.solve(stored @ stored.T / 1000, 0.1, beta=2, method=method)
    overlaps = found.magnetizations @ np.c_[stored, -stored] / 1000
    assert overlaps.argmax() == weights.argmax()
    assert found.solutions >= 2 * count
    text = " ".join(str(warning.message) for warning in caught)
    assert f"{count} outlying eigenvalues" in text
    assert f"{found.solutions} solutions were found" in text
    claimed = float(text.split("It has about ")[1].split()[0])
    assert claimed == pytest.approx(weights.max(), abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_the_state_returned_is_the_one_that_enumeration_favours(seed):
    stored = patterns(20, 2, seed)
    matrix = stored * [1, 0.9] @ stored.T / 20
    field = 0.3 * stored[:, 1] + np.random.default_rng(seed).normal(0, 0.05, 20)
    exact = ft.exact_enumeration(matrix, field, beta=4)
    found = quietly(matrix, field, beta=4)
    assert found.solutions > 1
    assert (
        found.magnetizations @ exact.magnetizations
        > 0.9 * exact.magnetizations @ exact.magnetizations
    )
    assert found.free_energy == pytest.approx(exact.free_energy, abs=np.log(2) / 20)


def test_a_named_iteration_keeps_its_state_and_says_that_there_is_a_lower_one():
    # The field leans to the weaker of two patterns, which the iteration then falls into.
    stored = np.c_[np.resize([1.0, -1.0], 200), np.repeat([1.0, -1.0], 100)]
    matrix, field = stored * [1, 0.7] @ stored.T / 200, 0.15 * stored[:, 1]
    kept, lowest = (quietly(matrix, field, beta=3, method=way) for way in ("memory-free", "auto"))
    assert kept.converged
    assert "not the stable one of lowest free energy" in " ".join(kept.notes)
    assert abs(lowest.magnetizations @ stored[:, 0]) > 190
    assert lowest.free_energy < kept.free_energy


@pytest.mark.parametrize(("draw", "beta"), [(goe, 1), (rom, 2)])
def test_a_stable_paramagnet_has_one_solution(draw, beta):
    assert ft.solve(draw(200), 0.5, beta=beta).solutions == 1


def test_the_false_minimum_of_a_named_law_is_not_taken():
    # Here −β²(1 − q)²/4 puts m ≈ 0 far below the solution, where Plefka's expansion diverges.
    found = quietly(goe(200), 12, beta=6, law=ft.sk())
    assert found.q > 0.9


@pytest.mark.parametrize("size", [60, 150])
def test_a_glass_is_flagged_at_any_size(size):
    notes = " ".join(quietly(goe(size), 0.05, beta=2).notes)
    assert "wrong by a large factor" in notes or "several states" in notes


@pytest.mark.parametrize("field", [0, 0.1])
def test_a_false_minimum_past_the_at_line_does_not_displace_a_pattern(field):
    # Spins that only lean along the top mode reach −λ/2 ≈ −0.65β, which no state ±1 does.
    stored = patterns(300, 7, 0)
    found = quietly(stored @ stored.T / 300, field, beta=20)
    assert np.abs(found.magnetizations @ stored).max() == pytest.approx(300, abs=3)
