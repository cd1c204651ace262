"""The laws of potentials, against closed forms, the loop equations and a Coulomb gas."""

import numpy as np
import pytest
import scipy.optimize
import sympy as sp

import freetap as ft

x, g = sp.symbols("x g")


def _coulomb_gas(v, low, high, left, size=120):
    """The charges of least energy. They start evenly spread, with `left` of them below 0."""
    value, slope = (sp.lambdify(x, f) for f in (v, v.diff(x)))

    def energy(y):
        gaps = y[:, None] - y + np.eye(size)
        force = (1 / gaps).sum(axis=1) - 1
        return value(y).sum() - np.log(abs(gaps)).sum() / (size - 1), slope(y) - 2 * force / (
            size - 1
        )

    start = np.r_[np.linspace(low, low / 2, left), np.linspace(high / 2, high, size - left)]
    found = scipy.optimize.minimize(energy, start, jac=True, method="L-BFGS-B")
    return found.fun, np.sort(found.x)


@pytest.mark.parametrize(
    ("v", "edges"),
    [
        (x**4 / 4 + x**3 / 3 + x**2 / 2, 2),
        (sp.exp(x) - x, 2),
        (x**4 / 4 - 3 * x**2 / 2 + x / 5, 4),
        (x**2 / 2 + 3 * sp.cos(2 * x) + x / 4, 4),
    ],
)
def test_a_coulomb_gas_settles_on_the_quantiles(v, edges):
    law = ft.from_potential(v)
    assert len(law.edges()) == edges
    quantiles = law.quantiles(120)
    left = int((quantiles < 0).sum())
    # Charges cannot cross a barrier, so neighbouring fillings are tried too.
    trials = [_coulomb_gas(v, -2, 2, n) for n in (left - 3, left, left + 3)]
    assert np.abs(trials[1][1] - quantiles).mean() < 0.005
    assert edges == 2 or trials[1][0] < min(trials[0][0], trials[2][0])


def test_exact_and_numeric_cumulants_of_quartics():
    assert ft.from_potential("x^2/2 + x^4/6").free_cumulants(4)[1::2] == [
        sp.Rational(7, 12),
        sp.Rational(-1, 18),
    ]
    assert ft.from_potential("x^4/4 - 3*x^2/2").free_cumulants(8)[1::2] == [3, -8, 45, -317]
    skewed = ft.from_potential("x^4/4 + x^3/3 + x^2/2").free_cumulants(3, digits=22)
    assert abs(skewed[2] - sp.Rational("-0.0393490504519864017461960")) < 1e-23


@pytest.mark.parametrize("text", ["x^2/2 + g*x^4/4", "x^4/4 - g*x^2/2", "x^2/2 + g*x^6"])
def test_formulas_hold_in_each_phase(text):
    law = ft.from_potential(text)
    formula = law.free_cumulants(4)[3]
    for value in (1, 3):
        direct = law.subs(g=value).free_cumulants(4, digits=25)[3]
        assert abs((formula.subs(g, value) - direct).evalf(30)) < 1e-22


def test_cuts_near_their_merger_and_in_three_wells():
    assert ft.from_potential("x^4/4 - x^2").edges() == [-2, 2]
    assert ft.from_potential("x^4/4 - 1.005*x^2").edges()[2] == sp.Rational(1, 10)
    three = ft.from_potential("x^6 - 6*x^4 + 9*x^2")
    assert len(three.edges()) == 6
    assert three.moments(4) == [0, 2, 0, 6]
    assert three.quantiles(30_000).var() == pytest.approx(2, abs=1e-4)


def test_the_density_and_moments_of_a_kink_are_ullmans():
    law = ft.from_potential("abs(x)")
    assert abs(law.moments(2, digits=20)[1] - sp.pi**2 / 6).evalf(25) < 1e-19
    assert law.pdf(1.0) == pytest.approx(np.arccosh(np.pi) / np.pi**2, rel=1e-12)


@pytest.mark.parametrize(
    ("v", "same"),
    [("x^4/12", ft.quartic), ("x - log(x)", lambda: ft.marchenko_pastur("1/2").scale(2))],
)
def test_r_is_continued_past_the_edge_as_for_the_named_law(v, same):
    ours, theirs = ft.from_potential(v).r_transform(), same().r_transform()
    for point in ("1/3", "9/10", -2):
        assert ours(point, digits=25) == theirs(point, digits=25)


@pytest.mark.parametrize(
    ("v", "cause"),
    [
        ("x^3", "does not outgrow"),
        ("x^2/2 - x^4/100", "does not outgrow"),
        ("log(1 + x^2)", "does not outgrow"),
        ("x^2 + log(abs(x))", "falls without bound"),
        ("x + sqrt(x)", "press against x = 0"),
        ("x^42", "degree over 40"),
        ("3", "constant"),
    ],
)
def test_a_bad_potential_is_refused(v, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.from_potential(v)


def test_a_wrong_number_of_cuts_is_refused():
    with pytest.raises(ft.InputError, match="has one cut, and not 2"):
        ft.from_potential("x^4", cuts=2)
