"""A first estimate of the cuts, from the density that is constant on cells and has least energy.

The energy ∫V dρ − ∬log|x − y| dρ dρ is convex, so this search cannot end on a wrong number of cuts
by a bad start. It can miss only what is finer than its cells.
"""

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.numerics.runs import runs_of
from freetap.spectra.potential.function import Potential

_HEAVIEST_CELL = 1 / 40
_CELLS_A_CUT = 12
_FINEST_AT_AN_EDGE = 2.0**-9  # of the width of the cut
_OUT_OF_REACH = 250.0  # no repulsion lifts an eigenvalue this far above the lowest V
_MOST_ROUNDS = 60
_MOST_CELLS = 2_000

Flags = NDArray[np.bool_]


def _mean_logarithms(low: Floats, high: Floats) -> Floats:
    """The mean of log|x − y| over each pair of cells."""

    def twice_integrated(t: Floats) -> Floats:
        return t * t * (np.log(np.abs(t) + 1e-300) / 2 - 0.75)

    width, middle = high - low, (low + high) / 2
    distance = np.abs(middle[:, None] - middle) + 1e-300
    # The exact formula cancels for cells that are far apart, or of very unequal width.
    is_near = distance < 8 * (width[:, None] + width)
    i, j = np.nonzero(is_near & (width[:, None] < 1e6 * width) & (width < 1e6 * width[:, None]))
    with np.errstate(all="ignore"):
        means = np.log(distance) - (width[:, None] ** 2 + width**2) / (24 * distance**2)
    corners = twice_integrated(high[i] - low[j]) + twice_integrated(low[i] - high[j])
    corners -= twice_integrated(high[i] - high[j]) + twice_integrated(low[i] - low[j])
    means[i, j] = corners / (width[i] * width[j])
    return means


def _least_energy(v: Floats, kernel: Floats, filled: Flags) -> tuple[Floats, Floats]:
    """The masses, and the effective potential above its level on the support, by active sets."""
    for _ in range(100):
        n = int(filled.sum())
        system = np.pad(2 * kernel[np.ix_(filled, filled)], (0, 1), constant_values=1.0)
        system[n, n] = 0
        *solution, level = np.linalg.solve(system, np.r_[v[filled], 1])
        mass = np.zeros_like(v)
        mass[filled] = solution
        excess = v - 2 * kernel @ mass - level
        before, filled = filled, np.where(filled, mass > 0, excess < -1e-9)
        if (before == filled).all():
            break
    return mass.clip(0), excess


def _too_coarse(ends: Floats, mass: Floats, excess: Floats, breaks: list[float]) -> Flags:
    """The cells to split: heavy ones, those at an edge, and wells that may hide a cut."""
    width, split = np.diff(ends), mass > _HEAVIEST_CELL
    for first, past in runs_of(mass > 0):
        extent = ends[past] - ends[first]
        split[first:past] |= width[first:past] > extent / _CELLS_A_CUT
        for edge in (first, past):
            beside = slice(max(edge - 2, 0), edge + 2)
            room = min((abs(ends[edge] - place) for place in breaks), default=extent)
            finest = max(min(extent * _FINEST_AT_AN_EDGE, room / 16), extent * 1e-7)
            split[beside] |= width[beside] > finest
    with np.errstate(invalid="ignore"):
        rises = np.array([excess[:-2], excess[2:]]) - excess[1:-1]
    is_well = (mass[1:-1] == 0) & (rises.min(0) >= 0) & (rises.max(0) > excess[1:-1] / 4)
    split |= np.convolve(is_well, [1, 1, 1]) > 0
    return split & (width > 1e-13 * np.abs(ends[1:]))


def estimated_edges(potential: Potential) -> tuple[list[float], list[float]]:
    """The edges of the cuts in rising order, and the points at which V was looked at."""
    ends, known = np.array(potential.grid()), dict[float, arb]()
    filled = np.zeros(len(ends) - 1, bool)
    for _ in range(_MOST_ROUNDS):
        middles = ((ends[:-1] + ends[1:]) / 2).tolist()
        v = _heights(potential, middles, known)
        near = v < _OUT_OF_REACH
        filled = (filled & near) | (v == 0)
        mass, excess = np.zeros_like(v), v.copy()
        kernel = _mean_logarithms(ends[:-1][near], ends[1:][near])
        mass[near], excess[near] = _least_energy(v[near], kernel, filled[near])
        edges = [float(ends[i]) for run in runs_of(mass > 0) for i in run]
        split = _too_coarse(ends, mass, excess, potential.places)
        if not split.any() or near.sum() > _MOST_CELLS:
            break
        thirds = [ends[:-1][split] + share * np.diff(ends)[split] for share in (1 / 3, 2 / 3)]
        ends = np.sort(np.concatenate([ends, *thirds]))
        filled = np.repeat(mass > 0, np.where(split, 3, 1))
    return edges, [x for x, is_near in zip(middles, near, strict=True) if is_near]


def _heights(potential: Potential, points: list[float], known: dict[float, arb]) -> Floats:
    """V above its least value at the points; +∞ where it is not real."""
    with working_bits(256):
        known.update({x: potential(arb(x)).mid() for x in points if x not in known})
        real = [known[x] for x in points if known[x].is_finite()]
        if not real:
            raise InputError("The potential is nowhere real.", "Give a real function of x.")
        least = min(real)
        heights = np.array([float(known[x] - least) for x in points])
    return np.where(np.isnan(heights), np.inf, heights)
