"""The plots of a glass: q(x), the complexity, and how the free energy settles."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from freetap.models.spin.glass.result import Glass
from freetap.report.plotting.style import COLOURS, Panels, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def overlap(ax: "Axes", result: Glass) -> None:
    """q(x). In the ground state all steps are at x = 0, so there it is against βx."""
    places = np.array(result.beta_m if result.ground_state else result.breakpoints, dtype=float)
    end = 1.3 * places[-1] if result.ground_state else 1.0
    if result.levels > 1:
        end = min(end, 2 * places[-1])
    heights = np.array(result.overlaps, dtype=float)
    ax.stairs(heights, [0, *places, end], baseline=None, color=COLOURS[0], lw=1.7)
    ax.set_xlim(0, end)
    label(ax, r"$\beta x$" if result.ground_state else "$x$", "overlap $q(x)$")


def complexity(ax: "Axes", result: Glass) -> None:
    """Σ against the free energy, dashed where the states are unstable."""
    x, y, is_stable = result.state_free_energy, result.complexity, result.state_instability < 1
    if is_stable.any():
        ax.plot(x, np.where(is_stable, y, np.nan), color=COLOURS[0], lw=1.7, label="stable")
    if not is_stable.all():
        # The dashes reach to the nearest stable point, so that the curve has no gap.
        is_dashed = np.convolve(~is_stable, [1, 1, 1])[1:-1] > 0
        dashed = np.where(is_dashed, y, np.nan)
        ax.plot(x, dashed, "--", color=COLOURS[1], lw=1.7, label="unstable")
    ax.locator_params(axis="x", nbins=4)
    label(ax, "free energy of a state", r"complexity $\Sigma$")


def settling(ax: "Axes", result: Glass) -> None:
    """What each further step adds to the free energy."""
    rises = np.diff(result.free_energies)
    ax.semilogy(np.arange(2, len(rises) + 2), rises, "o-", color=COLOURS[0])
    ax.set_xticks(range(2, len(rises) + 2))
    label(ax, "levels", "rise of the free energy")


def of_glass(result: Glass) -> Panels:
    """q(x), and whichever of the others it has."""
    panels: Panels = {"overlap": partial(overlap, result=result)}
    if result.levels > 1:
        panels["levels"] = partial(settling, result=result)
    if result.complexity.size:
        panels["complexity"] = partial(complexity, result=result)
    return panels
