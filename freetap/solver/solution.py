"""What `solve` returns."""

from dataclasses import dataclass

from freetap._types import Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """TAP magnetisations of one matrix, in double precision (section 2.2)."""

    magnetizations: Floats
    q: float  # the mean of m²
    residual: float  # the largest error in any of the equations, at these magnetisations
    iterations: int  # taken by `method`
    converged: bool  # residual ≤ tolerance
    at: float  # R′(1 − q) times the mean of (1 − m²)²; below 1 is stable
    free_energy: float  # the TAP value of −ln Z / N
    onsager: float | Floats  # R(1 − q); one term per spin from the adaptive method
    method: str  # the one that gave the answer, never "auto"
    beta: float
    notes: tuple[str, ...]
