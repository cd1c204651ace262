"""R in double precision, for runs that ask for it at every step of every sample.

Solving for R takes about a millisecond, during which no other thread can run. So χ is cut into
narrow cells, and in each R is replaced by a polynomial, which all runs of the model share. The
cells are fixed, so no run depends on what the others have asked for.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb

from freetap.numerics.precision import working_bits
from freetap.spectra.law import Rule
from freetap.theory.model.physics import AnyModel
from freetap.theory.model.values import DOUBLE_BITS, double_onsager, mean_coupling, onsager

_CELLS_PER_OCTAVE = 32
_NODES = np.cos(np.pi * np.arange(0.5, 4) / 4)  # Chebyshev's, on [−1, 1]
_POWERS = np.arange(2 * len(_NODES))
# From a polynomial's coefficients to its values, and then its slopes, at the nodes.
_HERMITE = np.vstack([_NODES[:, None] ** _POWERS, _POWERS * _NODES[:, None] ** (_POWERS - 1.0)])
_TOLERANCE = 2e-16
_TANGENT = 1e-8


@dataclass(frozen=True)
class _LocalPolynomial:
    """R − c₁ as a polynomial in (χ − centre)/radius, with the highest power first."""

    centre: float
    radius: float
    coefficients: list[float]

    def __call__(self, chi: float) -> float:
        x, total = (chi - self.centre) / self.radius, 0.0
        for coefficient in self.coefficients:
            total = total * x + coefficient
        return total


def _fitted(model: AnyModel, cell: int) -> _LocalPolynomial | None:
    """R's polynomial in a cell. None if it is not right to round-off, or lies past the edge."""
    low, high = (2 ** (end / _CELLS_PER_OCTAVE) for end in (cell, cell + 1))
    centre, radius = (low + high) / 2, (high - low) / 2
    with working_bits(DOUBLE_BITS):
        # The error of the polynomial is largest at the ends, and an edge would show at the upper.
        end, *points = (
            onsager(model, arb(centre) + arb(radius) * float(x)) for x in (1.0, *_NODES)
        )
        level = float(points[0].value)
        rises = [float(point.value - level) for point in points]
        slopes = [float(point.slope * radius) for point in points]
        coefficients = np.linalg.solve(_HERMITE, [*rises, *slopes])
        error = abs(float(end.value - level) - coefficients.sum())
    if end.rule or not error <= _TOLERANCE * abs(level):
        return None
    coefficients[0] += level
    return _LocalPolynomial(centre, radius, coefficients[::-1].tolist())


@lru_cache(maxsize=16)
def _polynomials(_model: AnyModel) -> dict[int, _LocalPolynomial | None]:
    return {}


class DoubleOnsager:
    """R for one run, and the `rules` that it needed past the edge. `mean` is c₁."""

    def __init__(self, model: AnyModel) -> None:
        self._model, self._cells = model, _polynomials(model)
        self._point = math.inf, 0.0, 0.0
        self.rules: set[Rule] = set()
        with working_bits(DOUBLE_BITS):
            self.mean = float(mean_coupling(model))

    def onsager(self, chi: float) -> float:
        """R(χ) − c₁."""
        if not math.isfinite(chi):
            return math.nan
        if 1e-100 < chi < 1e100:
            cell = math.floor(_CELLS_PER_OCTAVE * math.log2(chi))
            if cell not in self._cells:
                self._cells[cell] = _fitted(self._model, cell)
            if (polynomial := self._cells[cell]) is not None:
                return polynomial(chi)
        return self._solved(chi)

    def _solved(self, chi: float) -> float:
        """A converging run asks for nearly equal χ, and gets a point on the tangent."""
        near, value, slope = self._point
        if abs(chi - near) <= _TANGENT * abs(chi):
            return value + slope * (chi - near)
        value, slope, rule = double_onsager(self._model, chi)
        self._point = chi, value, slope
        if rule:
            self.rules.add(rule)
        return value
