"""A and y, and the linear half of VAMP: by a decomposition, or by products alone.

With the ridge r = gσ², that half is the x which minimises |y − Ax|² + r|x − centre|².
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from freetap._types import Floats
from freetap.numerics.lanczos import GaussRule, lanczos_rules, pooled, shortened

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# No noise is taken to be below this share of the mean of y².
LEAST_NOISE = 1e-12
# Not a small seed: probes must not repeat the random signs from which the user built A.
PROBE_SEED = 0x5EED_7A9
_FIRST_STEPS, _MOST_STEPS = 40, 640
# A trace from probes with this many entries in all is right to about one per cent.
_PROBED_ENTRIES = 20_000
_PROBES = (2, 64)
_TRACE_TOLERANCE = 3e-3
# Each solve starts from the last, so it need only shrink what is left by this factor.
_REDUCTION = 1e-4
_MOST_GRADIENTS = 500
_ROUND_OFF = 1e-14


class Fit(NamedTuple):
    """The minimiser, its |y − Ax|², and whether the solver reached it."""

    mean: Floats
    misfit: float
    solved: bool = True


class Measurements(ABC):
    """M measurements of N unknowns."""

    method: str
    # The law of the min(M, N) squared singular values.
    squares: GaussRule

    def __init__(self, operator: "LinearOperator", y: Floats) -> None:
        self.operator, self.y = operator, y
        self.rows, self.columns = map(int, operator.shape)
        self.power = float(np.mean(y**2))
        self.least_noise = LEAST_NOISE * self.power

    def gram(self, vector: Floats) -> Floats:
        """AᵀA vector."""
        return np.asarray(self.operator.rmatvec(self.operator.matvec(vector)))

    def spectrum(self, size: int) -> GaussRule:
        """The law of the eigenvalues of AAᵀ if `size` is M, or of AᵀA if it is N."""
        share = min(self.rows, self.columns) / size
        if share == 1:
            return self.squares
        weights = np.append(1 - share, share * self.squares.weights)
        return GaussRule(np.append(0.0, self.squares.nodes), weights)

    def signal_power(self) -> float:
        """The mean of x² that would account for all of y."""
        spectrum = self.spectrum(self.rows)
        return self.power / spectrum.mean(spectrum.nodes)

    def unresolved(self, size: int, ridge: float) -> float:
        """⟨r/(λ + r)⟩: the share of the M or N directions in which the fit ignores y."""
        spectrum = self.spectrum(size)
        return spectrum.mean(ridge / (spectrum.nodes + ridge))

    @abstractmethod
    def fit(self, centre: Floats, ridge: float) -> Fit:
        """The ridge regression about `centre`."""

    def doubts(self, ridge: float) -> list[str]:
        """Whatever limits the accuracy of the traces at this ridge."""
        return []


class Decomposed(Measurements):
    """A dense matrix with its singular value decomposition."""

    method = "svd"

    def __init__(self, operator: "LinearOperator", y: Floats, matrix: Floats) -> None:
        super().__init__(operator, y)
        left, singular, self._right = np.linalg.svd(matrix, full_matrices=False)
        singular[singular < singular[0] * max(matrix.shape) * np.finfo(float).eps] = 0
        self._singular, self._rotated = singular, y @ left
        self._outside = 0.0
        if self.rows > self.columns:
            self._outside = float(np.sum((y - left @ self._rotated) ** 2))
        self.squares = GaussRule(singular[::-1] ** 2, np.full(len(singular), 1 / len(singular)))

    def fit(self, centre: Floats, ridge: float) -> Fit:
        gaps = self._rotated - self._singular * (self._right @ centre)
        pulls = gaps / (self._singular**2 + ridge)
        misfit = self._outside + float(np.sum((ridge * pulls) ** 2))
        return Fit(centre + (self._singular * pulls) @ self._right, misfit)


class Multiplied(Measurements):
    """An operator: conjugate gradients for the fit, and Lanczos quadrature for the traces."""

    method = "products"

    def __init__(self, operator: "LinearOperator", y: Floats) -> None:
        super().__init__(operator, y)
        self._shift = np.zeros(self.columns)
        self._probe(_FIRST_STEPS)

    def fit(self, centre: Floats, ridge: float) -> Fit:
        from scipy.sparse.linalg import LinearOperator, cg

        while self._trace_error(ridge) > _TRACE_TOLERANCE and self._steps < _MOST_STEPS:
            self._probe(2 * self._steps)
        shape = (self.columns, self.columns)
        curvature = LinearOperator(shape, lambda v: self.gram(v) + ridge * v, dtype=float)
        residual = self.y - self.operator.matvec(centre + self._shift)
        gradient = self.operator.rmatvec(residual) - ridge * self._shift
        # Below this lies round-off, which the small ridge would magnify where A is blind.
        floor = _ROUND_OFF * np.sqrt(self.squares.nodes[-1] * self.rows * self.power)
        step, failed = cg(curvature, gradient, rtol=_REDUCTION, atol=floor, maxiter=_MOST_GRADIENTS)
        self._shift += step
        misfit = float(np.sum((residual - self.operator.matvec(step)) ** 2))
        return Fit(centre + self._shift, misfit, solved=not failed)

    def doubts(self, ridge: float) -> list[str]:
        if self._trace_error(ridge) <= _TRACE_TOLERANCE:
            return []
        return [
            f"A is too ill-conditioned for {_MOST_STEPS} Lanczos steps to resolve its spectrum, so "
            "the variances and the mse are rough. Give A as a dense array if it fits in memory."
        ]

    def _probe(self, steps: int) -> None:
        """The smaller of AAᵀ and AᵀA is probed, so that the count of zeros is exact."""
        a, size = self.operator, min(self.rows, self.columns)
        probes = int(np.clip(_PROBED_ENTRIES // size, *_PROBES))
        gram = a @ a.H if self.rows < self.columns else a.H @ a
        rules = lanczos_rules(gram, steps=steps, probes=probes, seed=PROBE_SEED)
        self._steps, self.squares = steps, _nonnegative(pooled(rules))
        self._rougher = _nonnegative(pooled([shortened(rule, 2 * steps // 3) for rule in rules]))

    def _trace_error(self, ridge: float) -> float:
        """By what share the last third of the steps changed the fit's degrees of freedom."""
        fine, rough = (
            rule.mean(rule.nodes / (rule.nodes + ridge)) for rule in (self.squares, self._rougher)
        )
        return abs(rough / fine - 1)


def _nonnegative(rule: GaussRule) -> GaussRule:
    nodes = np.where(rule.nodes > _ROUND_OFF * rule.nodes[-1], rule.nodes, 0.0)
    return GaussRule(nodes, rule.weights)
