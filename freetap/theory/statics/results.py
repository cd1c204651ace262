"""What `fixed_point` and `at_line` return."""

from dataclasses import dataclass

import mpmath
import sympy as sp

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
