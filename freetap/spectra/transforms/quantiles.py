"""Quantiles of a law, in double precision."""

import numpy as np

from freetap._types import Floats
from freetap.numerics.cache import remembered
from freetap.numerics.points import Points
from freetap.spectra.law import Law, Shape


def shape_of_rule(rule: Points, low: float, high: float) -> Shape:
    """The distribution function that a fine quadrature rule traces."""
    x, weights = np.array(rule.nodes, float), np.array(rule.weights, float)
    order = np.argsort(x, kind="stable")
    x, weights = x[order], weights[order]
    below = np.cumsum(weights) - weights / 2
    return Shape(pieces=[(np.r_[low, x, high], np.r_[0, below, weights.sum()])])


@remembered
def _table(law: Law) -> tuple[Floats, Floats]:
    """The graph of the distribution function, with a vertical step at each atom."""
    shape = law.shape()
    grid = np.unique(np.concatenate([x for x, _ in (*shape.atoms, *shape.pieces)]))
    smooth, jumps = np.zeros_like(grid), np.zeros_like(grid)
    for x, below in shape.pieces:
        smooth += np.interp(grid, x, below, left=0)
    for x, weights in shape.atoms:
        np.add.at(jumps, np.searchsorted(grid, x), weights)
    after = smooth + np.cumsum(jumps)
    levels = np.maximum.accumulate(np.column_stack([after - jumps, after]).ravel())
    return levels / levels[-1], np.repeat(grid, 2)


def quantiles(law: Law, size: int) -> Floats:
    """The values below which lie (i + ½)/size of the mass."""
    levels, x = _table(law)
    # The nudge keeps a level that falls exactly on a gap from landing inside it.
    return np.interp((np.arange(size) + 0.5) / size + 1e-13, levels, x)
