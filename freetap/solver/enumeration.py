"""Ground truth: the Gibbs law of a few spins, summed over every state."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.errors import LimitError
from freetap.solver.inputs import to_instance

MAX_SPINS = 30
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Enumeration:
    """Exact averages under the Gibbs law, in double precision."""

    magnetizations: Floats  # ⟨Sᵢ⟩
    free_energy: float  # −ln Z / N
    correlations: Floats  # ⟨SᵢSⱼ⟩, with nothing subtracted
    beta: float
    notes: tuple[str, ...]


def exact_enumeration(couplings: Any, field: Any = 0, *, beta: Any = 1) -> Enumeration:
    """Sum Z = Σ exp(β Σ_{i<j} J̃ᵢⱼSᵢSⱼ + Σ hᵢSᵢ) over all 2ᴺ states, for N ≤ 30 (section 2).

    The arguments are those of `solve`, and so is the free energy, −ln Z / N. The diagonal of the
    matrix plays no part.

    >>> import freetap as ft
    >>> pair = ft.exact_enumeration([[0, 1], [1, 0]], beta="1/2")
    >>> print(pair.correlations[0, 1].round(6), round(pair.free_energy, 6))  # tanh ½
    0.462117 -0.753204
    """
    instance = to_instance(couplings, field, beta, _admit)
    j, h = instance.couplings, instance.field
    size = len(h)
    # With the spins in two halves, a block of energies is one matrix product.
    half = size // 2
    left, left_energy = _states(j[:half, :half], h[:half])
    right, right_energy = _states(j[half:, half:], h[half:])
    coupled = left @ j[:half, half:]
    left_weight, right_weight = np.zeros(len(left)), np.zeros(len(right))
    across, peak = np.zeros((half, size - half)), -np.inf
    height = max(1, _BLOCK // len(right))
    for first in range(0, len(left), height):
        rows = slice(first, first + height)
        energy = coupled[rows] @ right.T + left_energy[rows, None] + right_energy
        # Weights are relative to the highest so far, so none overflows.
        previous, peak = peak, max(peak, float(energy.max()))
        for total in (left_weight, right_weight, across):
            total *= math.exp(previous - peak)
        with np.errstate(under="ignore"):
            weight = np.exp(energy - peak)
        left_weight[rows] = weight.sum(axis=1)
        right_weight += weight.sum(axis=0)
        across += left[rows].T @ (weight @ right)
        advance("Summing over states", min(first + height, len(left)), len(left))
    z = left_weight.sum()
    means = np.concatenate([left_weight @ left, right_weight @ right]) / z
    pairs = np.block(
        [[left.T * left_weight @ left, across], [across.T, right.T * right_weight @ right]]
    )
    pairs = np.clip((pairs + pairs.T) / (2 * z), -1, 1)
    np.fill_diagonal(pairs, 1)
    # Without a field the symmetry is exact, but round-off in large energies need not respect it.
    means = np.clip(means, -1, 1) if h.any() else np.zeros(size)
    return Enumeration(means, -(peak + math.log(z)) / size, pairs, instance.beta, instance.notes)


def _admit(size: int) -> None:
    if size > MAX_SPINS:
        raise LimitError(
            f"{size:,} spins are past the limit of {MAX_SPINS} for a sum over all states.",
            "Use `solve`, which gives the TAP approximation at any size.",
        )


def _states(couplings: Floats, field: Floats) -> tuple[Floats, Floats]:
    """Every state of these spins, one to a row, and its ½ SᵀJS + hᵀS."""
    size = len(field)
    spins = 1.0 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
    return spins, (spins @ couplings * spins).sum(axis=1) / 2 + spins @ field
