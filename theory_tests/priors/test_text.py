"""Priors from text, and what they say about themselves."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp

import freetap as ft
from freetap.priors.named import NAMED, usage
from freetap.priors.saved import prior_from_json, prior_to_json

TEXTS = [
    "ising",
    "spin(3/2)",
    "bernoulli_gaussian(0.2)",
    "bernoulli_gaussian(rho)",
    "lasso(sqrt(2))",
    "normal(1, 2)",
    "0.2*normal(-1/2,1/2) + delta(0)/2 + 0.3*delta(1)",
    "(1 - w)*delta(0) + w*(delta(a) + delta(-a))/2",
    "1/pi*delta(E) + (1 - 1/pi)*delta(-1)",
]


@pytest.mark.parametrize("text", TEXTS)
def test_a_prior_survives_its_name_json_and_a_pickle(text):
    prior = ft.prior(text)
    if not prior.parameters:
        prior.averages.scan(0.5, 1.0, 1.0)  # fills its caches
    copies = [
        ft.prior(prior.name),
        prior_from_json(json.loads(json.dumps(prior_to_json(prior)))),
        pickle.loads(pickle.dumps(prior)),  # noqa: S301
    ]
    assert all(copy == prior and copy.variance == prior.variance for copy in copies)


def test_the_name_does_not_depend_on_how_the_sum_is_written():
    prior = ft.prior("(delta(1) + normal(0,0) + delta(0) + normal(0,2))/4 + 0*delta(5)")
    assert prior.name == "1/2*delta(0)+1/4*delta(1)+1/4*normal(0,2)"


def test_what_a_prior_knows_of_itself():
    half, skewed = ft.prior("spin(1/2)"), ft.prior("1/2*delta(1)+1/2*normal(0,2)")
    assert (half.is_even, half.square, half.least_precision) == (True, sp.Rational(1, 4), -sp.oo)
    assert half.states == ((-sp.S.Half, sp.S.Half), (sp.S.Half, sp.S.Half))
    assert (skewed.is_even, skewed.square, skewed.states) == (False, None, None)
    assert (skewed.mean, skewed.variance) == (sp.S.Half, sp.Rational(9, 4))
    assert skewed.least_precision == sp.Rational(-1, 4)
    assert ft.prior("spin(4)").variance == sp.Rational(4 * 5, 3)


def test_parameters_get_values_and_are_checked_again():
    rho = sp.Symbol("rho")
    prior = ft.prior("bernoulli_gaussian(rho)")
    assert prior.subs({rho: sp.Rational(1, 5)}) == ft.prior("bernoulli_gaussian(1/5)")
    assert ft.prior("lasso(2*rho)").subs({rho: sp.S.One}) == ft.prior("lasso(2)")
    with pytest.raises(ft.InputError, match="RHO = 2"):
        prior.subs({rho: sp.Integer(2)})
    with pytest.raises(ft.InputError, match="negative"):
        ft.prior("rho*delta(1)+(1-rho)*delta(0)").subs({rho: sp.Integer(2)})
    with pytest.raises(ft.InputError, match="no value: rho"):
        prior.estimate(1.0)


def test_every_named_prior_is_listed_with_its_usage():
    assert [usage(name) for name in NAMED] == [
        "ising",
        "spin(S)",
        "bernoulli_gaussian(RHO)",
        "lasso(LAMBDA)",
    ]


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("0.3*delta(0)+0.6*delta(1)", "sum to 9/10"),
        ("a*delta(0)+b*delta(1)", "sum to a \\+ b"),
        ("2*delta(0)-delta(1)", "negative"),
        ("delta(1)", "single point"),
        ("delta(1)/2+normal(1,0)/2", "single point"),
        ("normal(0,-1)", "deviation -1 is negative"),
        ("normal(0)", "normal\\(MEAN,SD\\)"),
        ("normal(0,oo)", "finite"),
        ("normal(0,1e50)", "in size"),
        ("normal(0,1)+1", "not a weight times"),
        ("delta(0)*delta(1)", "not a weight times"),
        ("delta(delta(1))", "not a weight times"),
        ("normal(psi,1)", "own variables"),
        ("ising/2+normal(0,1)/2", "term of a sum"),
        ("spin(0.3)", "1/2, 1, 3/2"),
        ("spin(10**9)", "more than 257"),
        ("spin", "spin\\(S\\)"),
        ("ising(1)", "no arguments"),
        ("bernoulli_gaussian(0)", "above 0"),
        ("lasso(-1)", "not positive"),
        ("bernouli_gaussian(0.1)", "Did you mean 'bernoulli_gaussian'"),
        ("__import__('os')", "Unknown prior"),
        ("", "Unknown prior"),
        (0.5, "cannot be a float"),
    ],
)
def test_bad_priors_are_refused(law, message):
    with pytest.raises(ft.InputError, match=message):
        ft.prior(law)


@pytest.mark.parametrize("text", ["ising", "spin(2)", "1/2*delta(1)+1/2*normal(-2,3)"])
def test_samples_have_the_mean_and_the_variance(text):
    prior, size = ft.prior(text), 100_000
    x = prior.sample(size, np.random.default_rng(0))
    squares = (x - float(prior.mean)) ** 2
    assert abs(x.mean() - float(prior.mean)) < 4 * x.std() / size**0.5
    assert abs(squares.mean() - float(prior.variance)) <= 4 * squares.std() / size**0.5
