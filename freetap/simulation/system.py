"""One sample: a matrix and a field of finite size, on which an iteration runs."""

import math
from collections.abc import Callable

import numpy as np

from freetap._types import Floats
from freetap.simulation.couplings.base import Couplings, SpectralFunction
from freetap.theory.double_reaction import DoubleReaction
from freetap.theory.linear_model import LinearModel
from freetap.theory.model import AnyModel
from freetap.theory.values import double_noise_ratio

_ROUND_OFF = 1e-13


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
        self.couplings, self.source, self._eigenvalues = couplings, source, eigenvalues
        self.reaction = DoubleReaction(model)
        self.mean = self.reaction.mean
        self.field = source
        if isinstance(model, LinearModel):
            # With S = −J, Aᵀy/σ² is S x plus Gaussian noise of covariance κS.
            noise = rng.standard_normal(len(source)) * math.sqrt(double_noise_ratio(model))
            self.field = couplings.apply(_root, noise) - couplings.multiply(source)
        self.field.flags.writeable = False

    def couple(self, m: Floats) -> Floats:
        return self.couplings.multiply(m)

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        return self.couplings.apply(function, vector)

    def trace(self, function: SpectralFunction) -> float:
        return float(np.mean(function(self._eigenvalues())))

    def average(self, values: Floats) -> float:
        return float(values.sum()) / values.size

    def onsager(self, chi: float) -> float:
        return self.reaction.onsager(chi)


def _root(eigenvalues: Floats) -> Floats:
    """√S. The zero eigenvalues of a real matrix come with round-off, which a root would magnify."""
    return np.sqrt(np.where(eigenvalues < _ROUND_OFF * eigenvalues.min(), -eigenvalues, 0))
