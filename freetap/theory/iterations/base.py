"""What an iteration is: a NumPy generator that runs on any system of spins."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Protocol

from freetap._types import Floats
from freetap.theory.model import Model


class System(Protocol):
    """The spins that an iteration runs on: a finite matrix, or paths of the single-site process.

    Vectors have sites on their last axis. An iteration never changes one that it is given or has
    yielded, and mixes sites only through these methods.
    """

    field: Floats  # h, in the shape of every vector

    def couple(self, m: Floats) -> Floats:
        """J m(t). It is called once for each t = 0, 1, …, in that order, or never."""

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        """function(J) vector, where `function` maps the eigenvalues of J. Finite matrices only."""

    def average(self, values: Floats) -> float:
        """The mean over sites."""

    def onsager(self, chi: float) -> float:
        """R(χ). The system records any rule that this needs past the edge of the spectrum."""


class Algorithm(ABC):
    """An update rule m(t+1) = f_t(γ(0…t), m(0…t)), with γ = h + J m (section 3)."""

    name: str

    def start(self, model: Model, system: System) -> Floats:
        """m(0)."""
        return system.field * 0.0

    @abstractmethod
    def run(self, model: Model, system: System, steps: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield m(t+1) and the field ψ(t) behind it, for t = 0…steps − 1."""

    def vectors_kept(self, model: Model, steps: int) -> int:
        """How many vectors a run holds at once, for the check that it fits in memory."""
        return 2 * steps
