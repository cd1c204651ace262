"""What an iteration is: a NumPy generator that runs on any system of spins."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.theory.model.physics import AnyModel, require_precision, site_of


class System(Protocol):
    """The spins that an iteration runs on: a finite matrix, or paths of the single-site process.

    Vectors have sites on their last axis. An iteration never changes one that it is given or has
    yielded, and mixes sites only through these methods. For a linear model, J = −AᵀA/σ² and
    h = Aᵀy/σ².
    """

    field: Floats  # h, in the shape of every vector
    mean: float  # c₁, the mean eigenvalue of J, which is 0 in a spin model

    def couple(self, m: Floats) -> Floats:
        """J m(t), with any planted term. It is called once for each t = 0, 1, …, or never."""

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        """function(J) vector, where `function` maps the eigenvalues of J. Finite matrices only.

        A planted term is no part of this J.
        """

    def trace(self, function: Callable[[Floats], Floats]) -> float:
        """The mean of `function` over the eigenvalues of J. Finite matrices only."""

    def average(self, values: Floats) -> float:
        """The mean over sites."""

    def onsager(self, chi: float) -> float:
        """R(χ) − c₁. The system records any rule that this needs past the edge of the spectrum."""


class Update(NamedTuple):
    """One step: m(t+1) = η(ψ(t); Λ), its susceptibility χ(t+1) = ⟨η′⟩, and that Λ."""

    m: Floats
    psi: Floats
    chi: float
    precision: float


@runtime_checkable
class PlantedSystem(Protocol):
    """A system that is drawn from a model, and so knows its planted direction v."""

    def overlap(self, m: Floats) -> float:
        """⟨v m⟩."""


def planted_overlap(system: System, m: Floats) -> float:
    """⟨v m⟩, or NaN on a user's own matrix, whose planted direction is unknown."""
    return system.overlap(m) if isinstance(system, PlantedSystem) else math.nan


def local_field(system: System, m: Floats, onsager: float, earlier: Floats) -> Floats:
    """h + J m − onsager·earlier, in few temporary arrays."""
    psi = earlier * -onsager
    psi += system.couple(m)
    psi += system.field
    return psi


def estimated(model: AnyModel, system: System, psi: Floats, precision: float, t: int) -> Update:
    """The step that applies the model's estimator to ψ(t)."""
    require_precision(model, precision, t)
    m, variances = model.prior.estimate(psi, precision)
    return Update(m, psi, system.average(variances), precision)


class Algorithm(ABC):
    """An update rule m(t+1) = f_t(γ(0…t), m(0…t)), with γ = h + J m (section 3)."""

    name: str
    notes: tuple[str, ...] = ()

    def for_model(self, model: AnyModel) -> "Algorithm":
        """The algorithm with whatever it leaves to the model settled. It may refuse the model."""
        return self

    def start(self, model: AnyModel, system: System) -> Floats:
        """m(0)."""
        return np.full(system.field.shape, as_float(site_of(model).first_mean))

    def first_susceptibility(self, model: AnyModel, system: System) -> float:
        """χ(0)."""
        if model.prior.square is None:
            return as_float(model.prior.variance)
        return as_float(model.prior.square) - system.average(self.start(model, system) ** 2)

    @abstractmethod
    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        """Yield the steps t = 0…steps − 1."""

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        """How many vectors a run holds at once, for the check that it fits in memory."""
        return 2 * steps

    def __repr__(self) -> str:
        return self.name


class TapIteration(Algorithm):
    """m(t+1) = d·m(t) + (1 − d) η(ψ; Λ), with ψ = h + J m(t) + Λ m(t − lag) and d the `damping`.

    Λ may follow from any averages over the sites. A sampled theory relies on this form for its
    derivatives.
    """

    lag: int
    damping: float = 0.0

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        return 6
