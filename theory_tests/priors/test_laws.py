"""Priors from spectra and from scipy.stats."""

import json
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx
from scipy import stats

import freetap as ft
from freetap.numerics.gaussian.arithmetic import Balls, Doubles
from freetap.numerics.precision import working_bits
from freetap.priors.general.averages import PriorAverages
from freetap.priors.saved import prior_from_json, prior_to_json
from theory_tests.priors.naive import assert_bits

RULE = "gauss-legendre"


@pytest.mark.parametrize(
    ("law", "name"),
    [
        (lambda: ft.atoms({1: 1, 0: 3}, normalize=True), "3/4*delta(0)+1/4*delta(1)"),
        (lambda: stats.bernoulli(0.3), "7/10*delta(0)+3/10*delta(1)"),
        (lambda: stats.norm(1, 0.1), "normal(1,1/10)"),
    ],
)
def test_atoms_and_normal_laws_become_mixtures(law, name):
    assert ft.prior(law()).name == name


@pytest.mark.parametrize(
    "law", [stats.laplace, lambda: stats.poisson(2), lambda: ft.density("exp(-x)", (0, "oo"))]
)
def test_other_unbounded_laws_are_refused(law):
    with pytest.raises(ft.InputError, match="unbounded support"):
        ft.prior(law())


@pytest.mark.parametrize("precision", [-30.0, 0.0, 200.0])
def test_a_density_with_an_atom_and_a_gap_against_quadrature(precision):
    prior = ft.prior(ft.density("x/6", (1, 2), atoms={0: "3/4"}))
    psi = np.array([-20.0, 0.5, 110.0])
    expected = []
    with mpmath.workdps(22):
        for field in psi:
            weight = lambda x, field=field: x / 6 * mpmath.exp(field * x - precision * x * x / 2)  # noqa: E731
            size, cuts = weight(1), mpmath.linspace(1, 2, 9)
            z, first, second = (
                size * mpmath.quad(lambda x, k=k: x**k * weight(x) / size, cuts, method=RULE)  # noqa: B023
                for k in range(3)
            )
            z += 0.75
            expected.append([first / z, second / z - (first / z) ** 2])
    values = np.transpose(prior.estimate(psi, precision))
    np.testing.assert_allclose(values, np.array(expected, float), rtol=1e-11, atol=1e-15)


def test_the_uniform_law_gives_the_langevin_function():
    prior = ft.prior(ft.density("1/2", (-1, 1)))
    assert (prior.is_even, prior.mean, prior.variance) == (True, 0, sp.Rational(1, 3))
    with working_bits(80):
        site = prior.averages.site(arb(0.5), arb(4), arb(0))
        process = prior.averages.process(Balls(ctx.prec))
        t = process.add(arb(0.5), arb(4), arb(0))
        pair = process.pairs(t, [t], [arb(4)])[0]
    with working_bits(120), mpmath.workprec(120):
        q = mpmath.quad(
            lambda x: mpmath.npdf(x, 0.5, 2) * (mpmath.coth(x) - 1 / x) ** 2,
            [-26, -10, -3, 0, 3, 10, 26],
            method=RULE,
        )
        assert_bits(site.q, q, 76)
        assert_bits(pair, q, 76)


def test_the_mmse_and_the_information_agree_with_sums_over_the_components():
    prior = ft.prior(ft.density("2*x", (0, 1)))
    with working_bits(53):
        assert_bits(
            prior.averages.mmse(arb(2), Balls(ctx.prec)),
            PriorAverages(prior).mmse(arb(2), Balls(ctx.prec)),
            48,
        )
        assert_bits(
            prior.averages.information(arb(2)), PriorAverages(prior).information(arb(2)), 48
        )
        assert prior.averages.mmse(2.0, Doubles()) == pytest.approx(
            float(prior.averages.mmse(arb(2), Balls(ctx.prec))), 1e-14
        )
    assert prior.averages.mmse(0.0, Doubles()) == pytest.approx(1 / 18, 1e-14)


def test_a_named_law_of_two_points_gives_tanh():
    np.testing.assert_allclose(ft.prior(ft.rom()).estimate([0.3, 5], 1.0)[0], np.tanh([0.3, 5]))


def test_a_law_of_scipy_has_a_ceiling_and_agrees_with_its_formula():
    inexact, exact = ft.prior(stats.beta(2, 1)), ft.prior(ft.density("2*x", (0, 1)))
    assert (inexact.ceiling, exact.ceiling) == (13, None)
    np.testing.assert_allclose(inexact.estimate([-3, 9], 5), exact.estimate([-3, 9], 5), 1e-12)
    settings = []
    for trial in (False, True):
        with working_bits(80, trial=trial):
            settings.append(inexact.averages.mmse(arb(1), Balls(ctx.prec)))
    assert 0 < abs(settings[0] - settings[1]).mid() < 1e-12


def test_a_law_survives_json_and_a_pickle_and_differs_from_others():
    prior = ft.prior(ft.density("(1 + a*x)/2", (-1, 1))).subs({sp.Symbol("a"): sp.S.Half})
    assert prior.mean == sp.Rational(1, 6)
    x = prior.sample(40_000, np.random.default_rng(0))
    assert abs(x.mean() - 1 / 6) < 4 * x.std() / 200
    prior.estimate(1.0)
    assert prior_from_json(json.loads(json.dumps(prior_to_json(prior)))) == prior
    assert pickle.loads(pickle.dumps(prior)) == prior  # noqa: S301
    assert ft.prior(stats.beta(2, 3)) != ft.prior(stats.beta(3, 2))


def test_a_field_that_needs_too_fine_a_rule_is_refused():
    with pytest.raises(ft.LimitError, match="more than 256 nodes"):
        ft.prior(ft.density("2*x", (0, 1))).estimate(1e6, 1e6)
