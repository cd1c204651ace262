"""The estimator at one Λ: all that a new prior has to supply."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic

from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Real
from freetap.numerics.gaussian.rules import Pole, Tail


class Estimator(ABC, Generic[Real]):
    """η(ψ) at a fixed Λ, on rows of doubles or of balls."""

    arithmetic: Arithmetic[Real]
    # Rough microseconds at 80 bits for one average of η over a field that is near a turn.
    blur_cost: float

    @abstractmethod
    def moments(self, psi: Array) -> tuple[Array, Array]:
        """η and η′."""

    def mean(self, psi: Array) -> Array:
        """η alone."""
        return self.moments(psi)[0]

    @abstractmethod
    def log_partition(self, psi: Array) -> Array:
        """ln Z."""

    def entropy(self, psi: Array) -> Array:
        """The Shannon entropy of a discrete spin."""
        raise NotImplementedError

    @property
    @abstractmethod
    def poles(self) -> Sequence[Pole[Real]]:
        """The poles of η nearest to the real axis, and its kinks."""

    @property
    def tails(self) -> Sequence[Tail[Real]]:
        """The terms of η′ away from the poles, where they are exponentially small."""
        return ()

    @property
    def slack(self) -> float:
        """By how many nats the factors left out of `tails` may differ."""
        return 0.0

    def blurred(self, centres: Array, deviation: Real) -> Array | None:
        """E η(centre + deviation·z) for each centre, if that has a closed form."""
        return None
