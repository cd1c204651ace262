"""The fast code against the paper's literal equations, and those against closed forms."""

import numpy as np
import pytest

import freetap as ft
from freetap import paper

STEPS = 6
LAWS = [ft.density("2*x", support=(0, 1)), ft.uniform(), ft.rom(), ft.hopfield("1/2")]


def ingredients(law, beta):
    model = ft.Model(law, beta, field="1/2")
    cumulants = law.free_cumulants(2 * STEPS + 1)
    c = [0, 0, *(float(value * beta**n) for n, value in enumerate(cumulants[1:], 2))]
    r = model.r_transform()
    return model, (lambda x: float(r(x))), paper.memory_coefficients(c, 2 * STEPS)


def test_the_coefficients_of_the_rom_are_those_of_sections_4_5_and_4_6():
    _, _, a = ingredients(ft.rom(), 2)
    orders = np.arange(1, STEPS + 1)
    np.testing.assert_allclose(a[orders], orders % 2 / 2.0 ** (orders + 1), atol=1e-14)
    diagonal = np.diag((-1.0) ** (orders + 1) / 4.0**orders)
    np.testing.assert_allclose(
        paper.covariance_coefficients(a, STEPS)[1:, 1:], diagonal, atol=1e-14
    )


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_coefficients_and_two_time_theory(law):
    model, r, a = ingredients(law, 1)
    big_a = paper.covariance_coefficients(a, STEPS)
    exact = np.array(model.covariance_coefficients(STEPS), dtype=float)
    np.testing.assert_allclose(big_a[1:, 1:], exact, atol=1e-9 * abs(exact).max())
    correlation, mean, covariance = paper.two_time_theory(0.5, r, a, big_a, STEPS)
    theory = ft.predict(model, STEPS, digits=11)
    np.testing.assert_allclose(theory.to_numpy("correlation"), correlation, atol=1e-10)
    np.testing.assert_allclose(theory.to_numpy("mean_field"), mean, atol=1e-10)
    np.testing.assert_allclose(theory.to_numpy("field_covariance"), covariance, atol=1e-10)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_the_algorithm_on_a_matrix(law):
    model, r, a = ingredients(law, 1)
    options = {"size": 60, "steps": STEPS, "seed": 1, "couplings": "dense"}
    run = ft.single_run(model, **options)
    # The same sample, multiplied by each unit vector in turn, shows its matrix.
    units = np.eye(61, 60)
    reader = ft.Iteration(lambda state: units[state.t + 1], start=lambda h: units[0])
    matrix = ft.single_run(model, algorithm=reader, **options | {"steps": 60}).local_fields - 0.5
    literal = paper.single_step(matrix, run.field, r, a, STEPS)
    np.testing.assert_allclose(run.magnetizations, literal, atol=1e-12)
