"""LaTeX that was made to fit still says the same. test_typesetting.py checks that it does fit."""

import random
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import freetap as ft

a, x = sp.symbols("a x")
AT = {"a": sp.Rational(3, 7), "x": sp.Rational(5, 4)}
LONG = sp.Add(*(sp.prime(k + 30) * a**k * x ** (k % 3) for k in range(14)))


def value_of(latex):
    """The value at AT of a displayed formula and its definitions, as a reader would find it."""
    latex = re.sub(r"\\backslash.*\n& \\quad \{\} ", "", latex)
    blocks = re.findall(r"(?:\\\[|\\begin\{align\*\})(.*?)(?:\\\]|\\end\{align)", latex, re.S)
    layout = r"\\displaybreak\[0\] \\\\|&|\\quad \{\}|\\left|\\right|\\[bB]igg?[lr]|\\times"
    blocks = [re.sub(r"\{\\mathcal\{P\}_\{(\d+)\}\}", r"P\1 ", each) for each in blocks]
    main, *definitions = (re.sub(layout, " ", each) for each in blocks)
    parts = {name.strip(): body for name, body in (each.split("=") for each in definitions)}

    def read(text):
        return total(re.findall(r"\\[a-z]+|P?\d+|\S", text + ")")[::-1])

    def total(tokens):
        terms = [mpmath.mpf(1)] if tokens[-1] != "-" else []
        while (token := tokens.pop()) not in ")}":
            if token in "+-":
                terms.append(mpmath.mpf(f"{token}1"))
                continue
            factor = one(token, tokens)
            if tokens and tokens[-1] == "^":
                tokens.pop()
                factor **= one(tokens.pop(), tokens)
            terms[-1] *= factor
        return sum(terms)

    def one(token, tokens):
        if token in "({":
            return total(tokens)
        if token == r"\frac":
            return one(tokens.pop(), tokens) / one(tokens.pop(), tokens)
        if token == r"\sqrt":
            return mpmath.sqrt(one(tokens.pop(), tokens))
        if token in AT:
            return mpmath.mpf(AT[token].p) / AT[token].q
        return read(parts[token]) if token in parts else mpmath.mpf(token)

    with mpmath.workdps(80):
        return read(main)


def random_formula(rng, depth):
    if depth == 0:
        size = rng.randrange(1, 10 ** rng.choice([1, 4, 9, 45]))
        return rng.choice([a, x, a * x**2]) * sp.Rational(size, rng.choice([1, 1, 7, 1234]))
    u, v, w = (random_formula(rng, depth - 1) for _ in range(3))
    return rng.choice([u - v + w, -u * v + w, u / (v + w), w / sp.sqrt(u**2 + 1), (u - v) ** 3 * w])


@pytest.mark.parametrize("width", [150, "column", "page"])
def test_a_fitted_formula_keeps_its_value(width):
    rng = random.Random(2)
    formulas = [random_formula(rng, 2) for _ in range(25)]
    formulas += [-LONG / (a + 1), 7 * a * LONG**2 / (LONG + 1), a / LONG, sp.sqrt(LONG) / 3]
    for formula in formulas:
        expected = formula.subs(AT).evalf(40)
        assert abs(value_of(ft.latex(formula, width=width)) / expected - 1) < 1e-30


def test_a_repeated_part_is_written_once():
    shown = ft.latex((1 + sp.sqrt(LONG)) / (a - sp.sqrt(LONG)), width="column")
    assert shown.count(r"\sqrt{{\mathcal{P}_{1}}}") == 2
    assert shown.count("191 a^{13} x") == 1


def test_a_long_polynomial_is_factored():
    assert ft.latex(sp.expand((a + x) ** 20)) == r"\[ \left(a + x\right)^{20} \]"


def test_a_long_table_keeps_every_row():
    shown = ft.latex(ft.derive(ft.Model(ft.hopfield(2), 1), 70, block=1), width="column")
    for n in range(1, 71):
        assert re.search(rf"^\{{\}}{n} & \$(- )?{2 ** (n - 1)}\$", shown, re.M)


def test_what_is_left_out_is_named():
    huge = sp.Add(*(10**40 * k * a**k for k in range(1, 400))) + sp.sin(x)
    with pytest.warns(ft.FreetapWarning, match="entry 2 of the list"):
        shown = ft.latex([a, huge, x], width="column")
    assert "Left out, as too large for the page: entry 2 of the list." in shown


def test_a_model_with_no_single_step_update_has_a_derivation():
    assert "Coefficients" in ft.latex(ft.derive(ft.SpikedModel(ft.rom(), 2), 2))


def test_pieces():
    model = ft.Model(ft.rom())
    assert r"\[ a{\left(n \right)} = \frac{a{\left(n - 2 \right)}}{\beta^{2}} \]" in ft.latex(
        model.memory_recursion()
    )
    derived = ft.derive(model, 3, algorithm="single-step(1/2)")
    assert ft.latex(derived.update).count(" = ") == len(derived.update)
    assert r"{}1 & $\frac{1}{\beta^{2}}$ & $0$" in ft.latex(derived.covariance)
    assert ft.latex(np.array([0.5, 2e-30])) == r"\[ 0.5, \quad 2 \times 10^{-30} \]"
    assert ft.latex([1, Fraction(1, 3)]) == r"\[ 1, \quad \frac{1}{3} \]"


@pytest.mark.parametrize("piece", [r"\input{x}", None, (), [[[1]]], {1: 2}])
def test_what_is_no_mathematics_is_refused(piece):
    with pytest.raises(ft.InputError):
        ft.latex(piece)


@pytest.mark.parametrize("width", ["half", 3.4, True, float("nan"), [200]])
def test_a_wrong_width_is_refused(width):
    with pytest.raises(ft.InputError, match="'page', 'column', or a number"):
        ft.latex(a, width=width)


def test_only_latex_is_saved_with_a_width(tmp_path):
    ft.save(LONG, tmp_path / "long.tex", width="column")
    assert (tmp_path / "long.tex").read_text() == ft.latex(LONG, width="column") + "\n"
    with pytest.raises(ft.InputError, match="Only LaTeX has a width"):
        ft.save(ft.derive(ft.Model(ft.sk()), 2), tmp_path / "sk.csv", width="column")
