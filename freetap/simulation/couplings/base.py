"""What a random matrix must do for a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.operators import Eigenbasis
from freetap.theory.model.physics import AnyModel, physics_of

SpectralFunction = Callable[[Floats], Floats]

_NARROWEST = 1e-9


class Couplings(ABC):
    """One draw of J: centred and with β, or −AᵀA/σ² in a linear model."""

    @abstractmethod
    def eigenbasis(self) -> Eigenbasis:
        """The eigenvalues of J, and the rotations to its eigenvectors and back."""

    def apply(self, function: SpectralFunction, vector: Floats) -> Floats:
        """function(J) vector, where `function` maps the eigenvalues."""
        eigenvalues, to_modes, to_sites = self.eigenbasis()
        return to_sites(to_modes(vector) * function(eigenvalues))

    def multiply(self, vector: Floats) -> Floats:
        """J vector."""
        return self.apply(lambda eigenvalues: eigenvalues, vector)

    def coordinates(self, vector: Floats) -> Floats:
        """The vector's projection on an orthonormal basis that this matrix keeps anyway.

        The basis only grows, so earlier coordinates stay valid when padded with zeros. Several
        vectors, one to a row, cost little more than one.
        """
        return np.zeros((*vector.shape[:-1], 0))


def eigenvalues_of(model: AnyModel, size: int) -> Floats:
    """The eigenvalues of J in a sample of this size: the law's quantiles, scaled."""
    values = model.law.quantiles(size)
    bottom, top = model.law.support
    if top - bottom < _NARROWEST * max(abs(bottom), abs(top)):
        raise LimitError(
            "The spectrum is too narrow for its distance from 0: its eigenvalues would lose most "
            "of their digits in double precision.",
            "Give a wider one. A spin model removes the mean anyway, so write it about 0.",
        )
    values = physics_of(model).eigenvalues(values)
    values.flags.writeable = False  # samples share them, and users' functions see them
    return values
