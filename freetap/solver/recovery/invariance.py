"""Signs that AᵀA is far from rotation-invariant, found by products alone.

If it is invariant, uᵀAᵀAu has the mean ⟨λ⟩ and the variance 2 Var(λ)/N for every unit vector u, and
the entries off its diagonal are all of one size.
"""

import numpy as np

from freetap.solver.recovery.columns import correlated_pair
from freetap.solver.recovery.iterate import Iterate
from freetap.solver.recovery.measurements import PROBE_SEED, Measurements
from freetap.solver.recovery.reduction import Reduction

_PROBES = 6
_COLUMNS_TRIED = 5
_FEW_NEIGHBOURS = 30
_UNEQUAL = 0.25
_FEW_NULL = 0.25
_CONSEQUENCE = "The theory assumes otherwise, so the estimate may be poor and the mse wrong."


def departures(data: Measurements, state: Iterate, reduction: Reduction) -> list[str]:
    """A warning for each way in which A differs from an invariant matrix."""
    spectrum = data.column_spectrum()
    mean = spectrum.mean(spectrum.nodes)
    variance = spectrum.mean((spectrum.nodes / mean - 1) ** 2)
    generator = np.random.default_rng(PROBE_SEED + 1)
    common = _common_part(data, mean, variance, reduction.is_centred)
    unequal = _unequal_columns(data, mean, variance, generator)
    structured = _few_neighbours(data, mean, generator)
    pair = correlated_pair(data, state.estimate, reduction)
    found = (common, unequal, structured, pair or _dependent_columns(data))
    return [f"{finding} {_CONSEQUENCE}" for finding in found if finding]


def _common_part(data: Measurements, mean: float, variance: float, is_centred: bool) -> str | None:
    """A sentence if a constant signal is magnified: the columns share a mean or a pattern."""
    image = data.operator.matvec(np.ones(data.columns))
    gain = image @ image / data.columns / mean
    if gain <= 4 + 6 * np.sqrt(2 * variance / data.columns):
        return None
    cause = "The columns of A are positively correlated"
    if not is_centred and image.mean() ** 2 > image.var():
        cause = "The entries of A have a non-zero mean"
    return f"{cause}: a constant signal gives {gain:,.0f} times the power of a random one."


def _dependent_columns(data: Measurements) -> str | None:
    """A sentence if the rows that count would determine all of x, but for dependent columns."""
    if data.row_spectrum()[1] <= data.columns or (gap := data.gap_above_zero()) is None:
        return None
    # With many null directions A acts as a wide matrix, as when rows are replicated.
    if data.squares.weights[data.squares.nodes <= gap[0]].sum() > _FEW_NULL:
        return None
    return "The columns of A are linearly dependent, so only the prior tells some signals apart."


def _unequal_columns(
    data: Measurements, mean: float, variance: float, generator: np.random.Generator
) -> str | None:
    """A sentence if the norms of the columns vary by more than chance.

    For random signs z, z·AᵀAz is entry by entry the diagonal, plus noise that is z's own.
    """
    total, squares = np.zeros(data.columns), 0.0
    for _ in range(_PROBES):
        signs = generator.choice([-1.0, 1.0], data.columns)
        diagonal = signs * data.gram(signs) / mean
        diagonal -= diagonal.mean()
        total += diagonal
        squares += float(np.mean(diagonal**2))
    spread = (float(np.mean(total**2)) - squares) / (_PROBES * (_PROBES - 1))
    chance = variance * (8 / data.columns + 6 / (_PROBES * np.sqrt(data.columns)))
    if spread <= _UNEQUAL**2 + chance:
        return None
    return (
        f"The columns of A are unequal: their squared norms vary by about {np.sqrt(spread):.0%} "
        "of their mean."
    )


def _few_neighbours(data: Measurements, mean: float, generator: np.random.Generator) -> str | None:
    """A sentence if a typical column overlaps with few others.

    (Σv²)²/Σv⁴ counts the large entries of v. For Gaussian entries it is a third of them.
    """
    counts = []
    for column in generator.integers(data.columns, size=_COLUMNS_TRIED):
        unit = np.zeros(data.columns)
        unit[column] = 1
        squares = np.delete(data.gram(unit) / mean, column) ** 2
        if squares.sum() > 1e-6:  # orthogonal columns need no theory
            counts.append(squares.sum() ** 2 / (squares @ squares))
    if not counts or np.median(counts) >= min(_FEW_NEIGHBOURS, data.columns / 20):
        return None
    return (
        "A is sparse or structured: a column is correlated mainly with about "
        f"{np.median(counts):.0f} others, and not a little with all."
    )
