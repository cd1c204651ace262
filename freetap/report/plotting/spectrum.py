"""The panel of a spectrum."""

from typing import TYPE_CHECKING

import numpy as np

from freetap.numerics.evaluate import as_float
from freetap.report.plotting.style import COLOURS, label
from freetap.spectra.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1_201


def _window(spectrum: Spectrum) -> tuple[float, float]:
    """The support, cut where the density is unbounded or lies far from its ends."""
    low, high = spectrum.support
    mean, variance = map(as_float, spectrum.free_cumulants(2))
    reach = (4.5 if np.isinf(high - low) else 25) * np.sqrt(variance)
    places = [x for x, _ in spectrum.atoms]
    return min([max(low, mean - reach), *places]), max([min(high, mean + reach), *places])


def density(ax: "Axes", spectrum: Spectrum) -> None:
    """The density as a curve, and each atom as a stem with its weight."""
    low, high = _window(spectrum)
    x = np.linspace(low - (high - low) / 25, high + (high - low) / 25, _POINTS)
    y, atoms = spectrum.pdf(x), spectrum.atoms
    colour = COLOURS[len(ax.lines) % len(COLOURS)]
    ax.plot(x, y, color=colour)
    ax.fill_between(x, y, color=colour, alpha=0.15, lw=0)
    # An integrable singularity would otherwise flatten the rest of the curve.
    bulk = min(y.max(), 2.5 * np.quantile(y[y > 0], 0.9)) if y.any() else 0
    top = max([bulk, *(weight for _, weight in atoms)])
    for place, weight in atoms:
        ax.vlines(place, 0, weight, color=COLOURS[6])
        ax.scatter(place, weight, color=COLOURS[6], marker="^")
        if len(atoms) <= 8:
            ax.annotate(f"{weight:.3g}", (place, weight), (5, 3), textcoords="offset points")
    ax.set_ylim(0, max(1.15 * top, ax.get_ylim()[1] if len(ax.lines) > 1 else 0))
    label(ax, r"eigenvalue $\lambda$", "density; weight" if atoms else "density")
