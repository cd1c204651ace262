"""The AT line, against a reference value, known limits, and fixed points on either side."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import freetap as ft
from freetap.theory.model.values import double_onsager

pytestmark = pytest.mark.filterwarnings("ignore:The leading solution has the entropy")


def at_number(law, beta, field):
    return ft.fixed_point(ft.Model(law, beta, field)).at


def test_the_rom_has_an_at_point_at_field_two_but_none_at_one():
    line = ft.at_line(ft.rom(), [1, 2], digits=20)
    assert line.beta[0] is None
    assert mpmath.nstr(line.beta[1], 20) == "6.7004435993037649612"
    assert "No AT point" in line.remarks[0]
    assert "0.8568" in line.notes[0]
    assert line.remarks[1] == ""


@pytest.mark.parametrize(
    ("law", "field"),
    [
        (ft.sk(), "normal(0,1)"),
        (ft.hopfield("1/2"), "3,-2"),
        (ft.marchenko_pastur(2), 0.5),
        (ft.density("2*x", support=(0, 1)), 0.3),
        (ft.density("4*(1 - x)^3", support=(0, 1)), 0.3),  # crosses on the edge
        (ft.from_eigenvalues([-1, -0.5, 0.25, 0.5, 2]), 1),
    ],
)
def test_the_at_number_is_one_on_the_line(law, field):
    (beta,) = ft.at_line(law, field, digits=18).beta
    assert at_number(law, beta, field) == 1


def test_sk_follows_the_known_law_in_weak_fields():
    # h² = (4/3)(1 − 1/β)³
    (beta,) = ft.at_line(ft.sk(), "1e-30", digits=30).beta
    with mpmath.workdps(40):
        assert float((beta - 1) * 10**20) == pytest.approx(0.75 ** (1 / 3), rel=1e-8)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (ft.sk(), "1"),
        (ft.marchenko_pastur("1/2"), "1/(1/2 + sqrt(1/2))"),
        (ft.density("3/4*(1 - x^2)", support=(-1, 1)), "3/2"),
        (ft.density("1 - abs(x)", support=(-1, 1)), "2*log(2)"),
    ],
)
def test_without_a_field_the_point_is_g_at_the_top(law, expected):
    (beta,) = ft.at_line(law, 0, digits=25).beta
    assert abs(sp.Float(beta, 40) - sp.N(sp.S(expected), 40)) < 1e-24


def test_a_first_order_change_is_said_to_be_one():
    line = ft.at_line(ft.uniform(), [0, 0.01, 0.5], digits=6)
    assert line.beta[0] is None
    assert ["first-order" in remark for remark in line.remarks] == [True, True, False]
    assert not ft.fixed_point(ft.Model(ft.uniform(), line.beta[1] * 0.999, 0.01)).at_stable
    assert "first-order" not in ft.at_line(ft.rom(), 0).remarks[0]


def test_a_field_has_one_at_point_at_most():
    # The search relies on αv − q rising with v in any field, and on x²R̃′(x) rising with x.
    variances = np.geomspace(0.01, 50, 60)
    site = ft.prior("ising").averages.scan(
        np.array([0, *np.geomspace(0.01, 8, 20)])[:, None], variances, 0
    )
    assert (np.diff(site.alpha * variances + site.chi) > 0).all()
    model = ft.Model(ft.atoms({-1: "0.3", 0: "0.35", "0.9": "0.349", 1: "0.001"}), 1)
    profile = [x * x * double_onsager(model, x)[1] for x in np.geomspace(0.1, 1e4, 40)]
    assert (np.diff(profile) > 0).all()


@pytest.mark.parametrize(
    ("law", "field", "prior"),
    [
        (ft.sk(), 0.5, "spin(1)"),
        (ft.rom(), 3, "spin(1)"),
        (ft.sk(), 0, "delta(0)/2 + delta(1)/2"),
        (ft.sk(), 0, "delta(-1)/4 + 3/4*delta(1)"),
        (ft.density("4*(1 - x)^3", support=(0, 1)), 0.3, "spin(1)"),  # crosses on the edge
    ],
)
def test_the_at_number_is_one_on_the_line_of_any_prior(law, field, prior):
    line = ft.at_line(law, field, digits=18, prior=prior)
    assert line.remarks == ("",)
    assert ft.fixed_point(ft.Model(law, line.beta[0], field, line.prior)).at == 1


def test_spin_one_without_a_field_has_the_critical_line_of_ghatak_and_sherrington():
    # βχ = 1 with χ = 2e^{β/2}/(1 + 2e^{β/2})
    expected = brentq(lambda beta: beta - 1 - np.exp(-beta / 2) / 2, 1, 2, xtol=1e-15)
    (beta,) = ft.at_line(ft.sk(), 0, prior="spin(1)").beta
    assert float(beta) == pytest.approx(expected, rel=1e-14)


def test_spins_of_one_half_are_ising_spins_rescaled():
    half = ft.at_line(ft.rom(), 4, prior="spin(1/2)").beta[0]
    assert float(half) == pytest.approx(4 * 6.7004435993037649612, rel=1e-14)


def test_a_point_on_a_solution_that_does_not_lead_is_marked():
    line = ft.at_line(ft.sk(), 0.1, digits=6, prior="delta(-1)/80 + 39/40*delta(0) + delta(1)/80")
    assert "does not lead" in line.remarks[0]


def test_the_search_ends_where_a_gaussian_part_gives_way():
    line = ft.at_line(ft.sk(), 1, prior="normal(0,1)")
    assert line.beta == (None,)
    assert 0.499 < line.beta_range[1] < 0.5
    assert "no Gibbs law" in line.notes[-1]
    with pytest.raises(ft.InputError, match=r"below 0\.5"):
        ft.at_line(ft.sk(), 1, prior="normal(0,1)", beta_range=(1, 2))


def test_a_linear_model_has_no_at_line():
    with pytest.raises(ft.InputError, match="linear model has no AT line"):
        ft.at_line(ft.LinearModel(ft.gaussian_matrix("1/2"), noise=1), 0)


def test_the_range_limits_the_search():
    assert ft.at_line(ft.rom(), 2, beta_range=(0, 6.7)).beta == (None,)
    assert ft.at_line(ft.rom(), 2, beta_range=(6.7, 6.71)).beta[0] is not None
    above = ft.at_line(ft.rom(), 2, beta_range=(7, 20))
    assert above.beta == (None,)
    assert "unstable phase" in above.remarks[0]


def test_the_default_range_follows_the_scale_of_the_spectrum():
    line = ft.at_line(ft.rom().scale("1e-12"), np.array([2.0]), digits=8)
    assert float(line.beta[0]) == 6.7004436e12


@pytest.mark.parametrize(
    ("arguments", "options", "error"),
    [
        ((ft.Model(ft.sk(), 1), 1), {}, ft.InputError),
        ((ft.hopfield(), 1), {}, ft.InputError),
        ((ft.sk(), 1), {"prior": "lasso(1)"}, ft.InputError),
        ((ft.sk(), []), {}, ft.InputError),
        ((ft.sk(), ["h"]), {}, ft.InputError),
        ((ft.sk(), 1), {"beta_range": 5}, ft.InputError),
        ((ft.sk(), 1), {"beta_range": (2, 1)}, ft.InputError),
        ((ft.sk(), 1), {"beta_range": (0, 1e200)}, ft.LimitError),
        ((ft.sk(), 1e-200), {}, ft.LimitError),
        ((ft.sk(), range(10**9)), {}, ft.LimitError),
    ],
)
def test_bad_input_is_refused(arguments, options, error):
    with pytest.raises(error):
        ft.at_line(*arguments, **options)
