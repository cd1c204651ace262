"""Once a discrete signal is found, its error is exponentially small, and keeps its digits."""

import random

import mpmath
import pytest
from flint import arb

import freetap as ft
from freetap.numerics.gaussian.arithmetic import Balls, Doubles
from freetap.numerics.precision import working_bits
from freetap.priors.discrete_errors import DiscreteErrors, GaussianField
from theory_tests.priors.naive import assert_bits

LAW = ft.gaussian_matrix("4/5")


def ising_error(mean, variance):
    """E (1 − tanh ψ)², with the density at ψ = 0 taken out. It needs 0 < mean/variance < 4."""

    def integrand(psi):
        return (2 / (1 + mpmath.exp(2 * psi))) ** 2 * mpmath.exp((mean - psi / 2) * psi / variance)

    cuts = [-250, -60, -15, -4, -1, 1, 4, 15, 60]
    integral = mpmath.quad(integrand, cuts, method="gauss-legendre")
    return integral * mpmath.npdf(0, mean, mpmath.sqrt(variance))


@pytest.mark.parametrize(
    ("noise", "true_noise", "algorithm", "digits"),
    [
        ("1e-3", "2e-3", "vamp", 6),
        ("1e-3", "2e-3", "single-step", 15),
        ("1e-9", "2e-9", "vamp", 10),
    ],
)
def test_the_final_error_is_that_of_the_noise_alone(noise, true_noise, algorithm, digits):
    model = ft.LinearModel(LAW, "ising", noise, true_noise=true_noise)
    theory = ft.predict(model, 9, digits=digits, algorithm=algorithm)
    with mpmath.workdps(30):
        gain = 1 / mpmath.mpf(noise)
        expected = ising_error(gain, gain**2 * mpmath.mpf(true_noise))
        assert expected < 1e-100
        assert abs(theory.mse[-1] / expected - 1) < 5.1 * 10.0**-digits


def test_a_damped_iteration_finds_the_signal():
    model = ft.LinearModel(LAW, "ising", "1e-3")
    theory = ft.predict(model, 12, digits=12, algorithm="single-step(1/4)")
    with mpmath.workdps(20):
        expected = ising_error(theory.field_gain[-1], theory.field_covariance[-1][-1])
        assert expected < 1e-200
        assert abs(theory.mse[-1] / expected - 1) < 1e-8  # the exponent magnifies the 12 digits
    assert theory.field_gain[-1] == pytest.approx(1000, rel=0.01)


def test_without_noise_the_covariance_of_the_fields_is_that_of_the_tiny_errors():
    """In AMP it is Λ²E/α. In a field of mean Λ and almost no variance, the error is 2exp(−2Λ)."""
    model = ft.LinearModel(LAW, "ising", "1/100", true_noise=0)
    theory = ft.predict(model, 12, digits=10, algorithm="single-step")
    with mpmath.workdps(20):
        error = 4 * mpmath.exp(-400)
        assert abs(theory.mse[-1] / error - 1) < 1e-9
        assert abs(theory.field_covariance[-1][-2] / (12_500 * error) - 1) < 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_direct_errors_equal_the_subtraction_at_more_digits(seed):
    rng = random.Random(seed)
    prior = ft.prior(rng.choice(["spin(1)", "1/10*delta(-1)+1/1000*delta(0)+899/1000*delta(3/2)"]))
    x = arb(float(rng.choice(prior.states)[0]))
    laws = [(rng.choice([2, 30, 90]), rng.choice([0.25, 2, 5])) for _ in range(2)]
    fields = [GaussianField(x * lam, arb(sd * sd), arb(lam)) for lam, sd in laws]
    covariance = arb(rng.choice([-0.5, 0.25, 0.875, 1]) * laws[0][1] * laws[1][1])
    with working_bits(230):
        process = prior.averages.process(Balls(230))
        s, t = (process.add(f.mean, f.variance, f.precision) for f in fields)
        (product,) = process.pairs(t, [s], [covariance])
        expected = product - x * (process.mean(s) + process.mean(t)) + x * x
    with working_bits(64):
        for arithmetic, bits in [(Balls(64), 54), (Doubles(), 42)]:
            errors = DiscreteErrors(prior.states, x, arithmetic)
            assert_bits(errors.pair(*fields, covariance, arb(0)), expected, bits)
