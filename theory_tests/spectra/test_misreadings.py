"""Input that could be taken for another spectrum: it is read rightly, or refused."""

import math

import pytest
import scipy.stats
import sympy as sp

import freetap as ft

Q = sp.Rational
ENERGY = sp.Symbol("E", positive=True)


@pytest.mark.parametrize(
    ("formula", "variable"),
    [("sqrt(E)", "E"), ("sqrt(e)", "e"), (sp.sqrt(ENERGY), ENERGY), (sp.sqrt(ENERGY), "x")],
)
def test_the_variable_may_have_the_name_of_a_constant(formula, variable):
    law = ft.density(formula, (0, 1), normalize=True, variable=variable)
    assert law.free_cumulants(2) == [Q(3, 5), Q(12, 175)]
    assert not any("Euler" in note for note in law.notes)


@pytest.mark.parametrize(
    ("formula", "support"),
    [
        ("sqrt(E)", (0, 1)),
        ("exp(-e)", (0, 1)),
        ("e^2", (0, 1)),
        ("sqrt(9 - E^2)", (-3, 3)),
        ("sqrt(4*W^2 + E^2)", ("-W", "W")),
        ("sqrt(t)", (0, "t")),
        (sp.sqrt(sp.E), (0, 1)),
    ],
)
@pytest.mark.parametrize("normalize", [True, False])
def test_a_formula_in_another_name_is_not_the_flat_law(formula, support, normalize):
    with pytest.raises(ft.InputError, match=r"does not depend on x.*\n.*--variable"):
        ft.density(formula, support, normalize=normalize)


def test_a_constant_of_the_right_mass_is_flat():
    assert ft.density("1/(E - 1)", (1, "E")).moments(1) == [(1 + sp.E) / 2]
    assert ft.density("1/a", (0, "a"), normalize=True).moments(1) == [sp.Symbol("a") / 2]
    assert ft.density("1e-3", (0, 1), normalize=True).moments(1) == [Q(1, 2)]


def test_a_name_that_may_mean_something_else_is_noted():
    def notes(formula):
        return " ".join(ft.density(formula, (0, 1), normalize=True).notes)

    assert "e is read as Euler's number" in notes("1 + e*x")
    assert "E is read as Euler's number" in notes("E^2 - x^2")
    assert "not as the imaginary unit" in notes("1 + I*x")
    assert "Euler" not in notes("e^(-x) + 1e-3 + 2.E1")


@pytest.mark.parametrize("end", ["Infinity", "infinity", "Inf", "inf", "∞", "+INF", math.inf])
def test_every_spelling_of_infinity(end):
    law = ft.density("exp(-x)", (0, end))
    assert (law.parameters, law.free_cumulants(2)) == ((), [1, 1])


def test_nan_is_no_parameter():
    with pytest.raises(ft.InputError, match="not a finite real number"):
        ft.density("exp(-x)", (0, "NaN"), normalize=True)


def test_sympys_constants_stay_constants_through_subs():
    a, x = sp.symbols("a x")
    law = ft.density(a + sp.EulerGamma * x, (0, 1), normalize=True).subs(a=0)
    assert law.moments(1) == [Q(2, 3)]


@pytest.mark.parametrize(
    ("formula", "support"),
    [
        ("exp(-x)", (0, "L")),
        ("a*exp(-a*x)", (0, 1)),
        ("exp(-x^2)/sqrt(pi)", ("-L", "L")),
        ("exp(-x)", (0, "Infinty")),
    ],
)
def test_a_mass_that_tends_to_one_is_not_one(formula, support):
    with pytest.raises(ft.InputError, match="mass is"):
        ft.density(formula, support)


@pytest.mark.parametrize(
    "make",
    [
        lambda: scipy.stats.binom(4, 0.5, loc=0.1),
        lambda: scipy.stats.binom(4, 0.5, 0.1),
        lambda: scipy.stats.binom(n=4, p=0.5, loc=0.1),
        lambda: scipy.stats.rv_discrete(values=([0.7, 2.7], [0.5, 0.5]))(loc=0.4),
        lambda: scipy.stats.rv_discrete(values=([1.1, 3.1], [0.5, 0.5])),
    ],
)
def test_a_shifted_discrete_law_keeps_its_atoms(make):
    assert ft.density(make()).free_cumulants(2) == [Q(21, 10), 1]


def test_a_discrete_law_takes_a_support_and_atoms():
    binomial = scipy.stats.binom(4, 0.5, loc=0.1)
    assert ft.density(binomial, (0.1, 1.1), normalize=True).atoms == [(0.1, 0.2), (1.1, 0.8)]
    assert ft.density(binomial, (0, 4), atoms={20.1: "1/16"}).moments(1) == [Q(31, 10)]
    poisson = ft.density(scipy.stats.poisson(2), (0, 2), normalize=True)
    assert float(poisson.moments(1)[0]) == pytest.approx(1.2, rel=1e-12)
    for options in ({"support": (0, 2)}, {"atoms": {9: 0.5}}):
        with pytest.raises(ft.InputError, match="mass is"):
            ft.density(binomial, **options)


def test_a_point_is_a_part_like_any_other():
    diluted = ft.mixture({ft.sk(): 0.5, ft.atoms({0: 1}): 0.5})
    typed = ft.density("sqrt(4 - x^2)/(4*pi)", (-2, 2), atoms={0: 0.5})
    assert diluted.moments(4) == [0, Q(1, 2), 0, 1]
    assert diluted.r_transform()(0.3) == typed.r_transform()(0.3)
    points = ft.mixture({ft.atoms({0: 1}).shift(1): 0.5, ft.atoms({"a": 1}): 0.5})
    assert points.subs(a=-1).moments(4) == ft.rom().moments(4)
    shrunk = ft.mixture({ft.sk(): 0.5, ft.rom().scale("s"): 0.5}).subs(s=0)
    assert shrunk.r_transform()(0.3) == typed.r_transform()(0.3)


def test_a_point_shifts_a_free_sum_and_scales_a_free_product():
    point = ft.atoms({-2: 1})
    assert ft.free_sum(point, ft.sk()).support == (-4, 0)
    assert ft.free_product(ft.sk(), point).moments(4) == ft.semicircle(4).moments(4)
    assert ft.free_sum(ft.sk(), ft.atoms({"a": 1})).free_cumulants(2) == [sp.Symbol("a"), 1]


@pytest.mark.parametrize(
    "use",
    [
        lambda point: ft.predict(ft.Model(point, 1, 1), 2),
        lambda point: ft.free_sum(point, point),
        lambda point: ft.mixture({point: 1}),
        lambda point: ft.free_product(ft.sk(), point.shift(-1)),
    ],
)
def test_a_point_alone_is_refused(use):
    with pytest.raises(ft.InputError, match="zero variance"):
        use(ft.atoms({1: 1}))
