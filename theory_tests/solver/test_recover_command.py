"""`freetap recover`, and its result on disk."""

import json

import numpy as np
import pytest

import freetap as ft
from freetap.cli.app import main
from theory_tests.solver.test_recover import gaussian, measured


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    a = gaussian(100, 160)
    _, y = measured(a)
    np.savetxt("A.csv", a, delimiter=",")
    np.savetxt("y.txt", y)
    np.savez("both.npz", A=a, y=y)
    return a, y


def status(words):
    with pytest.raises(SystemExit) as stop:
        main(["recover", *words.split()])
    return stop.value.code


@pytest.mark.parametrize("files", ["A.csv y.txt", "both.npz both.npz --variable A --y-variable y"])
def test_files_give_what_arrays_do(data, files, capsys):
    assert status(f"{files} --json") == 0
    printed, found = json.loads(capsys.readouterr().out), ft.recover(*data)
    for name in ("estimate", "variances", "mse", "noise", "iterations"):
        np.testing.assert_allclose(np.array(printed[name], float), getattr(found, name), rtol=1e-9)
    assert (printed["prior"], printed["converged"]) == (found.prior, True)


def test_it_saves_loads_and_draws(data, tmp_path, capsys):
    assert status("A.csv y.txt --prior lasso(30) --snr 25 --output x.json --plot x.png") == 0
    assert "Converged" in capsys.readouterr().out
    loaded, found = ft.load("x.json"), ft.recover(*data, "lasso(30)", snr=25)
    np.testing.assert_array_equal(loaded.estimate, found.estimate)
    assert (loaded.mse, loaded.prior) == (found.mse, "lasso(30)")
    assert (tmp_path / "x.png").stat().st_size > 5000
    ft.save(loaded, "x.csv")
    assert (tmp_path / "x.csv").read_text().startswith("entry,estimate,variances")


def test_one_table_with_an_intercept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    a = rng.normal(size=(60, 3))
    table = np.c_[a, a @ [2, 0, -1] + 7 + rng.normal(0, 0.1, 60)]
    np.savetxt("table.csv", table, delimiter=",", header="a,b,c,y", comments="")
    assert status("table.csv table.csv --column y --intercept --json") == 0
    printed = json.loads(capsys.readouterr().out)
    fitted = np.array([*printed["estimate"], printed["intercept"]], float)
    assert fitted == pytest.approx([2, 0, -1, 7], abs=0.05)


def test_exit_status(data, capsys):
    assert status("A.csv y.txt --max-iterations 2") == 1
    assert "NOT CONVERGED" in capsys.readouterr().out
    assert status("A.csv A.csv") == 2
    assert "y: " in capsys.readouterr().err
