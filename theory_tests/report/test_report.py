"""Saving, loading, tables, LaTeX, notebooks and plots, for every kind of result."""

import csv
import dataclasses
import functools
import io
import json
import os
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import sympy as sp
from IPython.core.interactiveshell import InteractiveShell
from matplotlib import pyplot
from rich.console import Console

import freetap as ft
from freetap.report.documents.document import measured
from freetap.report.kinds import KINDS, describe
from freetap.report.render import notebook
from freetap.report.render.code_page import SPELL_OUT, spelt_out
from freetap.report.render.terminal import show
from freetap.report.saving.encode import json_pieces

RAMP = ft.Model(ft.density("2*x", (0, 1)), beta=3, field="1/2")
SENSING = ft.LinearModel(ft.row_orthogonal("1/2"), "ising", "1/2", true_noise="1/3")
COUPLINGS = np.array([[0, 1, -0.5], [1, 0, 0.25], [-0.5, 0.25, 0]])
MAKERS = {
    "derivation": lambda: ft.derive(ft.Model(ft.hopfield()), 3),
    "derivation_complex": lambda: ft.derive(ft.Model(ft.free_meixner(1, 1), 2), 3),
    "derivation_decimal": lambda: ft.derive(
        ft.Model(ft.from_eigenvalues([0, 0.1, 7])), 3, digits=40
    ),
    "derivation_equation": lambda: ft.derive(RAMP, 3),
    "derivation_damped": lambda: ft.derive(RAMP, 3, algorithm="single-step(3/10)"),
    "derivation_sensing": lambda: ft.derive(
        ft.LinearModel(ft.row_orthogonal("r"), "ising", "m"), 2, algorithm="single-step(1/2)"
    ),
    "prediction": lambda: ft.predict(RAMP, 3, digits=40),
    "prediction_banded": lambda: ft.predict(
        ft.Model(ft.rom(), 2, "normal(1,1)"), 4, digits=8, band=1
    ),
    "spin_one": lambda: ft.predict(ft.Model(ft.sk(), 1, 1, prior="spin(1)"), 2, digits=8),
    "prior_of_atoms": lambda: ft.derive(ft.Model(ft.sk(), 1, prior=ft.atoms({0: 0.5, 2: 0.5})), 2),
    "sensing": lambda: ft.check(SENSING, 2, size=512, samples=4, seed=1, digits=8),
    "sensing_run": lambda: ft.single_run(SENSING, 8, 2, seed=1),
    "sampled": lambda: ft.predict(RAMP, 2, algorithm="naive", paths=6400, seed=1),
    "simulation": lambda: ft.simulate(RAMP, 256, 3, samples=1, seed=2**100),
    "comparison": lambda: ft.check(RAMP, 3, size=4096, samples=8, seed=1),
    "run": lambda: ft.single_run(RAMP, 8, 2, seed=1),
    "fixed_point": lambda: ft.fixed_point(ft.Model(ft.sk(), 1.5), digits=25),
    "glass": lambda: ft.glass(ft.Model(ft.rom(), 20), digits=20),
    "glass_levels": lambda: ft.glass(ft.Model(ft.sk()), levels=2, ground_state=True),
    "at_line": lambda: ft.at_line(ft.rom(), [1, 2], digits=8),
    "stability": lambda: ft.stability(RAMP, digits=20),
    "stability_sk": lambda: ft.stability(ft.Model(ft.sk(), 1, 1)),
    "solution": lambda: ft.solve(COUPLINGS, 0.5, beta=0.2, method="adaptive"),
    "recovery": lambda: ft.recover(COUPLINGS, [1, 0.5, -1], "normal(0,1)", 0.5),
    "transitions": lambda: ft.transitions(ft.Model(ft.rom()), digits=8),
    "phase_diagram": lambda: ft.transitions(
        ft.LinearModel(ft.gaussian_matrix(), "bernoulli_gaussian(rho)", 0),
        over={"rho": [0.1, 0.2]},
        digits=6,
    ),
    "sensing_fixed_point": lambda: ft.fixed_point(SENSING, digits=8),
    "sensing_stability": lambda: ft.stability(SENSING, digits=8, damping="1/2"),
    "enumeration": lambda: ft.exact_enumeration(COUPLINGS, 0.5),
}
every_result = pytest.mark.parametrize("name", MAKERS)
pytestmark = pytest.mark.filterwarnings("ignore::freetap.FreetapWarning")


@functools.cache
def result(name):
    return MAKERS[name]()


def assert_same(a, b):
    if dataclasses.is_dataclass(a) and not isinstance(a, ft.Model | ft.LinearModel):
        assert type(a) is type(b)
        for field in dataclasses.fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, tuple):
        assert len(a) == len(b)
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, np.ndarray | float):
        np.testing.assert_array_equal(a, b, strict=True)
    elif isinstance(a, sp.Eq):  # reading may multiply a number into a bracket
        assert (a.lhs, sp.cancel(a.rhs - b.rhs)) == (b.lhs, 0)
    elif isinstance(a, sp.Expr):
        assert a == b or sp.expand(a - b) == 0
    else:
        assert a == b


def as_text(value, width=100):
    console = Console(file=io.StringIO(), width=width)
    show(describe(value), console)
    return console.file.getvalue()


def test_every_kind_of_result_is_covered():
    assert {type(result(name)) for name in MAKERS} == set(KINDS)


@every_result
def test_nothing_is_lost_in_saving(name, tmp_path):
    ft.save(result(name), tmp_path / "saved.json")
    assert_same(result(name), ft.load(tmp_path / "saved.json"))

    def refuse(text):
        raise AssertionError(f"{text} is a bare number")

    json.loads("".join(json_pieces(result(name))), parse_float=refuse, parse_int=refuse)


@pytest.mark.parametrize(
    "path",
    sorted((Path(__file__).parents[1] / "saved").glob("*/*.json")),
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_files_of_released_formats_open_whole(path, tmp_path):
    """Files in saved/ are never rewritten. A new format adds a folder."""
    ft.save(ft.load(path), tmp_path / "again.json")

    def assert_kept(old, new):
        if isinstance(old, dict):
            for key in old.keys() - {"format", "freetap"}:
                assert_kept(old[key], new[key])
        elif isinstance(old, list):
            for pair in zip(old, new, strict=True):
                assert_kept(*pair)
        elif old != new:  # a formula may come back in an equal form
            for before, after in zip(old.split(" = "), new.split(" = "), strict=True):
                difference = sp.sympify(f"({before}) - ({after})", {"beta": sp.Symbol("beta")})
                assert sp.cancel(difference) == 0

    assert_kept(*(json.loads(p.read_text()) for p in (path, tmp_path / "again.json")))


def test_released_files_can_be_computed_on():
    folder = Path(__file__).parents[1] / "saved" / "format-1"
    assert ft.extend(ft.load(folder / "prediction.json"), 5).q == ft.predict(RAMP, 5, digits=40).q
    for path in folder.glob("derivation*.json"):
        saved = ft.load(path)
        difference = saved.model.law.free_cumulants(2)[1] - saved.free_cumulants[1]
        assert abs(difference) < 1e-13


def test_numbers_past_pythons_limit_on_digits_are_saved(tmp_path):
    derived = ft.derive(ft.Model(ft.atoms({0: 0.5, "1/7**900": 0.5})), 6)
    for ending in ("json", "tex", "csv"):
        ft.save(derived, tmp_path / f"long.{ending}")
    assert ft.load(tmp_path / "long.json").memory == derived.memory


def test_a_loaded_prediction_is_extended(tmp_path):
    ft.save(result("prediction"), tmp_path / "short.json")
    assert ft.extend(ft.load(tmp_path / "short.json"), 5).q == ft.predict(RAMP, 5, digits=40).q


def test_a_result_of_a_python_function_loads_without_its_code(tmp_path):
    theory = ft.predict(ft.Model(ft.density(lambda x: 2 * x, (0, 1)), 1, 1), 2, digits=6)
    ft.save(theory, tmp_path / "function.json")
    loaded = ft.load(tmp_path / "function.json")
    assert loaded.q == theory.q
    assert as_text(loaded) == as_text(theory)
    with pytest.raises(ft.InputError, match="does not hold its code"):
        ft.predict(loaded.model)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[1, 2]", "not a result"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: text.replace('"format": "3"', '"format": "99"'), "Update freetap"),
        (lambda text: text.replace('"q":', '"p":'), "damaged"),
        (lambda text: text.replace('"Prediction"', '"os.system"'), "damaged"),
        (lambda text: text.replace('"beta": "3"', '"beta": "exec(1)"'), "Unknown function"),
    ],
)
def test_a_damaged_file_is_refused(change, words, tmp_path):
    path = tmp_path / "saved.json"
    ft.save(result("prediction"), path)
    path.write_text(change(path.read_text()))
    with pytest.raises(ft.InputError, match=words):
        ft.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "kept.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ft.InputError, match="No space left"):
        ft.save(result("prediction"), tmp_path / "kept.json")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("kept.json", "old")]


@every_result
def test_every_format_is_written(name, tmp_path):
    for ending in ("csv", "tex"):
        ft.save(result(name), tmp_path / f"out.{ending}")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert {len(row) for row in rows} == {len(header)}
    tex = (tmp_path / "out.tex").read_text()
    assert tex.isascii()
    assert "?" not in tex
    assert tex.count("{") == tex.count("}")
    title = describe(result(name)).title
    assert as_text(result(name)).startswith(title)
    assert notebook.markdown(result(name)).startswith(f"**{title}**")


def test_csv_rows_are_times(tmp_path):
    ft.save(result("prediction"), tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows[1]["q"][:32] == "0.119659276591147889222666497091"
    assert rows[1]["q"] == rows[1]["step_size"] == rows[1]["correlation_1"]
    assert (rows[0]["step_size"], rows[3]["field_gain"]) == ("", "")


def test_csv_says_what_its_numbers_rest_on(tmp_path):
    def notes(value):
        ft.save(value, tmp_path / "out.csv")
        return next(csv.DictReader((tmp_path / "out.csv").read_text("utf-8").splitlines())).get(
            "notes"
        )

    assert "a > 0" in notes(ft.derive(ft.Model(ft.uniform(0, "a")), 2))
    assert "partial" in notes(dataclasses.replace(result("prediction"), partial=True))
    assert "NOT CONVERGED" in notes(dataclasses.replace(result("solution"), converged=False))
    assert notes(result("prediction")) is None


def test_every_exact_column_has_a_decimal_twin(tmp_path):
    def rows(value):
        ft.save(value, tmp_path / "out.csv")
        return list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8").splitlines()))

    table = rows(result("derivation_equation"))
    assert (table[1]["memory"], table[1]["memory_decimal"]) == ("8/5", "1.6")
    assert table[1]["covariance_2"] == "8/25"
    for row in table:
        for name in (name for name, cell in row.items() if re.fullmatch(r"-?\d+/\d+", cell)):
            assert float(row[f"{name}_decimal"]) == float(sp.Rational(row[name]))
    assert rows(ft.at_line(ft.sk(), ["3/2"], digits=4))[0]["field_decimal"] == "1.5"


@every_result
def test_a_legacy_code_page_gets_names_for_symbols(name):
    console = Console(file=io.TextIOWrapper(io.BytesIO(), "cp1252", SPELL_OUT), width=100)
    show(describe(result(name)), console)
    console.file.seek(0)
    assert "\\u" not in console.file.read()


def test_how_symbols_are_spelt():
    assert spelt_out("αβ² x¹⁰ − R⁻¹(aₙ₊₁) ≈ √2 βx", "cp1252") == (
        "alpha beta² x^10 - R^-1(a_(n+1)) ~ sqrt(2) beta x"
    )
    assert "β ≤ 10⁻⁸ 中".encode("ascii", SPELL_OUT) == rb"beta <= 10^-8 \u4e2d"


def test_the_error_is_drawn_in_decibels():
    ax = ft.plot(result("sensing"))[0, 0]
    assert ax.get_ylabel().endswith("in dB")
    expected = 10 * np.log10(result("sensing").theory.to_numpy("mse"))
    assert ax.lines[0].get_ydata() == pytest.approx(expected)
    pyplot.close("all")


def test_a_prior_shows_its_estimator():
    psi, eta = ft.plot(ft.prior("ising"), "estimator").lines[0].get_data()
    assert eta == pytest.approx(np.tanh(psi))
    assert r"\eta(\psi; \Lambda) = \tanh" in notebook.markdown(ft.prior("ising"))
    pyplot.close("all")


def test_a_narrow_screen_loses_no_digit():
    shown = as_text(result("prediction"), width=60)
    assert "0.1196592765911478892226664970913354" in shown
    assert "…" not in shown


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.00056, "0.12346(56)"),
        (0.123456, 0.000999, "0.1235(10)"),
        (1.2345e-9, 2e-11, "1.235(20)e-9"),
        (-12.3, 4.5, "-12.3(45)"),
        (0.0, 0.012, "0.000(12)"),
        (1234.0, 250.0, "1.23(25)e3"),
    ],
)
def test_errors_are_shown_in_the_last_digits(value, error, text):
    assert measured(value * (1 + 1e-12), error).text == text


def test_a_users_text_stays_text(tmp_path):
    path = tmp_path / "[red]a_$&<b>\\input{x}%\x1b.txt"
    path.write_text("0\n1\n3\n")
    derived = ft.derive(ft.Model(ft.read_spectrum(path), 1), 2)
    assert "[red]a_$&<b>\\input{x}%?.txt" in as_text(derived)
    assert r"a\_\$\&$<$b$>$\textbackslash{}input\{x\}\%" in ft.latex(derived)
    assert "&#91;red&#93;a&#95;<span>&#36;</span>&amp;&lt;b&gt;" in notebook.markdown(derived)
    ft.plot(derived)[0].figure.savefig(io.BytesIO())
    pyplot.close("all")
    ft.save(result("derivation"), tmp_path / "out.csv")
    assert "(-alpha**2)" in (tmp_path / "out.csv").read_text()


def test_jupyter_shows_mathematics():
    shell = InteractiveShell.instance()
    try:
        notebook.register()
        shown, _ = shell.display_formatter.format(ft.Model(ft.sk()).r_transform())
        assert shown["text/markdown"] == r"$$R(x) = \beta^{2} x$$"
        assert (
            r"$\Delta(t)$"
            in shell.display_formatter.format(result("prediction"))[0]["text/markdown"]
        )
    finally:
        InteractiveShell.clear_instance()


@pytest.mark.parametrize(
    "name", [name for name in MAKERS if name not in ("derivation", "derivation_sensing")]
)
def test_every_panel_has_named_axes(name):
    for ax in np.ravel(ft.plot(result(name))):
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert ax.has_data()
    pyplot.close("all")


def test_a_plot_goes_on_the_axes_given():
    _, ax = pyplot.subplots()
    assert ft.plot(result("prediction"), "q", ax=ax) is ax
    assert list(ax.lines[0].get_ydata()) == [float(q) for q in result("prediction").q]
    ft.plot(result("prediction_banded"), ax=ax, label="ROM")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["theory", "ROM"]
    with pytest.raises(ft.InputError, match="Did you mean 'step_size'"):
        ft.plot(result("prediction"), "stepsize", ax=ax)
    pyplot.close("all")


@pytest.mark.parametrize("label", ["_first", "$5", r"$\nonsense{$"])
def test_a_label_that_is_no_mathematics_stays_as_typed(label):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax = ft.plot(result("prediction"), "q", label=label)
        ft.plot(result("prediction_banded"), "q", ax=ax)
        ax.figure.savefig(image := io.StringIO(), format="svg")
    assert f">{label}</text>" in image.getvalue()
    pyplot.close("all")


def test_theory_and_simulation_of_one_result_share_a_colour():
    ax = ft.plot(result("sensing"), "mse", label="first")
    ft.plot(result("sensing"), "mse", ax=ax, label="second")
    lines = [line.get_color() for line in ax.lines if line.get_linestyle() == "-"]
    markers = [bars.lines[0].get_color() for bars in ax.containers]
    assert lines == markers
    assert len(set(lines)) == 2
    pyplot.close("all")
