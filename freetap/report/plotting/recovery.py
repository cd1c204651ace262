"""Plots of a recovered signal."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from freetap.report.plotting.style import COLOURS, Panels, label
from freetap.solver.recovery.result import Recovery

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ENTRIES = 2_000


def estimate(ax: "Axes", result: Recovery) -> None:
    """The entries in order, each with a bar of two standard deviations either way."""
    m, variances = result.estimate[:_MOST_ENTRIES], result.variances[:_MOST_ENTRIES]
    places, reach = np.arange(len(m)), 2 * np.sqrt(variances)
    ax.vlines(places, m - reach, m + reach, color=COLOURS[5], lw=0.8, label="± 2 √variance")
    ax.plot(places, m, ".", color=COLOURS[0], ms=3, label="estimate")
    is_cut = len(m) < len(result.estimate)
    label(ax, f"entry (the first {len(m):,})" if is_cut else "entry", "$x$", whole_x=True)


def histogram(ax: "Axes", result: Recovery) -> None:
    """How the estimates are distributed. The scale is logarithmic, as most are often near 0."""
    ax.hist(result.estimate, bins=51, color=COLOURS[0], log=True)
    label(ax, "estimate", "entries")


def of_recovery(result: Recovery) -> Panels:
    """The entries, and their histogram."""
    return {
        "estimate": partial(estimate, result=result),
        "histogram": partial(histogram, result=result),
    }
