"""A spectrum that is only estimated, from products with the matrix."""

import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.algebra.signs import Signs
from freetap.numerics.points import Points
from freetap.spectra.law import Law
from freetap.spectra.laws.discrete import Listed
from freetap.spectra.laws.mixture import Mixture


class Estimated(Listed):
    """Weighted points, and a second set that is off from them by about their own error.

    A result gets the digits on which the two agree, and never more than `digits`.
    """

    def __init__(
        self, best: tuple[Floats, Floats], other: tuple[Floats, Floats], digits: int
    ) -> None:
        self._best, self._other, self.ceiling = best, other, digits

    def _points(self, trial: bool) -> Points:
        nodes, weights = self._other if trial else self._best
        return Points(list(map(arb, nodes.tolist())), list(map(arb, weights.tolist())))

    def moments(self, n: int, bits: int) -> list[arb]:
        return self.points().moments(n)


def estimated_law(
    _: Signs,
    nodes: Floats,
    weights: Floats,
    other_nodes: Floats,
    other_weights: Floats,
    digits: sp.Integer,
) -> Law:
    """The law of a recipe of the kind "estimate"."""
    measure = Estimated((nodes, weights), (other_nodes, other_weights), int(digits))
    return Mixture([(sp.S.One, measure)])
