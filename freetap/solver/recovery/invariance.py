"""Signs that AᵀA is far from rotation-invariant, found by products alone.

If it is invariant, uᵀAᵀAu has the mean ⟨λ⟩ and the variance 2 Var(λ)/N for every unit vector u, and
the entries off its diagonal are all of one size.
"""

import numpy as np
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.solver.recovery.iterate import Iterate, prior_moments
from freetap.solver.recovery.measurements import PROBE_SEED, Measurements
from freetap.solver.recovery.reduction import Reduction

_PROBES = 6
_COLUMNS_TRIED = 5
_FEW_NEIGHBOURS = 30
_UNEQUAL = 0.25
_CORRELATED = 0.6
# Columns are compared by their products with this many random vectors, and at most so many pairs.
_SKETCH, _MOST_PAIRS = 48, 4_000_000
# An entry is undetermined if its variance, or that of its own field, is this many times 1/Λ.
_LOOSE, _MASKED = 4.0, 20.0
_EQUAL = 1e-6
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
    pair = _correlated_pair(data, state.estimate, reduction, generator)
    found = (common, unequal, structured, pair)
    return [f"{finding} {_CONSEQUENCE}" for finding in found if finding]


def linear_response(data: Measurements, state: Iterate) -> tuple[Floats, NDArray[np.intp]]:
    """The variances that this very matrix gives, and the entries where they far exceed VAMP's.

    VAMP gives every entry a field of one precision Λ. Here each entry's prior is replaced by the
    Gaussian that has the same variance in that field, and the Gaussian posterior is exact.
    """
    v, squares, tiny = state.variances, state.estimate**2, np.finfo(float).tiny
    prior_variance = prior_moments(state)[1]
    # Where the field explains all of a variance, the width is that of the signal's large entries.
    widest = max(prior_variance, squares @ squares / (squares.sum() + tiny), tiny)
    gaussians = v / np.maximum(1 - state.precision * v, v / widest + tiny)
    # Doubles resolve the posterior only above some noise, and each Gaussian must have a width.
    noise = max(state.noise, 100 * data.least_noise)
    blur = noise / state.noise / state.precision
    gaussians = np.maximum(squares if state.is_lasso else gaussians, min(blur, widest) / 1000)
    explained, left = data.shares(np.sqrt(gaussians), noise)

    variances = gaussians * left
    is_loose = variances > _LOOSE * np.maximum(v, blur)
    if np.ptp(v) > _EQUAL * v.max():
        # Unless the prior is Gaussian, one of two like columns may have all that the two share.
        variances[is_loose] *= np.maximum(1, 2 * squares / gaussians)[is_loose]
    # An entry that VAMP has pinned down is as open as the prior if others can stand in for it.
    own_blur = variances / np.maximum(explained, tiny**0.25)
    is_masked = (own_blur > _MASKED * blur) & (gaussians < blur)
    variances[is_masked] = np.maximum(variances, np.minimum(own_blur, prior_variance))[is_masked]
    return variances, np.flatnonzero(is_loose | is_masked)


def _common_part(data: Measurements, mean: float, variance: float, is_centred: bool) -> str | None:
    """What to say if a constant signal is magnified: the columns share a mean or a pattern."""
    image = data.operator.matvec(np.ones(data.columns))
    gain = image @ image / data.columns / mean
    if gain <= 4 + 6 * np.sqrt(2 * variance / data.columns):
        return None
    cause = "The columns of A are positively correlated"
    if not is_centred and image.mean() ** 2 > image.var():
        cause = "The entries of A have a non-zero mean"
    return f"{cause}: a constant signal gives {gain:,.0f} times the power of a random one."


def _correlated_pair(
    data: Measurements, estimate: Floats, reduction: Reduction, generator: np.random.Generator
) -> str | None:
    """What to say of the most correlated columns, if chance cannot account for them.

    A sketch of the columns proposes a few pairs, which are then measured. If there are too many
    pairs to compare, the columns of the largest entries are held against all.
    """
    if data.columns < 2 or data.rows < 3:
        return None
    level = 0.0 if reduction.is_centred else 1.0  # the mean of a column is no correlation
    sketch = np.empty((_SKETCH, data.columns), dtype=np.float32)
    unit = np.sqrt(data.power / data.signal_power())
    for row in sketch:
        probe = generator.normal(size=data.rows)
        row[:] = data.operator.rmatvec(probe - level * probe.mean()) / unit
    sketch /= np.maximum(np.linalg.norm(sketch, axis=0), np.finfo(np.float32).tiny)
    tried = np.argsort(-abs(estimate))[: max(_COLUMNS_TRIED, _MOST_PAIRS // data.columns)]
    cosines = abs(sketch[:, tried].T @ sketch)
    cosines[np.arange(len(tried)), tried] = -1

    def correlation(pair: list[int]) -> float:
        a, b = (data.operator.matvec(np.eye(1, data.columns, j)[0]) for j in pair)
        return min(_cosine(a, b), _cosine(a - level * a.mean(), b - level * b.mean()), key=abs)

    best = np.argsort(-cosines.max(axis=1))[:_COLUMNS_TRIED]
    pairs = [sorted((tried[k], cosines[k].argmax())) for k in best]
    value, pair = max(((correlation(pair), pair) for pair in pairs), key=lambda item: abs(item[0]))
    # Fisher's artanh of a chance correlation has the variance 1/M.
    if abs(value) <= max(_CORRELATED, np.tanh(6.5 / np.sqrt(data.rows))):
        return None
    first, second = reduction.columns[pair]
    if abs(value) > 1 - 1e-9:
        return f"A has repeated columns: {first} and {second}, for one, are perfectly correlated."
    return f"A has correlated columns: {first} and {second}, for one, by {value:.4g}."


def _cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or np.inf))


def _unequal_columns(
    data: Measurements, mean: float, variance: float, generator: np.random.Generator
) -> str | None:
    """For random signs z, z·AᵀAz is entry by entry the diagonal, plus noise that is z's own."""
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
    """(Σv²)²/Σv⁴ counts the large entries of v. For Gaussian entries it is a third of them."""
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
