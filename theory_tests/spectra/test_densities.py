"""Typed densities: exact moments, closed forms, parameters, and what SymPy and mpmath get wrong."""

import functools
import math

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import freetap as ft

x, a, p = sp.symbols("x a p")


def same(first, second):
    point = {
        s: sp.Rational(k + 2, 37) for k, s in enumerate(sp.ordered((first - second).free_symbols))
    }
    return abs((first - second).evalf(40, subs=point)) < 1e-30


def quadrature_moments(formula, points, n):
    """With the cuts given by hand, and x = a + (b − a)·sin²θ to smooth the ends."""
    density = sp.lambdify(x, sp.sympify(formula), "mpmath")

    @functools.cache
    def node(angle, low, high):
        t = low + (high - low) * mpmath.sin(angle) ** 2
        return t, density(t) * (high - low) * mpmath.sin(2 * angle)

    def integral(k, low, high):
        def integrand(angle):
            t, weight = node(angle, low, high)
            return t**k * weight

        return mpmath.quad(integrand, [0, mpmath.pi / 2], method="gauss-legendre")

    points = [mpmath.mpf(sp.N(point, 50)) for point in points]
    sums = [
        sum(integral(k, *points[i : i + 2]) for i in range(len(points) - 1)) for k in range(n + 1)
    ]
    return [value / sums[0] for value in sums[1:]]


def assert_exact_and_right(formula, points):
    moments = ft.density(formula, support=(points[0], points[-1]), normalize=True).moments(4)
    assert not any(moment.has(sp.Float) for moment in moments)
    with mpmath.workdps(30):
        for ours, theirs in zip(moments, quadrature_moments(formula, points, 4), strict=True):
            assert abs(mpmath.mpf(sp.re(ours.evalf(40))) - theirs) < 1e-22


@pytest.mark.parametrize(
    ("formula", "points"),
    [
        ("sqrt(1 - x**2)/(2 + x**2)", [-1, 1]),
        ("sqrt(1 - x**2)/(2 + x + x**2)", [-1, 1]),
        ("sqrt(1 - x**2)/(3 + x)**3", [-1, 1]),
        ("sqrt(1 - x**2)/(3 + x + x**3)", [-1, 1]),
        ("1/(sqrt(1 - x**2)*(1 + x**2)**2)", [-1, 1]),
        ("sqrt((1 - x)/(1 + x))", [-1, 1]),
        ("sqrt(4 - x**2)/(3 - x)", [0, 1]),
        ("sqrt(4 - x**2)/(1 + x)", [0, 2]),
        ("sqrt(4 - x**2)/(1 + x**2)", [-1, 2]),
        ("(4 - x**2)**(-3/2)", [0, 1]),
        ("sqrt(1 + x**2)/(3 + x)", [0, 1]),
        ("sqrt(x**2 - 1)/x", [1, 2]),
        ("sqrt(x**2 - 1)", [-3, -1]),
        ("sqrt(x)/(1 + x)", [0, 1]),
        ("1/(1 + x**4)", [-1, 1]),
        ("1/(3 + x + x**3)", [-1, 1]),
        ("1/x", [1, 2]),
        ("x**(1/3)", [1, 2]),
        ("x*log(x)**2", [1, 3]),
        ("exp(-x)*(1 + x)", [0, 2]),
        ("cos(x)**2", [-1, 1]),
        ("exp(x - x**2)", [-1, 1]),
        ("2**x", [0, 1]),
        ("Abs(sin(x)*cos(x))", [0, sp.pi / 2, sp.pi]),
        ("Abs(x**2 - 2)", [0, sp.sqrt(2), 2]),
        ("Max(0, 1 - Abs(2*x - 1))", [0, sp.S.Half, 1]),
        ("Piecewise((1, x < 0), (x**2, x < 1), (3, True))", [-1, 0, 1, 2]),
        ("1 + Heaviside(x - 1/3)", [0, sp.Rational(1, 3), 1]),
    ],
)
def test_exact_moments(formula, points):
    assert_exact_and_right(formula, points)


@settings(max_examples=12)
@given(
    st.integers(0, 2),
    st.sampled_from([1, -1]),
    st.integers(3, 5),
    st.integers(0, 2),
    st.integers(0, 1),
    st.integers(-2, 1),
)
def test_the_class_of_rational_times_root(degree, power, pole, order, pair, low):
    formula = (
        f"(3 + x)**{degree}*sqrt(4 - x**2)**{power}/({pole} - x)**{order}/(x**2 + x + 3)**{pair}"
    )
    assert_exact_and_right(formula, [low, 2])


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: ft.density("sqrt(4 - x^2)/(2*pi)", (-2, 2)), "x"),
        (lambda: ft.density("2*sqrt(9 - (x - 5)^2)/(9*pi)", (2, 8)), "5 + 9*x/4"),
        (
            lambda: ft.density("sqrt((9 - x)*(x - 1))/(8*pi*x)", (1, 9), atoms={0: 0.75}),
            "1/(1 - 4*x)",
        ),
        (lambda: ft.density("1/(pi*sqrt(x*(1 - x)))", (0, 1)), "1/2 + (sqrt(4 + x**2) - 2)/(2*x)"),
        (
            lambda: ft.density("2*sqrt(12 - x^2)/(pi*(16 - x^2))", ("-sqrt(12)", "sqrt(12)")),
            "2*(sqrt(1 + 4*x**2) - 1)/x",
        ),
        (lambda: ft.density("1/2", (-1, 1)), "coth(x) - 1/x"),
        (lambda: ft.density(1, (0, 1)), "1/(1 - exp(-x)) - 1/x"),
        (lambda: ft.atoms({0: "2/3", 1: "1/3"}), "(x - 1 + sqrt((x - 1)**2 + 4*x/3))/(2*x)"),
        (lambda: ft.density("DiracDelta(x^2 - 1)", (-1, 1)), "(sqrt(1 + 4*x**2) - 1)/(2*x)"),
        (lambda: ft.density("2*sqrt(a^2 - x^2)/(pi*a^2)", ("-a", "a")), "a**2*x/4"),
    ],
)
def test_closed_forms(make, expected):
    r = make().r_transform()
    assert r.kind == "closed form"
    assert same(r.expression, sp.sympify(expected))


@pytest.mark.parametrize(
    ("make", "degree"),
    [(lambda: ft.atoms({-1: 0.25, 0: 0.5, 2: 0.25}), 3), (ft.quartic, 3), (ft.sestic, 5)],
)
def test_algebraic_laws_give_a_polynomial_that_their_series_solves(make, degree):
    r = make().r_transform()
    assert (r.kind, sp.degree(r.equation.lhs, r.symbol)) == ("equation", degree)
    residual = sp.Poly(r.equation.lhs.subs(r.symbol, r.series(12).removeO()), x)
    assert min(power for (power,) in residual.monoms()) >= 12


def test_the_cauchy_transform():
    assert same(
        ft.density("2*x", (0, 1)).cauchy_transform().subs("z", 3), 6 * sp.log(sp.Rational(3, 2)) - 2
    )
    assert ft.density("x**(1/3)", (0, 1), normalize=True).cauchy_transform() is None


def test_a_hard_end_is_exact():
    moments = ft.density("x**(-9/10)/10", (0, 1)).moments(3)
    assert moments == [sp.Rational(1, 10 * k + 1) for k in (1, 2, 3)]


def test_the_gaussian_counts_connected_chord_diagrams():
    law = ft.density("exp(-x^2/2)/sqrt(2*pi)", ("-oo", "oo"))
    assert law.free_cumulants(12)[1::2] == [1, 1, 4, 27, 248, 2830]
    assert "formal" in ft.derive(ft.Model(law)).notes[-1]
    with pytest.raises(ft.InputError, match="unbounded"):
        ft.predict(ft.Model(law, 1, 1))


def test_half_lines():
    assert ft.density("x^2*exp(-x)/2", (0, math.inf)).moments(2) == [3, 12]
    assert ft.density("3*x^2*exp(x^3)", (-math.inf, 0)).moments(3)[2] == -1


class TestNumerics:
    """`one` hides a formula from the exact methods."""

    one = "exp(sin(x)^2 + cos(x)^2 - 1)"

    @pytest.mark.parametrize(
        ("formula", "support", "mean"),
        [
            ("abs(x - 1/3)", (0, 1), "29/45"),
            ("x^(-9/10)", (0, 1), "1/11"),
            ("(1 - x)^(-9/10)", (0, 1), "10/11"),
            ("abs(x - 1)^(-1/2)", (0, 5), "16/9"),
            ("exp(-10^6*(x - 700)^2)", (0, 1000), "700"),
            ("exp(-(x - 5000)^2)", ("-oo", "oo"), "5000"),
            ("-log(x)", (0, 1), "1/4"),
        ],
    )
    def test_fifty_digits_where_quad_has_five(self, formula, support, mean):
        value = ft.density(f"{formula}*{self.one}", support, normalize=True).moments(1, digits=50)[
            0
        ]
        assert value.is_Float
        assert abs(sp.Rational(str(value)) / sp.Rational(mean) - 1) < 1e-49

    def test_a_small_narrow_peak_on_a_background_is_found(self):
        law = ft.density(f"(1 + exp(-10^12*(x - 0.9)^2))*{self.one}", (0, 1), normalize=True)
        peak = sp.sqrt(sp.pi) / 10**6
        assert abs(law.moments(1, digits=30)[0] - (sp.S.Half + peak * 9 / 10) / (1 + peak)) < 1e-29

    def test_a_kink_with_no_closed_form(self):
        with mpmath.workdps(40):
            root = mpmath.findroot(lambda t: mpmath.cos(t) - t, 0.7)
            expected = quadrature_moments("Abs(cos(x) - x)", [0, sp.Float(root, 40), 2], 1)[0]
            found = ft.density("abs(cos(x) - x)", (0, 2), normalize=True).moments(1, digits=30)[0]
            assert abs(found - expected) < 1e-29

    def test_high_orders_keep_their_digits(self):
        found = ft.density(f"{self.one}/2", (999, 1001)).free_cumulants(40, digits=20)
        exact = 2**40 * sp.bernoulli(40) / sp.factorial(40)
        assert (found[38], abs(found[39] / exact - 1) < 1e-19) == (0, True)

    def test_a_heavy_tail_gives_the_orders_it_has(self):
        law = ft.density("1/(1 + x)^5", (0, "oo"), normalize=True)
        assert [float(m) for m in law.moments(3)] == pytest.approx([1 / 3, 1 / 3, 1], rel=1e-14)
        with pytest.raises(ft.InputError, match="exist only up to order 3"):
            law.moments(4)


class TestParameters:
    def test_coefficients_are_tidy_and_subs_makes_them_numeric(self):
        law = ft.density("(1 + a*x)/2", support=(-1, 1))
        memory = ft.Model(law, 1).memory_coefficients(10)
        assert memory[0] == 9 / (3 - a**2)
        numeric = ft.Model(law.subs(a=0.5), 1).memory_coefficients(10)
        assert [value.subs(a, sp.S.Half) for value in memory] == numeric

    def test_two_atoms(self):
        typed, named = ft.atoms({1: p, -1: 1 - p}), ft.two_atom()
        assert ft.Model(typed).memory_coefficients(10) == ft.Model(named).memory_coefficients(10)
        assert same(typed.r_transform().expression, named.r_transform().expression)

    @pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "N", "S", "R", "y", "f", "n", "z"])
    def test_any_name_works(self, name):
        model = ft.Model(ft.atoms({name: 0.5, f"-{name}": 0.5}))
        derived, scale = ft.derive(model, 3), model.beta * sp.Symbol(name)
        assert len(scale.free_symbols) == 2
        assert derived.memory == (scale**-2, 0, scale**-4)
        assert len(derived.covariance_function.free_symbols) == 4

    def test_a_formula_for_r_with_a_parameter_under_its_root(self):
        law = ft.from_r_transform("(sqrt(a^2 + x^2) - a)/x")
        assert law.free_cumulants(4) == [0, 1 / (2 * a), 0, -1 / (8 * a**3)]
        assert "a > 0" in law.notes[0]

    def test_symbolic_exponents(self):
        law = ft.density("x^(a - 1)*(1 - x)^(p - 1)/beta(a, p)", (0, 1))
        assert law.moments(2) == [a / (a + p), a * (a + 1) / ((a + p) * (a + p + 1))]

    def test_conditions_are_stated(self):
        law = ft.density("abs(x - a)", (0, 1), normalize=True)
        assert "a > 0, 1 - a > 0" in law.notes[0]
        assert law.subs(a=2).moments(1) == [sp.Rational(4, 9)]

    def test_values_are_checked(self):
        law = ft.density("(1 + a*x)/2", support=(-1, 1))
        with pytest.raises(ft.InputError, match="negative"):
            law.subs(a=2)
        with pytest.raises(ft.InputError, match="no value: a"):
            ft.predict(ft.Model(law, 1, 1))

    def test_a_sympy_expression_in_another_variable(self):
        t = sp.Symbol("t", positive=True)
        assert ft.density(2.0 * t, (0, 1), variable=t).moments(1) == [sp.Rational(2, 3)]


class TestInexactInput:
    @pytest.mark.parametrize(
        ("function", "formula"),
        [
            (lambda t: abs(t - 0.3), "abs(x - 0.3)"),
            (lambda t: 1.0 if t < 0.37 else 2.0, "1 + Heaviside(x - 0.37)"),
            (lambda t: t**-0.9, "x^(-0.9)"),
            (lambda t: 1 / np.sqrt(t * (1 - t)), "1/sqrt(x*(1 - x))"),
            (lambda t: -math.log(t), "-log(x)"),
        ],
    )
    def test_every_digit_of_a_function_is_right(self, function, formula):
        found = ft.Model(ft.density(function, (0, 1), normalize=True), 1).memory_coefficients(5)
        exact = ft.Model(ft.density(formula, (0, 1), normalize=True), 1).memory_coefficients(5)
        digits = len(str(abs(found[0])).replace(".", "").lstrip("0"))
        assert digits >= 6
        assert all(
            abs(sp.Rational(str(f)) - e) <= abs(e) / 10 ** (digits - 1)
            for f, e in zip(found, exact, strict=True)
        )

    def test_too_many_digits_are_refused(self):
        with pytest.raises(ft.PrecisionError, match="at most 13 digits"):
            ft.density(lambda t: 2 * t, (0, 1)).free_cumulants(3, digits=30)

    def test_a_large_matrix_shows_only_right_digits(self):
        ring = np.roll(np.eye(200), 1, axis=0)
        found = ft.from_matrix(ring + ring.T).free_cumulants(8)
        assert [float(c) for c in found] == [0, 2, 0, -2, 0, 4, 0, -10]

    @pytest.mark.parametrize("seed", range(20))
    def test_round_off_in_a_bipartite_graphs_odd_cumulants_is_zero(self, seed):
        rng = np.random.default_rng(seed)
        half, order = rng.choice([-1, 0, 0, 0, 1], size=(50, 50)), rng.permutation(100)
        matrix = np.block([[0 * half, half], [half.T, 0 * half]])[order][:, order]
        model = ft.Model(ft.from_matrix(matrix), beta=0.1, field=0.5)
        cumulants = ft.derive(model).free_cumulants
        assert cumulants[::2] == (0, 0, 0, 0)
        assert float(cumulants[1]) == pytest.approx(np.sum(matrix**2) / 100, rel=1e-9)
        assert ft.predict(model, 10).digits >= 8

    def test_scipy_laws(self):
        cumulants = ft.density(scipy.stats.norm(1000, 2)).free_cumulants(4)
        assert [float(c) for c in cumulants] == [1000, 4, 0, 16]
        assert ft.density(scipy.stats.bernoulli(0.25)).moments(1) == [sp.Rational(1, 4)]

    def test_eigenvalues_are_their_decimals(self):
        values = [0.1, 0.1, 0.7, 1e9 + 0.3]
        exact = ft.atoms([(v, "1/4") for v in values]).free_cumulants(20)
        found = ft.from_eigenvalues(values).free_cumulants(20, digits=40)
        assert all(abs(f / e - 1) < 1e-39 for f, e in zip(found, exact, strict=True))

    def test_a_table_is_its_straight_lines(self, tmp_path):
        (tmp_path / "tent.csv").write_text("x,density\n-2,0\n-1,0\n0,1\n1,0\n")
        table, typed = ft.read_spectrum(tmp_path / "tent.csv"), ft.density("1 - abs(x)", (-1, 1))
        assert abs(table.free_cumulants(8, digits=30)[7] / typed.free_cumulants(8)[7] - 1) < 1e-29
        assert table.r_transform()(1, digits=30) == typed.r_transform()(1, digits=30)
        assert table.support == (-1, 1)


def test_finitely_many_moments_give_only_what_they_determine():
    model = ft.Model(ft.from_moments([0, 1, 0, 1]), 1, 1)
    derived = ft.derive(model)
    assert (derived.memory, derived.covariance) == ((1, 0, 1), ((1, 0), (0, -1)))
    with pytest.raises(ft.InputError, match="only up to order 4"):
        model.memory_coefficients(4)
    with pytest.raises(ft.InputError, match="determine neither"):
        ft.predict(model)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ft.density("x + 1/4", (-1, 1), normalize=True), "negative at"),
        (
            lambda: ft.density("(x - 1/3)^2 - 1e-20", (0, 1), normalize=True),
            "negative at x = 0.333",
        ),
        (lambda: ft.density("1 - 1.000001*cos(x - 1)^2", (0, 3), normalize=True), "negative"),
        (lambda: ft.density(lambda t: t, (-1, 2), normalize=True), "negative"),
        (lambda: ft.density(1, (-1, 1)), "mass is 2, not 1"),
        (lambda: ft.density("x", (0, 1)), "--atom X:1/2"),
        (lambda: ft.density("0.3989*exp(-x^2/2)", ("-oo", "oo")), "0.99989"),
        (lambda: ft.density(0, (0, 1)), "no mass"),
        (lambda: ft.density("1/x", (0, 1), normalize=True), "infinite"),
        (lambda: ft.density("1/x^2", (-1, 1), normalize=True), "infinite"),
        (lambda: ft.density("sqrt(1 - x^2)", (-2, 2), normalize=True), "real number"),
        (lambda: ft.density("1/(pi*(1 + x^2))", ("-oo", "oo")), "moment"),
        (lambda: ft.density(scipy.stats.cauchy()), "moment"),
        (lambda: ft.density("2*x"), "support"),
        (lambda: ft.density("2*x", (1, 0)), "lower end first"),
        (lambda: ft.density("1/4", [(0, 2), (1, 3)]), "overlap"),
        (lambda: ft.density("2/pii*sqrt(1 - x^2)", (-1, 1)), "did you mean 'pi'"),
        (lambda: ft.density("DiracDelta(x - 2)", (0, 1)), "no simple zero"),
        (lambda: ft.derive(ft.Model(ft.atoms({1: 1}))), "zero variance"),
        (lambda: ft.atoms({"sqrt(2)^2": 0.5, 2: 0.5}).r_transform(), "zero variance"),
        (lambda: ft.atoms({1: 2, 0: -1}), "negative weight"),
        (lambda: ft.atoms([1, 2]), "pairs"),
        (lambda: ft.from_eigenvalues([3, 3]), "zero variance"),
        (lambda: ft.from_matrix(np.eye(100)), "zero variance"),
        (lambda: ft.from_moments([0, 1, 0, 0.5]), "No distribution"),
        (lambda: ft.from_moments([1, 0]), "variance|No distribution"),
        (lambda: ft.from_r_transform("1/x"), "no power series"),
        (lambda: ft.from_r_transform("abs(x)"), "no power series"),
        (lambda: ft.from_r_transform("3"), "variance"),
        (lambda: ft.from_r_transform("x + x^3").quantiles(5), "No distribution"),
        (lambda: ft.from_r_transform("x + x^2/5").support, "No distribution"),
        (lambda: ft.free_product(ft.sk(), ft.rom()), "negative eigenvalues"),
        (lambda: ft.sk().scale(0), "zero variance"),
        (lambda: ft.hopfield(-1), "alpha > 0"),
        (lambda: ft.mixture({ft.sk(): 0.5}), "mass is 1/2"),
        (lambda: ft.sk().free_cumulants(10**6), "limit"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ft.InputError, match=words):
        make()


@pytest.mark.parametrize("x", ["1/100", "-1/3", 2, -9])
def test_a_python_function_has_the_digits_of_r_near_and_far_from_its_support(x):
    found = ft.density(lambda _: 0.5, (-1, 1)).r_transform()(x, digits=12)
    x = sp.Rational(x)
    assert float(found) == pytest.approx(float((sp.coth(x) - 1 / x).evalf(30)), rel=1e-11)
