"""Columns of A that repeat or resemble others, and the error that they leave in x."""

import numpy as np
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.solver.recovery.iterate import Iterate, prior_moments
from freetap.solver.recovery.measurements import PROBE_SEED, Measurements
from freetap.solver.recovery.reduction import Reduction

_CORRELATED = 0.6
# Columns are compared by their products with this many random vectors, in at most so many pairs.
_SKETCH, _MOST_PAIRS = 48, 4_000_000
_MOST_SKETCHED = 20_000
_PAIRS_MEASURED = 5
# An entry is undetermined if its variance, or that of its own field, is this many times 1/Λ.
_LOOSE, _MASKED = 4.0, 20.0
_EQUAL = 1e-6
_TINY = np.finfo(float).tiny


def correlated_pair(data: Measurements, estimate: Floats, reduction: Reduction) -> str | None:
    """A sentence on the most correlated columns, if chance cannot account for them."""
    if data.columns < 2 or data.rows < 3:
        return None

    def correlation(pair: list[int]) -> float:
        a, b = (data.operator.matvec(np.eye(1, data.columns, j)[0]) for j in pair)
        if reduction.is_centred:
            return _cosine(a, b)
        # A common mean is no correlation, and neither is what subtracting the means creates.
        return min(_cosine(a, b), _cosine(a - a.mean(), b - b.mean()), key=abs)

    measured = [(correlation(pair), sorted(pair)) for pair in _likely_pairs(data, estimate)]
    value, pair = max(measured, key=lambda item: abs(item[0]))
    # Fisher's artanh of a chance correlation has the variance 1/M.
    if abs(value) <= max(_CORRELATED, np.tanh(6.5 / np.sqrt(data.rows))):
        return None
    first, second = reduction.columns[pair]
    if abs(value) > 1 - 1e-9:
        return f"A has repeated columns: {first} and {second}, for one, are perfectly correlated."
    return f"A has correlated columns: {first} and {second}, for one, by {value:.4g}."


def linear_response(data: Measurements, state: Iterate) -> tuple[Floats, NDArray[np.intp]]:
    """The variances that this very matrix gives, and the entries where they far exceed VAMP's.

    VAMP gives every entry a field of one precision Λ. Here each entry's prior is replaced by the
    Gaussian that has the same variance in that field, and the Gaussian posterior is exact.
    """
    v, squares, prior_variance = state.variances, state.estimate**2, prior_moments(state)[1]
    # Where the field explains all of a variance, the width is that of the signal's large entries.
    widest = max(prior_variance, squares @ squares / (squares.sum() + _TINY), _TINY)
    gaussians = v / np.maximum(1 - state.precision * v, v / widest + _TINY)
    # Doubles resolve the posterior only above some noise, and each Gaussian must have a width.
    noise = max(state.noise, 100 * data.least_noise)
    field_variance = noise / state.noise / state.precision
    narrowest = min(field_variance, widest) / 1000
    gaussians = np.maximum(squares if state.is_lasso else gaussians, narrowest)
    explained, left = data.shares(np.sqrt(gaussians), noise)

    variances = gaussians * left
    # Under a raised noise, only variances that no noise would explain count.
    least = 0.0 if noise == state.noise else widest / 1000
    is_loose = variances > np.maximum(_LOOSE * np.maximum(v, field_variance), least)
    # An entry that VAMP has pinned down is as open as the prior if others can stand in for it.
    own_field = variances / np.maximum(explained, 1e-30)
    is_masked = (own_field > max(_MASKED * field_variance, least)) & (gaussians < field_variance)
    variances[is_masked] = np.maximum(variances, np.minimum(own_field, prior_variance))[is_masked]
    if np.ptp(v) > _EQUAL * v.max():
        # Unless the prior is Gaussian, one of two like columns may have all that the two share.
        variances[is_loose] *= np.maximum(1, 2 * squares / gaussians)[is_loose]
    return variances, np.flatnonzero(is_loose | is_masked)


def _likely_pairs(data: Measurements, estimate: Floats) -> list[list[int]]:
    """A few pairs of columns whose products with random vectors of mean 0 are most alike.

    If the pairs are too many, the columns of the largest entries are held against all. If the
    columns are too many, only repeats are looked for, whose products are in the same ratio.
    """
    count = _SKETCH if data.columns <= _MOST_SKETCHED else 2
    probes = np.random.default_rng(PROBE_SEED + 3).normal(size=(data.rows, count))
    sketch = data.operator.rmatmat(probes - probes.mean(axis=0))
    sketch /= np.linalg.norm(sketch, axis=1, keepdims=True) + _TINY
    if count == 2:
        angles = np.arctan2(*sketch.T) % np.pi
        order = np.argsort(angles)
        nearest = int(np.diff(angles[order]).argmin())
        return [order[nearest : nearest + 2].tolist()]
    tried = np.argsort(-abs(estimate))[: _MOST_PAIRS // data.columns]
    cosines = abs(sketch[tried] @ sketch.T)
    cosines[np.arange(len(tried)), tried] = -1
    best = np.argsort(-cosines.max(axis=1))[:_PAIRS_MEASURED]
    return [[int(tried[k]), int(cosines[k].argmax())] for k in best]


def _cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or np.inf))
