"""Pair averages, against a naive double sum, closed limits and each other."""

import math

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from freetap.errors import InputError, LimitError, PrecisionError
from freetap.numerics.gaussian import lattice
from freetap.numerics.gaussian.arithmetic import Balls, Doubles
from freetap.numerics.gaussian.normal import make_field
from freetap.numerics.precision import working_bits
from freetap.priors.general import conditional
from freetap.priors.general.conditional import InField
from freetap.priors.ising import mehler
from freetap.priors.ising.double import DoubleTanhProcess
from freetap.priors.ising.process import TanhProcess, pair_average, tanh_estimator, tanh_samples
from freetap.priors.ising.site import mean_tanh, site_averages

means = st.floats(-6, 6)
deviations = st.floats(-4, 1.5).map(lambda octave: 2**octave)
gaps = st.one_of(st.floats(0, 1), st.floats(0, 40).map(lambda decade: 10**-decade))
signs = st.sampled_from([-1, 1])


def pair(bits, *numbers):
    with working_bits(bits):
        value = pair_average(*map(arb, numbers))
        assert ctx.prec == bits
    assert value.is_exact()
    return value


def assert_close(value, exact, bits, size=1):
    with working_bits(2 * bits):
        assert abs(value - exact).mid() <= (size * arb(2) ** (1 - bits)).mid()


def field(mean, deviation):
    return make_field(arb(mean), arb(deviation) ** 2)


def by_lattice(a, b, rho, bits):
    grid = lattice.choose_grid(min(a.strip, b.strip), float(1 - abs(rho)), bits)
    return lattice.average(tanh_samples(a, grid), tanh_samples(b, grid), rho, grid)


def by_panels(a, b, rho, bits):
    tanh = tanh_estimator(Balls(bits + 4))
    return conditional.pair_average(*(InField(tanh, f.mean, f.deviation) for f in (a, b)), rho)


def natural_size(a, b):
    return min(1, math.hypot(a.mu, a.sigma)) * min(1, math.hypot(b.mu, b.sigma))


@pytest.mark.parametrize(
    "law",
    [
        (0.5, 0.75, 1.5, 1.25, 1),
        (0.5, -1, 1.5, 1.25, -1.369),
        (0.25, 0.5, 1e-4, 2, 0.014),
        (8, -0.5, 1, 1, 0.01),
    ],
)
def test_against_a_naive_double_sum(law):
    with working_bits(140):
        m1, m2, v1, v2, c = map(arb, law)
        nodes = [(arb(j) / 12, (-((arb(j) / 12) ** 2) / 2).exp()) for j in range(-150, 151)]
        slope, rest = c / v1.sqrt(), (v2 - c * c / v1).sqrt()
        exact = sum(
            u * (m1 + v1.sqrt() * x).tanh() * w * (m2 + slope * x + rest * y).tanh()
            for x, u in nodes
            for y, w in nodes
        ) / (288 * arb.pi())
    assert_close(pair(104, *law), exact, 104)


@pytest.mark.parametrize("bits", [53, 104, 370])
@pytest.mark.parametrize("mean, variance", [(0.5, 1.5), (0, 0.01), (2, 36), (50, 1)])
def test_perfect_correlation_gives_q(mean, variance, bits):
    with working_bits(bits + 10):
        q = site_averages(arb(mean), arb(variance)).q
        assert_close(pair(bits, mean, mean, variance, variance, variance), q, bits, q)
        assert_close(pair(bits, mean, -mean, variance, variance, -variance), -q, bits, q)


def test_perfect_correlation_at_250_digits_and_in_very_wide_fields():
    for bits, mean, variance in [(830, 0.5, 0.25), (64, 1e9, 1e20)]:
        with working_bits(bits + 10):
            q = site_averages(arb(mean), arb(variance)).q
        assert_close(pair(bits, mean, mean, variance, variance, variance), q, bits)


@pytest.mark.parametrize("variance", [1.5, 10**8])
def test_the_slope_at_perfect_correlation_is_sech4(variance):
    """Price's theorem. The step size Δ(t) is this difference."""
    with working_bits(110):
        site, gap = site_averages(arb(0.5), arb(variance)), arb(2) ** -60
        value = pair(110, 0.5, 0.5, variance, variance, variance - gap)
        assert_close(value, site.q - gap * site.alpha, 108)


@pytest.mark.parametrize("variance, covariance", [(0, 0), (2, 0), (1e-70, 1e-36)])
def test_independent_fields_factorise(variance, covariance):
    with working_bits(110):
        exact = mean_tanh(arb(0.5), arb(variance)) * mean_tanh(arb(-1), arb(1.5))
    assert_close(pair(100, 0.5, -1, variance, 1.5, covariance), exact, 100)


@pytest.mark.parametrize("size", ["1e-40", "1e-4000"])
@pytest.mark.parametrize("rho", [-1, 0.25, 1])
def test_tiny_fields_keep_relative_accuracy(size, rho):
    with working_bits(200):
        x = arb(size).mid()
        value = pair(100, x, 2 * x, x * x, 9 * x * x, 3 * rho * x * x)
        assert_close(value, (2 + 3 * rho) * x * x, 100, 4 * x * x)


@pytest.mark.parametrize("rho", [-0.5, 0.875, 1 - 2**-20])
def test_very_wide_fields_follow_the_arcsine_law(rho):
    with working_bits(80):
        exact = 2 * arb(rho).asin() / arb.pi()
    assert_close(pair(53, 0, 0, 2**100, 2**120, rho * 2**110), exact, 53)


@settings(max_examples=60)
@given(means, means, deviations, deviations, gaps, signs, st.sampled_from([40, 104]))
def test_series_and_lattice_agree(m1, m2, s1, s2, gap, sign, bits):
    with working_bits(bits + 50):
        a, b, rho = field(m1, s1), field(m2, s2), sign * (1 - arb(gap)).mid()
        first, second = mehler.TanhSeries(a, bits), mehler.TanhSeries(b, bits)
        terms = first.terms(second, abs(float(rho)))
        assume(terms < 3000)
        value = first.average(second, rho, terms)
        assert_close(value, by_lattice(a, b, rho, bits), bits, natural_size(a, b))


@settings(max_examples=15)
@given(means, means, st.floats(0.1, 40), st.floats(0.1, 40), gaps, signs)
def test_panels_and_lattice_agree(m1, m2, s1, s2, gap, sign):
    with working_bits(110):
        a, b, rho = field(m1, s1), field(m2, s2), sign * (1 - arb(gap)).mid()
        assert_close(by_panels(a, b, rho, 53), by_lattice(a, b, rho, 53), 53)


@settings(max_examples=40)
@given(means, means, st.floats(-12, 7), st.floats(-12, 7), gaps, signs, st.integers(0, 1))
def test_double_precision(m1, m2, octave1, octave2, gap, sign, refinement):
    v1, v2 = 4**octave1, 4**octave2
    covariance = sign * (1 - gap) * math.sqrt(v1 * v2)
    process = DoubleTanhProcess(Doubles(refinement))
    (value,) = process.pairs(process.add(m1, v1), [process.add(m2, v2)], [covariance])
    # One rounding of ρ moves the average by up to σ·2⁻⁵³.
    size = natural_size(field(m1, v1**0.5), field(m2, v2**0.5)) * (8 + min(v1, v2) ** 0.5)
    assert_close(arb(value), pair(70, m1, m2, v1, v2, covariance), 53, size)


def test_a_row_that_mixes_every_method():
    laws = [
        (0.5, 0),
        (1e-9, 1e-20),
        (90, 1),
        (3, 1e12),
        *((0.1 * t, 0.1 * t) for t in range(1, 40)),
    ]
    covariances = [math.sqrt(v) * (-0.99) ** s for s, (_, v) in enumerate(laws)]
    process, double = TanhProcess(), DoubleTanhProcess(Doubles())
    with working_bits(64):
        others = [process.add(arb(m), arb(v)) for m, v in laws]
        t = process.add(arb(0.5), arb(1))
        row = process.pairs(t, others, [arb(c) for c in covariances])
        process.forget(t)
        assert process.pairs(t, others, [arb(c) for c in covariances]) == row
    for (m, v), c, value in zip(laws, covariances, row, strict=True):
        assert_close(value, pair(80, 0.5, m, 1, v, c), 64)
    assert [double.add(*law) for law in [*laws, (0.5, 1)]] == [*others, t]
    expected = [float(value) for value in row]
    np.testing.assert_allclose(double.pairs(t, others, covariances), expected, rtol=0, atol=2e-15)
    assert double.pairs(t, [], []) == []


def test_tables_follow_a_change_of_precision():
    process = TanhProcess()
    with working_bits(53):
        t, s = process.add(arb(1), arb(1)), process.add(arb(0.5), arb(2))
        process.pairs(t, [s], [arb(1)])
    with working_bits(150):
        assert process.pairs(t, [s], [arb(1)]) == [pair(150, 1, 0.5, 1, 2, 1)]


def test_round_off_past_perfect_correlation_is_clamped():
    assert pair(60, 1, 1, 2, 2, 2 + 1e-15) == pair(60, 1, 1, 2, 2, 2)


@pytest.mark.parametrize("covariance, error", [(-2.001, PrecisionError), (math.nan, InputError)])
def test_an_impossible_covariance_is_refused(covariance, error):
    with pytest.raises(error):
        pair(100, 1, 1, 2, 2, covariance)
    process = DoubleTanhProcess(Doubles())
    with pytest.raises(error):
        process.pairs(process.add(1, 2), [process.add(1, 2)], [covariance])


def test_a_pair_past_the_cost_limit_is_refused():
    with pytest.raises(LimitError, match="cost limit"):
        pair(6000, 0, 0, 10**6, 10**6, 10**6)
