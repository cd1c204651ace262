"""One sample: a matrix and a field of finite size, on which an iteration runs."""

import numpy as np

from freetap._types import Floats
from freetap.simulation.couplings.base import Couplings, Function
from freetap.spectra.law import Rule
from freetap.theory.model import Model
from freetap.theory.values import double_onsager


class FiniteSystem:
    """The `System` of N spins. `rules` collects those that R needed past the edge."""

    def __init__(self, model: Model, couplings: Couplings, field: Floats) -> None:
        self.field = field
        self.couplings = couplings
        self.rules: set[Rule] = set()
        self._model = model
        self._known: dict[float, float] = {}

    def couple(self, m: Floats) -> Floats:
        return self.couplings.multiply(m)

    def apply(self, function: Function, vector: Floats) -> Floats:
        return self.couplings.apply(function, vector)

    def average(self, values: Floats) -> float:
        return float(values.sum()) / values.size

    def onsager(self, chi: float) -> float:
        if not np.isfinite(chi):
            return np.nan
        if chi not in self._known:  # a converged run asks for the same few values for ever
            self._known[chi], _, rule = double_onsager(self._model, chi)
            if rule:
                self.rules.add(rule)
        return self._known[chi]
