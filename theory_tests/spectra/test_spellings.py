"""Spectra as people really give them, and formulas in parameters away from their sample."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy as sp

import freetap as ft

x, a, t = sp.symbols("x a t")
LINE = ("-oo", "oo")


def mean_and_variance(density, points):
    m0, m1, m2 = (mpmath.quad(lambda u, k=k: u**k * density(u), points) for k in range(3))
    return [float(m1 / m0), float(m2 / m0 - (m1 / m0) ** 2)]


def floats(values):
    return [float(value) for value in values]


@pytest.mark.parametrize("centre", [-2, 0.5, 3])
def test_a_lorentzian_holds_wherever_its_centre_is(centre):
    law = ft.density("1/((x - a)^2 + 1/100)", (0, 1), normalize=True)
    expected = mean_and_variance(lambda u: 1 / ((u - centre) ** 2 + 0.01), np.linspace(0, 1, 9))
    assert floats(c.subs(a, centre) for c in law.free_cumulants(2)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "condition"),
    [
        ("abs(x^2 + a)", "a > 0"),
        ("1 + abs(a*x)", "a > 0"),
        ("abs(exp(x) + a)", "a + 1 > 0"),
        ("abs(x^3 + a*x + 1)", "a*x + x**3 + 1 has no zero in (0, 1)"),
    ],
)
def test_a_kink_that_the_sample_lacks_is_a_condition(formula, condition):
    assert condition in ft.density(formula, (0, 1), normalize=True).notes[0]


@pytest.mark.parametrize(
    ("formula", "support", "conditions"),
    [
        ("exp(-a*x)", (0, "oo"), "a > 0"),
        ("sqrt(x)*exp(-a*x)", (0, "oo"), "a > 0"),
        ("x^a*(1 - x)^b", (0, 1), "a + 1 > 0, b + 1 > 0"),
    ],
)
def test_a_finite_mass_is_a_condition(formula, support, conditions):
    assert ft.density(formula, support, normalize=True).notes[0].endswith(f"where {conditions}.")


def test_parameters_that_must_be_small_or_large():
    p, n = sp.symbols("p N")
    assert ft.atoms({0: "1 - 50*p", 1: "50*p"}).moments(1) == [50 * p]
    assert ft.density("1/(N - 10)", (10, "N")).moments(1) == [n / 2 + 5]


def test_an_absolute_value_in_the_support():
    law = ft.density("sqrt(4*a^2 - x^2)/(2*pi*a^2)", ("-2*abs(a)", "2*abs(a)"))
    assert law.r_transform().expression == a**2 * x


def test_ends_given_as_doubles_are_the_branch_points():
    law = ft.density("sqrt(2 - x^2)/pi", (-(2**0.5), 2**0.5))
    assert law.r_transform().expression == x / 2
    assert "branch point sqrt(2)" in law.notes[1]
    ends = (1 - 0.3**0.5) ** 2, (1 + 0.3**0.5) ** 2
    law = ft.density("sqrt(1.2 - (x - 1.3)^2)/(0.6*pi*x)", ends)
    assert law.free_cumulants(4) == [sp.Rational(3, 10) ** k for k in range(4)]


def test_an_end_that_is_no_rounding_stays():
    law = ft.density("1/sqrt(x)", (1e-20, 1), normalize=True)
    assert law.support[0] == 1e-20


def test_another_variable_is_never_taken_for_a_constant():
    assert ft.density(sp.sqrt(4 - t**2), (-2, 2), normalize=True).free_cumulants(2) == [0, 1]
    with pytest.raises(ft.InputError, match="does not depend on x"):
        ft.density("sqrt(4 - t^2)", (-2, 2), normalize=True)


def test_sympy_polynomials_and_unions():
    support = sp.Union(sp.Interval(0, 1), sp.Interval(2, 3))
    assert ft.density(sp.Poly(x / 3), support).moments(1) == [sp.Rational(20, 9)]


@pytest.mark.skipif(not hasattr(scipy.stats, "Uniform"), reason="needs SciPy 1.15")
def test_new_style_scipy_laws():
    law = ft.density(2 * scipy.stats.Uniform(a=0, b=1) + 1)
    assert floats(law.free_cumulants(2)) == pytest.approx([2, 1 / 3], rel=1e-12)


def test_every_jump_of_a_histogram_is_found():
    counts, edges = np.histogram(np.random.default_rng(0).normal(size=1000), 30)
    mean = counts @ (edges[1:] + edges[:-1]) / 2000
    (found,) = ft.density(scipy.stats.rv_histogram((counts, edges))).moments(1, digits=10)
    assert float(found) == pytest.approx(mean, rel=1e-9)


def test_a_node_on_a_removable_singularity():
    law = ft.density(lambda u: np.sin(u) / u, (-1, 1), normalize=True)
    variance = (math.sin(1) - math.cos(1)) / float(mpmath.si(1))
    assert float(law.moments(2)[1]) == pytest.approx(variance, rel=1e-12)


@pytest.mark.parametrize("function", [lambda u, v: u, lambda u: "a", lambda u: [1, 2]])
def test_a_function_that_gives_no_number_is_refused(function):
    with pytest.raises(ft.InputError):
        ft.density(function, (0, 1))


@pytest.mark.parametrize(
    ("formula", "support", "mean"),
    [
        ("1/cosh(x)^2", (0, "oo"), math.log(2)),
        ("exp(-x - exp(-x))", LINE, np.euler_gamma),
        ("1/((x - 1/4)^2 + 1e-20)", (0, 1), 0.25 + 1e-10 * math.log(3) / math.pi),
        ("1/gamma(x)", (0, 3), mean_and_variance(mpmath.rgamma, [0, 3])[0]),
    ],
)
def test_tails_and_peaks_that_balls_bound_badly(formula, support, mean):
    (found,) = ft.density(formula, support, normalize=True).moments(1)
    assert float(found) == pytest.approx(mean, rel=1e-14)


def test_long_exact_numbers_give_way_to_decimals():
    model = ft.Model(ft.density("sqrt(x^2 - 1)/x^3", (1, 3), normalize=True), 1)
    variance = mean_and_variance(lambda u: mpmath.sqrt(u * u - 1) / u**3, [1, 3])[1]
    first = model.covariance_coefficients(8)[0, 0]
    assert first.is_Float
    assert float(first) == pytest.approx(1 / variance)


@pytest.mark.parametrize(
    "values",
    [
        [Fraction(1, 3), Fraction(2, 3), 1],
        np.array([0.1, 0.2, 0.3], dtype=np.float32),
        [10**17, 10**17 + 1, 10**17 + 2],
        [sp.sqrt(2), 2 * sp.sqrt(2), 3 * sp.sqrt(2)],
    ],
)
def test_equally_spaced_eigenvalues_have_no_skew(values):
    assert ft.from_eigenvalues(values).free_cumulants(3)[2] == 0


@pytest.mark.parametrize(("law", "y"), [(ft.rom(), 3), (ft.hopfield(1), 2)])
def test_the_inverse_is_refused_where_r_has_no_such_value(law, y):
    with pytest.raises(ft.InputError, match="does not take this value"):
        ft.Model(law, 1).inverse_r_transform()(y)


@pytest.mark.parametrize(
    ("formula", "support"),
    [("sqrt(max(4 - x^2, 0))", LINE), ("sqrt(4 - x^2)", [(-2, 0), (0, 2)])],
)
def test_a_semicircle_in_halves_is_continued_past_its_edge(formula, support):
    assert ft.density(formula, support, normalize=True).r_transform()(3) == 3


def test_r_of_a_narrow_density_far_from_zero():
    law = ft.density("sqrt(4e-40 - (x - 1)^2)", ("1 - 2e-20", "1 + 2e-20"), normalize=True)
    assert float(ft.Model(law, "1e20").r_transform()("0.9")) == pytest.approx(0.9, rel=1e-14)


def test_roots_of_parameters_leave_denominators():
    b = sp.Symbol("b")
    law = ft.density("sqrt((b - x)*(x - a))/x", ("a", "b"), normalize=True)
    assert law.free_cumulants(2)[1] == (a - b) ** 2 / 16


def test_an_irreducible_cubic_denominator_gives_an_equation():
    r = ft.density("sqrt(4 - x^2)/(x^3 + x + 20)", (-2, 2), normalize=True).r_transform()
    assert r.kind == "equation"
    assert r.equation.lhs.is_polynomial(x, r.symbol)


def test_the_default_block_of_a_shrinks_to_what_can_be_written(monkeypatch):
    monkeypatch.setattr("freetap.algebra.ring.MAX_TERMS", 100)
    model = ft.Model(ft.atoms({-1: "p", 1: "q", 0: "1 - p - q"}), 1)
    result = ft.derive(model, 4)
    assert len(result.memory) == 4
    assert sp.Matrix(result.covariance) == model.covariance_coefficients(2)
    assert f"A is given to {len(result.covariance)} × " in result.notes[-1]
