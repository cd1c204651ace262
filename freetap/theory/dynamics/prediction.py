"""The result of `predict` for an iteration with a Gaussian theory."""

from dataclasses import dataclass

import mpmath

from freetap.theory.trajectory import Trajectory

Vector = tuple[mpmath.mpf, ...]
Matrix = tuple[tuple[mpmath.mpf | None, ...], ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Trajectory[Vector, Matrix]):
    """The trajectory at N = ∞, as tuples of mpmath numbers (sections 4 and 4.6).

    Each number is right to `digits` significant digits; `step_size[t−1]` = Δ(t) is right to
    10^−digits. Entries outside the `band` are None. `to_numpy(name)` gives an array of doubles.

    Beside the quantities of every trajectory, `mean_field[t]` is ⟨ψ(t)⟩ over all sites, for
    t = 0…T−1. `response[t][τ]` = G(t, τ) and `memory[t]` = Ĝ(t, t−1) run over t = 0…T. They
    belong to the single-step algorithm, and are None for the others.
    """

    digits: int
    mean_field: Vector
    response: Matrix | None = None
    memory: Vector | None = None
    _checkpoint: tuple[object, ...] = ()
