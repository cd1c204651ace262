"""The methods of `solve`, against the equations written out afresh and against enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import entr

import freetap as ft
from freetap import solve
from theory_tests.solver.matrices import goe, hollow, hopfield, quietly, ramp, rom, torus, wishart

pytestmark = pytest.mark.filterwarnings("error::freetap.errors.FreetapWarning")

UNIFORM = ("auto", "memory-free", "single-step", "descent")


def own_r(couplings, chi):
    """G⁻¹(χ) − 1/χ, from its definition."""
    values = np.linalg.eigvalsh(couplings)
    low, high = values[-1] + 0.5 / (len(values) * chi), values[-1] + 2 / chi
    return brentq(lambda z: np.mean(1 / (z - values)) - chi, low, high, xtol=1e-15) - 1 / chi


def residual(couplings, field, m, onsager):
    return np.abs(m - np.tanh(field + couplings @ m - onsager * m)).max()


@pytest.mark.parametrize("draw", [goe, rom, hopfield, ramp])
def test_every_method_finds_the_same_solution_of_the_equations(draw):
    matrix, field = draw(120), np.random.default_rng(1).normal(size=120)
    couplings = 0.7 * hollow(matrix)
    solutions = [solve(matrix, field, beta=0.7, method=method) for method in UNIFORM]
    assert [found.method for found in solutions] == ["memory-free", *UNIFORM[1:]]
    for found in solutions:
        m = found.magnetizations
        r = own_r(couplings, 1 - m @ m / 120)
        assert found.converged
        assert found.q == pytest.approx(m @ m / 120)
        assert found.onsager == pytest.approx(r, abs=1e-12)
        assert found.residual == pytest.approx(residual(couplings, field, m, r), abs=1e-13)
        assert found.residual <= 1e-10
        assert m == pytest.approx(solutions[0].magnetizations, abs=1e-8)


def test_the_at_number_uses_the_slope_of_the_matrix_s_own_r():
    couplings = hollow(hopfield(100))
    found = solve(couplings, 0.5)
    slope = (own_r(couplings, 1 - found.q + 1e-5) - own_r(couplings, 1 - found.q - 1e-5)) / 2e-5
    assert found.at == pytest.approx(slope * np.mean((1 - found.magnetizations**2) ** 2), rel=1e-7)


@pytest.mark.parametrize("method", UNIFORM)
def test_the_sk_law_gives_the_classical_tap_equations(method):
    couplings = hollow(goe(200))
    found = solve(couplings, "1/2", beta=0.8, law=ft.sk(), method=method)
    m, chi = found.magnetizations, 1 - found.q
    assert residual(0.8 * couplings, 0.5, m, 0.64 * chi) < 1e-10
    assert found.at == pytest.approx(0.64 * np.mean((1 - m**2) ** 2))
    naive = 0.4 * m @ couplings @ m + 0.5 * m.sum() + (entr((1 + m) / 2) + entr((1 - m) / 2)).sum()
    assert -found.free_energy == pytest.approx(naive / 200 + 0.16 * chi**2, abs=1e-13)


@pytest.mark.parametrize(
    ("method", "law"), [("auto", None), ("auto", ft.rom()), ("adaptive", None)]
)
def test_the_free_energy_generates_the_magnetisations(method, law):
    matrix, push = rom(60), np.random.default_rng(2).normal(size=60)
    low, middle, high = (
        solve(matrix, 0.6 + step * push, method=method, law=law) for step in (-1e-4, 0, 1e-4)
    )
    slope = 60 * (low.free_energy - high.free_energy) / 2e-4
    assert slope == pytest.approx(push @ middle.magnetizations, abs=1e-6)


def naive_mean_field(couplings, field):
    m = np.zeros(len(field))
    for _ in range(200):
        m = (m + np.tanh(field + couplings @ m)) / 2
    assert residual(couplings, field, m, 0) < 1e-10
    entropy = (entr((1 + m) / 2) + entr((1 - m) / 2)).sum()
    return m, -(m @ couplings @ m / 2 + field @ m + entropy) / len(m)


@pytest.mark.parametrize(("method", "margin"), [("auto", 2), ("adaptive", 10)])
@pytest.mark.parametrize("draw", [goe, rom, hopfield])
def test_right_at_high_temperature_and_better_than_naive_mean_field(draw, method, margin):
    for seed in range(3):
        matrix, field = draw(18, seed), np.random.default_rng(seed).normal(0.3, 0.3, 18)
        exact = ft.exact_enumeration(matrix, field, beta=0.25)
        found = solve(matrix, field, beta=0.25, method=method)
        m, free_energy = naive_mean_field(0.25 * hollow(matrix), field)
        error = np.linalg.norm(found.magnetizations - exact.magnetizations)
        assert margin * error < np.linalg.norm(m - exact.magnetizations)
        assert 10 * abs(found.free_energy - exact.free_energy) < free_energy - exact.free_energy


def test_the_adaptive_free_energy_misses_only_the_cubic_term_of_plefka_s_expansion():
    # Couplings of one sign, so that their cubes do not cancel.
    couplings = 0.002 * np.abs(hollow(goe(12)))
    exact = ft.exact_enumeration(couplings, 0.5)
    found = quietly(couplings, 0.5, method="adaptive", tolerance=1e-14)
    skew = found.magnetizations * (1 - found.magnetizations**2)
    missed = 12 * (found.free_energy - exact.free_energy)
    assert missed == pytest.approx(skew @ couplings**3 @ skew / 3, rel=0.01)


@pytest.mark.parametrize(
    ("law", "draw", "beta"), [(ft.sk(), goe, 0.7), (ft.hopfield(2), hopfield, 0.5)]
)
def test_the_replica_symmetric_free_entropy_is_the_limit_of_enumeration(law, draw, beta):
    theory = float(ft.fixed_point(ft.Model(law, beta, "1/2"), digits=8).free_entropy)

    def average(size, samples):
        # The energy of the uniform state has mean zero, and carries most of the scatter.
        values = []
        for seed in range(samples):
            matrix = hollow(draw(size, seed))
            exact = ft.exact_enumeration(matrix, 0.5, beta=beta)
            values.append(-exact.free_energy - beta * np.tanh(0.5) ** 2 * matrix.sum() / (2 * size))
        return np.mean(values), np.std(values) / np.sqrt(samples)

    (small, small_error), (large, large_error) = average(8, 1000), average(16, 500)
    # The leading correction is of order 1/N, and cancels here.
    limit, error = 2 * large - small, np.hypot(2 * large_error, small_error)
    assert abs(limit - theory) < 4 * error < (theory - np.log(2 * np.cosh(0.5))) / 5


def test_a_large_matrix_agrees_with_the_fixed_point():
    theory = ft.fixed_point(ft.Model(ft.rom(), 2, 1), digits=8)
    found = solve(rom(900), 1, beta=2)
    assert found.q == pytest.approx(float(theory.q), abs=900**-0.5)
    assert -found.free_energy == pytest.approx(float(theory.free_entropy), abs=900**-0.5)


def test_auto_converges_where_the_single_step_algorithm_diverges():
    with pytest.warns(ft.FreetapWarning, match='did not converge.*method "auto"'):
        failed = solve(ramp(200), 0.3, beta=8, method="single-step")
    assert not failed.converged
    assert solve(ramp(200), 0.3, beta=8).converged


@pytest.mark.parametrize("method", ["single-step(2/5)", "single-step(auto)"])
def test_damping_cures_it(method):
    found = solve(ramp(200), 0.3, beta=8, method=method)
    assert found.converged
    assert found.method.startswith("single-step(")
    expected = solve(ramp(200), 0.3, beta=8).magnetizations
    assert found.magnetizations == pytest.approx(expected, abs=1e-8)


def test_auto_converges_where_both_iterations_fail():
    matrix = hopfield(200)
    for method in ("memory-free", "single-step"):
        assert not quietly(matrix, 0.5, beta=6, method=method).converged
    found = quietly(matrix, 0.5, beta=6)
    couplings = 6 * hollow(matrix)
    assert (found.method, found.converged) == ("descent", True)
    assert residual(couplings, 0.5, found.magnetizations, own_r(couplings, 1 - found.q)) < 1e-10


@given(
    st.sampled_from([goe, rom, wishart, hopfield, lambda size, seed: torus(size // 8, seed)]),
    st.integers(24, 60),
    st.integers(0, 1000),
    st.floats(0.1, 30),
    st.floats(0, 3),
)
def test_auto_converges_on_any_matrix(draw, size, seed, beta, field):
    matrix = draw(size, seed)
    found = quietly(matrix, field, beta=beta)
    assert found.converged
    assert residual(beta * hollow(matrix), field, found.magnetizations, found.onsager) < 2e-10


@pytest.mark.parametrize("method", [*UNIFORM, "adaptive"])
def test_running_out_of_iterations_is_never_silent(method):
    with pytest.warns(ft.FreetapWarning, match="Raise max_iterations") as caught:
        found = solve(goe(100), 0.5, method=method, max_iterations=2)
    assert not found.converged
    assert found.iterations == 2
    assert found.residual > 1e-6
    assert str(caught[0].message) in found.notes


@pytest.mark.parametrize("method", [*UNIFORM, "adaptive"])
@pytest.mark.parametrize(
    ("matrix", "field", "beta"),
    [([[3.0]], 0.5, 1), (np.zeros((4, 4)), -0.5, 1), (goe(30), 500, 1), (goe(30), 1, 1e-6)],
)
def test_free_and_saturated_spins(matrix, field, beta, method):
    found = solve(matrix, field, beta=beta, method=method)
    assert found.converged
    assert found.magnetizations == pytest.approx(np.tanh(field), abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_a_pinned_spin_acts_as_a_field_on_the_others(method):
    matrix = hollow(goe(16))
    field = np.r_[1e9, np.zeros(15)]
    found = solve(matrix, field, beta=0.3, method=method)
    rest = ft.exact_enumeration(matrix[1:, 1:], 0.3 * matrix[0, 1:], beta=0.3).magnetizations
    assert found.magnetizations[0] == 1
    assert np.abs(found.magnetizations[1:] - rest).max() < np.abs(rest).max() / 10


@pytest.mark.parametrize("seed", range(8))
def test_a_small_cold_glass_is_never_solved_silently(seed):
    field = np.random.default_rng(seed).normal(size=20) / 10
    with pytest.warns(ft.FreetapWarning):
        solve(goe(20, seed), field, beta=2)


@pytest.mark.parametrize(
    ("method", "law"), [("auto", None), ("auto", ft.rom()), ("adaptive", None)]
)
def test_the_entropy_is_the_slope_of_the_free_energy_in_the_temperature(method, law):
    low, middle, high = (
        solve(rom(60), 0.6 * beta, beta=beta, method=method, law=law)
        for beta in (1 - 1e-4, 1, 1 + 1e-4)
    )
    energy = (high.free_energy - low.free_energy) / 2e-4
    assert middle.entropy == pytest.approx(energy - middle.free_energy, abs=1e-7)
    assert middle.susceptibility == pytest.approx(1 - middle.q)


@pytest.mark.slow
def test_a_negative_entropy_is_flagged_in_the_paper_s_own_example():
    with pytest.warns(ft.FreetapWarning) as caught:
        found = solve(rom(300), 1, beta=20, law=ft.rom())
    assert found.converged
    assert found.entropy == pytest.approx(-0.213, abs=300**-0.5)
    assert any("cannot be the Gibbs state" in str(warning.message) for warning in caught)
