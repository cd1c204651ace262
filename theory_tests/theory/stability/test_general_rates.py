"""Rates for any damping, prior and model, against the slope of Δ(t) and against closed forms."""

import mpmath
import numpy as np
import pytest
from flint import arb

import freetap as ft
from freetap.numerics.precision import working_bits
from freetap.spectra.transforms.rational import exact_fraction
from freetap.theory.stability.filter_modes import GeometricModes
from freetap.theory.stability.linearised import equation_of, linearised
from freetap.theory.stability.modes import mean_modes

from .measured import slope

THREE_ATOMS = ft.atoms({-1: "1/3", 0: "1/3", 1: "1/3"})
OUTLIER = ft.atoms({-1: "0.49", 1: "0.49", 5: "0.02"})
SPARSE = "1/10*delta(-1) + 4/5*delta(0) + 1/10*delta(1)"
QUIET = ft.LinearModel(ft.row_orthogonal("3/4"), "ising", "1/2", true_noise="1/20")
UNEQUAL = ft.LinearModel(ft.atoms({0: "1/2", 1: "1/4", 3: "1/4"}), "ising", "1/4")


# A band of modes brings a power of t: 1/2 for a smooth maximum, and 3 for a branch point.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "damping", "steps", "mode", "power", "tolerance"),
    [
        (ft.Model(ft.two_atom("3/10"), 2.2, 0.3), "1/2", 44, "q(t)", 0, 5e-3),
        (ft.Model(ft.sk(), 1, 1), "3/10", 52, "covariance", 0.5, 0.01),
        (ft.Model(ft.uniform(), 3, 0.5), "3/10", 60, "covariance", 0.5, 0.01),
        (ft.Model(THREE_ATOMS, 2.4, 0.3), "1/4", 80, "memory", 3, 0.02),
        (ft.Model(OUTLIER, 0.35, 0.7), "thin, 1/10", 60, "covariance", 0.5, 0.01),
        (ft.Model(OUTLIER, 0.15, 0.2), "thin, 1/10", 28, "q(t)", 0, 0.01),
        (ft.Model(ft.rom(), 2, 0.2, "spin(1)"), "0", 24, "q(t)", 0, 5e-3),
        (ft.Model(ft.rom(), 2, 0.2, SPARSE), "1/2", 24, "q(t)", 0, 5e-3),
        (ft.Model(THREE_ATOMS, 2, 0.3, "spin(1)"), "3/5", 48, "q(t)", 0, 0.02),
        (QUIET, "0", 20, "q(t)", 0, 5e-3),
        (QUIET, "1/2", 20, "q(t)", 0, 0.01),
        (UNEQUAL, "thin, 1/10", 28, "covariance", 0.5, 0.02),
        (ft.LinearModel(ft.gaussian_matrix("1/2"), "ising", "1/5"), "0", 24, "covariance", 0, 5e-3),
    ],
)
def test_the_damped_rate_is_the_slope_of_the_step_size(
    model, damping, steps, mode, power, tolerance
):
    result = ft.stability(model, damping=damping, digits=4)
    rate = float(result.damped_rate)
    assert mode in result.reason.split(":")[1]
    assert result.damped_converges
    measured = slope(model, result.damped_algorithm, steps, rate, power)
    assert measured == pytest.approx(rate, rel=tolerance)


@pytest.mark.parametrize(
    ("model", "steps"),
    [
        (QUIET, 20),  # Λ and the variance rule here, and the covariance in the next two
        (UNEQUAL, 12),
        (
            ft.LinearModel(
                ft.gaussian_matrix("1/2"),
                "lasso(10)",
                "1/100",
                true_prior="bernoulli_gaussian(0.1)",
            ),
            16,
        ),
    ],
)
def test_the_rate_of_vamp_is_the_slope_of_its_step_size(model, steps):
    result = ft.stability(model, digits=6)
    assert (result.vamp_converges, result.memory_free_converges) == (True, None)
    rate = float(result.vamp_rate)
    assert slope(model, "vamp", steps, rate) == pytest.approx(rate, rel=0.02)


def test_the_memory_free_rate_feels_the_precision():
    model = ft.Model(ft.rom(), 2, 0.2, SPARSE)
    result = ft.stability(model, digits=6)
    assert result.vamp_rate is None
    rate = float(result.memory_free_rate)
    assert slope(model, "memory-free", 8, rate) == pytest.approx(rate, rel=0.01)


def test_on_sk_damping_acts_as_it_does_on_any_fixed_point_iteration():
    result = ft.stability(ft.Model(ft.sk(), 1, 1), damping="1/3", digits=30)
    assert result.damped_rate_error == 0
    with mpmath.workdps(40):
        assert abs(result.damped_rate - ((1 + 2 * result.at**0.5) / 3) ** 2) < 1e-28


@pytest.mark.parametrize("noise", ["1/100", "1e-12"])
@pytest.mark.parametrize("rate", ["1/4", "1/2"])
def test_the_rate_of_amp_is_its_at_number_at_any_noise(rate, noise):
    model = ft.LinearModel(ft.gaussian_matrix(rate), "bernoulli_gaussian(1/5)", noise)
    result = ft.stability(model, digits=6)
    assert float(result.rate) == pytest.approx(float(result.at), rel=1e-5)
    assert (result.single_step_converges, result.damping) == (True, 0)


@pytest.mark.slow
def test_a_pole_just_beyond_the_fixed_point_is_no_obstacle():
    model = ft.LinearModel(ft.geometric("1/4", 10), "bernoulli_gaussian(1/5)", "1e-10")
    assert ft.stability(model, digits=4).single_step_converges is True


def test_with_a_gaussian_prior_vamp_needs_one_step():
    model = ft.LinearModel(ft.row_orthogonal("3/4"), "normal(0,1)", "1/2", true_prior="ising")
    assert ft.stability(model).vamp_rate == 0


@pytest.mark.parametrize("damping", [0, 0.5])
@pytest.mark.parametrize("model", [ft.Model(ft.two_atom("3/10"), 2, 0.3, "spin(1)"), QUIET])
def test_the_two_planes_have_the_same_mean_modes(model, damping):
    with working_bits(96):
        state = linearised(model, equation_of(model).reached().point())
        exact = mean_modes(state, exact_fraction(state.law), arb(damping))
    modes = GeometricModes(state)
    # Only those outside the circle of the covariance modes can matter.
    expected = [complex(mu) for mu in exact if abs(complex(mu)) > abs(modes.covariance[0])]
    found = modes.mean(damping)[abs(modes.mean(damping)) > abs(modes.covariance[0])]
    assert expected
    assert np.sort_complex(found.round(5)) == pytest.approx(
        np.sort_complex(np.round(expected, 5)), abs=2e-5
    )
