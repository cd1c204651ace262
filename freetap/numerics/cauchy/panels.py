"""∫ ρ(t)dt/(z − t) in doubles, for many z at once, from a polynomial on each of many panels."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from freetap._types import Complexes, Floats
from freetap.errors import PrecisionError

_NODES, _WEIGHTS = legendre.leggauss(16)
_DEGREES = np.arange(len(_NODES))
_TO_SERIES = legendre.legvander(_NODES, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5)
_SPLIT = 0.4873105  # not ½, so that no round number falls on the end of a panel
_FAR = 10 / 3  # |u − 1| + |u + 1| past which a Gauss sum is good to rounding
_NARROWEST = 1e-10  # next to a singular point, relative to its distance from 0
_MOST_PANELS = 20_000
_MOST_ENTRIES = 200_000


def _panels(density: Callable[[Floats], Floats], cuts: Floats) -> tuple[Floats, ...]:
    """The centres, half-widths and values of panels on which the density is a polynomial.

    The last array is 1 for a panel at a singular point, which no splitting resolves.
    """
    low, high, kept = cuts[:-1], cuts[1:], []
    while len(low):
        centre, half = (high + low) / 2, (high - low) / 2
        values = density((centre[:, None] + half[:, None] * _NODES).ravel()).reshape(len(low), -1)
        tail = np.abs(values @ _TO_SERIES[:, -2:]).sum(axis=1)
        rounding = 8 * np.ptp(values, axis=1) * np.spacing(np.abs(centre)) / half
        good = (tail <= 1e-13 * values.max(axis=1) + rounding) | (tail * half < 1e-17)
        stuck = ~good & (half < np.maximum(_NARROWEST * np.abs(centre), 1e-30 * np.ptp(cuts)))
        done = good | stuck
        kept.append((centre[done], half[done], values[done], stuck[done] * 1.0))
        middle = (low + _SPLIT * (high - low))[~done]
        low, high = np.r_[low[~done], middle], np.r_[middle, high[~done]]
        if len(low) > _MOST_PANELS:
            raise PrecisionError("The density varies too fast.", "Give it as a table.")
    return tuple(np.concatenate(column) for column in zip(*kept, strict=True))


def _legendre_integrals(series: Floats, u: Complexes) -> tuple[Complexes, Complexes]:
    """∫ Σ cₖPₖ(t)dt/(u − t) over [−1, 1], which is 2Σ cₖQₖ(u), and its derivative."""
    before = (np.log(u + 1) - np.log(u - 1)) / 2
    value, slope, q = series[:, 0] * before, -series[:, 0] + 0j, u * before - 1
    for k in _DEGREES[1:]:
        value += series[:, k] * q
        slope += series[:, k] * k * (u * q - before)
        before, q = q, ((2 * k + 1) * u * q - k * before) / (k + 1)
    return 2 * value, 2 * slope / ((u - 1) * (u + 1))


class CauchyPanels:
    """G and G′ of a density of known mass on [low, high], for Im z ≥ 0."""

    def __init__(
        self, density: Callable[[Floats], Floats], low: float, high: float, mass: float
    ) -> None:
        for count in (1, 32, 2048):  # missing mass betrays a peak between the nodes
            cuts = low + (high - low) * np.linspace(0, 1, count + 1) ** (2 * _SPLIT)
            self._centres, self._halves, values, stuck = _panels(lambda x: density(x) / mass, cuts)
            masses = values @ _WEIGHTS * self._halves
            missing, singular = 1 - masses.sum(), masses @ stuck
            if abs(missing) < 1e-9 + 10 * singular:
                break
        else:
            raise PrecisionError("The density has too narrow a peak.", "Split its support there.")
        if singular > 1e-12:
            values = values * (1 + stuck * missing / singular)[:, None]
        self._series = mass * values @ _TO_SERIES
        self._weights = mass * values * _WEIGHTS

    def __call__(self, z: Complexes) -> tuple[Complexes, Complexes]:
        count = z.size * self._weights.size // _MOST_ENTRIES + 1
        parts = [self._at(part) for part in np.array_split(z.ravel(), count)]
        value, slope = (np.concatenate(c).reshape(z.shape) for c in zip(*parts, strict=True))
        return value, slope

    def _at(self, z: Complexes) -> tuple[Complexes, Complexes]:
        u = (z[:, None] - self._centres) / self._halves
        with np.errstate(all="ignore"):
            inverse = 1 / (u[:, :, None] - _NODES)
            terms = self._weights * inverse
            value, slope = terms.sum(axis=2), -(terms * inverse).sum(axis=2)
            near = np.nonzero(np.abs(u - 1) + np.abs(u + 1) < _FAR)
            value[near], slope[near] = _legendre_integrals(self._series[near[1]], u[near])
        return value.sum(axis=1), slope @ (1 / self._halves)
