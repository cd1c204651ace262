"""Whether the matrices of a simulation had the spectrum that the theory assumes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.simulation.results import Simulation
from freetap.theory.model.physics import AnyModel, physics_of

# At a finite size the outermost eigenvalue strays by about N^(−2/3) of the spectrum's width.
_EDGE_MARGIN = 0.02
_EDGE_SCATTER = 3


@dataclass(frozen=True)
class SpectrumTest:
    """Whether a difference was found, and a sentence on it or on what was found equal."""

    differs: bool
    finding: str


def spectrum_test(
    model: AnyModel, runs: Simulation, threshold: Callable[[int], float]
) -> SpectrumTest | None:
    """The measured moments and ends against the model's; None if they cannot be compared.

    `threshold` gives the standard errors that are allowed when so many values are tested.
    """
    measured = runs.sample_moments
    if measured is None or runs.samples < 2 or not np.isfinite(measured).all():
        return None
    if physics_of(model).is_centred != physics_of(runs.model).is_centred:
        return None
    orders = np.arange(1, measured.shape[1] + 1)
    expected, ends = _moments_and_ends(model, len(orders))
    means, errors = measured.mean(axis=0), measured.std(axis=0, ddof=1) / math.sqrt(runs.samples)
    # A finite size moves a moment about as much as a few eigenvalues at the edge contribute.
    allowance = 2 * orders * np.abs(ends).max() ** orders / runs.size
    tolerance = threshold(len(orders)) * errors + allowance
    power = "(J̃ − mean)" if physics_of(model).is_centred else "J̃"
    for k in np.flatnonzero(np.abs(means - expected) > tolerance):
        return SpectrumTest(
            True,
            f"Tr {power}^{k + 1}/N is {means[k]:.4g} ± {errors[k]:.1g} in the matrices, and "
            f"{expected[k]:.4g} in the theory.",
        )
    tested = f"The first {len(orders)} moments"
    if runs.sample_edges is not None:
        low, high = np.median(runs.sample_edges, axis=0)
        margin = (_EDGE_MARGIN + _EDGE_SCATTER * runs.size ** (-2 / 3)) * (ends[1] - ends[0])
        if low < ends[0] - margin or high > ends[1] + margin:
            return SpectrumTest(
                True,
                f"The eigenvalues of {power} reach from {low:.4g} to {high:.4g} in the matrices, "
                f"and from {ends[0]:.4g} to {ends[1]:.4g} in the theory.",
            )
        tested = f"No eigenvalue was found outside the support, and {tested.lower()}"
    return SpectrumTest(
        False,
        f"{tested} of the matrices are the theory's, the second to "
        f"{100 * tolerance[1] / expected[1]:.2g} %.",
    )


def _moments_and_ends(model: AnyModel, count: int) -> tuple[Floats, Floats]:
    """Those of the model's spectrum, about its mean if the model removes that."""
    law = model.law
    if physics_of(model).is_centred:
        law = law.shift(-law.free_cumulants(1)[0])
    return np.array([as_float(moment) for moment in law.moments(count, digits=6)]), np.array(
        law.support
    )
