"""Phase diagrams: continuation, files, pictures and the command."""

import csv
import json

import pytest
from matplotlib.figure import Figure

import freetap as ft
from freetap.cli.app import main
from freetap.theory.transitions.thresholds import Thresholds

CDMA = ft.LinearModel(ft.gaussian_matrix(), "ising", "noise")


@pytest.fixture(scope="module")
def rom():
    return ft.transitions(ft.Model(ft.rom()), over={"field": [0, 1, 2, 3]}, digits=6)


def run(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(["transitions", *words])
    return stop.value.code, capsys.readouterr()


@pytest.mark.slow
def test_continuation_gives_what_a_fresh_search_does(monkeypatch):
    searches, search = [], Thresholds.folds
    monkeypatch.setattr(Thresholds, "folds", lambda self: searches.append(1) or search(self))
    noises = ["0.09", "0.1", "0.11", "0.2"]
    diagram = ft.transitions(CDMA, over={"noise": noises}, within=(0.3, 1))
    assert len(searches) == 2  # at the start, and where the curves have ended
    fresh = ft.transitions(CDMA.subs(noise="0.11"), within=(0.3, 1))
    assert (diagram.algorithmic[2], diagram.optimal[2]) == (fresh.algorithmic, fresh.optimal)
    assert fresh.algorithmic > fresh.optimal
    assert diagram.algorithmic[3] is diagram.optimal[3] is None


@pytest.mark.slow
def test_several_processes_keep_the_order(two_cores):
    fields = [3, 0.5, 2, 1, 0.1, 1.5]
    diagram = ft.transitions(ft.Model(ft.sk()), over={"field": fields}, digits=6)
    assert diagram.at == ft.at_line(ft.sk(), fields, digits=6).beta


def test_a_diagram_loads_again_and_has_a_table(rom, tmp_path):
    ft.save(rom, tmp_path / "rom.json")
    again = ft.load(tmp_path / "rom.json")
    for name in ("values", "at", "static", "zero_entropy", "regions", "remarks", "searched"):
        assert vars(again)[name] == vars(rom)[name]
    ft.save(rom, tmp_path / "rom.csv")
    rows = list(csv.DictReader((tmp_path / "rom.csv").read_text(encoding="utf-8").splitlines()))
    assert (rows[0]["dynamic"], rows[0]["at"], rows[2]["at"]) == ("7.48326", "", "6.70044")


@pytest.mark.parametrize(
    "damage", [{"at": []}, {"regions": [{"hard": [None, "model"]}] * 4}], ids=["short", "no curve"]
)
def test_a_damaged_diagram_is_refused(rom, tmp_path, damage):
    ft.save(rom, path := tmp_path / "rom.json")
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | damage))
    with pytest.raises(ft.InputError, match="damaged"):
        ft.load(path)


@pytest.mark.filterwarnings("ignore::freetap.FreetapWarning")
def test_each_name_stands_in_its_region(rom):
    ax = ft.plot(rom, ax=Figure().add_subplot())
    assert {text.get_text() for text in ax.texts} == {*rom.regions[1], "AT-unstable"}
    for text in ax.texts:
        h, heat = ax.transLimits.inverted().transform(text.get_position())
        point = ft.fixed_point(ft.Model(ft.rom(), 1 / heat, h), digits=3)
        assert point.at_stable == (text.get_text() != "AT-unstable")
        if point.at_stable:
            assert (point.entropy < 0) == (text.get_text() == "negative entropy")


def test_the_command(capsys, tmp_path):
    files = ["--output", str(tmp_path / "rom.json"), "--plot", str(tmp_path / "rom.svg")]
    code, printed = run(capsys, "rom", "--within", "1", "10", "--digits", "6", "--json", *files)
    data = json.loads(printed.out)
    assert (code, data["dynamic"], data["static"], data["at"]) == (0, "7.48326", None, None)
    assert float(ft.load(tmp_path / "rom.json").dynamic) == 7.48326
    assert "dynamic" in (tmp_path / "rom.svg").read_text(encoding="utf-8")


def test_ranges_on_the_command_line(capsys):
    code, printed = run(capsys, "rom", "--field", "1:2:2", "--digits", "6")
    assert code == 0
    assert "6.70044" in printed.out
    lasso = ["--prior", "lasso(1)", "--true-prior", "bernoulli_gaussian(rho)", "--noise", "0"]
    over = ["--over", "rate=0.01:0.25:3:log", "--json"]
    data = json.loads(run(capsys, "gaussian_matrix(rate)", *lasso, *over)[1].out)
    assert data["values"] == ["1/100", "1/20", "1/4"]
    assert float(data["algorithmic"][2]) * 4 == pytest.approx(0.267384, abs=5e-7)
    for bad in (["--over", "field=1:2"], ["--over", "field=0:2:3:log"], ["--field", "0:1:1"]):
        assert run(capsys, "rom", *bad)[0] == 2
