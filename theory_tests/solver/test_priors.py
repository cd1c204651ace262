"""Spins other than ±1, against linear algebra and enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import freetap as ft
from theory_tests.solver.matrices import goe, hollow, hopfield, quietly, rom, wishart

pytestmark = pytest.mark.filterwarnings("error::freetap.errors.FreetapWarning")

GAS = "1/2*delta(0)+1/2*delta(1)"
METHODS = ["auto", "memory-free", "single-step", "single-step(1/4)", "descent", "adaptive"]


@pytest.mark.parametrize("method", [*METHODS, "products"])
def test_a_gaussian_prior_is_linear_algebra(method):
    couplings, field = 0.15 * hollow(wishart(100)), np.random.default_rng(0).normal(size=100)
    precision = np.eye(100) / 0.81 - couplings
    means = np.linalg.solve(precision, field)
    log_z = field @ means / 2 - np.linalg.slogdet(0.81 * precision)[1] / 2
    found = ft.solve(wishart(100), field, beta=0.15, prior="normal(0,0.9)", method=method)
    accuracy = 1e-3 if method == "products" else 1e-9
    assert found.converged
    assert found.magnetizations == pytest.approx(means, abs=1e-8)
    assert found.susceptibility == pytest.approx(np.trace(np.linalg.inv(precision)) / 100, accuracy)
    assert found.free_energy == pytest.approx(-log_z / 100, abs=accuracy)
    assert found.entropy is None


def test_a_gaussian_part_too_wide_is_refused_with_the_largest_beta():
    with pytest.raises(ft.InputError, match="too wide") as caught:
        ft.solve([[0, 2], [2, 0]], prior="1/2*delta(0)+1/2*normal(0,2)")
    assert "beta below 0.125" in caught.value.remedy


@pytest.mark.parametrize("method", METHODS)
def test_the_lattice_gas_is_the_ising_model_in_other_variables(method):
    # The two Onsager terms agree too, since R(χ) of J is 4R(4χ) of J/4.
    matrix = hollow(goe(80))
    gas = ft.solve(matrix, 0.3, prior=GAS, method=method)
    spins = ft.solve(matrix / 4, 0.15 + matrix.sum(axis=1) / 4, method=method)
    assert gas.magnetizations == pytest.approx((1 + spins.magnetizations) / 2, abs=1e-9)
    assert (gas.at, gas.entropy) == pytest.approx((spins.at, spins.entropy))
    assert gas.free_energy == pytest.approx(spins.free_energy - 0.15 - matrix.sum() / 640)


@pytest.mark.parametrize(("method", "accuracy"), [("auto", 0.02), ("adaptive", 0.004)])
@pytest.mark.parametrize("prior", [GAS, "spin(1)", "1/5*delta(-1)+7/10*delta(0)+1/10*delta(2)"])
def test_discrete_spins_agree_with_enumeration(prior, method, accuracy):
    matrix, field = goe(12), np.random.default_rng(1).normal(0.2, 0.3, 12)
    exact = ft.exact_enumeration(matrix, field, beta=0.2, prior=prior)
    found = ft.solve(matrix, field, beta=0.2, prior=prior, method=method)
    free = ft.exact_enumeration(0 * matrix, field, prior=prior)
    assert found.prior == exact.prior == ft.prior(prior).name
    assert found.magnetizations == pytest.approx(exact.magnetizations, abs=accuracy)
    assert np.abs(free.magnetizations - exact.magnetizations).max() > 2 * accuracy
    assert found.free_energy == pytest.approx(exact.free_energy, abs=accuracy / 10)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_enumeration_matches_a_loop_and_ignores_the_diagonal(size):
    weight = {-1: 0.2, 0: 0.7, 2: 0.1}
    matrix, field = goe(size), np.linspace(-0.5, 1, size)
    states = np.array(list(itertools.product(weight, repeat=size)))
    terms = np.exp([x @ np.triu(matrix, 1) @ x + field @ x for x in states])
    terms *= [np.prod([3 * weight[value] for value in x]) for x in states]
    exact = ft.exact_enumeration(matrix, field, prior="0.2*delta(-1)+0.7*delta(0)+0.1*delta(2)")
    assert exact.free_energy == pytest.approx(-np.log(terms.sum()) / size)
    assert exact.magnetizations == pytest.approx(terms @ states / terms.sum())
    assert exact.correlations == pytest.approx(states.T * terms @ states / terms.sum())


@pytest.mark.parametrize(
    ("size", "prior", "cause"), [(19, "spin(1)", "limit of 18"), (2, "normal(0,1)", "not discrete")]
)
def test_enumeration_refuses_what_it_cannot_sum(size, prior, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.exact_enumeration(goe(size), prior=prior)


@given(
    st.sampled_from([goe, rom, wishart, hopfield]),
    st.integers(0, 1000),
    st.floats(0.1, 10),
    st.floats(0, 2),
)
def test_spin_1_always_solves_the_ghatak_sherrington_equations(draw, seed, beta, field):
    matrix = draw(24, seed)
    found = quietly(matrix, field, beta=beta, prior="spin(1)")
    m, r = found.magnetizations, found.onsager
    values = np.array([[-1], [0], [1]])
    exponents = values * (field + beta * hollow(matrix) @ m - r * m) + r * values**2 / 2
    law = np.exp(exponents - np.logaddexp.reduce(exponents))
    assert m == pytest.approx(law[2] - law[0], abs=1e-9)
    assert found.susceptibility == pytest.approx(np.mean(law[2] + law[0] - m**2), abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_descent_converges_where_a_spin_has_in_effect_two_of_its_values(seed):
    # Then x² is nearly linear in x, and a change of Λ can nearly be undone by the fields.
    prior = "9/10*delta(0)+1/20*delta(-3)+1/20*delta(2)"
    assert quietly(hopfield(12, 30 + seed), -0.01, beta=6, prior=prior, method="descent").converged
