"""The estimator in doubles, against the textbook formulas in high precision."""

import numpy as np
import pytest
import sympy as sp

import freetap as ft
from theory_tests.priors import naive

MIXTURES = [naive.SPARSE, naive.SKEWED, naive.SPIN_ONE, naive.TWO_SLABS]


@pytest.mark.parametrize("parts", MIXTURES)
@pytest.mark.parametrize("precision", [-0.1, 0.0, 3.0, 500.0, 1e12, 1e100])
def test_mean_slope_and_partition_keep_their_relative_accuracy(parts, precision):
    size = abs(precision)
    psi = np.array([1e-30, -0.7, 40.0, 5 * size**0.5 + 1, 0.3 * size + 2, -2.5 * size - 3])
    prior = ft.prior(naive.text(parts))
    expected = np.array([naive.posterior(parts, x, precision) for x in psi], dtype=float).T
    np.testing.assert_allclose(prior.estimate(psi, precision), expected[:2], rtol=1e-12)
    np.testing.assert_allclose(prior.log_partition(psi, precision), expected[2], 1e-13, 1e-15)


def test_the_slope_of_tanh_keeps_its_digits_in_a_strong_field():
    psi = np.array([0.0, 3.0, -8.0, 300.0])
    np.testing.assert_allclose(ft.prior("ising").estimate(psi)[1], np.cosh(psi) ** -2.0, 1e-12)


@pytest.mark.parametrize("text", ["ising", "spin(1)", "lasso(1)", naive.text(naive.TWO_SLABS)])
def test_each_field_may_have_its_own_precision(text):
    prior, psi, precisions = ft.prior(text), np.linspace(-9, 9, 3000), [0.01, 2.0, 1e6]
    together = prior.estimate(psi, np.array(precisions)[:, None])
    apart = np.stack([prior.estimate(psi, precision) for precision in precisions], axis=1)
    np.testing.assert_allclose(together, apart, rtol=1e-13)
    assert prior.estimate(0.5, 1.0)[1].shape == ()
    assert prior.estimate(np.empty((0, 2)), 1.0)[0].shape == (0, 2)


@pytest.mark.parametrize(
    "text",
    [
        *map(naive.text, MIXTURES),
        *("spin(1/2)", "spin(3/2)", "normal(1,2)", "lasso(1/2)", "delta(1)/3+2*delta(-1)/3"),
        *("normal(1,2)/2+normal(-1,2)/2", "normal(1,2)/4+normal(-1,2)/4+delta(0)/2"),
    ],
)
def test_the_formula_is_the_estimator(text):
    prior = ft.prior(text)
    value = prior.formula().subs({sp.Symbol("psi"): -1.3, sp.Symbol("Lambda"): 0.7})
    assert float(value) == pytest.approx(prior.estimate(-1.3, 0.7)[0], rel=1e-13)


@pytest.mark.parametrize(
    ("text", "psi", "precision", "message"),
    [
        ("normal(0,2)", 1.0, -0.25, "above -0.25"),
        ("normal(0,2)", 1.0, [1.0, -1.0], "Λ is -1"),
        ("lasso(1)", 1.0, 0.0, "above 0"),
        ("spin(1)", 1.0, np.nan, "not finite"),
        ("spin(1)", 1j, 1.0, "real"),
        ("ising", "one", 1.0, "real"),
        ("spin(1)", [1.0, 2.0], [1.0, 2.0, 3.0], "shape"),
    ],
)
def test_bad_fields_are_refused(text, psi, precision, message):
    with pytest.raises(ft.InputError, match=message):
        ft.prior(text).estimate(psi, precision)
