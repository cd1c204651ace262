"""The formula reader: what it accepts, and how it refuses."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import freetap as ft
from freetap.formulas.parser import to_expression, to_text

x = sp.Symbol("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-x^2", -(x**2)),
        ("2**-1", sp.Rational(1, 2)),
        ("1/2/3", sp.Rational(1, 6)),
        ("1 - 2 - 3", -4),
        ("0.1", sp.Rational(1, 10)),
        ("2.5e-3", sp.Rational(1, 400)),
        ("e^x", sp.exp(x)),
        ("1 − abs(x)", 1 - sp.Abs(x)),
        ("gamma(3)*gamma", 2 * sp.Symbol("gamma")),
        ("lambda*N*S*beta", sp.prod(sp.symbols("lambda N S beta"))),
        ("Piecewise((x, 0 < x < 1), (0, True))", sp.Piecewise((x, (x > 0) & (x < 1)), (0, True))),
    ],
)
def test_reads(text, expected):
    assert to_expression(text) == expected


@pytest.mark.parametrize(
    "value",
    [0.1, np.float64(0.1), np.float32(0.1), Fraction(1, 10), sp.Float(0.1), mpmath.mpf(0.1)],
)
def test_a_float_means_its_decimal(value):
    assert to_expression(value) == sp.Rational(1, 10)


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("2x", 1, "operator is missing"),
        ("1 + * x", 4, "out of place"),
        ("sqrt(1 - x", 4, "never closed"),
        ("1 + sqrtt(x)", 4, "Did you mean 'sqrt'"),
        ("1 + x)", 5, "out of place"),
        ("x/0", 1, "division by zero"),
        ("1 +", 3, "ends too soon"),
        ("x.real", 1, "out of place"),
        ("sin(x, x)", 0, "do not fit"),
        ("(x < 1) + 2", 0, "do not fit"),
    ],
)
def test_points_at_the_fault(text, column, words):
    with pytest.raises(ft.InputError, match=words) as caught:
        to_expression(text)
    assert caught.value.cause.splitlines()[-1] == "  " + " " * column + "^"


def test_code_is_not_run(tmp_path):
    target = tmp_path / "made"
    with pytest.raises(ft.InputError):
        to_expression(f"__import__('pathlib').Path({str(target)!r}).touch()")
    assert not target.exists()


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "(9**999)**999",
        "((1 + x)**999)**999",
        "2**(x + 10**9)",
        "exp(10**9*log(9))",
        "exp(exp(exp(100)))",
        "gamma(10**9)",
        "1e999999999",
        "(" * 200 + "x" + ")" * 200,
        "-" * 200 + "x",
        "x+" * 20_000 + "x",
        "*".join(["9**999"] * 50),
    ],
)
def test_limits(text):
    with pytest.raises(ft.LimitError):
        to_expression(text)


def test_substitution_keeps_the_limits():
    with pytest.raises(ft.LimitError):
        ft.atoms({"9**a": "1/2", 0: "1/2"}).subs(a=10**9)


_LEAVES = st.sampled_from([x, sp.pi, sp.E, sp.Symbol("lambda")]) | st.fractions(
    1, 9, max_denominator=9
).map(sp.Rational)


@given(
    st.recursive(
        _LEAVES,
        lambda inner: (
            st.builds(sp.Add, inner, inner)
            | st.builds(lambda a, b: -a / (1 + b * b), inner, inner)
            | st.builds(lambda a: sp.sqrt(a * a + 1), inner)
            | st.builds(sp.atan, inner)
        ),
        max_leaves=6,
    )
)
def test_printed_formulas_read_back(expr):
    point = {x: 0.3, sp.Symbol("lambda"): 1.7}
    assert float(to_expression(to_text(expr)).subs(point)) == pytest.approx(float(expr.subs(point)))


def test_long_polynomials_are_written_as_sympy_writes_them():
    a, b = sp.symbols("a b")
    long = sp.expand((a - 2 * b - 1) ** 15)
    assert to_text(long) == str(long)
    assert to_text(-long) == str(-long)
    for expr in (3 * long / (7 * (long + a) ** 2), sp.expand((sp.exp(a) - sp.sqrt(b) + 1) ** 14)):
        assert to_expression(to_text(expr)) == expr
