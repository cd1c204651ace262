"""Averages over one field by the general route."""

import random
from dataclasses import astuple

import mpmath
import numpy as np
import pytest
from flint import arb, ctx

import freetap as ft
from freetap.numerics.gaussian.arithmetic import Balls, Doubles
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.priors.general.averages import PriorAverages
from theory_tests.priors import naive
from theory_tests.priors.naive import assert_bits

TWO_ATOMS = "1/2*delta(-1)+1/2*delta(1)"


def averages(prior, mean, variance, precision):
    """q, χ, α, E η and E ln Z."""
    field = arb(mean), arb(variance), arb(precision)
    site = prior.averages.site(*field)
    return [
        site.q,
        site.chi,
        site.alpha,
        prior.averages.mean(*field),
        prior.averages.log_partition(*field),
    ]


@pytest.mark.parametrize(
    ("mean", "variance"),
    [
        *[(0, 0), (0.5, 0), (0.5, 1), (0, 30), (1e-30, 1e-70), (1e-9, 2), (300, 1), (5, 1e20)],
        # Here the averages come from far outside the bulk of the field.
        *[(1e12, 1e12), (1.9e6, 1e6), (3e6, 1e6)],
    ],
)
def test_two_atoms_agree_with_the_methods_for_tanh(mean, variance):
    general, ising = ft.prior(TWO_ATOMS), ft.prior("ising")
    assert type(general) is not type(ising)
    with working_bits(100):
        expected = averages(ising, mean, variance, -0.5)
        for value, right in zip(averages(general, mean, variance, -0.5), expected, strict=True):
            assert_bits(value, right, 96)
    doubles = astuple(general.averages.scan(mean, variance, -0.5))
    np.testing.assert_allclose(doubles, np.array(expected[:3], float), rtol=2e-13)


@pytest.mark.parametrize(("mean", "variance", "precision"), [(0.3, 2, -0.2), (1e12, 1e24, 1e12)])
def test_a_gaussian_prior_has_closed_forms(mean, variance, precision):
    prior = ft.prior("normal(1,2)")
    with working_bits(100):
        d, mu = 1 + 4 * arb(precision), arb(mean)
        m, slope = (1 + 4 * mu) / d, 4 / d
        log_z = (4 * (mu * mu + variance) + 2 * mu - precision) / (2 * d) - d.log() / 2
        expected = [m * m + slope**2 * variance, slope, slope**2, m, log_z]
        for value, right in zip(averages(prior, mean, variance, precision), expected, strict=True):
            assert_bits(value, right, 94)
        d = 1 + 4 * abs(arb(precision))
        assert_bits(prior.averages.mmse(abs(arb(precision)), Balls(ctx.prec)), 4 / d, 96)
        assert_bits(prior.averages.information(abs(arb(precision))), d.log() / 2, 96)


@pytest.mark.parametrize(
    ("parts", "mean", "deviation", "precision", "cuts"),
    [
        (naive.SKEWED, 0.5, 2.0, -1.0, [-6, -3, 0, 3, 6]),
        (naive.SPARSE, 3e11, 1e12, 1e12, [k * 1e6 for k in (-14, -7, -5, -3, 3, 5, 7, 14)]),
    ],
)
def test_against_adaptive_quadrature(parts, mean, deviation, precision, cuts):
    with working_bits(60), mpmath.workprec(60):
        values = averages(ft.prior(naive.text(parts)), mean, arb(deviation) ** 2, precision)
        points = sorted([-10, 10, *((mpmath.mpf(cut) - mean) / deviation for cut in cuts)])
        for value, (k, power) in zip(values, [(0, 2), (1, 1), (1, 2)], strict=False):

            def integrand(z, k=k, power=power, size=float(value)):
                moments = naive.posterior(parts, mean + deviation * z, precision)
                return mpmath.npdf(z) * moments[k] ** power / size

            assert_bits(mpmath.quad(integrand, points, method="gauss-legendre"), 1, 38)


def test_a_tiny_slope_keeps_its_digits_beside_a_gaussian_part():
    parts = [("1/2", "-4", "0"), ("1/2", "-8/5", "1/1000000")]
    with working_bits(80), mpmath.workprec(80):
        chi = averages(ft.prior(naive.text(parts)), -60, 2.0**-200, 0)[1]
        assert_bits(chi, naive.posterior(parts, -60, 0)[1], 76)


@pytest.mark.parametrize("seed", range(40))
def test_random_mixtures_agree_at_two_precisions_and_in_doubles(seed):
    rng, prior = random.Random(seed), ft.prior(naive.text(naive.random_parts(seed)))
    precision = rng.choice([-0.1, 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(3, 12)])
    size = 1 + abs(precision)
    mean, variance = rng.gauss(0, size), rng.choice([1e-4, size, size**2])
    with working_bits(90):
        fine = averages(prior, mean, variance, precision)[:3]
    with working_bits(60):
        for value, right in zip(averages(prior, mean, variance, precision), fine, strict=False):
            assert_bits(value, right, 56)
    doubles = astuple(prior.averages.scan(mean, variance, precision))
    np.testing.assert_allclose(doubles, np.array(fine, float), rtol=1e-12, atol=1e-290)


@pytest.mark.parametrize(
    "parts", [naive.SPARSE, naive.TWO_SLABS, *map(naive.random_parts, range(8))]
)
@pytest.mark.parametrize("precision", [0.0, 2.0, 300.0, 1e12])
def test_the_mmse_is_the_mean_slope_and_the_power_less_q(parts, precision):
    """Both are Nishimori's identities."""
    prior = ft.prior(naive.text(parts))
    with working_bits(60):
        mmse, lam = prior.averages.mmse(arb(precision), Balls(ctx.prec)), arb(precision)
        assert_bits(mmse, PriorAverages(prior).mmse(lam, Balls(ctx.prec)), 56)
        power = q = arb(0)
        for part in prior.components():
            field = lam * part.mean, lam * (lam * part.variance + 1)
            q += part.weight * prior.averages.site(*field, lam).q
            power += part.weight * (part.mean**2 + part.variance)
        assert_bits(power - q, mmse, 54, power)
    for refinement in (0, 1):
        assert prior.averages.mmse(precision, Doubles(refinement)) == pytest.approx(
            float(mmse), 1e-12, 0
        )


@pytest.mark.parametrize("parts", [naive.SPARSE, naive.SKEWED, naive.SPIN_ONE])
@pytest.mark.parametrize("precision", [1e-9, 20.0])
def test_the_information_rises_by_half_the_mmse(parts, precision):
    prior = ft.prior(naive.text(parts))
    with working_bits(90):
        lam, step = arb(precision), arb(precision) * 2.0**-30
        rise = prior.averages.information((lam + step).mid()) - prior.averages.information(
            (lam - step).mid()
        )
        assert_bits(rise / step, prior.averages.mmse(lam, Balls(ctx.prec)), 52)
        assert prior.averages.information(arb(0)) == 0


@pytest.mark.parametrize("precision", [-0.01, 0.0, 0.02, 3.0])
def test_a_large_spin_against_a_fine_grid(precision):
    values, z = np.arange(-20, 21)[:, None], np.linspace(-12, 12, 20_001)
    logs = values * (0.1 + 0.7 * z) - precision * values**2 / 2
    weights = np.exp(logs - logs.max(axis=0))
    eta = (weights * values).sum(axis=0) / weights.sum(axis=0)
    slope = (weights * (values - eta) ** 2).sum(axis=0) / weights.sum(axis=0)
    expected = np.average([eta**2, slope, slope**2], axis=1, weights=np.exp(-z * z / 2))
    site = ft.prior("spin(20)").averages.scan(0.1, 0.49, precision)
    np.testing.assert_allclose(astuple(site), expected, rtol=1e-13)


@pytest.mark.parametrize("text", ["ising", "spin(1)"])
@pytest.mark.parametrize(("mean", "variance"), [(0.3, 2.0), (90.0, 4.0)])
def test_the_entropy_is_the_legendre_transform_of_the_partition_function(text, mean, variance):
    prior, field = ft.prior(text), (arb(mean), arb(variance), arb(0))
    with working_bits(60):
        entropy = prior.averages.entropy(*field)
    with working_bits(360):
        _, chi, _, eta, log_z = averages(prior, *field)
        assert_bits(entropy, arb(len(prior.states)).log() + log_z - mean * eta - variance * chi, 56)


@pytest.mark.parametrize("text", ["ising", "lasso(1)", "bernoulli_gaussian(1/5)"])
def test_a_misfit_keeps_the_digits_that_its_three_terms_cancel(text):
    prior, (mean, variance, lam) = ft.prior(text), (5e11, 1e24, 1e12)
    offset, slope = 0.5, 1e-12
    with working_bits(200):
        q, chi, _, eta, _ = averages(prior, mean, variance, lam)
        expected = q - 2 * offset * eta + offset**2 + (slope - 2 * chi) * slope * variance
    misfit = prior.averages.misfit([mean], variance, lam, offset, slope)
    np.testing.assert_allclose(misfit, [float(expected)], rtol=1e-3 if "lasso" in text else 1e-6)


@pytest.mark.parametrize(("mean", "deviation"), [(0.4, 1.5), (-7.0, 0.5), (1e-6, 1.0), (0.2, 0.01)])
def test_the_lasso_against_quadrature(mean, deviation):
    with working_bits(60):
        values = averages(ft.prior("lasso(1)"), mean, arb(deviation) ** 2, 2.0)
    with working_bits(100), mpmath.workprec(100):

        def side(power, centre):
            """∫ uᵖ N(1 + u) du, with the density at the threshold taken out."""
            t = (1 - mpmath.mpf(centre)) / deviation
            cuts = [0, *(k / max(t, 1) for k in (1, 4, 16, 80))]
            integral = mpmath.quad(lambda z: z**power * mpmath.exp(-t * z - z * z / 2), cuts)
            return integral * mpmath.npdf(t) * mpmath.mpf(deviation) ** power

        share, square = (side(power, mean) + side(power, -mean) for power in (0, 2))
        first = side(1, mean) - side(1, -mean)
        expected = [square / 4, share / 2, share / 4, first / 2, square / 4]
        for value, right in zip(values, expected, strict=True):
            assert_bits(value, right, 45)


SCANNED = ["spin(3/2)", "bernoulli_gaussian(1/1000)", "1/4*delta(-1)+3/4*normal(2,1/10)"]


@pytest.mark.parametrize("text", SCANNED)
@pytest.mark.parametrize("precision", [-0.5, 30.0])
def test_a_scan_of_narrow_and_wide_fields_has_the_digits_of_balls(text, precision):
    prior = ft.prior(text)
    means, variances = np.meshgrid([0.0, 1e-6, 0.7, -25.0], [0.0, 1e-9, 0.3, 6.0, 500.0])
    rough = prior.averages.scan(means, variances, precision)
    for index in np.ndindex(means.shape):
        with working_bits(70):
            site = prior.averages.site(arb(means[index]), arb(variances[index]), arb(precision))
        for name in ("q", "chi", "alpha"):
            expected = pytest.approx(float(getattr(site, name)), rel=1e-11, abs=1e-280)
            assert getattr(rough, name)[index] == expected


@pytest.mark.parametrize("text", SCANNED)
@pytest.mark.parametrize("precision", [1e-9, 0.4, 70.0, 1e9])
def test_the_information_of_a_scan_has_the_digits_of_balls(text, precision):
    values = []
    for bits in (SCAN_BITS, 80):
        with working_bits(bits):
            values.append(float(ft.prior(text).averages.information(arb(precision))))
    assert values[0] == pytest.approx(values[1], rel=1e-12, abs=0)
