"""What `stability` returns."""

from dataclasses import dataclass

import mpmath

from freetap._types import Floats
from freetap.theory.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """Whether the iterations converge, and how fast. A verdict of None means undecided.

    `rate` and `memory_free_rate` are the limits of Δ(t + 1)/Δ(t) near the fixed point; a
    fixed point on the edge of the spectrum has neither.
    `memory_radius` is the radius of convergence of Σ aₙxⁿ, to be compared with `onsager`; it is
    infinite for SK. An `_error` of 0 means that the value is right to `digits` digits; otherwise
    the value is an estimate, rounded to suit its error bar. `fluctuations` is ĉ(ω) at
    `frequencies` from 0 to π (it is even), or None where its series diverges.
    """

    model: Model
    digits: int
    q: mpmath.mpf
    onsager: mpmath.mpf
    at: mpmath.mpf
    at_stable: bool
    single_step_converges: bool | None
    rate: mpmath.mpf | None
    rate_error: float
    memory_radius: mpmath.mpf
    memory_radius_error: float
    memory_free_converges: bool | None
    memory_free_rate: mpmath.mpf | None
    frequencies: Floats
    fluctuations: Floats | None
    fluctuations_error: Floats | None
    reason: str
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Stability({self.model}: {self.reason})"
