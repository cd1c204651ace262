"""Formulas in a terminal and in LaTeX say what the expression says."""

import re

import pytest
import sympy as sp

import freetap as ft
from freetap.report.documents.formulas import as_text

NAMES = "beta beta_ beta__ β ħ é e h 中 文 a1 a_1 a_1_ a__1 Alpha A Α omicron o lamda xdot x_dot"


def test_latex_keeps_distinct_names_distinct():
    def second_cumulant(name):
        derived = ft.derive(ft.Model(ft.hopfield(name), "beta"), 2)
        return ft.latex(derived.model.r_transform())

    shown = [second_cumulant(name) for name in NAMES.split()]
    assert all(text.isascii() and "?" not in text for text in shown)
    assert len({re.sub(r"[{} ]", "", text) for text in shown}) == len(shown)


def test_a_name_is_spelt_alike_throughout_a_document():
    shown = ft.latex(ft.derive(ft.Model(ft.hopfield("β")), 2))
    assert r"2 & ${\beta}$ & $\frac{1}{\mathit{beta}^{3} {\beta}}$" in shown


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("b**-2", "1/b²"),
        ("1/(b + 1)", "1/(b + 1)"),
        ("sqrt(2)*sqrt(b)*c/pi", "√2 √(b) c/π"),
        ("(b + 1)**(-1/2)", "1/√(b + 1)"),
        ("(-b)**(c - 1)/c**12", "(-b)^(c - 1)/c¹²"),
        ("b**(3/2) - exp(-sigma_1)", "b^(3/2) - exp(-σ_1)"),
        ("(b**c)**(1/c)", "(b^c)^(1/c)"),
    ],
)
def test_readable_text(formula, text):
    assert as_text(sp.sympify(formula)) == text
