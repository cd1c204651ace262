"""What a real TeX makes of our LaTeX: no error, and no box that is too wide or too tall."""

import functools
import random
import re
import subprocess

import matplotlib
import pytest
import sympy as sp
from matplotlib import pyplot

import freetap as ft
from theory_tests.report.test_report import MAKERS, RAMP, result

pytestmark = [
    pytest.mark.external,
    pytest.mark.filterwarnings("ignore::freetap.FreetapWarning"),
]

a, b, x = sp.symbols("a beta x")
LONG = sp.Add(*(sp.prime(k + 30) * a**k * x ** (k % 3) for k in range(14)))
HARD = {
    "tilted": lambda: ft.derive(ft.Model(ft.density("(1+a*x)/2", (-1, 1)))),
    "meixner": lambda: ft.derive(ft.Model(ft.free_meixner("a", "b")), 6),
    "two_atoms": lambda: ft.derive(ft.Model(ft.atoms({"a": "p", -1: "1-p"})), 5),
    "damped": lambda: ft.derive(ft.Model(ft.hopfield()), 4, algorithm="single-step(1/2)"),
    "roots": lambda: ft.derive(
        ft.Model(ft.density("exp(-x)", (0, "sqrt(2)"), normalize=True), 2), 4
    ),
    "quartic": lambda: ft.derive(ft.Model(ft.from_potential("x^2/2 + g*x^4/4")), 4),
    "many_rows": lambda: ft.derive(ft.Model(ft.rom()), 90, block=2),
    "many_steps": lambda: ft.predict(ft.Model(ft.rom(), 2, 1), 60, digits=8, band=1),
    "many_digits": lambda: ft.derive(RAMP, 3, digits=150),
    "long_name": lambda: ft.derive(
        ft.Model(ft.atoms({sp.Rational(k, 97): sp.Rational(1, 9) for k in range(9)}), 1), 2
    ),
    "long_symbol": lambda: ft.derive(ft.Model(ft.hopfield("load_of_the_WWW_memory_patterns")), 3),
    "banded": lambda: result("prediction_banded").correlation,
    "recursion": lambda: ft.Model(ft.free_meixner("a", "b")).memory_recursion(),
    "coefficients": lambda: ft.derive(RAMP, 14).memory,
    "matrix": lambda: ft.derive(RAMP, 6).covariance,
    "integer": lambda: sp.factorial(300) / sp.prime(1000) ** 90,
    "radicals": lambda: (1 + sp.sqrt(LONG)) / (a - sp.cbrt(LONG + 1)) + sp.exp(LONG) ** 2,
    "cases": lambda: sp.Piecewise((LONG, x > 0), (sp.log(LONG / (LONG + 1)), True)),
    "sum": lambda: sp.Sum(LONG * sp.tanh(LONG + b) ** 2, (x, 0, sp.oo)),
    "too_long": lambda: sp.Add(*(10**40 * k * a**k for k in range(1, 400))) + sp.sin(x),
}
LAYOUTS = [
    ("page", "10pt"),
    ("page", "11pt"),
    ("page", "12pt,a4paper"),
    ("column", "10pt,twocolumn"),
    ("column", "11pt,twocolumn,a4paper"),
    (185, "12pt,twocolumn,a4paper"),
]


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice([a, b, x, sp.Symbol("W_1"), sp.Symbol("mass"), sp.pi]) * sp.Rational(
            rng.randrange(1, 10 ** rng.randint(1, 9)), rng.choice([1, 1, 7, 1234])
        )
    u, v, w = (random_formula(rng, depth - 1) for _ in range(3))
    choices = [u + v - w, u * v + w, u / (v + w), sp.sqrt(u + v), (u - v) ** 3 * w, u ** (v + 1)]
    return rng.choice([*choices, sp.Function("f")(u, v), sp.log(u + w, evaluate=False)])


@functools.cache
def samples():
    rng = random.Random(1)
    return (
        {name: result(name) for name in MAKERS}
        | {name: make() for name, make in HARD.items()}
        | {f"random_{k}": random_formula(rng, 2 + k % 2) for k in range(40)}
    )


def complaints(folder, options):
    """TeX's errors, overfull boxes and missing characters, for all the fragments in a folder."""
    inputs = "".join(rf"\input{{{path.name}}}\par" + "\n" for path in sorted(folder.glob("*.tex")))
    (folder / "paper.ltx").write_text(
        rf"\documentclass[{options}]{{article}}\usepackage{{amsmath}}\hfuzz=0pt\vfuzz=0pt"
        rf"\begin{{document}}{inputs}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.ltx"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=300, check=False)
    log = (folder / "paper.log").read_text(errors="replace")
    assert "Output written on paper.pdf" in log
    found, fragment = [], None
    for match in re.finditer(r"\(\./(\w+)\.tex|^(?:!|Overfull|Missing character).*", log, re.M):
        if match[1]:
            fragment = match[1]
        else:
            found.append(f"{fragment}: {match[0]}")
    return found


@pytest.mark.parametrize(("width", "options"), LAYOUTS)
def test_everything_fits(width, options, tmp_path):
    for name, sample in samples().items():
        ft.save(sample, tmp_path / f"{name}.tex", width=width)
    assert complaints(tmp_path, options) == []
    left_out = {path.stem for path in tmp_path.glob("*.tex") if "Left out" in path.read_text()}
    assert left_out == {"too_long"}


def test_what_does_not_fit_is_noticed(tmp_path):
    ft.save(LONG, tmp_path / "wide.tex", width=1000)
    (tmp_path / "tall.tex").write_text(r"\begin{tabular}{l}" + r"1\\" * 60 + r"\end{tabular}")
    found = " ".join(complaints(tmp_path, "10pt"))
    assert r"Overfull \hbox" in found
    assert r"Overfull \vbox" in found


@pytest.fixture
def usetex():
    with matplotlib.rc_context({"text.usetex": True}):
        yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "name", [name for name in MAKERS if name not in ("derivation", "derivation_sensing")]
)
def test_tex_can_set_the_labels_of_a_plot(name, usetex, tmp_path):
    ft.plot(result(name))
    pyplot.savefig(tmp_path / "plot.pdf")
    assert b"/Type3" not in (tmp_path / "plot.pdf").read_bytes()


def test_names_stay_text_under_usetex(usetex, tmp_path):
    path = tmp_path / "a_$&\\undefined{%β#.txt"
    path.write_text("0\n1\n3\n")
    ax = ft.plot(ft.read_spectrum(path), label="5% at β = 1")
    ft.plot(ft.sk(), ax=ax, label=r"$\beta=1/4$")
    ax.figure.savefig(tmp_path / "plot.pdf")
    first, second = (text.get_text() for text in ax.get_legend().get_texts())
    assert (first, second) == (r"5\% at $\beta$ = 1", r"$\beta=1/4$")
    with pytest.raises(ft.InputError, match="Undefined control sequence"):
        ft.plot(ft.sk(), label=r"$\undefined$")
