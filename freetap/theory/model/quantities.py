"""The measured quantities. The theory, the simulator, the verdict and the reports read this table.

A new quantity of one time needs a row here, its field in `trajectory.py`, and its value at N = ∞ in
`dynamics/evolution.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from freetap._types import Floats
from freetap.theory.model.physics import AnyModel, physics_of


class Snapshot(NamedTuple):
    """A sample at one time: m(t), its susceptibility, and the source h or x."""

    m: Floats
    chi: float
    source: Floats


@dataclass(frozen=True)
class Quantity:
    """One attribute of a trajectory, and one key of its JSON.

    It belongs to the "spins" m(t) for t = 0…T, to the "fields" ψ(t) for t = 0…T−1, or to the
    "steps" between spins for t = 1…T. Tables and plots show a quantity of two times at `lag` behind
    its diagonal; one of a single time has None. `measure` gives a quantity of the spins at one time
    from a sample. The others come from the products of vectors that every run keeps.
    """

    name: str
    symbol: str
    latex: str
    of: Literal["spins", "fields", "steps"]
    lag: int | None = None
    needs_signal: bool = False
    needs_bias: bool = False
    in_decibels: bool = False
    measure: Callable[[Snapshot], float] | None = None

    @property
    def first_time(self) -> int:
        """The time of the first entry."""
        return 1 if self.of == "steps" else 0

    def count(self, steps: int) -> int:
        """How many times a run of this many steps has."""
        return steps + 1 if self.of == "spins" else steps


def _mse(now: Snapshot) -> float:
    return float(np.mean((now.m - now.source) ** 2))


QUANTITIES = (
    Quantity(
        "mse",
        "mse(t)",
        r"\mathrm{mse}(t)",
        "spins",
        needs_signal=True,
        in_decibels=True,
        measure=_mse,
    ),
    Quantity(
        "magnetization",
        "M(t)",
        "M(t)",
        "spins",
        needs_bias=True,
        measure=lambda now: float(np.mean(now.m)),
    ),
    Quantity("q", "q(t)", "q(t)", "spins"),
    Quantity("susceptibility", "χ(t)", r"\chi(t)", "spins", measure=lambda now: now.chi),
    Quantity("correlation", "C(t,t−1)", "C(t,t-1)", "spins", lag=1),
    Quantity("step_size", "Δ(t)", r"\Delta(t)", "steps", in_decibels=True),
    Quantity("field_gain", "gain(t)", r"\mathrm{gain}(t)", "fields"),
    Quantity("field_covariance", "C_ψ(t,t)", r"C_\psi(t,t)", "fields", lag=0),
)


def quantities_of(model: AnyModel) -> tuple[Quantity, ...]:
    """Those that this kind of model has."""
    physics = physics_of(model)
    return tuple(
        each
        for each in QUANTITIES
        if (physics.has_signal or not each.needs_signal)
        and (physics.has_bias or not each.needs_bias)
    )
