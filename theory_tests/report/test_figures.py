"""The paper's figures: the real code at tiny sizes, judged by the data that it saves."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from matplotlib.image import imread

import freetap as ft
from freetap.cli.app import app
from freetap.report.figures import at_line, convergence, folder, redraw, runs
from freetap.report.figures.settings import FULL, Effort, Settings

TINY = Settings(
    convergence=Effort(2**12, 33),
    at_line=Effort(2**13, 40, samples=8, couplings="structured"),
    at_fields=(2,),
    above_line=Effort(2**14, 30, couplings="structured"),
    below_line=Effort(2**12, 12, samples=30),
)
NAMES = [f"figure{n}.{ending}" for n in range(1, 7) for ending in ("png", "pdf", "csv")]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    target = tmp_path_factory.mktemp("figures") / "new" / "folder"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folder, "REDUCED", TINY)
        result = CliRunner().invoke(app, ["figures", "--output", str(target)])
    assert result.stdout.splitlines() == [str(target / name) for name in NAMES], result.exception
    return target


def saved(output, number, **wanted):
    """The numeric columns of the rows of a figure's CSV that have these values."""
    with (output / f"figure{number}.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if all(r[k] == str(v) for k, v in wanted.items())]
    names = set(rows[0]) - {"series", "couplings"}
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}


def first_step(beta, field):
    """Δ(1) = tanh²(R(1)h/β²), with the closed form of the random orthogonal model's R."""
    return math.tanh((math.sqrt(1 + 4 * beta**2) - 1) / 2 * field / beta**2) ** 2


def test_the_folder_holds_the_files_and_nothing_else(output):
    assert sorted(path.name for path in output.iterdir()) == sorted(NAMES)
    for number in range(1, 7):
        assert imread(output / f"figure{number}.png")[..., :3].std() > 0.1
        pdf = (output / f"figure{number}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("number", "field", "betas"),
    [(1, 1, [1, 3, 5, 7, 9, 11]), (2, 2, [1, 2, 3, 4, 5, 7]), (5, 1, [20]), (6, 2, [10])],
)
def test_step_sizes_have_the_captions_parameters(output, number, field, betas):
    start = saved(output, number, t=1)
    assert list(start["beta"]) == betas and set(start["field"]) == {field}
    exact = [first_step(beta, field) for beta in betas]
    assert start["step_size_theory"] == pytest.approx(exact, rel=1e-10)
    assert start["step_size_simulation"] == pytest.approx(exact, rel=1e-10)


def test_theory_keeps_its_slope_below_the_floor_of_the_simulation(output):
    data = saved(output, 2, beta=1)
    theory = 10 * np.log10(data["step_size_theory"])
    assert np.nanmin(theory) < -400
    assert 1e-35 < data["step_size_simulation"][-1] < 1e-30
    deep = theory < -300
    slope = np.polyfit(data["t"][deep], theory[deep], 1)[0]
    assert -slope == pytest.approx(data["theta"][0], rel=0.02)


def test_theory_is_extended_until_it_leaves_the_plot():
    values = runs.deep_step_sizes(1, 1, 50, theta=22)  # twice the true slope, so it stops short
    known = values[~np.isnan(values)]
    assert len(known) < 50 and known[-1] < 1e-41 and np.all(np.diff(known[3:]) < 0)


def test_only_beta_7_fails_to_converge_in_figure_2(output):
    end = saved(output, 2, t=TINY.convergence.steps)
    assert list(end["theta"] > 0) == [True] * 5 + [False]
    assert list(end["step_size_simulation"] < 1e-3) == [True] * 5 + [False]


def test_figure_3_has_the_at_point_beside_the_captions(output):
    assert saved(output, 3, series="at_line", field=2.0)["beta"] == pytest.approx([6.7004436])
    assert list(saved(output, 3, series="caption")["beta"]) == [6.9]
    curve = saved(output, 3, series="theory")
    assert list(curve["theta"] > 0) == list(curve["beta"] < 6.7004)
    points = saved(output, 3, series="simulation")
    expected = np.interp(points["beta"], curve["beta"], curve["theta"])
    assert np.all(np.abs(points["theta"] - expected) < 4 * points["theta_error"])
    zero = saved(output, 3, series="extrapolation")
    assert abs(zero["beta"][0] - 6.7004) < 4 * zero["beta_error"][0] < 1.5


def test_extrapolation_finds_a_known_zero_with_the_scatter_that_it_claims():
    betas, error = np.array([3.0, 4, 5, 6]), np.array([0.01, 0.02, 0.02, 0.03])
    theta = 20 * (1 / betas - 1 / 7)
    found = at_line.extrapolate(betas, theta, error)
    assert found["beta"] == pytest.approx(7)
    noise = np.random.default_rng(0).normal(size=(1000, 4)) * error
    scatter = np.std([at_line.extrapolate(betas, theta + n, error)["beta"] for n in noise])
    assert scatter == pytest.approx(found["beta_error"], rel=4 / math.sqrt(2 * 1000))
    assert math.isnan(at_line.extrapolate(betas, theta + 5, error)["beta"])


def test_figure_4_follows_the_correlation_of_successive_steps(output):
    data = saved(output, 4)
    theory, simulation = data["correlation_theory"], data["correlation_simulation"]
    assert theory[0] == simulation[0] == 0  # m(0) = 0, so this is not q(t)
    assert theory[-1] > 0.3
    assert simulation == pytest.approx(theory, abs=4 / math.sqrt(TINY.above_line.size))


def test_figure_6_has_a_mean_that_follows_theory_inside_its_band(output):
    data = {name: values[1:] for name, values in saved(output, 6).items()}
    mean = data["step_size_simulation"]
    assert np.all(np.abs(mean - data["step_size_theory"]) < 4 * data["step_size_error"])
    assert np.all(data["step_size_percentile_10"] < mean)
    assert np.all(mean < data["step_size_percentile_90"])


def test_a_second_run_draws_the_saved_data_on_the_given_axes(output):
    ax = Figure().add_subplot()
    assert convergence.draw(ax, convergence.compute([1], 2, TINY.convergence)) is ax
    data = saved(output, 2, beta=1)
    for line, name in zip(ax.lines, ("simulation", "theory"), strict=True):
        np.testing.assert_allclose(line.get_ydata(), 10 * np.log10(data[f"step_size_{name}"]))


def test_full_asks_for_the_papers_sizes(tmp_path, monkeypatch):
    def stop(model, size, steps, **options):
        raise ft.LimitError(f"{size} {options['couplings']}", "")

    monkeypatch.setattr(runs, "simulate", stop)
    with pytest.raises(ft.LimitError, match="16384 haar"):
        redraw(tmp_path, full=True)
    assert (FULL.below_line.size, FULL.below_line.samples) == (4096, 5000)


@pytest.mark.parametrize("name", ["file", "file/below", "taken"])
def test_an_unusable_folder_is_refused_before_any_work(tmp_path, monkeypatch, name):
    monkeypatch.setattr(folder, "_tables", lambda settings: pytest.fail("work was started"))
    (tmp_path / "file").write_text("kept")
    (tmp_path / "taken" / "figure6.pdf").mkdir(parents=True)
    with pytest.raises(ft.InputError, match="folder"):
        redraw(tmp_path / name, full=False)
    assert (tmp_path / "file").read_text() == "kept"


def test_an_interrupted_run_is_not_saved_as_a_figure(tmp_path, monkeypatch):
    cut_short = replace(ft.simulate(ft.Model(ft.rom(), beta=1, field=1), 64, 2), partial=True)
    monkeypatch.setattr(runs, "simulate", lambda *args, **options: cut_short)
    with pytest.raises(KeyboardInterrupt):
        redraw(tmp_path, full=False)
    assert not list(tmp_path.iterdir())
