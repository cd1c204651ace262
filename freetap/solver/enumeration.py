"""Ground truth: the Gibbs law of a few spins, summed over every state."""

import math
from dataclasses import dataclass

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.errors import InputError, LimitError, warn
from freetap.files.contents import Options
from freetap.priors.prior import Prior
from freetap.solver.inputs import Instance, to_instance

MAX_STATES = 2**30
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Enumeration:
    """Exact averages under the Gibbs law, in double precision.

    Attributes
    ----------
    magnetizations : ndarray
        ⟨xᵢ⟩.
    free_energy : float
        −ln Z / N.
    correlations : ndarray
        ⟨xᵢxⱼ⟩, with nothing subtracted.
    beta : float
        The inverse temperature.
    notes : tuple of str
        How the input was read, and the text of every warning.
    prior : str
        The law of one spin.

    Examples
    --------
    >>> import freetap as ft
    >>> exact = ft.exact_enumeration([[0, 1], [1, 0]], beta=1)
    >>> print(f"{exact.correlations[0, 1]:.4f}")  # tanh 1
    0.7616
    """

    magnetizations: Floats
    free_energy: float
    correlations: Floats
    beta: float
    notes: tuple[str, ...]
    prior: str = "ising"


def exact_enumeration(
    couplings: object,
    field: object = 0,
    *,
    beta: object = 1,
    prior: object = "ising",
    convention: str | None = None,
) -> Enumeration:
    """The averages that `solve` approximates, by a sum over all states (section 2).

    Z = Σ Π n p(xᵢ) exp(β Σ_{i<j} J̃ᵢⱼxᵢxⱼ + Σ hᵢxᵢ) for spins of n values, so that equally likely
    values count once each. There may be 2³⁰ states: 30 Ising spins, or 18 spins of three values.

    Parameters
    ----------
    couplings : array, sparse matrix or path
        J̃, which is symmetric. Its diagonal plays no part.
    field : number, sequence or path
        h, not multiplied by β: a number, one entry per spin, or the path of a file of them.
    beta : number or str
        The inverse temperature.
    prior : Prior or str
        The law p of one spin, which must be discrete.
    convention : str, optional
        What the matrix means, as in `solve`.

    Returns
    -------
    Enumeration
        The means, the correlations and the free energy −ln Z / N.

    Examples
    --------
    >>> import freetap as ft
    >>> pair = ft.exact_enumeration([[0, 1], [1, 0]], beta="1/2")
    >>> print(pair.correlations[0, 1].round(6), round(pair.free_energy, 6))  # tanh ½
    0.462117 -0.753204
    """
    instance = to_instance(couplings, field, beta, prior, convention, Options())
    _require_enumerable(instance)
    law, size = instance.prior, len(instance.field)
    log_z, means, pairs = _sums(instance.dense(), instance.field, law)
    # Round-off in large energies need respect neither the range of a spin nor an exact symmetry.
    values = _values_and_weights(law)[0]
    means = np.clip(means, values.min(), values.max())
    pairs = np.clip(pairs, -np.max(values**2), np.max(values**2))
    if law.is_even and not instance.field.any():
        means = np.zeros(size)
    if law.square is not None:
        np.fill_diagonal(pairs, float(law.square))
    for doubt in instance.doubts:
        warn(doubt)
    notes = (*instance.notes, *instance.doubts)
    return Enumeration(means, instance.offset - log_z / size, pairs, instance.beta, notes, law.name)


def can_enumerate(size: int, prior: Prior) -> bool:
    """Whether so many spins have few enough states."""
    return prior.states is not None and size <= _most_spins(len(prior.states))


def _most_spins(values: int) -> int:
    return int(math.log2(MAX_STATES) / math.log2(values))


def _require_enumerable(instance: Instance) -> None:
    size, prior = len(instance.field), instance.prior
    remedy = "Use `solve`, which gives the TAP approximation."
    if prior.states is None:
        raise InputError(f"The prior {prior.name} is not discrete: it has no states.", remedy)
    if not can_enumerate(size, prior):
        limit = _most_spins(len(prior.states))
        raise LimitError(
            f"{size:,} spins are past the limit of {limit} for a sum over all states.", remedy
        )
    if instance.is_operator:
        raise InputError("An operator has no entries to sum over.", "Give it as a matrix.")


def _sums(j: Floats, h: Floats, prior: Prior) -> tuple[float, Floats, Floats]:
    """ln Z with the weights p, and ⟨xᵢ⟩ and ⟨xᵢxⱼ⟩."""
    size = len(h)
    # With the spins in two halves, a block of energies is one matrix product.
    half = size // 2
    left, left_energy = _states(j[:half, :half], h[:half], prior)
    right, right_energy = _states(j[half:, half:], h[half:], prior)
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
    return peak + math.log(z), means, (pairs + pairs.T) / (2 * z)


def _values_and_weights(prior: Prior) -> Floats:
    return np.array(prior.states, dtype=float).T


def _states(couplings: Floats, field: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """Every state of these spins, one to a row, and its ½ xᵀJx + hᵀx + Σ ln p(xᵢ)."""
    values, weights = _values_and_weights(prior)
    count, size = len(values), len(field)
    digits = np.arange(count**size)[:, None] // count ** np.arange(size) % count
    spins = values[digits]
    energies = (spins @ couplings * spins).sum(axis=1) / 2 + spins @ field
    return spins, energies + np.log(weights)[digits].sum(axis=1)
