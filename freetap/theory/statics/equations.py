"""A replica-symmetric solution, and what its equations ask of a model.

A site has χ = E η′ and an error, in the field ψ = gain·source + z√v and at the precision Λ. The
couplings close the loop with

    Λ = −c₁ − R(χ),    v = R′(χ)·error + κ(Λ − χR′(χ)).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, singledispatch
from typing import Generic, NamedTuple

from flint import arb

from freetap.numerics.precision import scope
from freetap.spectra.law import Rule
from freetap.theory.model.physics import AnyModel, ModelKind
from freetap.theory.statics.averages import SourceAverages


@dataclass(frozen=True)
class RSPoint:
    """A solution at the working precision.

    A spin has the precision Λ and the field ψ = gain·source + z√variance. `onsager` and `slope`
    are the centred R(χ) and R′(χ). `error` is q in a spin model, and the mse in a linear model.
    A `pinned` solution sits on the edge of the spectrum, where R′ jumps. A bias adds the `shift`
    βθM to the source, and only then is the `magnetization` M computed.
    """

    q: arb
    chi: arb
    alpha: arb
    error: arb
    onsager: arb
    slope: arb
    precision: arb
    gain: arb
    variance: arb
    rule: Rule | None = None
    pinned: bool = False
    magnetization: arb = field(default_factory=arb)
    shift: arb = field(default_factory=arb)

    @classmethod
    def perfect(cls, power: arb) -> "RSPoint":
        """The solution m = x, for a signal with ⟨x²⟩ = `power`."""
        zero, infinite = arb(0), arb.pos_inf()
        return cls(
            q=power,
            chi=zero,
            alpha=zero,
            error=zero,
            onsager=infinite,
            slope=infinite,
            precision=infinite,
            gain=infinite,
            variance=infinite,
        )

    @property
    def at(self) -> arb:
        """The AT number R′(χ) E η′²."""
        return self.alpha * self.slope

    @property
    def is_perfect(self) -> bool:
        """Whether this is m = x in a linear model without noise, where Λ is infinite."""
        return not self.precision.is_finite()


class Branch:
    """A solution that can be had at any precision.

    It `attracts` if the fixed-point equations push nearby values of χ and the error towards it.
    `stable` is its AT verdict where that is known without computing.
    """

    def __init__(
        self, point: Callable[[], RSPoint], attracts: bool, stable: bool | None = None
    ) -> None:
        self._in_scope = cache(lambda _scope: point())
        self.attracts, self.stable = attracts, stable

    def point(self) -> RSPoint:
        """The solution at the working precision."""
        return self._in_scope(scope())


@dataclass(frozen=True)
class CavityField:
    """What the couplings give a site at one χ, with the centred R and R′.

    `noise` is κ(Λ − χR′), the part of the variance that the error does not set.
    """

    onsager: arb
    slope: arb
    precision: arb
    gain: arb
    noise: arb
    rule: Rule | None = None

    def variance(self, error: arb) -> arb:
        """v, the variance of the cavity field."""
        return (self.slope * error + self.noise).mid()

    def point(self, site: SourceAverages[arb], variance: arb) -> RSPoint:
        """The solution at which a site in this field has these averages."""
        return RSPoint(
            q=site.q,
            chi=site.chi,
            alpha=site.alpha,
            error=site.error,
            onsager=self.onsager,
            slope=self.slope,
            precision=self.precision,
            gain=self.gain,
            variance=variance,
            rule=self.rule,
        )


class SearchResult(NamedTuple):
    """The solutions by rising error, and whether there may be more than the search told apart.

    Of several that attract, `reached` picks the one that an iteration from m(0) comes to.
    """

    branches: list[Branch]
    unresolved: bool
    reached: Callable[[list[Branch]], Branch]


class Statics(ABC, Generic[ModelKind]):
    """The fixed-point equations of one kind of model."""

    # The note on several solutions that attract, and why one that does not attract is passed over.
    several_note: str | None = None
    repels = "It repels: the equations push nearby values away from it."

    def __init__(self, model: ModelKind) -> None:
        self.model = model

    def cavity_field(self, chi: arb) -> CavityField:
        """What the couplings give a site at this χ. The searches in `search/` need it."""
        raise NotImplementedError(f"{type(self).__name__} has a search of its own")

    def cavity_integral(self, chi: arb) -> arb:
        """−½ ∫₀^χ Λ(u) du, the couplings' part of the free entropy."""
        raise NotImplementedError(f"{type(self).__name__} has a free entropy of its own")

    def free_entropy(self, point: RSPoint) -> arb | None:
        """That of a solution, if the kind has a form of its own in place of `cavity_integral`."""
        return None

    def log_states(self) -> arb:
        """What the free entropy gains where the prior counts states, and does not weigh them."""
        return arb(0)

    def has_positive_precision(self) -> bool:
        """Whether Λ > 0 at every χ."""
        return False

    @abstractmethod
    def search(self) -> SearchResult:
        """Every solution. It refuses a model that has no numbers."""

    @abstractmethod
    def leader(self, ranked: list[Branch]) -> Branch:
        """The solution that rules, of several that attract, given by rising free entropy."""

    @abstractmethod
    def contest(self) -> tuple[str, str]:
        """Why the leader wins, and why another solution that attracts loses."""

    @abstractmethod
    def numbers(self, point: RSPoint) -> dict[str, arb | None]:
        """The fields of a `ReplicaSolution` that depend on the kind, such as `free_entropy`."""

    def notes(self, unresolved: bool) -> list[str]:
        """What to keep in mind about the list of solutions."""
        if unresolved:
            return ["The search saw signs of more solutions than it could tell apart and list."]
        return []


@singledispatch
def statics_of(model: AnyModel) -> Statics[AnyModel]:
    """The fixed-point equations of a model. Each kind registers its class."""
    raise NotImplementedError(f"{type(model).__name__} has no statics")
