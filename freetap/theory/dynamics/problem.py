"""What a prediction is asked for."""

from dataclasses import dataclass
from functools import cached_property

from freetap.theory.iterations.gaussian import GaussianAlgorithm
from freetap.theory.model.physics import AnyModel


@dataclass(frozen=True)
class Problem:
    """`digits` is None where inexact input should give as many as it can."""

    model: AnyModel
    algorithm: GaussianAlgorithm
    steps: int
    band: int | None
    digits: int | None

    @property
    def shown(self) -> int:
        """The largest |t − s| that is reported."""
        return self.steps if self.band is None else min(self.band, self.steps)

    @cached_property
    def closes_on_a_band(self) -> bool:
        return self.algorithm.closes_on_a_band(self.model)

    @cached_property
    def is_bayes_optimal(self) -> bool:
        return self.algorithm.is_bayes_optimal(self.model)

    def reach(self, margin: int, fine: bool) -> int:
        """The largest |t − s| that a setting computes. Δ(t) needs 1.

        Unless the theory closes on a band, entries outside it matter, but less the farther out they
        lie. The settings then go beyond it by different margins, so that the cut shows in their
        difference.
        """
        if self.closes_on_a_band:
            return max(self.shown, 1)
        return min(self.steps, self.shown + (margin + margin // 4 if fine else margin))
