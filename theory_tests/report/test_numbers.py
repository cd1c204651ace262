"""The numbers of results print and format their own right digits, and are still mpmath's."""

import copy
import decimal
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import freetap as ft
from freetap.numerics.convert import from_decimal, round_decimals, round_digits, to_rational

Q = "0.0889604163425122477065031943592"


@pytest.fixture(scope="module")
def theory():
    return ft.predict(ft.Model(ft.rom(), beta=20, field=1), steps=10, digits=30)


@pytest.mark.parametrize("working", [5, 15, 60])
def test_the_digits_shown_do_not_depend_on_mpmath(theory, working):
    with mpmath.workdps(working), decimal.localcontext(prec=2, rounding=decimal.ROUND_UP):
        q = theory.q[10]
        assert (str(q), f"{q}", repr((q,))) == (Q, Q, f"(mpf('{Q}'),)")
        assert (f"{q:.6f}", f"{q:.99f}", f"{q:.99g}") == ("0.088960", Q, Q)
        assert str(theory.step_size[9]) == "0.001374336440374530161725919215"


def test_formats_are_those_of_a_float():
    rng = np.random.default_rng(0)
    values = [0.0, 9.9999996, -99999.96, *(rng.normal(size=200) * 10.0 ** rng.integers(-9, 9, 200))]
    specifications = "f .0f .3f e .0e .3E g .1g .9G +12.2f 012.3f *^20.4e <15g ,.2f .1% =+30.5f"
    for value in map(float, values):
        number = round_digits(value, 40)
        for specification in specifications.split():
            assert format(number, specification) == format(value, specification)


@pytest.mark.parametrize(
    ("text", "specification", "shown"),
    [
        ("0.123", ".6f", "0.123"),
        ("0.123", "e", "1.23e-01"),
        ("0.123", ".4%", "12.3%"),
        ("0.123", ">7", "  0.123"),
        ("1.23e7", ".2f", "1.23e+07"),
        ("1.23e7", ".12g", "1.23e+07"),
        ("1.23e-99999999999999999999", ".2f", "0.00"),
        ("1.23e-99999999999999999999", ".1e", "1.2e-99999999999999999999"),
        ("inf", ".2f", "inf"),
    ],
)
def test_no_format_adds_digits(text, specification, shown):
    assert format(from_decimal(text, 3), specification) == shown


def test_a_difference_is_right_to_decimals():
    assert f"{round_decimals(1.23456e-8, 10):.5e}" == "1.23e-08"
    assert str(round_decimals(9.97e-9, 10)) == "1.00e-8"
    below = round_decimals(4e-12, 10)
    assert (below, str(below), f"{below:.20f}", f"{below:e}") == (0, "0e-10", f"{0:.10f}", "0e-10")


def test_digits_survive_copying_and_saving(theory, tmp_path):
    ft.save(theory, tmp_path / "theory.json")
    pickled = pickle.loads(pickle.dumps(theory))  # noqa: S301
    for other in (pickled, copy.deepcopy(theory), ft.load(tmp_path / "theory.json")):
        assert (other.q, other.step_size) == (theory.q, theory.step_size)
        assert repr((other.q[1:], other.step_size)) == repr((theory.q[1:], theory.step_size))


def test_other_libraries_take_them(theory):
    q = theory.q[10]
    with mpmath.workdps(40):
        same = mpmath.mpf(q)
        for function in (mpmath.exp, mpmath.gamma, abs, hash, sp.sympify, lambda x: 1 - x**2):
            assert function(q) == function(same)
        assert type(q + 1) is type(type(q)(1)) is mpmath.mpf
        assert mpmath.det(mpmath.matrix([[q]])) == q
    assert str(sp.Float(q, 30)) == Q
    assert np.array(theory.q, dtype=float)[10] == float(Q)
    assert to_rational(q) == Fraction(Q)
