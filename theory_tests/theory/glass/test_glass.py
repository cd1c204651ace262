"""The glass, against separate solutions, plain quadrature, published values and thermodynamics."""

import json

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import freetap as ft
from freetap.cli.app import app
from freetap.models.spin.glass.equations import IsingSystem, state_at
from freetap.spectra.spectrum import law_of

KEYS = ("q0", "q1", "m", "free_entropy", "gardner")
# From an implementation that shares no code with this one.
SEPARATE = [
    (
        ft.rom(),
        20,
        1,
        (0.315243145836, 0.999266422777, 0.52546952646, 9.93911249266, 0.176864048303),
    ),
    (ft.rom(), 20, 0, (0, 0.999897500042, 0.773537198089, 9.68242225012, 0.023148390647)),
    (
        ft.sk(),
        2,
        0.5,
        (0.410995416552, 0.631314939553, 0.35777663028, 1.64172134558, 1.02343825141),
    ),
]


@pytest.mark.parametrize(("law", "beta", "field", "expected"), SEPARATE)
def test_one_step_is_that_of_a_separate_implementation(law, beta, field, expected):
    state = ft.glass(ft.Model(law, beta, field), digits=13)
    assert [float(getattr(state, key)) for key in KEYS] == pytest.approx(expected, rel=1e-10)
    assert state.stable == (expected[-1] < 1) == ("not enough" not in state.verdict)


def test_two_levels_solve_the_equations_of_sk_by_plain_quadrature():
    beta, fields = 1.6, np.array([0.3, -0.1])
    state = ft.glass(ft.Model(ft.sk(), beta, fields), levels=2)
    q, m = np.array(state.overlaps, float), np.array(state.breakpoints, float)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    weights /= weights.sum()
    s = beta * np.sqrt(np.diff(q, prepend=0))
    psi = fields[:, None, None, None] + s[0] * z[:, None, None] + s[1] * z[:, None] + s[2] * z
    inner = weights * (2 * np.cosh(psi)) ** m[1]
    middle = weights * inner.sum(-1) ** (m[0] / m[1])

    def over_inner(values):
        return (inner * values).sum(-1) / inner.sum(-1)

    def over_middle(values):
        return (middle * values).sum(-1) / middle.sum(-1)

    spin = over_inner(np.tanh(psi))
    rows = over_middle(spin) ** 2, over_middle(spin**2), over_middle(over_inner(np.tanh(psi) ** 2))
    assert [(row @ weights).mean() for row in rows] == pytest.approx(q, rel=1e-5)
    assert (over_middle(spin) @ weights).mean() == pytest.approx(float(state.magnetization), 1e-5)
    parisi = beta**2 / 4 * (1 - 2 * q[-1] + np.diff([0, *m, 1]) @ q**2)
    parisi += (np.log(middle.sum(-1)) @ weights).mean() / m[0]
    assert parisi == pytest.approx(-beta * state.free_energies[-1], rel=1e-8)


def test_the_recursion_in_doubles_gives_the_precise_step():
    model = ft.Model(ft.sk(), 2, "1/2")
    precise = ft.glass(model, digits=15)
    q0, q1, y = float(precise.q0), float(precise.q1), float(precise.beta_m[0])
    bath = IsingSystem(law_of(model.law), model.field).bath(0.5)
    # Two levels with the same y are one level.
    for w, ys in ([q0, q1 - q0], [y]), ([q0, (q1 - q0) / 3, 2 * (q1 - q0) / 3], [y, y]):
        state = state_at(bath, "free", np.log([*w, *ys]))
        found = [state.overlaps.q[0], state.overlaps.q[-1], 2 * state.phi]
        assert found == pytest.approx([q0, q1, float(precise.free_entropy)], rel=1e-13)


@pytest.mark.slow
def test_the_ground_states_are_the_published_ones():
    state = ft.glass(ft.Model(ft.sk()), levels=3, ground_state=True)
    assert [round(e, 5) for e in state.free_energies] == [-0.76526, -0.76361, -0.76331]
    assert state.energy == state.free_energy and not state.stable and state.m == 0
    rom = ft.glass(ft.Model(ft.rom()), digits=7, ground_state=True)
    assert str(rom.energy) == "-0.4841194"


def test_the_ground_state_in_a_field_is_the_limit_of_the_cold():
    cold = ft.Model(ft.rom(), 10**5, 20_000)
    near, limit = (ft.glass(cold, digits=8, ground_state=frozen) for frozen in (False, True))
    for key in ("q0", "free_energy", "energy", "magnetization"):
        assert float(getattr(near, key)) == pytest.approx(float(getattr(limit, key)), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "beta", "levels"),
    [(ft.arcsine(), 6, 1), (ft.sk(), sp.S.Half, 0), (ft.density("3*(1-x)**2", (0, 1)), 41, 1)],
    ids=["glass", "symmetric", "pinned on the edge"],
)
def test_energy_entropy_and_magnetization_are_derivatives(law, beta, levels):
    """Both β and h move, along a line on which β doubles as h does."""
    step, h = sp.Rational(1, 10**5), sp.S.Half
    low, state, high = (
        ft.glass(ft.Model(law, beta * (1 + k * step), h * (1 + k * step))) for k in (-1, 0, 1)
    )
    slope = float(high.free_entropy - low.free_entropy) / float(2 * step)
    assert state.levels == levels
    assert slope == pytest.approx(float(h * state.magnetization - beta * state.energy), rel=1e-8)
    assert float(state.entropy) == pytest.approx(float(state.free_entropy) - slope, abs=1e-8)


@pytest.mark.slow
def test_the_lines_in_a_field_are_where_the_glass_changes():
    lines = ft.transitions(ft.Model(ft.rom(), field=1), digits=12)

    def beside(beta, side):
        return ft.glass(ft.Model(ft.rom(), float(beta) * (1 + side), 1), digits=10)

    warm, cold = beside(lines.static, -1e-8), beside(lines.static, 1e-8)
    assert (warm.levels, cold.levels) == (0, 1) and "symmetric solution holds" in warm.verdict
    assert 0 < 1 - cold.m < 1e-7 and cold.q1 - cold.q0 > 0.1
    assert float(beside(lines.gardner, 0).gardner) == pytest.approx(1, abs=1e-9)
    assert beside(lines.dynamic, -1e-2).complexity.size == 0
    assert beside(lines.dynamic, 1e-2).complexity.size > 0


def test_spins_of_another_size_have_the_lines_of_a_scaled_model():
    unit = ft.transitions(ft.Model(ft.rom(), field=1), digits=6)
    doubled = ft.Model(ft.rom(), field="1/2", prior=ft.atoms({2: 0.5, -2: 0.5}))
    found = ft.transitions(doubled, digits=6)
    for name in ("dynamic", "static", "gardner"):
        assert 4 * float(getattr(found, name)) == pytest.approx(float(getattr(unit, name)), 1e-5)


@pytest.mark.slow
def test_just_below_the_transition_of_sk_the_step_is_that_of_landau_theory():
    """To first order in τ = β − 1, q₀ = τ/3, q₁ = τ and m = 4τ/3."""
    state = ft.glass(ft.Model(ft.sk(), "1.0003"), digits=4)
    found = [float(value) / 3e-4 for value in (state.q0, state.q1, state.m)]
    assert found == pytest.approx([1 / 3, 1, 4 / 3], rel=1e-3)


def test_the_complexity_is_the_legendre_transform():
    state = ft.glass(ft.Model(ft.rom(), 20, 1), digits=12)
    sigma, energy, y = state.complexity, state.state_free_energy, state.state_beta_m
    assert energy[0] == pytest.approx(float(state.free_energy)) and sigma[0] < 1e-12
    assert (np.diff(sigma) / np.diff(energy))[:-3] == pytest.approx((y[1:] + y[:-1])[:-3] / 2, 3e-3)
    assert state.state_instability[0] < 1 < state.state_instability[-1]


def test_a_step_that_no_start_leads_to_is_followed_from_the_cold():
    model = ft.Model(ft.free_meixner("-1/2", "4/5"), "1.29")
    state, symmetric = ft.glass(model, digits=10), ft.fixed_point(model, digits=10)
    assert state.q0 < symmetric.q < state.q1 and state.free_entropy < symmetric.free_entropy


def test_a_stable_step_gets_no_further_one():
    state = ft.glass(ft.Model(ft.rom(), 20), levels=4)
    assert (state.levels, state.digits, state.stable) == (1, 15, True)


@pytest.mark.filterwarnings("ignore::freetap.FreetapWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_random_spectrum_has_a_glass_below_its_symmetric_solution(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-9, 10, size=5)
    model = ft.Model(ft.from_eigenvalues(values), round(30 / values.std(), 1), seed / 2)
    state, symmetric = ft.glass(model, digits=8), ft.fixed_point(model, digits=8)
    assert state.levels == 1 and state.q0 < state.q1 and 0 < state.m < 1
    assert state.free_entropy < symmetric.free_entropy


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ft.Model(ft.sk(), 2, prior="spin(1)"), {}, "spins of ±1 only"),
        (ft.Model(ft.sk(), 2, bias=1), {}, "with a bias"),
        (ft.LinearModel(ft.gaussian_matrix(2), "ising", 1), {}, "spin models only"),
        (ft.Model(ft.sk()), {}, "beta"),
        (ft.Model(ft.sk(), 2), {"levels": 9}, "levels"),
        (ft.Model(ft.sk(), 2), {"levels": 2, "digits": 14}, "in doubles"),
        (ft.Model(ft.sk(), field=12), {"ground_state": True}, "no solution with one step"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ft.FreetapError, match=message):
        ft.glass(model, **options)


def test_the_command_takes_an_infinite_beta():
    run = CliRunner().invoke(app, ["glass", "sk", "--beta", "inf", "--digits", "6", "--json"])
    data = json.loads(run.stdout)
    assert (data["energy"], data["free_entropy"]) == ("-0.765259", "inf")
