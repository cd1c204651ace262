"""The command line: its JSON keys, its exit statuses and its refusals."""

import errno
import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import freetap as ft
from freetap._progress import advance
from freetap.cli import progress
from freetap.cli.app import app, main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = np.random.default_rng(0).normal(size=(60, 60))
    np.savetxt("couplings.csv", (entries + entries.T) / 11, delimiter=",")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def ask(run):
    def ask(line):
        status, out, err = run(f"{line} --json")
        assert status == 0, err
        return json.loads(out)

    return ask


def test_derive(ask):
    out = ask("derive 1/2 --support -1 1 --beta 2 --order 4")
    assert out["free_cumulants"] == ["0", "1/3", "0", "-1/45"]
    assert out["r_transform"] == "2*coth(2*x) - 1/x"
    assert out["memory"] == ["3/4", "0", "9/80", "0"]
    assert (len(out["covariance"]), out["covariance"][1][1]) == (4, "-9/80")


@pytest.mark.parametrize(
    ("spectrum", "mean"),
    [
        ("-log(x) --support 0 1", "1/4"),
        ("x^2 --support -2*sqrt(2) -sqrt(2) --support sqrt(2) 2*sqrt(2) --normalize", "0"),
        ("exp(x) --support -oo 0", "-1"),
        ("exp(E) --variable E --support -Infinity 0", "-1"),
        ("--atom -1:1/4 --atom 1:3/4", "1/2"),
        ("1/2 --support 0 1 --atom -1:0.5", "-1/4"),
        ("Marchenko-Pastur(2)", "1"),
        ("'uniform(0, b)'", "b/2"),
    ],
)
def test_ways_to_give_a_spectrum(ask, spectrum, mean):
    assert ask(f"derive {spectrum} --order 2")["free_cumulants"][0] == mean


def test_a_file_says_how_it_was_read(run, tmp_path):
    (tmp_path / "values.txt").write_text("a;b\n1;2,5\n7;3,5\n2;0\n")
    status, out, _ = run("derive values.txt --column b --order 2 --digits 4")
    assert status == 0
    assert "2.000" in out
    assert "Note: " in out


def test_predict(ask):
    out = ask("predict rom --beta 20 --field 1 --steps 10 --digits 30")
    assert out["q"][10] == "0.0889604163425122477065031943592"
    assert out["step_size"][9] == "0.001374336440374530161725919215"
    lengths = [len(out[key]) for key in ("correlation", "field_gain", "field_covariance")]
    assert lengths == [11, 10, 10]


def test_a_zero_field_gives_the_trivial_trajectory(ask):
    out = ask("predict sk --beta 2 --steps 3")
    assert out["q"] == ["0"] * 4
    assert "zero" in " ".join(out["notes"])


def test_extend(ask):
    ask("predict rom --beta 2 --field 1,-1/4 --steps 3 --output short.json")
    assert (
        ask("predict --extend short.json --steps 5")["q"]
        == ask("predict rom --beta 2 --field 1,-1/4 --steps 5")["q"]
    )


def test_a_simulation_records_its_seed(ask):
    first = ask("simulate rom --beta 2 --field 1 --size 64 --steps 3")
    assert (
        ask(f"simulate rom --beta 2 --field 1 --size 64 --steps 3 --seed {first['seed']}") == first
    )


def test_check_writes_its_files(run, tmp_path):
    status, out, _ = run(
        "check rom --beta 2 --field 1 --steps 4 --size 4096 --seed 1 --plot a.pdf --output a.json"
    )
    assert (status, out.splitlines()[-1][:6]) == (0, "AGREES")
    assert (tmp_path / "a.pdf").read_bytes()[:4] == b"%PDF"
    assert ft.load(tmp_path / "a.json").agrees


def test_statics(ask):
    assert ask("fixed-point sk --beta 1.5 --field 0 --digits 12")["q"] == "0.352601796714"
    line = ask("at-line rom --field 1:2:2 --digits 10")
    assert (line["field"], line["beta"]) == (["1", "2"], [None, "6.700443599"])
    verdict = ask("stability 2*x --support 0 1 --beta 10 --field 0.3")
    assert (verdict["at_stable"], verdict["single_step_converges"]) == (True, False)


def test_failure_has_status_one(run):
    status, out, err = run("solve couplings.csv --field 0.5 --max-iterations 1 --json")
    assert (status, json.loads(out)["converged"]) == (1, False)
    assert "Warning" in err
    assert run("check rom --beta 2 --field 1 --steps 3 --size 64 --samples 1")[0] == 1


@pytest.mark.parametrize("command", ["predict", "check"])
def test_an_interrupted_prediction_is_kept(run, monkeypatch, command):
    from freetap._progress import watched_by
    from freetap.cli import delivery

    def interrupt(_task, done, total):
        if total / 2 < done < total:
            raise KeyboardInterrupt

    monkeypatch.setattr(delivery, "progress_bars", lambda: watched_by(interrupt))
    assert run(f"{command} rom --beta 2 --field 1 --steps 12 --output part.json")[0] == 130
    kept = ft.load("part.json")
    assert kept.partial
    assert kept.q == ft.predict(kept.model, kept.steps).q


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress_bars():
        advance("sampling", 1, 2)
    assert "50%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("derive x+1/4 --support -1 1 --normalize", ["negative"]),
        ("derive 1 --support -1 1", ["mass is 2", "--normalize"]),
        ("derive x --support 0 1", ["--atom X:1/2"]),
        ("derive --atom 1:1", ["variance"]),
        ("derive --atom 1", ["X:WEIGHT"]),
        ("derive hopfeld(1)", ["Did you mean 'hopfield'"]),
        ("derive romm", ["Did you mean 'rom'"]),
        ("derive 2*x", ["--support A B"]),
        ("derive 2*x --support 0", ["two values"]),
        ("derive 2*)x --support 0 1", ["\n    ^"]),
        ("derive 9**9**9 --support 0 1", ["too large"]),
        ("derive", ["No spectrum"]),
        ("derive missing.csv", ["missing.csv"]),
        ("derive sk --support 0 1", ["--support does not apply"]),
        ("derive sk --column 2", ["--column does not apply"]),
        ("derive sk --order 0", ["order"]),
        ("derive sk --order 0.0", ["order = 0 is too small"]),
        ("derive sk --order 1.5", ["--order", "not a whole number"]),
        ("derive sk --order 500", ["--block"]),
        ("derive sk --output out.xlsx", [".json, .json.gz, .csv, .tex"]),
        ("derive sk --output out.tex --width half", ["'page', 'column', or a number"]),
        ("derive sk --width column", ["Only LaTeX has a width"]),
        ("derive sk --plot nowhere/a.png", ["folder"]),
        ("predict sk --beta -1 --field 1", ["beta > 0"]),
        ("predict sk --field 1", ["--beta"]),
        ("predict hopfield --beta 1 --field 1", ["alpha"]),
        ("predict sk --beta 1 --field 1 --algorithm memoryfree", ["memory-free"]),
        ("predict sk --beta 1 --extend a.json", ["only --steps"]),
        ("predict sk --beta 1 --digits 100000", ["limit"]),
        ("simulate sk --beta 1 --field 1 --size 9000000000", ["memory"]),
        ("simulate sk --beta 1 --scheduler nonsense://", ["tcp://HOST:PORT"]),
        ("at-line sk", ["Missing option", "--field"]),
        ("derive sk --output", ["requires an argument"]),
        ("derive sk --no-header", ["--header does not apply"]),
        ("derive sk --spectrum-method lanczos", ["--spectrum-method does not apply"]),
        ("predict gaussian_matrix(1/2) --noise 1 --beta 1", ["--beta does not apply"]),
        ("predict gaussian_matrix(1/2) --snr 9 --field 0", ["--field does not apply"]),
        ("predict gaussian_matrix(1/2) --noise 1 --snr 9", ["not both"]),
        ("predict sk --beta 1 --true-noise 1", ["Add --noise"]),
        ("predict --extend a.json --prior ising", ["only --steps"]),
        ("at-line sk --field 0:1:0.1", ["START:STOP:COUNT"]),
    ],
)
def test_bad_input(run, line, words):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert [word for word in words if word not in err] == []


@pytest.mark.parametrize(
    "line",
    [
        "solve couplings.csv --output couplings.csv",
        "solve couplings.csv --output link.csv",
        "solve couplings.csv --output hard.csv",
        "solve other.txt --field couplings.csv --output ./couplings.csv",
        "derive link.csv --output couplings.csv",
        "at-line couplings.csv --field 1 --plot link.png",
        "predict --extend couplings.csv --output link.csv",
    ],
)
def test_an_input_is_never_overwritten(run, tmp_path, line):
    before = (tmp_path / "couplings.csv").read_bytes()
    for name in ("link.csv", "link.png"):
        (tmp_path / name).symlink_to("couplings.csv")
    (tmp_path / "hard.csv").hardlink_to("couplings.csv")
    status, _, err = run(line)
    assert (status, "would overwrite" in err) == (2, True)
    assert (tmp_path / "couplings.csv").read_bytes() == before


def test_a_prediction_is_extended_in_place(ask):
    ask("predict rom --beta 2 --field 1 --steps 2 --output run.json")
    ask("predict --extend run.json --steps 3 --output run.json")
    assert ft.load("run.json").steps == 3


@pytest.mark.parametrize("command", ["simulate", "check", "at-line", "stability"])
@pytest.mark.parametrize("target", ["nowhere/a.json", "long" * 100 + ".json", "folder.json"])
def test_outputs_are_checked_before_the_spectrum_is_read(run, tmp_path, command, target):
    (tmp_path / "folder.json").mkdir()
    status, _, err = run(f"{command} missing.csv --field 1 --output {target}")
    assert (status, "folder" in err, "missing" in err) == (2, True, False)


def test_names_that_start_with_a_dash_stay_as_typed(run, tmp_path):
    (tmp_path / "couplings.csv").rename("-J.csv")
    assert run("solve -J.csv --beta 0.2 --field -1/2 --output -m.csv --plot -m.png")[0] == 0
    assert run("derive --order 2 --output=-d.json -- -J.csv")[0] == 0
    assert sorted(p.name for p in tmp_path.iterdir()) == ["-J.csv", "-d.json", "-m.csv", "-m.png"]


def test_a_log_gets_a_line_now_and_then(capsys, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.01)

    def next_lines():
        while not (lines := capsys.readouterr().err):
            time.sleep(0.01)
        return lines

    with progress.progress_bars():
        assert " s] working" in next_lines()
        advance("sampling", 1, 2)
        assert " s] sampling, 50 %" in next_lines() + next_lines()


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "check 2*x --support 0 1 --beta 3 --field 0.5 --digits 30 --size 1024 --seed 1",
        "predict rom --beta 2 --field 1 --steps 60 --digits 8",
        "derive rom --order 40",
    ],
)
def test_output_is_a_screenful_unless_all_is_asked_for(run, line):
    short, whole = run(line)[1], run(f"{line} --all")[1]
    assert len(short.splitlines()) <= 45 < 60 < len(whole.splitlines())
    assert ("--all" in short, "--all" in whole, "\n …" in whole) == (True, False, False)


def test_formulas_are_readable_but_json_is_sympy(run, ask):
    assert "R(x) = α β² x/(α β x + 1)" in run("derive hopfield(alpha)")[1]
    assert ask("derive hopfield(alpha)")["r_transform"] == "alpha*beta**2*x/(alpha*beta*x + 1)"


def test_a_prior_and_a_linear_model_reach_the_library(ask):
    spins = ask("predict sk --beta 1 --prior spin(1) --field 1 --steps 1 --digits 6")
    assert (spins["model"]["prior"], spins["susceptibility"][0]) == ("spin(1)", "0.666667")
    out = ask("predict gaussian_matrix(1/2) --snr 10 --true-noise 1/4 --steps 1 --digits 6")
    assert (out["model"]["noise"], out["model"]["true_noise"]) == ("1/5", "1/4")
    assert (out["algorithm"], out["mse"][0]) == ("vamp", "1.00000")


def test_priors_are_listed(run):
    assert "spin(S)\n    The values" in run("priors")[1]


def test_laws_are_listed(run):
    assert "hopfield(alpha)\n    The paper's Hopfield model" in run("laws")[1]
    assert "Parameters" not in run("laws")[1]


@pytest.mark.parametrize("name", [name for name in app.commands if name != "figures"])
def test_the_examples_in_help_run(run, name):
    examples = [
        line.strip()
        for line in run(f"{name} --help")[1].splitlines()
        if line.startswith("    freetap")
    ]
    assert examples
    matrix = np.random.default_rng(0).normal(size=(60, 80))
    np.savetxt("A.csv", matrix, delimiter=",")
    y = matrix[:, :12].sum(axis=1) + 0.1 * matrix[::-1, -1]
    np.savetxt("y.csv", y)
    header = ",".join([*(f"x{k}" for k in range(80)), "y"])
    np.savetxt("table.csv", np.c_[matrix, y], delimiter=",", header=header, comments="")
    for example in examples:
        seed = " --seed 1" * (name == "check")
        assert run(example.removeprefix("freetap") + seed)[0] == 0, example


def test_help_loads_no_mathematics():
    code = "import sys, freetap.cli.app; print({'sympy', 'numpy', 'mpmath'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_linear_model_takes_the_users_matrix_in_every_form(run):
    matrix = np.random.default_rng(0).normal(size=(30, 50))
    np.savetxt("A.csv", matrix, delimiter=",")
    status, printed, _ = run(
        "fixed-point A.csv --kind measurements --noise 2 --prior normal(0,1) --json"
    )
    ridge = np.linalg.inv(matrix.T @ matrix / 2 + np.eye(50)).trace() / 50
    assert (status, float(json.loads(printed)["mse"])) == (0, pytest.approx(ridge))
    for given in (Path("A.csv"), sparse.csr_array(matrix)):
        found = ft.fixed_point(ft.LinearModel(given, "normal(0,1)", 2))
        assert float(found.mse) == pytest.approx(ridge)
    assert "Add --noise" in run("predict A.csv --kind measurements --beta 1")[2]


@pytest.mark.parametrize("error", [ZeroDivisionError, EOFError, PermissionError])
def test_an_internal_error_is_not_taken_for_a_verdict(run, monkeypatch, error):
    def broken(*_):
        raise error

    monkeypatch.setattr("freetap.cli.delivery.describe", broken)
    status, _, err = run("derive sk --order 1")
    assert status == 3
    assert error.__name__ in err
    assert "a fault in freetap" in err


@pytest.mark.parametrize("form", ["", "--json"])
@pytest.mark.parametrize(("number", "expected"), [(errno.ENOSPC, 2), (errno.EPIPE, 141)])
def test_output_that_cannot_be_written_loses_no_file(run, monkeypatch, form, number, expected):
    def refuse(_text):
        raise OSError(number, os.strerror(number))

    with open("stdout", "w") as stdout, monkeypatch.context() as patch:
        patch.setattr(stdout, "write", refuse)
        patch.setattr(sys, "stdout", stdout)
        status, _, err = run(f"derive sk --order 1 --output saved.json {form}")
    assert status == expected
    assert ("No space left" in err) == (number == errno.ENOSPC)
    assert isinstance(ft.load("saved.json"), ft.Derivation)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_stdout_gives_two_lines_and_status_two():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "freetap", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 2)


def test_a_tex_file_takes_a_width(run):
    assert run("derive rom --order 3 --output rom.tex --width column")[0] == 0
    derived = ft.derive(ft.Model(ft.rom()), 3)
    assert Path("rom.tex").read_text() == ft.latex(derived, width="column") != ft.latex(derived)
