"""Laws from equations, minors, edges, and the form of exact values."""

import numpy as np
import pytest
import sympy as sp

import freetap as ft
from freetap.spectra.from_text import read_law

alpha, t = sp.symbols("alpha t")


def test_fuss_catalan_is_the_product_of_two_wishart_laws():
    law = ft.from_equation("z^2*G^3 - z*G + 1")
    assert law.moments(6) == [sp.binomial(3 * n, n) / (2 * n + 1) for n in range(1, 7)]
    assert law.support == (0, 6.75)
    assert law.quantiles(20_000).mean() == pytest.approx(1, abs=1e-4)
    # Its free cumulants are Catalan's numbers.
    exact = (1 - sp.sqrt(sp.Rational(1, 5))) * 25 / 2 - 5
    assert abs(sp.Float(law.r_transform()("1/5", digits=30), 35) - exact).evalf(35) < 1e-28
    far = (1 - sp.sqrt(1 + 4 * 10**12)) / (2 * 10**24) + sp.Rational(1, 10**12)
    assert float(law.r_transform()(-(10**12))) == pytest.approx(float(far), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "make",
    [
        ft.rom,
        ft.sestic,
        lambda: ft.hopfield(2),
        lambda: ft.quartic("-1/3"),
        lambda: ft.density("2*x", (0, 1)),
    ],
)
def test_a_printed_equation_reads_back(make):
    law = make()
    r = law.r_transform()
    back = ft.from_equation(str(r.equation))
    assert back.free_cumulants(6) == law.free_cumulants(6)
    assert back.support == pytest.approx(law.support)
    assert np.allclose(back.atoms, law.atoms)
    assert np.allclose(back.quantiles(100), law.quantiles(100), atol=1e-4)
    assert back.r_transform()("-1/3", digits=20) == r("-1/3", digits=20)


def test_an_equation_with_a_parameter_gives_formulas_and_r_is_continued():
    law = ft.from_equation(repr(ft.quartic("g").r_transform()))
    assert law.free_cumulants(4) == ft.quartic("g").free_cumulants(4)
    assert law.subs(g="1/3").r_transform()(5) == ft.quartic().r_transform()(5)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("G^2 + z*G + 1", "no solution is a real series"),
        ("G^2 + z*G - 1", "variance is -1"),
        ("R = x + x^3", "singular off the real axis"),
        ("G = 1/(z - 1) + 1/(z + 1) - 1/z", "negative or an infinite mass"),
        ("(R - 2*x)^2 = 2*x^2", "2 probability laws"),
        ("y^2 - 1", "neither in z and G"),
        ("G^200 - z*G + 1", "degree over"),
    ],
)
def test_a_bad_equation_is_refused(equation, cause):
    with pytest.raises(ft.InputError, match=cause):
        ft.from_equation(equation)


def test_a_branch_can_be_chosen():
    assert ft.from_equation("(R - 2*x)^2 = 2*x^2", branch=2).moments(2)[1] == 2 + sp.sqrt(2)


def test_a_minor_has_the_eigenvalues_of_a_real_one():
    law = ft.compress(ft.two_atom("3/10"), "1/2")
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(400, 200)))[0]
    minor = basis.T @ (ft.two_atom("3/10").quantiles(400)[:, None] * basis)
    assert np.abs(np.linalg.eigvalsh(minor) - law.quantiles(200)).mean() < 0.005
    assert np.allclose(law.atoms, [(-1, 0.4)])


def test_the_edges_of_a_minor_between_its_atoms():
    edges = ft.compress(ft.rom(), "3/4").edges(digits=30)
    assert abs(edges[2] - sp.sqrt(3) / 2).evalf(35) < 1e-29
    with pytest.raises(ft.InputError, match="0 < share"):
        ft.compress(ft.rom(), 2)


def test_g_is_real_at_the_top_edge():
    for law in (ft.wachter(2, 3), ft.from_potential("x^4/4 - 5*x^2/2"), ft.sk().shift("sqrt(3)")):
        assert (1 / law.cauchy_transform().subs("z", law.edges()[-1])).evalf(30).is_real
    assert ft.density("exp(-x)", (0, "oo")).edges()[-1] == sp.oo


@pytest.mark.parametrize(
    "text",
    ["from_potential(x^4 - g*x^2, 2)", "from_equation(R^2*x + R - x)", "compress(rom, 1/3)"],
)
def test_names_and_saved_results_read_back(text, tmp_path):
    law = read_law(text)
    assert read_law(law.name) == law
    ft.save(ft.derive(ft.Model(law), order=2), tmp_path / "law.json")
    assert ft.load(tmp_path / "law.json").model.law.moments(4) == law.moments(4)


def test_a_rational_value_made_of_nested_roots_prints_as_one():
    g = "((7/2 + sqrt(125/8))/27)"
    s = f"((sqrt(1/4 + 12*{g}) - 1/2)/(6*{g}))"
    formula = f"(1/2 + 2*{s}*{g} + {g}*x^2)*sqrt(4*{s} - x^2)/(2*pi)"
    assert ft.density(formula, (f"-2*sqrt({s})", f"2*sqrt({s})")).moments(2) == [0, 1]
    one = "(2 + sqrt(5))^(1/3) - (sqrt(5) - 2)^(1/3)"
    assert ft.atoms({one: "1/2", 3: "1/2"}).moments(1) == [2]


@pytest.mark.parametrize(
    "constant", ["sqrt(1 + t*{a})*sqrt(1 + t*{b})", "sqrt(1 + 2*t*(1 + alpha) + t^2*(1 - alpha)^2)"]
)
def test_roots_are_merged_however_they_are_typed(constant):
    a, b = "(1 - sqrt(alpha))^2", "(1 + sqrt(alpha))^2"
    low, high = (f"((1 + t)*{c}/(1 + t*{c}))" for c in (a, b))
    formula = f"sqrt(({high} - x)*(x - {low}))*(1 + t)/(2*pi*x*(1 + t - t*x)^2)"
    law = ft.density(f"{constant.format(a=a, b=b)}*{formula}", (low, high), atoms={0: "1 - alpha"})
    mean = law.free_cumulants(1)[0]
    assert mean.subs({alpha: sp.S.Half, t: 1}).expand() == (5 - sp.sqrt(17)) / 2
    assert len(str(ft.Model(law, beta=1).memory_coefficients(2)[1])) < 1_700
