"""Memory coefficients, A(x, y) and the model's transforms, against the paper's closed forms."""

import mpmath
import pytest
import sympy as sp
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

import freetap as ft
from freetap.numerics.precision import working_bits
from freetap.numerics.series import memory_from_moments

x, y, beta, alpha, n = sp.symbols("x y beta alpha n")

# Each of the paper's models, by name and typed out, with its R, R⁻¹ and A.
_HOPFIELD = "sqrt(4*alpha - (x + 1 + alpha)^2)/(-2*pi*alpha*x)"
_EDGES = ("-(1 + sqrt(alpha))^2", "-(1 - sqrt(alpha))^2")
_SK = (beta**2 * x, x / beta**2, x * y / beta**2)
_WISHART = (
    beta**2 * alpha * x / (1 + beta * alpha * x),
    x / (beta * alpha * (beta - x)),
    x * y / (beta**2 * alpha),
)
_ROM = (
    (sp.sqrt(1 + 4 * beta**2 * x**2) - 1) / (2 * x),
    x / (beta**2 - x**2),
    x * y / (beta**2 + x * y),
)


@pytest.mark.parametrize(
    ("make", "forms"),
    [
        (ft.sk, _SK),
        (lambda: ft.density("sqrt(4 - x^2)/(2*pi)", (-2, 2)), _SK),
        (ft.hopfield, _WISHART),
        (lambda: ft.density(_HOPFIELD, _EDGES), _WISHART),
        (ft.rom, _ROM),
        (lambda: ft.atoms({1: "1/2", -1: "1/2"}), _ROM),
    ],
)
def test_the_papers_models(make, forms):
    model, (r, inverse, a) = ft.Model(make()), forms
    assert sp.simplify(model.r_transform().expression - r) == 0
    assert sp.simplify(model.inverse_r_transform().expression - inverse) == 0
    assert sp.simplify(model.covariance_function() - a) == 0
    assert sp.simplify(2 * model.generating_function().expression.diff(x) - r) == 0
    memory = [sp.simplify(inverse.diff(x, k).subs(x, 0) / sp.factorial(k)) for k in range(1, 7)]
    assert model.memory_coefficients(6) == memory
    assert [model.memory_recursion().general_term.subs(n, k) for k in range(1, 7)] == memory
    block = sp.Matrix(
        3,
        3,
        lambda i, j: (
            a.diff(x, i + 1, y, j + 1).subs({x: 0, y: 0})
            / sp.factorial(i + 1)
            / sp.factorial(j + 1)
        ),
    )
    assert model.covariance_coefficients(3) == block


def test_the_uniform_law_gives_the_inverse_langevin_series():
    model = ft.Model(ft.density("1/2", (-1, 1)), 1)
    assert model.memory_coefficients(7)[::2] == [
        sp.Rational(v) for v in ("3", "9/5", "297/175", "1539/875")
    ]
    assert model.law.free_cumulants(100)[99] == 2**100 * sp.bernoulli(100) / sp.factorial(100)
    assert model.memory_recursion() is None
    assert model.generating_function().expression == sp.log(sp.sinh(x) / x) / 2


atom_lists = st.dictionaries(st.integers(-4, 4), st.integers(1, 5), min_size=2, max_size=4)


@given(atom_lists, st.fractions("1/3", 3, max_denominator=4))
def test_the_series_obey_their_definitions(weights, b):
    model = ft.Model(ft.atoms(weights, normalize=True), b)
    r, f = (
        sp.Poly(t.series(10).removeO(), x)
        for t in (model.r_transform(), model.inverse_r_transform())
    )
    assert f.compose(r).all_coeffs()[-10:] == [0] * 8 + [1, 0]
    block = model.covariance_coefficients(8)
    a = sp.Poly(
        sum(block[i, j] * x ** (i + 1) * y ** (j + 1) for i in range(8) for j in range(8)), x, y
    )
    fx, fy = sp.Poly(f.as_expr(), x, y), sp.Poly(f.as_expr().subs(x, y), x, y)
    assert all(
        sum(powers) > 10
        for powers, c in (a * (fy - fx) - fx * fy * sp.Poly(y - x, x, y)).terms()
        if c
    )


def test_numeric_coefficients_equal_exact_ones():
    listed, exact = (
        ft.Model(law, "3/7")
        for law in (ft.from_eigenvalues([0, 1, 5]), ft.atoms({0: 1, 1: 1, 5: 1}, normalize=True))
    )
    ours, theirs = listed.covariance_coefficients(12, digits=40), exact.covariance_coefficients(12)
    assert all(abs(a - b) <= abs(b) / 10**39 for a, b in zip(ours, theirs, strict=True))


@pytest.mark.parametrize(
    "law", [ft.two_atom("1/3"), ft.free_meixner(1, 1), ft.free_meixner(2, 1), ft.kesten_mckay(3)]
)
def test_the_recursion_replaces_the_memory_sum(law):
    model = ft.Model(law, 2)
    recursion, memory = model.memory_recursion(), model.memory_coefficients(6)
    assert [sp.expand(recursion.general_term.subs(n, k)) for k in range(1, 7)] == memory
    t, u, v = sp.Symbol("t"), sp.Function("u"), sp.Function("v")
    values = {v(-1): 0, v(-2): 0}
    for step in range(6):
        values[v(step)] = sp.expand(recursion.update.rhs.subs(t, step).subs(values))
    assert values[v(5)] == sum(memory[5 - k] * u(k) for k in range(6))
    a = {sp.Function("a")(k): value for k, value in enumerate(memory, 1)}
    assert recursion.recurrence.rhs.subs(n, 6).subs(a) == memory[5]
    g = model.generating_function()
    assert (
        abs(g.expression.subs(x, sp.Rational(1, 20)).evalf(30) - sp.Float(g("1/20", digits=30), 40))
        < 1e-30
    )


def test_values_of_transforms_with_no_closed_form():
    model = ft.Model(ft.density("2*x", (0, 1)), 3)
    r = model.r_transform()(0.9, digits=40)
    with mpmath.workdps(50):
        z = r / 3 + mpmath.mpf(2) / 3 + 1 / mpmath.mpf("2.7")
        assert abs(2 * z * mpmath.log(z / (z - 1)) - 2 - mpmath.mpf("2.7")) < 1e-38
        assert abs(model.inverse_r_transform()(r, digits=30) - mpmath.mpf("0.9")) < 1e-29
        # ∫R = xz − 1 − log x − E log(z − λ), for the spectrum as given.
        logs = mpmath.quad(lambda t: 2 * t * mpmath.log(z - t), [0, 1])
        integral = mpmath.mpf("2.7") * (z - mpmath.mpf(2) / 3) - 1 - mpmath.log("2.7") - logs
        assert abs(model.generating_function()(0.9, digits=30) - integral / 2) < 1e-29
    with pytest.raises(ft.InputError, match="does not take this value"):
        model.inverse_r_transform()(5)


def test_subs_reaches_beta_and_the_spectrum():
    assert ft.Model(ft.hopfield()).subs(alpha=0.5, beta=2) == ft.Model(ft.hopfield("1/2"), 2)
    with pytest.raises(ft.InputError, match="Did you mean 'alpha'"):
        ft.hopfield().subs(alfa=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"beta": 0}, "not positive"),
        ({"beta": "-1/2"}, "not positive"),
        ({"beta": float("nan")}, "not a finite number"),
        ({"beta": "sqrt(-1)"}, "real"),
        ({"beta": None, "field": "h"}, "no value"),
        ({"field": []}, "empty"),
        ({"field": "normal(1)"}, "two numbers"),
        ({"field": "normal(0,-1)"}, "negative"),
        ({"field": 1j}, "complex"),
    ],
)
def test_a_bad_model_is_refused(options, words):
    with pytest.raises(ft.InputError, match=words):
        ft.Model(ft.sk(), **options)


def test_fields():
    assert str(ft.Model(ft.sk(), 1, [1, -0.25] * 5000).field) == "1,-1/4"
    assert str(ft.Model(ft.sk(), 1, "normal(0.5, 3/4)").field) == "normal(1/2,3/4)"


@pytest.mark.parametrize("order", [2, 3, 10, 11, 38])
def test_memory_coefficients_straight_from_moments_are_the_exact_ones(order):
    law = ft.density("2*x", (0, 1))
    exact = ft.Model(law, 1).memory_coefficients(order - 1)
    with working_bits(300):
        found = memory_from_moments([arb(2) / (k + 2) for k in range(order + 1)])
        errors = [abs(a * int(b.q) / int(b.p) - 1) for a, b in zip(found, exact, strict=True)]
    assert all(error < 1e-40 for error in errors)


def test_weights_from_a_gauss_rule_are_those_of_the_law_in_closed_form():
    """For two matrices of eigenvalues ±1, AB + BA has the arcsine law."""
    built = ft.ensemble("A*B + B*A", A=ft.rom(), B=ft.rom())
    first, second = (
        ft.derive(ft.Model(law, 2, "1/2"), 2, algorithm="single-step(1/2)").weights
        for law in (built, ft.arcsine())
    )
    assert len(first) > 200  # the rules that settle it have fewer moments than that
    assert first == pytest.approx(second, abs=1e-15 * second[0])
