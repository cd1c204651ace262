"""Radii, rates and verdicts, against closed forms, the slope of Δ(t), and simulation."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import freetap as ft
from freetap.theory.iterations.damping import Damping
from freetap.theory.stability.verdict import divergence_note, note_on_divergence

from .measured import last_step_size, slope

RAMP = ft.density("2*x", support=(0, 1))
THREE_ATOMS = ft.atoms({-1: "1/3", 0: "1/3", 1: "1/3"})


def stability(law, beta, field, **options):
    return ft.stability(ft.Model(law, beta, field), **options)


def note(model):
    """The note of `predict`, with no error swallowed."""
    return note_on_divergence(model, Damping())


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (ft.rom(), "1"),
        (ft.hopfield(2), "1"),
        (ft.two_atom("3/10"), "3/5"),
        (ft.free_meixner(2, 1), "1"),  # a double pole
        (THREE_ATOMS, "1/sqrt(3)"),  # R⁻¹ holds √(1 + 3w²)
        (ft.free_sum(ft.sk(), ft.rom()), "2**(3/4)"),
        (RAMP, "1/6"),  # the bottom edge: 0 − 2/3 − 1/G(0), with G(0) = −2
        (ft.density("1 - abs(x)", support=(-1, 1)), "1 - 1/(2*log(2))"),
    ],
)
def test_exact_radii(law, expected):
    result = stability(law, "1/10", 1, digits=25)
    assert result.memory_radius_error == 0
    assert abs(sp.Float(result.memory_radius, 40) * 10 / sp.N(sp.S(expected), 40) - 1) < 1e-24


def test_sk_has_no_finite_radius():
    assert stability(ft.sk(), 1, 1).memory_radius == mpmath.inf


def test_the_uniform_radius_is_that_of_the_inverse_langevin_series():
    # The nearest branch point of the inverse of coth x − 1/x has sinh x = −x.
    x = mpmath.findroot(lambda x: mpmath.sinh(x) + x, mpmath.mpc(2.25, 4.21))
    result = stability(ft.uniform(), 1, 1)
    assert (
        abs(result.memory_radius - abs(mpmath.coth(x) - 1 / x)) < result.memory_radius_error < 0.01
    )


@pytest.mark.parametrize(
    "law",
    [
        ft.atoms({-1: "1/2", 0: "1/4", 3: "1/4"}),
        ft.atoms({-1: "0.495", 1: "0.495", 6: "0.01"}),
        ft.density("1/4", support=(-1, 1), atoms={2: "1/2"}),
        ft.from_eigenvalues(np.random.default_rng(0).normal(size=30).round(2)),
    ],
)
def test_the_radius_matches_the_growth_of_far_coefficients(law):
    sizes = [float(sp.log(abs(a)).evalf()) for a in ft.Model(law, 1).memory_coefficients(160)]
    result = stability(law, 1, 3)
    # Against the right radius, the peaks of |aₙ| radiusⁿ go as a power of n from −3/2 to 0.
    scaled = np.array(sizes) + np.arange(160) * math.log(result.memory_radius)
    change = scaled[140:].max() - scaled[70:90].max()
    allowed = 70 * result.memory_radius_error / float(result.memory_radius) + 0.1
    assert -1.5 * math.log(2) - allowed < change < allowed


def test_the_rom_covariance_mode_has_its_closed_form():
    result = stability(ft.rom(), 5, 2, digits=25)
    with mpmath.workdps(30):
        chi, r = 1 - result.q, result.onsager
        alpha = result.at / mpmath.diff(lambda x: (mpmath.sqrt(1 + 100 * x * x) - 1) / (2 * x), chi)
        assert abs(result.rate - r**2 * (alpha / chi**2 - 1) / 25) < 1e-22
    assert result.fluctuations == pytest.approx(float(alpha / (1 - result.at)), rel=1e-12)


@pytest.mark.parametrize(
    ("model", "steps", "mode", "power", "tolerance"),
    [
        ((ft.rom(), 5, 2), 60, "covariance", 0, 1e-3),
        ((ft.rom(), 2, 0.3), 50, "q(t)", 0, 1e-3),
        ((ft.hopfield(2), 2, "normal(1/2,3/4)"), 50, "q(t)", 0, 1e-3),
        ((ft.hopfield("1/2"), 3, "1,-1/4"), 30, "covariance", 0, 1e-3),
        # A band of modes brings a power of t: 1/2 for a smooth maximum, 3 for a square root.
        ((ft.uniform(), 3, 0.5), 48, "covariance", 0.5, 0.01),
        ((THREE_ATOMS, 1, 0.5), 48, "memory", 3, 0.02),
    ],
)
def test_the_rate_is_the_slope_of_the_step_size(model, steps, mode, power, tolerance):
    model = ft.Model(*model)
    result = ft.stability(model, digits=6)
    rate = float(result.rate)
    assert slope(model, "single-step", steps, rate, power) == pytest.approx(rate, tolerance)
    assert mode in result.reason.split(":")[1]
    assert result.single_step_converges


@pytest.mark.parametrize(
    "model", [(ft.rom(), 20, 1), (ft.uniform(), 3, "1/2,-1"), (ft.sk(), 1.5, 0.9)]
)
def test_the_memory_free_rate_is_the_slope_of_its_step_size(model):
    model = ft.Model(*model)
    rate = float(ft.stability(model, digits=6).memory_free_rate)
    assert slope(model, "memory-free", 40, rate) == pytest.approx(rate, rel=5e-3)


def test_two_close_modes_of_q_are_told_apart():
    # Here the slope of Δ(t) settles very late, but two exponentials fit the steps of q(t).
    model = ft.Model(ft.rom(), 3, 1)
    q = ft.predict(model, 48, digits=20, band=1).q
    with mpmath.workdps(30):
        a, b, c, d = (float(q[t + 1] - q[t]) for t in range(44, 48))
    roots = np.roots([1, *-np.linalg.solve([[b, a], [c, b]], [c, d])])
    assert max(abs(roots)) ** 2 == pytest.approx(float(ft.stability(model).rate), rel=1e-4)


def test_a_mode_on_the_negative_axis_lies_within_its_error_bar():
    # On the real axis the covariance mode is where x²R̃′(x) = χ²/α, here below the spectrum.
    def cauchy(z):
        log = math.log(z / (z - 1))
        return 2 * z * log - 2, 2 * log - 2 / (z - 1)

    def profile(z):
        value, derivative = cauchy(z)
        return 1 + value**2 / derivative

    result = stability(RAMP, 6.4, 1)
    x = 6.4 * float(1 - result.q)
    own = profile(brentq(lambda z: cauchy(z)[0] - x, 1 + 1e-9, 9, xtol=1e-15))
    z = brentq(lambda z: profile(z) - own / float(result.at), -9, -1e-12, xtol=1e-15)
    expected = (float(result.onsager) / 6.4 / (z - 2 / 3 - 1 / cauchy(z)[0])) ** 2
    assert abs(result.rate - expected) < result.rate_error < 1e-3


def test_the_fluctuation_spectrum_sums_the_series_of_a():
    model = ft.Model(ft.uniform(), 2, 0.5)
    result, point = ft.stability(model), ft.fixed_point(model)
    chi, alpha = float(1 - point.q), float(point.at * point.q / point.field_variance)
    a = np.array(model.covariance_coefficients(24), dtype=float)
    powers = (float(point.onsager) * np.exp(1j * result.frequencies[:, None])) ** np.arange(1, 25)
    kernel = np.einsum("wi,ij,wj->w", powers, a, powers.conj()).real
    assert result.fluctuations == pytest.approx(alpha / (1 - alpha * kernel / chi**2), rel=1e-8)
    assert result.fluctuations[0] == pytest.approx(alpha / (1 - float(point.at)), rel=1e-12)
    assert np.ptp(result.fluctuations) > 1e6 * result.fluctuations_error.max()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ((RAMP, 8, 0.3), "memory series"),
        ((ft.two_atom("3/10"), 2, 0.6), "memory series"),
        ((ft.uniform(), 3.4, 0.15), "covariance"),  # ĉ(ω) fails first away from ω = 0
    ],
)
def test_at_stable_and_yet_the_single_step_algorithm_diverges(model, cause):
    model = ft.Model(*model)
    result = ft.stability(model, digits=4)
    assert (result.at_stable, result.single_step_converges) == (True, False)
    assert result.memory_free_converges
    assert cause in result.reason
    assert "--algorithm memory-free" in result.reason
    assert '--algorithm "single-step(auto)"' in result.reason
    assert divergence_note(model) == result.reason
    assert last_step_size(model) > 1e-3 > 1e-12 > last_step_size(model, "memory-free")


def test_the_memory_free_iteration_can_fail_where_the_other_converges():
    model = ft.Model(ft.sk(), 1.5, 0.6)
    result = ft.stability(model, digits=4)
    assert (result.single_step_converges, result.memory_free_converges) == (True, False)
    assert last_step_size(model, "memory-free", couplings="haar") > 1e-3


@pytest.mark.parametrize("model", [(RAMP, 4, 0.3), (ft.rom(), 20, 1), (ft.uniform(), 2, "1,-1")])
def test_convergence_is_foreseen(model):
    model = ft.Model(*model)
    assert ft.stability(model, digits=4).single_step_converges is True
    assert note(model) is None
    assert last_step_size(model, steps=70) < 1e-4


@pytest.mark.parametrize("model", [(ft.rom(), 6.68, 2), (RAMP, 5.75, 0.3), (ft.sk(), 1, 0)])
def test_near_the_border_the_verdict_is_undecided(model):
    assert stability(*model).single_step_converges is None
    assert note(ft.Model(*model)) is None


def test_past_the_at_line_nothing_converges():
    result = stability(ft.rom(), 6.9, 2)
    assert (result.at_stable, result.single_step_converges) == (False, False)
    assert result.memory_free_converges is False
    assert result.rate > 1 > 0 > result.fluctuations[0]
    assert note(result.model) is None


def test_rates_keep_their_digits_where_they_are_tiny():
    # As β → 0, α − χ² is the variance of sech²ψ, (2 tanh h sech² h)² v.
    t = math.tanh(1)
    expected = 4 * t**4 * (1 - t * t) ** 2 * 1e-160
    assert float(stability(ft.sk(), 1e-40, 1).memory_free_rate) / expected == pytest.approx(
        1, 1e-13
    )
    # In a strong field the couplings act only through their variance, so the rate is the AT number.
    result = stability(ft.uniform(), 3, 500)
    assert float(result.rate / result.at) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("model", [ft.Model(ft.rom()), ft.Model(ft.sk(), 0.5, "1e-2000")])
def test_a_refused_analysis_costs_only_the_note(model):
    with pytest.raises(ft.FreetapError):
        note(model)
    assert divergence_note(model) is None


def test_a_fault_of_ours_is_not_swallowed(monkeypatch):
    monkeypatch.setattr("freetap.theory.stability.verdict.linearised", lambda *_: [][0])
    with pytest.raises(IndexError):
        divergence_note(ft.Model(ft.sk(), 1, 1))
