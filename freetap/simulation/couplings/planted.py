"""Any couplings, plus a term of rank one."""

from freetap._types import Floats
from freetap.numerics.operators import Eigenbasis
from freetap.simulation.couplings.base import Couplings, SpectralFunction


class Planted(Couplings):
    """J + strength·vvᵀ/N, where J is the `bulk` and v the `direction`.

    Products include the term of rank one. Functions are those of J alone, since no eigenvector of
    the sum is known.
    """

    def __init__(self, bulk: Couplings, strength: float, direction: Floats) -> None:
        self.bulk, self.strength, self.direction = bulk, strength, direction

    def overlap(self, vector: Floats) -> float:
        """v·vector/N."""
        return float(self.direction @ vector) / len(vector)

    def multiply(self, vector: Floats) -> Floats:
        return self.bulk.multiply(vector) + self.strength * self.overlap(vector) * self.direction

    def eigenbasis(self) -> Eigenbasis:
        return self.bulk.eigenbasis()

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        return self.bulk.apply(function, vector)

    def coordinates(self, vector: Floats) -> Floats:
        return self.bulk.coordinates(vector)
