"""The transitions of spin models, against closed forms, SciPy, and the search at fixed β."""

import numpy as np
import pytest
from scipy.integrate import quad

import freetap as ft

from .naive import extreme, ising_mmse, log_2cosh, mean, root

pytestmark = pytest.mark.filterwarnings("ignore::freetap.FreetapWarning")


def two_atom_r(x, weight):
    """R of atoms at 1 and −1, where 1 has this weight, less the mean."""
    centre = 2 * weight - 1
    return (np.sqrt(1 + 4 * x * (x + centre)) - 1) / (2 * x) - centre


def two_atoms(weight):
    return ft.atoms([(1, weight), (-1, f"1 - {weight}")])


def test_the_glass_transitions_of_the_rom():
    found = ft.transitions(ft.Model(ft.rom()), digits=22)
    assert str(found.dynamic) == "7.483260170865171498185"
    assert str(found.static) == "15.48163982771253731700"
    assert [round(1 / float(b), 6) for b in (found.dynamic, found.static)] == [0.133632, 0.064593]
    assert found.at is found.first_order is None
    assert "beta from 0 to" in found.remarks["first_order"]


def test_the_paramagnet_of_the_rom_loses_its_entropy():
    def entropy(beta):
        integral = quad(two_atom_r, 0, beta, args=(0.5,), epsabs=1e-13)[0]
        return np.log(2) + (integral - beta * two_atom_r(beta, 0.5)) / 2

    found = ft.transitions(ft.Model(ft.rom())).zero_entropy
    assert float(found) == pytest.approx(root(entropy, 5, 30), rel=1e-10)


def test_the_dynamic_transition_is_the_least_beta_with_a_glassy_state():
    def beta_of(v):
        def mismatch(beta):
            return beta * (two_atom_r(beta, 0.2) - two_atom_r(beta * ising_mmse(v), 0.2)) - v

        return root(mismatch, 0.1, 1e4)

    found = ft.transitions(ft.Model(two_atoms(0.2)))
    assert float(found.dynamic) == pytest.approx(extreme(beta_of, 0.5, 5)[0], rel=1e-10)
    assert found.dynamic < found.static < found.zero_entropy


def test_spins_of_another_size_rescale_beta():
    unit = ft.transitions(ft.Model(ft.rom()))
    double = ft.transitions(ft.Model(ft.rom(), prior="1/2*delta(2)+1/2*delta(-2)"))
    for name in ("dynamic", "static", "zero_entropy"):
        assert 4 * float(vars(double)[name]) == pytest.approx(float(vars(unit)[name]), rel=1e-13)


@pytest.mark.parametrize("h", [0, 0.5])
def test_the_entropy_of_sk(h):
    def entropy(beta):
        q = root(lambda q: mean(lambda x: np.tanh(x) ** 2, h, beta**2 * q) - q, 0.1, 1)
        of_spin = mean(lambda x: log_2cosh(x) - x * np.tanh(x), h, beta**2 * q)
        return of_spin - beta**2 * (1 - q) ** 2 / 4

    found = ft.transitions(ft.Model(ft.sk(), field=h))
    assert float(found.zero_entropy) == pytest.approx(root(entropy, 2, 6), rel=1e-10)
    assert found.at == ft.at_line(ft.sk(), h).beta[0]
    assert found.dynamic is found.static is None
    assert "continuous transition" in found.remarks["dynamic"]
    assert found.regions == {"replica-symmetric": (None, "at"), "AT-unstable": ("at", None)}


def test_a_first_order_jump_has_equal_free_entropies():
    def onsager(beta, chi):
        return beta * two_atom_r(beta * chi, 0.1)

    def generating(beta, chi):
        return quad(lambda u: onsager(beta, u), 0, chi, epsabs=1e-13)[0] / 2

    def gap(beta):
        def variance(q):
            return q * onsager(beta, 1 - q + 1e-30j).imag * 1e30

        q = root(lambda q: mean(lambda x: np.tanh(x) ** 2, 0, variance(q)) - q, 0.7, 0.95)
        glass = mean(log_2cosh, 0, variance(q)) + generating(beta, 1 - q)
        glass += (q * onsager(beta, 1 - q) - (1 - q) * variance(q)) / 2
        return glass - np.log(2) - generating(beta, 1)

    found = ft.transitions(ft.Model(two_atoms(0.1)))
    beta = float(found.first_order)
    assert beta == pytest.approx(root(gap, 0.9 * beta, 1.1 * beta), rel=1e-9)
    assert found.at is None
    assert list(found.regions) == ["replica-symmetric", "negative entropy", "AT-unstable"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        ft.Model(ft.uniform(), field="1/100"),
        ft.Model(ft.sk(), prior="1/40*delta(1)+1/40*delta(-1)+19/20*delta(0)"),
    ],
    ids=["in a field", "sparse spins"],
)
def test_fixed_points_change_where_they_are_said_to(model):
    found = ft.transitions(model, digits=10)

    def beside(beta):
        betas = (float(beta) * (1 + side * 1e-8) for side in (-1, 1))
        return [ft.fixed_point(model.subs(beta=b), digits=3) for b in betas]

    before, after = beside(found.first_order)
    assert after.q > before.q + 0.1
    assert before.at_stable
    assert not after.at_stable
    assert found.regions["AT-unstable"] == ("first_order", None)
    assert any("`transitions`" in note for note in after.notes)
    before, after = beside(found.zero_entropy)
    assert before.entropy > 0 > after.entropy


@pytest.mark.slow
def test_what_a_prior_lacks_is_named():
    found = ft.transitions(ft.Model(ft.sk(), field=1, prior="bernoulli_gaussian(1/5)"), digits=4)
    for name in ("dynamic", "static", "zero_entropy"):
        assert vars(found)[name] is None
        assert found.remarks[name].startswith("Not defined")
    assert found.searched[1] < 0.5
    assert "no Gibbs law" in found.notes[0]


def test_only_the_range_is_searched():
    found = ft.transitions(ft.Model(ft.rom()), within=(8, 15.485), digits=6)
    assert (found.dynamic, float(found.static), found.zero_entropy) == (None, 15.4816, None)
    assert "from 8 to 15.485" in found.remarks["zero_entropy"]


def test_fixed_points_and_at_lines_point_to_transitions():
    assert "`transitions`" in ft.fixed_point(ft.Model(ft.rom(), 20, 1), digits=3).notes[-1]
    assert "`transitions`" in ft.at_line(two_atoms(0.1), 0, digits=3).notes[-1]


@pytest.mark.slow
def test_the_lead_is_found_among_saturated_spins():
    """In the cold ⟨x²⟩ no longer depends on Λ, which the comparison of solutions must bear."""
    law = ft.atoms([("1/10", "3/5"), ("8/5", "7/25"), ("17/5", "3/25")])
    line = ft.at_line(law, "normal(0,1/5)", prior="spin(1)", digits=3)
    assert line.beta == (None,)
    assert "first-order" in line.remarks[0]
