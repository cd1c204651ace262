"""One sample: a matrix and a field of finite size, on which an iteration runs."""

from collections.abc import Callable

import numpy as np

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.numerics.operators import Eigenbasis
from freetap.simulation.couplings.base import Couplings, SpectralFunction
from freetap.simulation.couplings.planted import Planted
from freetap.theory.model.double_onsager import DoubleOnsager
from freetap.theory.model.physics import AnyModel, physics_of


class FiniteSystem:
    """The `System` of N spins. `source` is the external field, or the signal."""

    def __init__(
        self,
        model: AnyModel,
        couplings: Couplings,
        eigenvalues: Callable[[], Floats],
        source: Floats,
        rng: np.random.Generator,
    ) -> None:
        physics, self.bulk = physics_of(model), couplings
        if strength := as_float(physics.planted_strength):
            couplings = Planted(couplings, strength, physics.planted_direction(source))
        self.couplings, self.source, self._eigenvalues = couplings, source, eigenvalues
        self._physics = physics
        self.r_values = DoubleOnsager(model)
        self.mean = self.r_values.mean
        self.field = physics.draw_field(couplings, source, rng)
        self.field.flags.writeable = False

    def couple(self, m: Floats) -> Floats:
        return self.couplings.multiply(m)

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        return self.couplings.apply(function, vector)

    def eigenbasis(self) -> Eigenbasis:
        """That of J, without any planted term."""
        return self.couplings.eigenbasis()

    def trace(self, function: SpectralFunction) -> float:
        return float(np.mean(function(self._eigenvalues())))

    def average(self, values: Floats) -> float:
        return float(values.sum()) / values.size

    def overlap(self, m: Floats) -> float:
        return float(self._physics.planted_direction(self.source) @ m) / len(m)

    def onsager(self, chi: float) -> float:
        return self.r_values.onsager(chi)
