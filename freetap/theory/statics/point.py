"""A replica-symmetric solution: at one precision, and at any."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from flint import arb

from freetap.numerics.precision import scope
from freetap.spectra.law import Rule


@dataclass(frozen=True)
class Point:
    """A solution at the working precision.

    A spin has the precision Λ and the field ψ = gain·source + z√variance. `onsager` and `slope`
    are the centred R(χ) and R′(χ). `error` is q in a spin model, and the mse in a linear model.
    A `pinned` solution sits on the edge of the spectrum, where R′ jumps.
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
        self, point: Callable[[], Point], attracts: bool, stable: bool | None = None
    ) -> None:
        self._in_scope = cache(lambda _scope: point())
        self.attracts, self.stable = attracts, stable

    def point(self) -> Point:
        """The solution at the working precision."""
        return self._in_scope(scope())
