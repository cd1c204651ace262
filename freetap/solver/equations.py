"""The TAP equations of one matrix, and how well given magnetisations meet them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.solver.inputs import Instance
from freetap.solver.reaction import LawReaction, OwnReaction, Reaction
from freetap.theory.model import Model


@dataclass(frozen=True, eq=False)
class Attempt:
    """The best point that a method reached, and why it stopped if that is no solution."""

    method: str
    m: Floats
    onsager: float | Floats
    residual: float
    iterations: int
    gave_up: str | None = None  # None if it converged or ran out of iterations


def susceptibility(m: Floats) -> float:
    """χ = 1 − q."""
    return float(np.mean((1 - m) * (1 + m)))


def entropy(m: Floats) -> float:
    """The entropy of independent spins with these means."""
    from scipy.special import entr

    return float(np.sum(entr((1 + m) / 2) + entr((1 - m) / 2)))


class Equations:
    """m = tanh(h + Jm − R(1 − q)m) (section 2.2). Also the `System` that iterations run on."""

    mean = 0.0  # of the eigenvalues of J

    def __init__(self, instance: Instance, model: Model | None) -> None:
        self.couplings, self.field, self.model = instance.couplings, instance.field, model
        self.size = len(self.field)
        self.eigenvalues, self.eigenvectors = np.linalg.eigh(self.couplings)
        self.own = OwnReaction(self.eigenvalues)
        self.reaction: Reaction = self.own if model is None else LawReaction(model)

    def couple(self, m: Floats) -> Floats:
        from scipy.linalg.blas import dsymv

        # The product is bound by memory, and the symmetric routine reads half as much.
        return dsymv(1.0, self.couplings.T, m)

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        return self.eigenvectors @ (function(self.eigenvalues) * (vector @ self.eigenvectors))

    def average(self, values: Floats) -> float:
        return float(np.mean(values))

    def onsager(self, chi: float) -> float:
        return self.reaction.at(min(max(chi, 0.0), 1.0))[0]

    def judge(self, method: str, m: Floats, iterations: int) -> Attempt:
        """The residual of `m`, from nothing but `m`."""
        r = self.onsager(susceptibility(m))
        error = m - np.tanh(self.field + self.couple(m) - r * m)
        return Attempt(method, m, r, float(np.abs(error).max()), iterations)

    def first_step(self, method: str) -> Attempt:
        """m = tanh h, with which every method begins."""
        return self.judge(method, np.tanh(self.field), 1)

    def at(self, m: Floats) -> float:
        """The left side of the AT condition (section 4.5)."""
        return float(np.mean((1 - m * m) ** 2)) * self.reaction.at(susceptibility(m))[1]

    def mean_field_energy(self, m: Floats, coupled: Floats) -> float:
        """The naive −ln Z, given `coupled` = Jm."""
        return -float(m @ (coupled / 2 + self.field)) - entropy(m)

    def free_energy(self, m: Floats) -> float:
        """The TAP value of −ln Z / N, whose stationary points solve the equations."""
        naive = self.mean_field_energy(m, self.couple(m)) / self.size
        return naive - self.reaction.generating(susceptibility(m))
