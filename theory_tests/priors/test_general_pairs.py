"""Averages over two fields by the general route. A field is (mean, deviation, Λ)."""

import math
import random

import numpy as np
import pytest
from flint import arb, ctx
from scipy.integrate import dblquad

import freetap as ft
from freetap.numerics.gaussian.arithmetic import Balls, Doubles
from freetap.numerics.precision import working_bits
from freetap.priors.general.conditional import InField, pair_average
from theory_tests.priors import naive
from theory_tests.priors.naive import assert_bits


def in_balls(prior, first, second, rho, bits, row=1):
    """The pair average. A long row takes Mehler's series where a single pair takes the lattice."""
    with working_bits(400):
        laws = [(arb(mean), arb(sd) ** 2, arb(lam)) for mean, sd, lam in (first, second)]
        covariance = arb(rho) * first[1] * second[1]
    with working_bits(bits):
        process = prior.averages.process(Balls(ctx.prec))
        s, t = (process.add(*law) for law in laws)
        return process.pairs(t, [s] * row, [covariance] * row)[0]


def in_doubles(prior, first, second, rho, refinement=0):
    process = prior.averages.process(Doubles(refinement))
    s, t = (process.add(mean, sd * sd, lam) for mean, sd, lam in (first, second))
    return process.pairs(t, [s], [rho * first[1] * second[1]])[0]


@pytest.mark.parametrize(
    ("first", "second", "rho", "row"),
    [
        ((0.5, 0.6), (0.4, 0.5), 0.9, 40),
        ((0.5, 1.0), (0.4, 1.0), 1.0, 40),
        ((0.5, 1.0), (0.4, 1.0), 1 - 1e-15, 1),
        ((0.5, 2.0), (-0.4, 0.01), -1.0, 1),
        ((0.5, 0.0), (0.4, 9.0), 0.0, 1),
        ((1e-9, 1e-8), (0.0, 1e-7), 0.5, 40),
        ((3.0, 8.0), (4.0, 9.0), -0.999, 1),
        ((3.0, 1e6), (4e5, 1e6), 0.3, 1),
        ((3.0, 1e4), (4.0, 1e4), 1 - 2**-27, 1),
    ],
)
def test_two_atoms_agree_with_the_methods_for_tanh(first, second, rho, row):
    fields = (*first, 0.0), (*second, 1.0)
    general = ft.prior("1/2*delta(-1)+1/2*delta(1)")
    expected = in_balls(ft.prior("ising"), *fields, rho, 70)
    assert_bits(in_balls(general, *fields, rho, 70, row), expected, 66)
    assert in_doubles(general, *fields, rho) == pytest.approx(float(expected), 1e-12, 0)


@pytest.mark.parametrize("rho", [-1.0, 0.25, 1.0])
def test_a_gaussian_prior_has_a_closed_form(rho):
    prior, fields = ft.prior("normal(1,1)"), ((0.5, 3.0, 1.0), (2.0**40, 2.0**40, 2.0**40 - 1))
    expected = 0.75 * (1 + 2.0**-40) + 1.5 * rho
    for row in (1, 40):
        assert_bits(in_balls(prior, *fields, rho, 90, row), arb(expected), 86)
    assert in_doubles(prior, *fields, rho) == pytest.approx(expected, 1e-14)


def sparse_mean(psi, lam):
    return psi / (1 + lam) / (1 + 4 * math.sqrt(1 + lam) * math.exp(-psi * psi / (2 + 2 * lam)))


def test_the_sparse_prior_against_dblquad():
    def integrand(y, z):
        product = sparse_mean(1 + 3 * z, 4) * sparse_mean(-2 + 5 * (0.8 * z + 0.6 * y), 9)
        return product * math.exp(-(y * y + z * z) / 2) / (2 * math.pi)

    expected = dblquad(integrand, -9, 9, -9, 9, epsabs=1e-12)[0]
    prior, fields = ft.prior("bernoulli_gaussian(1/5)"), ((1.0, 3.0, 4.0), (-2.0, 5.0, 9.0))
    assert float(in_balls(prior, *fields, 0.8, 60)) == pytest.approx(expected, abs=1e-11)
    assert in_doubles(prior, *fields, 0.8) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("rho", [-0.9, 0.5])
def test_the_lasso_against_dblquad_over_its_four_quadrants(rho):
    def quadrant(a, b):
        def integrand(v, u):
            x, y = (a * (1 + u) - 0.3) / 2, (b * (1 + v) + 0.5) / 1.5
            return a * b * u * v * math.exp(-(x * x - 2 * rho * x * y + y * y) / (2 - 2 * rho**2))

        return dblquad(integrand, 0, 20, 0, 16, epsabs=1e-11)[0]

    total = sum(quadrant(a, b) for a in (1, -1) for b in (1, -1))
    expected = total / (2 * math.pi * 3 * math.sqrt(1 - rho**2)) / 8
    prior, fields = ft.prior("lasso(1)"), ((0.3, 2.0, 2.0), (-0.5, 1.5, 4.0))
    assert float(in_balls(prior, *fields, rho, 60)) == pytest.approx(expected, abs=1e-11)
    assert in_doubles(prior, *fields, rho) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("text", ["lasso(1)", "lasso(30)", "bernoulli_gaussian(1/5)", "spin(1)"])
@pytest.mark.parametrize("field", [(0.5, 2.0, 3.0), (-5e11, 2.0**40, 1e12)])
def test_a_field_paired_with_itself_gives_q(text, field):
    prior = ft.prior(text)
    with working_bits(100):
        q = prior.averages.site(arb(field[0]), arb(field[1]) ** 2, arb(field[2])).q
    assert_bits(in_balls(prior, field, field, 1.0, 100), q, 94)
    assert in_doubles(prior, field, field, 1.0) == pytest.approx(float(q), 1e-12, 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_method_for_wide_fields_agrees_with_the_others(seed):
    rng, prior = random.Random(seed), ft.prior(naive.text(naive.random_parts(seed)))
    fields = [(rng.gauss(0, 2), rng.uniform(0.1, 4), rng.uniform(0, 9)) for _ in range(2)]
    rho = rng.choice([-1, 1]) * (1 - 10 ** rng.uniform(-9, 0))
    with working_bits(120):
        observed = [
            InField(prior.estimator(arb(lam), Balls(53), math.inf), arb(mean), arb(sd))
            for mean, sd, lam in fields
        ]
        expected = pair_average(*observed, arb(rho))
        q = [prior.averages.scan(mean, sd * sd, lam).q for mean, sd, lam in fields]
    scale = math.sqrt(q[0] * q[1])
    assert_bits(in_balls(prior, *fields, rho, 53, rng.choice([1, 30])), expected, 49, scale)
    assert_bits(arb(in_doubles(prior, *fields, rho, 1)), expected, 45, scale)


@pytest.mark.parametrize("text", ["bernoulli_gaussian(1/5)", naive.text(naive.TWO_SLABS)])
def test_pairs_at_low_noise_do_not_depend_on_the_order_of_the_fields(text):
    prior, fields = ft.prior(text), ((3e11, 1e12, 1e12), (3e9, 1e10, 1e10))
    value = in_balls(prior, *fields, 1 - 1e-10, 64)
    assert_bits(in_balls(prior, *fields[::-1], 1 - 1e-10, 64), value, 60)
    assert in_doubles(prior, *fields, 1 - 1e-10) == pytest.approx(float(value), 1e-13)


@pytest.mark.parametrize("text", ["bernoulli_gaussian(1/5)", naive.text(naive.SKEWED)])
@pytest.mark.parametrize(
    ("other", "rho"), [((2.0, 5.0, 4.0), -0.99), ((0.0, 4100.0, 4e3), 1 - 2**-14)]
)
def test_a_sparse_prior_in_a_wide_field_agrees_with_the_panels(text, other, rho):
    """The process takes out the straight line, and sums the rest on a part of the lattice."""
    prior, fields = ft.prior(text), [(-300.0, 6000.0, 6e3), other]
    with working_bits(130):
        first, second = (
            InField(prior.estimator(arb(lam), Balls(64), math.inf), arb(mean), arb(sd))
            for mean, sd, lam in fields
        )
        assert_bits(in_balls(prior, *fields, rho, 64), pair_average(first, second, arb(rho)), 60)


def test_a_row_in_doubles_mixes_all_methods():
    prior, process = ft.prior("spin(1)"), ft.prior("spin(1)").averages.process(Doubles(0))
    fields = [(0.2, sd, -0.5) for sd in (0.0, 0.3, 6.0, 900.0, 0.7, 0.5)]
    times = [process.add(mean, sd * sd, lam) for mean, sd, lam in fields]
    row = process.pairs(times[-1], times[:-1], [-0.25 * sd for _, sd, _ in fields[:-1]])
    expected = [float(in_balls(prior, field, fields[-1], -0.5, 53)) for field in fields[:-1]]
    np.testing.assert_allclose(row, expected, atol=2e-15, rtol=0)
    with working_bits(60):
        assert_bits(arb(process.mean(3)), prior.averages.mean(arb(0.2), arb(81e4), arb(-0.5)), 48)


def test_what_is_no_covariance_is_refused():
    field = (0.0, 1.0, 1.0)
    with pytest.raises(ft.PrecisionError, match="semi-definite"):
        in_balls(ft.prior("spin(1)"), field, field, 1.01, 60)
    with pytest.raises(ft.PrecisionError, match="semi-definite"):
        in_doubles(ft.prior("spin(1)"), field, field, 1.01)


def test_a_pair_that_would_take_minutes_is_refused():
    field = (0.0, 1e9, 1e9)
    with pytest.raises(ft.LimitError, match="cost limit"):
        in_balls(ft.prior("spin(1)"), field, field, 0.5, 3000)
