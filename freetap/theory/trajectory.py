"""What predictions and simulations have in common: order parameters over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, suggestion
from freetap.theory.model import Model

MAX_STEPS = 5_000
QUANTITIES = ("q", "correlation", "field_gain", "field_covariance", "step_size")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trajectory:
    """An iteration's order parameters over T = `steps` steps (section 4.6).

    `q[t]` and `correlation[t][s]` run over t = 0…T. `field_gain[t]` = ⟨ψ(t)⟩/h and
    `field_covariance[t][s]` = C_ψ(t, s) run over t = 0…T−1. `step_size[t−1]` is
    Δ(t) = q(t) + q(t−1) − 2C(t, t−1) for t = 1…T. With a `band`, entries with |t − s| > band are
    missing. A `partial` result was interrupted, and holds what had been finished.
    """

    model: Model
    algorithm: str
    steps: int
    band: int | None = None
    partial: bool = False
    notes: tuple[str, ...] = ()
    q: Any
    correlation: Any
    field_gain: Any
    field_covariance: Any
    step_size: Any

    def to_numpy(self, quantity: str) -> Floats:
        """A quantity, by name, as an array of doubles with NaN where entries are missing."""
        known = [name for name in vars(self) if isinstance(getattr(self, name), tuple | np.ndarray)]
        known = [name for name in known if name != "notes" and not name.startswith("_")]
        if quantity not in known:
            raise InputError(f"Unknown quantity {quantity!r}.", suggestion(quantity, known))
        return np.array(getattr(self, quantity), dtype=float)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.model}, {self.algorithm}, steps={self.steps})"
