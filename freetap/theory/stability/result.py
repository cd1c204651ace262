"""What `stability` returns."""

from dataclasses import dataclass

import mpmath

from freetap._types import Floats
from freetap.theory.model.physics import AnyModel


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """Whether the iterations converge, and how fast. A verdict of None means undecided.

    A rate is the limit of Δ(t + 1)/Δ(t) near the fixed point; one on the edge of the spectrum has
    none. An `_error` of 0 means that the value is right to `digits` digits. Otherwise the value is
    an estimate, rounded to suit its error bar.

    Attributes
    ----------
    q, onsager, at, at_stable
        Those of the fixed point that an iteration from m(0) meets.
    single_step_converges, rate, rate_error
        For the paper's algorithm, without damping.
    damping, damped_algorithm
        The damping asked for, or else the one that `single-step(auto)` takes, and the text that
        names the algorithm with it. That text also tells whether the filter is the thin one.
    damped_converges, damped_rate, damped_rate_error
        For that algorithm.
    memory_free_converges, memory_free_rate
        For the memory-free iteration. None in a linear model.
    vamp_converges, vamp_rate
        For VAMP. None in a spin model.
    memory_radius, memory_radius_error
        The radius of convergence of Σ aₙxⁿ, to be compared with `onsager`. It is infinite for SK.
    frequencies, fluctuations, fluctuations_error
        ĉ(ω) without damping, from 0 to π (it is even), or None where its series diverges.
    reason, notes
        The verdicts in words, with the remedy if one is needed.
    model, digits
        What was asked for.

    Examples
    --------
    >>> import freetap as ft
    >>> found = ft.stability(ft.Model(ft.rom(), beta=5, field=2), digits=3)
    >>> print(found.single_step_converges, found.rate)
    True 0.803
    """

    model: AnyModel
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
    damping: mpmath.mpf | None = None
    damped_algorithm: str | None = None
    damped_converges: bool | None = None
    damped_rate: mpmath.mpf | None = None
    damped_rate_error: float = 0.0
    vamp_converges: bool | None = None
    vamp_rate: mpmath.mpf | None = None

    def __repr__(self) -> str:
        return f"Stability({self.model}: {self.reason})"
