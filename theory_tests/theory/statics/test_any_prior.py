"""Fixed points of spins other than ±1, against closed forms and equations written afresh."""

import math

import mpmath
import numpy as np
import pytest
from scipy.optimize import fsolve

import freetap as ft

pytestmark = pytest.mark.filterwarnings("ignore:The leading solution has the entropy")

Z = np.linspace(-9, 9, 721)
WEIGHTS = np.exp(-Z * Z / 2) / np.exp(-Z * Z / 2).sum()


def spin_one(share):
    """±1 with the joint weight `share`, and otherwise 0: a crystal field."""
    return f"({share})/2*delta(-1) + (1 - ({share}))*delta(0) + ({share})/2*delta(1)"


def ghatak_sherrington(beta, field, share):
    """Each (q, χ, free entropy, AT number) that Newton's method finds from a grid of starts."""

    def site(q, p):
        psi = field + beta * math.sqrt(abs(q)) * Z
        zero = (1 - share) / share * math.exp(min(-(beta**2) * (p - q) / 2, 300))
        total = np.cosh(psi) + zero
        return np.sinh(psi) / total, np.cosh(psi) / total, total

    def equations(x):
        m, square, _ = site(*np.clip(x, -2, 2))
        return WEIGHTS @ m**2 - x[0], WEIGHTS @ square - x[1]

    found = {}
    for p in np.geomspace(0.01, 1, 12):
        for ratio in (0, 0.1, 0.3, 0.6, 0.9):
            x, _, status, _ = fsolve(equations, (ratio * p, p), xtol=1e-13, full_output=True)
            if status == 1 and np.abs(equations(x)).max() < 1e-13:
                found[round(abs(x[0]), 7), round(x[1], 7)] = x
    rows = []
    for _, (q, p) in sorted(found.items()):
        m, square, total = site(q, p)
        log_z = WEIGHTS @ np.log(3 * share * total) + beta**2 * (p - q) / 2
        at = beta**2 * WEIGHTS @ (square - m**2) ** 2
        rows.append((q, p - q, log_z - beta**2 * (p * p - q * q) / 4, at))
    return rows


def numbers(solution):
    values = solution.q, solution.susceptibility, solution.free_entropy, solution.at
    return [float(value) for value in values]


def test_a_reference_value_to_twenty_digits():
    point = ft.fixed_point(ft.Model(ft.rom(), 2, "1/2", "spin(1)"), digits=20)
    assert mpmath.nstr(point.q, 20) == "0.18215234598049947085"
    assert mpmath.nstr(point.susceptibility, 20) == "0.64147771559864076983"
    assert mpmath.nstr(point.at, 20) == "0.33272107064468849602"


@pytest.mark.parametrize(
    ("beta", "field", "share", "count"),
    [(2, 0, 2 / 3, 2), (1.2, 0.5, 2 / 3, 1), (4.7, 0, 0.025, 5), (4.51, 0.1, 0.025, 3)],
)
def test_spin_one_on_sk_has_all_solutions_of_ghatak_and_sherrington(beta, field, share, count):
    point = ft.fixed_point(ft.Model(ft.sk(), beta, field, spin_one(share)), digits=12)
    expected = ghatak_sherrington(beta, field, share)
    assert len(point.solutions) == len(expected) == count
    for solution, row in zip(point.solutions, expected, strict=True):
        assert numbers(solution) == pytest.approx(row, rel=1e-8, abs=1e-11)


@pytest.mark.parametrize(("beta", "glass_leads"), [(4.7, False), (4.75, True)])
def test_between_a_dilute_phase_and_a_glass_the_greater_free_entropy_leads(beta, glass_leads):
    point = ft.fixed_point(ft.Model(ft.sk(), beta, 0, spin_one("1/40")), digits=8)
    dilute, glass = point.solutions[0], point.solutions[-1]
    assert (glass.free_entropy > dilute.free_entropy) == glass_leads
    assert (glass.leads, dilute.leads, dilute.reached) == (glass_leads, not glass_leads, True)


@pytest.mark.parametrize(
    ("law", "beta", "field"),
    [
        (ft.uniform(), 5.05, 0),  # q = 0 leads
        (ft.uniform(), 5.08, 0),  # the glass leads, by its smaller free entropy
        (ft.density("4*(1 - x)^3", support=(0, 1)), 3, 0.3),  # on the edge
        (ft.density("2*(1 - x)", support=(0, 1)), 3, 0),  # all but on the edge
        (ft.hopfield(2), 1, "normal(1,1)"),
    ],
)
def test_a_rare_third_state_leaves_the_ising_solutions(law, beta, field):
    ising = ft.fixed_point(ft.Model(law, beta, field), digits=8)
    near = ft.fixed_point(ft.Model(law, beta, field, spin_one("1 - 1e-10")), digits=8)
    for ours, theirs in zip(near.solutions, ising.solutions, strict=True):
        expected = np.array(numbers(theirs)) + np.array([0, 0, math.log(3 / 2), 0])
        assert numbers(ours) == pytest.approx(expected, rel=1e-6)
        assert (ours.leads, ours.reached) == (theirs.leads, theirs.reached)


def test_two_atoms_are_ising_spins_and_a_bias_is_a_field():
    def solve(field, prior):
        return ft.fixed_point(ft.Model(ft.rom(), 3, field, prior), digits=25)

    ising = solve("log(3)/2", "ising")
    assert solve("log(3)/2", "1/2*delta(-1) + 1/2*delta(1)").solutions == ising.solutions
    biased = solve(0, "1/4*delta(-1) + 3/4*delta(1)")
    assert (biased.q, biased.at, biased.entropy) == (ising.q, ising.at, ising.entropy)


@pytest.mark.parametrize(
    ("field", "prior"), [("-log(3)/2", "1/4*delta(-1) + 3/4*delta(1)"), (-1, "normal(1,1)")]
)
def test_a_field_that_cancels_the_bias_leaves_q_zero(field, prior):
    assert ft.fixed_point(ft.Model(ft.sk(), 0.3, field, prior)).q == 0


@pytest.mark.parametrize(("beta", "field"), [("1/2", 1), ("999/1000", "1/10"), ("1/3", 0)])
def test_a_gaussian_prior_is_a_resolvent(beta, field):
    point = ft.fixed_point(ft.Model(ft.rom(), beta, field, "normal(0,1)"), digits=30)
    with mpmath.workdps(50):
        b, h = mpmath.mpf(beta), mpmath.mpf(field)
        chi = (1 / (1 - b) + 1 / (1 + b)) / 2
        q = h * h * (1 / (1 - b) ** 2 + 1 / (1 + b) ** 2) / 2
        log_z = h * h * chi / 2 - mpmath.log(1 - b * b) / 4
        found = point.susceptibility, point.q, point.free_entropy
        for value, exact in zip(found, (chi, q, log_z), strict=True):
            assert abs(value - exact) <= 1e-29 * exact
    assert point.entropy is None


def test_a_lattice_gas_tells_a_field_from_its_opposite():
    def q(field):
        return ft.fixed_point(ft.Model(ft.sk(), "1e-20", field, "delta(0)/2 + delta(1)/2")).q

    for field in (2, 0, -2, -1000):
        assert abs(q(field) * (1 + mpmath.exp(-field)) ** 2 - 1) < 1e-13


def test_a_glass_too_small_for_the_scan_is_found_beside_its_paramagnet():
    # With this share χ = 1/2 at β = 2, which is the critical point, and q = 3(β − 2)/4 near it.
    point = ft.fixed_point(ft.Model(ft.sk(), "2 + 1e-12", 0, spin_one("1/(1 + exp(1))")))
    assert float(point.q) == pytest.approx(7.5e-13, rel=1e-9)
    assert not point.at_stable


def test_a_gaussian_part_too_wide_is_metastable_and_then_refused():
    def solve(beta, prior="bernoulli_gaussian(1/5)"):
        return ft.fixed_point(ft.Model(ft.sk(), beta, 0.1, prior), digits=6)

    assert solve(0.49).notes == ()
    with pytest.warns(ft.FreetapWarning, match="metastable"):
        assert solve(0.55).q < 1e-3
    for arguments in ((1,), (0.55, "normal(0,1)")):
        with pytest.raises(ft.InputError, match=r"below 0\.5"):
            solve(*arguments)


def test_a_long_list_of_fields_is_averaged_value_by_value():
    fields = [k / 10 for k in range(1, 20)] + [500]
    point = ft.fixed_point(ft.Model(ft.sk(), 1, fields, "spin(1)"), digits=12)
    q, chi = float(point.q), float(point.susceptibility)
    psi = np.array(fields)[:, None] + math.sqrt(q) * Z
    m = np.sinh(psi) / (np.cosh(psi) + math.exp(-chi / 2) / 2)
    assert (m**2 @ WEIGHTS).mean() == pytest.approx(q, rel=1e-11)
