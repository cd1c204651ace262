"""Averages over one field, against mpmath's quadrature, closed limits and each other."""

import math

import mpmath
import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from freetap.errors import InputError, LimitError, PrecisionError
from freetap.numerics.convert import to_arb
from freetap.numerics.gaussian.arithmetic import Doubles
from freetap.numerics.gaussian.normal import make_field
from freetap.numerics.precision import working_bits
from freetap.priors.ising.double import double_site_averages
from freetap.priors.ising.site import Moments, Trapezoid, mean_log_cosh, mean_tanh, site_averages


def averages(mean, variance, bits):
    with working_bits(bits):
        law = arb(mean), arb(variance)
        site = site_averages(*law)
        values = [site.q, site.chi, site.alpha, mean_tanh(*law), mean_log_cosh(*law)]
        assert ctx.prec == bits
    assert all(value.is_exact() for value in values)
    return values


def assert_close(values, expected, bits):
    with working_bits(2 * bits):
        for value, exact in zip(values, expected, strict=True):
            assert abs(value - exact).mid() <= (abs(exact) * arb(2) ** (2 - bits)).mid()


@pytest.mark.parametrize("mean, variance", [(0.5, 1.5), (-2, 0.01), (1, 36)])
def test_against_quadrature(mean, variance):
    functions = [
        lambda x: mpmath.tanh(x) ** 2,
        lambda x: mpmath.sech(x) ** 2,
        lambda x: mpmath.sech(x) ** 4,
        mpmath.tanh,
        lambda x: mpmath.log(2 * mpmath.cosh(x)),
    ]
    with working_bits(110), mpmath.workprec(110):
        sd = mpmath.sqrt(variance)
        cuts = sorted({0, *(mean + sd * k for k in (-14, -4, 0, 4, 14))})
        expected = [
            to_arb(mpmath.quad(lambda x, f=f: f(x) * mpmath.npdf(x, mean, sd), cuts))
            for f in functions
        ]
    assert_close(averages(mean, variance, 100), expected, 100)


def test_a_field_that_is_not_random():
    with working_bits(200):
        x = arb(-0.75)
        expected = [x.tanh() ** 2, x.sech() ** 2, x.sech() ** 4, x.tanh(), (2 * x.cosh()).log()]
        assert_close(averages(0, 0, 100), [0, 1, 1, 0, arb(2).log()], 100)
    assert_close(averages(-0.75, 0, 100), expected, 100)


@pytest.mark.parametrize("size", ["1e-40", "1e-4000"])
def test_tiny_fields_keep_relative_accuracy(size):
    with working_bits(200):
        mean = arb(size).mid()
        variance = (3 * mean**2).mid()
        expected = [mean**2 + variance, 1, 1, mean, arb(2).log()]
    assert_close(averages(mean, variance, 100), expected, 100)


@pytest.mark.parametrize("mean, variance", [(80, 1), (500, 16), (10**7, 10**6)])
def test_strong_fields_keep_relative_accuracy(mean, variance):
    with working_bits(200):
        chi = 4 * arb(2 * variance - 2 * mean).exp()
        sech4 = 16 * arb(8 * variance - 4 * mean).exp()
    assert_close(averages(mean, variance, 100), [1, chi, sech4, 1, mean], 100)


@pytest.mark.parametrize("mean", [1e-25, 1e-300])
@pytest.mark.parametrize("variance", [1, 100])
def test_linear_response_to_a_tiny_mean(mean, variance):
    _, chi, _, tanh, _ = averages(mean, variance, 100)
    with working_bits(200):
        assert_close([tanh], [mean * chi], 99)


@pytest.mark.parametrize("variance", [0.25, 3, 50, 10**6])
def test_nishimori_identity(variance):
    q, _, _, tanh, _ = averages(variance, variance, 330)
    assert_close([q], [tanh], 329)


def test_a_very_wide_field_sees_only_the_integral_of_sech():
    with working_bits(200):
        density = (2 * arb.pi() * 2**120).rsqrt()
        assert_close(averages(1, 2**120, 100)[1:3], [2 * density, 4 * density / 3], 100)


@settings(max_examples=40)
@given(st.floats(-60, 60), st.floats(0.05, 12), st.integers(24, 260))
def test_the_two_rules_agree(mean, variance, bits):
    with working_bits(bits + 50):
        field = make_field(arb(mean), arb(variance))
        narrow, wide = (
            [*rule.squares(), rule.tanh(), rule.log_cosh()]
            for rule in (Trapezoid(field, bits), Moments(field, bits + 8))
        )
    assert_close(narrow, wide, bits + 2)


@pytest.mark.parametrize("refinement", [0, 1])
def test_double_precision(refinement):
    means, variances = np.array([[0], [1e-40], [0.5], [-20]]), np.array([0, 1e-80, 1.5, 36, 1e6])
    site = double_site_averages(means, variances, Doubles(refinement))
    for i, j in np.ndindex(4, 5):
        expected = [float(value) for value in averages(means[i, 0], variances[j], 70)[:3]]
        found = [site.q[i, j], site.chi[i, j], site.alpha[i, j]]
        assert found == pytest.approx(expected, rel=2e-15 * (1 + abs(means[i, 0])), abs=0)


@pytest.mark.parametrize(
    "mean, variance, error",
    [(math.nan, 1, InputError), (0, math.inf, InputError), (0, -0.5, PrecisionError)],
)
def test_impossible_fields_are_refused(mean, variance, error):
    with pytest.raises(error):
        averages(mean, variance, 100)
    with pytest.raises(error):
        double_site_averages(mean, variance, Doubles())


def test_round_off_below_zero_variance_is_zero():
    assert averages(0.5, -1e-28, 100) == averages(0.5, 0, 100)


def test_an_astronomical_field_is_refused():
    with pytest.raises(LimitError):
        averages(0, 2**5000, 100)
