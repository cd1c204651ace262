"""Figures that can go into a paper: their labels, their fonts and their legends."""

import functools
import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import freetap as ft

pytestmark = pytest.mark.filterwarnings("ignore::freetap.FreetapWarning")


@pytest.fixture(autouse=True)
def closing():
    yield
    pyplot.close("all")


@functools.cache
def verdict(beta):
    return ft.check(ft.Model(ft.rom(), beta, 1), 8, digits=8, size=512, samples=4, seed=1)


def test_a_label_may_hold_mathematics():
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax = ft.plot(verdict(1).theory, "q", label=r"$\beta=1/4$")
        ax.figure.savefig(image := io.StringIO(), format="svg")
    assert ">β</tspan>" in image.getvalue().replace("&#946;", "β")


def test_wrong_mathematics_in_a_label_is_reported():
    with pytest.warns(ft.FreetapWarning, match="shown as text"):
        ft.plot(verdict(1).theory, "q", label=r"$\nonsense$")


def test_a_pdf_has_no_type_3_font():
    ft.plot(verdict(1), "q").figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()
    assert matplotlib.rcParams["pdf.fonttype"] == 3


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("quantity", ["q", "step_size", "correlation"])
def test_the_legend_covers_no_data_and_stays_on_the_figure(quantity, layout):
    figure, ax = pyplot.subplots(figsize=(3.4, 3.4 if layout is None else 2.6), layout=layout)
    for beta in (1, 2, 4):
        ft.plot(verdict(beta), quantity, ax=ax, label=rf"$\beta = {beta}$")
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    for line in ax.lines:
        t, y = line.get_data()
        fine = np.linspace(t[0], t[-1], 200)
        points = np.column_stack([fine, np.interp(fine, t, np.array(y, dtype=float))])
        assert box.count_contains(ax.transData.transform(points)) == 0
    assert figure.bbox.padded(1).count_contains(box.corners()) == 4
    assert len(ax.get_legend().get_texts()) == (9 if quantity == "correlation" else 3)
