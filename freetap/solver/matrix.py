"""The couplings J and what is known of their spectrum: all of it, or an estimate from products."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy

import numpy as np

from freetap._types import Floats
from freetap.numerics.lanczos import (
    GaussRule,
    Operator,
    lanczos_rules,
    pooled,
    probe_generator,
    products,
    shortened,
)
from freetap.numerics.operators import is_operator

_PROBES = 12
_STEPS = 50
_MOST_LEVELS = 2_000
_MOST_MODES = 40
_FILTER_DEGREE = 10


class GivenMatrix(ABC):
    """A symmetric J of trace zero, with β."""

    matrix: Operator
    spectrum: GaussRule
    resolution: float  # the share of the spectrum's range within which a gap may not be real

    @property
    def size(self) -> int:
        """N."""
        return int(self.matrix.shape[0])

    @property
    def top(self) -> float:
        """The largest eigenvalue."""
        return float(self.spectrum.nodes[-1])

    def couple(self, m: Floats) -> Floats:
        """Jm."""
        from scipy.linalg.blas import dsymv

        if isinstance(self.matrix, np.ndarray):
            # The product is bound by memory, and the symmetric routine reads half as much.
            return np.asarray(dsymv(1.0, self.matrix.T, m))
        return np.asarray(products(self.matrix, m[None])[0])

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        """function(J) vector."""
        raise NotImplementedError("only a diagonalised matrix has functions")

    @abstractmethod
    def levels(self) -> Floats:
        """Equally likely values, rising, that stand for the eigenvalues."""

    @abstractmethod
    def top_modes(self, count: int, cut: float | None) -> Floats:
        """About `count` orthonormal rows that span the top modes, which may lie above a `cut`."""


class Diagonalised(GivenMatrix):
    """A dense matrix with all its eigenvalues and eigenvectors."""

    matrix: Floats
    resolution = 0.0

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.eigenvalues, self.eigenvectors = np.linalg.eigh(matrix)
        self.spectrum = GaussRule(self.eigenvalues, np.full(self.size, 1 / self.size))

    def apply(self, function: Callable[[Floats], Floats], vector: Floats) -> Floats:
        return self.eigenvectors @ (function(self.eigenvalues) * (vector @ self.eigenvectors))

    def levels(self) -> Floats:
        return self.eigenvalues

    def top_modes(self, count: int, cut: float | None) -> Floats:
        return self.eigenvectors[:, -count:].T.copy()


class Probed(GivenMatrix):
    """A matrix or an operator that is only ever multiplied, with a spectrum by Lanczos quadrature.

    An operator's diagonal is out of reach, so its mean, the `shift`, is subtracted instead. That
    is estimated too, unless it agrees with one of the `expected_means`.
    """

    resolution = np.pi / _STEPS

    def __init__(self, matrix: Operator, expected_means: tuple[float, ...] = ()) -> None:
        self.matrix = matrix
        self._rules = lanczos_rules(matrix, steps=_STEPS, probes=_PROBES)
        self._moments = _exact_moments(matrix) or _agreeing_mean(self._rules, expected_means)
        self._adopt(pooled(self._rules))

    def couple(self, m: Floats) -> Floats:
        return super().couple(m) - self.shift * m

    def levels(self) -> Floats:
        count = min(self.size, _MOST_LEVELS)
        shares = (np.arange(count) + 0.5) / count
        return self.spectrum.nodes[np.searchsorted(np.cumsum(self.spectrum.weights), shares)]

    def top_modes(self, count: int, cut: float | None) -> Floats:
        """The top modes, from filtered random vectors: more than `count`, which is an estimate."""
        bottom = float(self.spectrum.nodes[0])
        if cut is None:
            tried, edge = count, self.top - (self.top - bottom) / 10
        else:
            tried, edge = min(count + 2 + count // 4, _MOST_MODES), cut
        generator = probe_generator()
        filtered = [
            self._filtered(generator.normal(size=self.size), bottom, edge) for _ in range(tried)
        ]
        basis = np.linalg.qr(np.transpose(filtered))[0].T
        if cut is None:
            return basis
        values, mixtures = np.linalg.eigh([basis @ self.couple(row) for row in basis])
        return np.asarray(mixtures[:, values >= min(cut, values[-1])].T @ basis)

    def with_a_probe_left_out(self) -> Iterator["Probed"]:
        """The couplings as they would have been estimated without each of the probes."""
        for k in range(_PROBES):
            yield self._variant([*self._rules[:k], *self._rules[k + 1 :]])

    def with_fewer_steps(self) -> "Probed":
        """The couplings as they would have been estimated by shorter recursions."""
        return self._variant([shortened(rule, 2 * _STEPS // 3) for rule in self._rules])

    def _filtered(self, vector: Floats, low: float, high: float) -> Floats:
        """The vector times a Chebyshev polynomial of J that is small only from low to high."""
        centre, radius = (high + low) / 2, (high - low) / 2
        previous, current = vector, (self.couple(vector) - centre * vector) / radius
        for _ in range(_FILTER_DEGREE - 1):
            following = 2 * (self.couple(current) - centre * current) / radius - previous
            length = np.linalg.norm(following) or 1.0
            previous, current = current / length, following / length
        return current

    def _variant(self, rules: list[GaussRule]) -> "Probed":
        variant = copy(self)
        variant._adopt(pooled(rules))
        return variant

    def _adopt(self, estimate: GaussRule) -> None:
        matched = _with_moments(estimate, self._moments)
        mean = matched.mean(matched.nodes)
        self.spectrum = GaussRule(matched.nodes - mean, matched.weights)
        self.shift = self._moments[0] if self._moments else mean


def _exact_moments(matrix: Operator) -> tuple[float, ...]:
    """Tr J/N and Tr J²/N, where the entries can be read."""
    if is_operator(matrix):
        return ()
    entries = matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data
    return 0.0, float(entries @ entries) / matrix.shape[0]


def _agreeing_mean(rules: list[GaussRule], expected: tuple[float, ...]) -> tuple[float, ...]:
    means = [rule.mean(rule.nodes) for rule in rules]
    error = np.std(means, ddof=1) / np.sqrt(len(rules))
    return tuple(mean for mean in expected if abs(mean - np.mean(means)) <= 4 * error)[:1]


def _with_moments(rule: GaussRule, moments: tuple[float, ...]) -> GaussRule:
    """The weights tilted so that the first moments are these, which removes most of the noise.

    The nodes stay where they are, since the ends of the spectrum are its best known part.
    """
    scale = float(np.abs(rule.nodes).max())
    if not moments or scale == 0:
        return rule
    excess = np.array(
        [(rule.nodes / scale) ** k - moment / scale**k for k, moment in enumerate(moments, 1)]
    )
    weights = rule.weights
    for _ in range(8):  # Newton's method for the tilt exp(−Σ tₖ λᵏ)
        curvature = (excess * weights) @ excess.T
        tilt = np.linalg.lstsq(curvature, excess @ weights, rcond=1e-10)[0]
        weights = weights * np.exp(-np.clip(tilt @ excess, -1, 1))
        weights /= weights.sum()
    return GaussRule(rule.nodes, weights)
