"""Panels of a prior: its estimator and the estimator's slope."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.priors.prior import Prior
from freetap.report.plotting.style import COLOURS, Panels, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 801
_PRECISIONS = (0.5, 2.0, 8.0)  # in units of the inverse variance
_REACH = 6.0  # in standard deviations of the field
_AXES = (r"estimator $\eta(\psi; \Lambda)$", r"variance $\eta'(\psi; \Lambda)$")


def of_prior(prior: Prior) -> Panels:
    """η, and η′."""
    if prior.parameters:
        raise InputError("A prior with free parameters cannot be drawn.", "Give them values.")
    return {
        "estimator": partial(_curves, prior=prior, derivative=0),
        "variance": partial(_curves, prior=prior, derivative=1),
    }


def _curves(ax: "Axes", prior: Prior, derivative: int) -> None:
    """Draw a curve for each Λ that matters, over the fields ψ = Λx + √Λ z of the middle one."""
    variance = as_float(prior.variance) if prior.is_law else 1.0
    if prior.square is not None:
        psi = np.linspace(-4, 4, _POINTS) / np.sqrt(as_float(prior.square))
        ax.plot(psi, prior.estimate(psi)[derivative], color=COLOURS[len(ax.lines) % len(COLOURS)])
    else:
        precisions = np.array(_PRECISIONS) / variance
        middle, mean = precisions[1], as_float(prior.mean)
        reach = _REACH * np.sqrt(middle**2 * variance + middle)
        psi = np.linspace(min(precisions * mean) - reach, max(precisions * mean) + reach, _POINTS)
        for precision in precisions:
            values = prior.estimate(psi, precision)[derivative]
            colour = COLOURS[len(ax.lines) % len(COLOURS)]
            ax.plot(psi, values, color=colour, label=rf"$\Lambda = {precision:.3g}$")
    label(ax, r"field $\psi$", _AXES[derivative])
