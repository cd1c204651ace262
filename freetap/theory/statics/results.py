"""What `fixed_point`, `at_line` and `stability` return."""

from dataclasses import dataclass

import mpmath
import sympy as sp

from freetap._types import Floats
from freetap.spectra.spectrum import Spectrum
from freetap.theory.field import Field
from freetap.theory.model import Model


@dataclass(frozen=True)
class ReplicaSolution:
    """One solution of q = E tanh²(h + z√(qR′(1 − q))).

    `onsager` is R(1 − q), `field_variance` is qR′(1 − q), and `at` is the AT number
    R′(1 − q) E sech⁴ψ. `reason` says why the solution leads, or why it does not.
    """

    q: mpmath.mpf
    onsager: mpmath.mpf
    field_variance: mpmath.mpf
    at: mpmath.mpf
    at_stable: bool
    free_entropy: mpmath.mpf
    leads: bool
    reason: str


@dataclass(frozen=True)
class FixedPoint:
    """The leading replica-symmetric solution, and all `solutions` in order of q."""

    model: Model
    digits: int
    q: mpmath.mpf
    onsager: mpmath.mpf
    field_variance: mpmath.mpf
    at: mpmath.mpf
    at_stable: bool
    free_entropy: mpmath.mpf
    solutions: tuple[ReplicaSolution, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class ATLine:
    """For each `field`, the `beta` in `beta_range` at which the AT number is 1, or None.

    `remarks` has a sentence for each field whose `beta` does not tell the whole story, such as a
    first-order change, and "" for the others.
    """

    law: Spectrum
    digits: int
    field: tuple[Field, ...]
    beta: tuple[mpmath.mpf | None, ...]
    remarks: tuple[str, ...]
    beta_range: tuple[sp.Expr, sp.Expr]
    notes: tuple[str, ...]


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
