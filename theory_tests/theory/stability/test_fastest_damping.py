"""What `single-step(auto)` takes, the thin filter, and the fixed points that nothing reaches."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import freetap as ft
from freetap.numerics.precision import working_bits
from freetap.theory.stability.damping import fastest_damping
from freetap.theory.stability.filter_modes import GeometricModes
from freetap.theory.stability.linearised import equation_of, linearised
from freetap.theory.stability.verdict import divergence_note

from .measured import last_step_size

RAMP = ft.Model(ft.density("2*x", support=(0, 1)), 10, 0.3)
TWO_ATOMS = ft.Model(ft.two_atom("3/10"), 2.2, 0.3)
PLACES, WEIGHTS = np.array([-1.0, 1.0, 5.0]), np.array([0.49, 0.49, 0.02])
OUTLIER = ft.atoms({-1: "0.49", 1: "0.49", 5: "0.02"})
PINNED = ft.Model(ft.density("3*(1-x)^2", support=(0, 1)), 2.5, 0.5)


def geometric_modes(model):
    with working_bits(64):
        return GeometricModes(linearised(model, equation_of(model).reached().point()))


@pytest.mark.parametrize(
    "model",
    [
        RAMP,
        TWO_ATOMS,
        ft.Model(ft.two_atom("1/10"), 1.5, 0.3),
        ft.Model(OUTLIER, 0.35, 0.7),
        ft.Model(ft.from_eigenvalues(np.linspace(0.005, 0.995, 100) ** 0.5), 9, 0.3),
    ],
)
def test_auto_cures_a_divergence(model):
    result = ft.stability(model, digits=4)
    assert (result.single_step_converges, result.damped_converges) == (False, True)
    assert result.damped_algorithm == fastest_damping(model).name
    assert "single-step(auto)" in divergence_note(model)
    assert last_step_size(model, "single-step(auto)", 90, 2**12) < 1e-6


def test_no_other_damping_is_much_faster():
    best = ft.stability(TWO_ATOMS, digits=4)
    assert float(best.damping) == float(fastest_damping(TWO_ATOMS).damping)
    others = [ft.stability(TWO_ATOMS, digits=4, damping=f"{k}/10").damped_rate for k in range(10)]
    assert best.damped_rate < min(others) + 0.01


@pytest.mark.parametrize("model", [ft.Model(ft.sk(), 1, 0.2), ft.Model(ft.rom(), 20, 1)])
def test_where_damping_only_slows_it_there_is_none(model):
    result = ft.stability(model, digits=6)
    assert (result.damping, result.damped_algorithm) == (0, "single-step")
    assert result.damped_rate == result.rate


def test_too_little_damping_gets_a_note():
    assert "single-step(1/10) diverges" in divergence_note(TWO_ATOMS, sp.Rational(1, 10))
    assert divergence_note(TWO_ATOMS, sp.Rational(1, 2)) is None
    assert last_step_size(TWO_ATOMS, "single-step(1/10)", 90, 2**12) > 1e-3


def test_past_the_at_line_auto_says_that_nothing_helps():
    choice = fastest_damping(ft.Model(ft.sk(), 2, 0.3))
    assert (choice.damping, choice.converges) == (0, False)
    assert "not AT-stable" in choice.sentence


@pytest.mark.parametrize("damping", [1, -0.1, "fast", "thin, 1", "thin, 0, 0", "thin 1/2"])
def test_bad_dampings_are_refused(damping):
    with pytest.raises(ft.InputError):
        ft.stability(TWO_ATOMS, damping=damping)


def test_a_light_outlier_needs_the_thin_filter():
    model = ft.Model(OUTLIER, 0.4, 0.7)
    assert fastest_damping(model).thin
    # No damping brings such a multiplier into the unit circle.
    assert geometric_modes(model).branch_points.real.max() > 1


def test_the_thin_filter_against_its_definition_by_matrices():
    steps, beta, d = 7, 0.35, 0.2
    theory = ft.predict(ft.Model(OUTLIER, beta, 0.7), steps, algorithm="single-step(thin, 1/5)")
    chi, correlation = theory.to_numpy("susceptibility"), theory.to_numpy("correlation")
    eigenvalues = beta * (PLACES - PLACES @ WEIGHTS)
    centre = eigenvalues[-1] - np.ptp(eigenvalues) / (2 * (1 - d))
    one, top = np.eye(steps + 1), eigenvalues[-1] + 1e-9
    zeta = np.array(
        [
            brentq(lambda z, x=x: WEIGHTS @ (1 / (z - eigenvalues)) - x, top, 9, xtol=1e-15)
            for x in chi
        ]
    )
    delay = np.diag(chi[1:] / (chi[:-1] * (zeta[:-1] - centre)), -1)
    # Each eigenvalue has its own resolvent, as a matrix in time. Its factor `delay` is left out.
    resolvents = [np.linalg.inv(one - (x - centre) * delay) for x in eigenvalues]
    mean = np.tensordot(WEIGHTS, resolvents, 1)
    response = delay @ mean
    assert theory.to_numpy("response") == pytest.approx(response, abs=1e-12)
    assert theory.to_numpy("field_gain") == pytest.approx(response.sum(1)[1:] / chi[1:], rel=1e-10)
    # As in the memory-free iteration, the noise is (resolvent/its mean − 1)(m − χ·noise).
    noises = [resolvent @ np.linalg.inv(mean) - one for resolvent in resolvents]
    covariance = theory.to_numpy("field_covariance") * np.outer(chi[1:], chi[1:])
    padded = np.pad(covariance, ((1, 0), (1, 0)))
    expected = sum(
        w * f @ (correlation - padded) @ f.T for f, w in zip(noises, WEIGHTS, strict=True)
    )
    assert padded == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        ft.Model(OUTLIER, 0.35, 0.7),
        ft.Model(ft.sk(), 1.3, 0.8),  # it starts past the edge
        ft.Model(OUTLIER, 0.4, 0.5, "1/2*delta(0) + 1/2*delta(1)"),
        ft.LinearModel(ft.geometric("1/2", 5), "ising", "1/4", true_noise="1/8"),
    ],
)
def test_the_theory_of_the_thin_filter_is_what_a_run_does(model):
    size, algorithm = 2**15, "single-step(thin, 1/10)"
    m = ft.single_run(model, size, 8, seed=0, algorithm=algorithm).magnetizations
    theory = ft.predict(model, 8, digits=6, algorithm=algorithm)
    assert m @ m.T / size == pytest.approx(theory.to_numpy("correlation"), abs=3 / size**0.5)


def test_the_thin_filter_leaves_the_edge_for_the_fixed_point():
    model = ft.Model(ft.sk(), 1.3, 0.8)
    theory = ft.predict(model, 60, digits=6, algorithm="single-step(thin, 1/10)")
    assert float(theory.q[-1]) == pytest.approx(float(ft.stability(model).q), abs=1e-4)


@pytest.mark.slow
def test_a_fixed_point_on_the_edge_is_never_reached():
    result = ft.stability(PINNED, digits=6)
    assert result.at_stable
    verdicts = result.single_step_converges, result.damped_converges, result.memory_free_converges
    assert verdicts == (False, False, False)
    assert divergence_note(PINNED) == result.reason
    theory = ft.predict(PINNED, 80, digits=4, algorithm="single-step(auto)")
    c = theory.to_numpy("correlation")
    assert (0.4 - c[80, 80]) / (0.4 - c[40, 40]) == pytest.approx(0.5, abs=0.05)
    assert c[80, 80] + c[40, 40] - 2 * c[80, 40] > c[40, 40] + c[20, 20] - 2 * c[40, 20] > 0.05


def test_the_singularities_of_three_atoms_have_their_closed_form():
    # R⁻¹ holds √(1 + 3w²/β²). Only the upper half-plane of ζ is searched.
    model = ft.Model(ft.atoms({-1: "1/3", 0: "1/3", 1: "1/3"}), 2.4, 0.3)
    modes, r = geometric_modes(model), float(ft.fixed_point(model).onsager)
    w = r / np.append(modes.edges, modes.branch_points)
    assert w == pytest.approx(2.4 * np.array([-1, 1, -1j / 3**0.5]))


@pytest.mark.parametrize("noise", ["1e-3", "1e-6"])
def test_in_a_linear_model_auto_allows_for_the_start(noise):
    # The fixed point is m = x, which any filter holds. At 1e-6 its mse is far below 1e-300.
    law = ft.atoms({0: "1/2", "4/5": "9/40", "7/5": "1/4", "17/5": "1/40"})
    model = ft.LinearModel(law, "ising", noise)
    result = ft.stability(model, digits=4)
    assert result.single_step_converges
    assert divergence_note(model) in result.notes
    assert "may diverge on the way" in divergence_note(model)
    assert last_step_size(model, "single-step", 40, 2**12) > 0.1
    assert last_step_size(model, "single-step(auto)", 90, 2**12) == 0
