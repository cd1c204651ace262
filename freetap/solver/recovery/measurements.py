"""A and y, and the linear half of VAMP: by a decomposition, or by products alone.

With the ridge r = gσ², that half is the x which minimises |y − Ax|² + r|x − centre|².
"""

import math
from abc import ABC, abstractmethod
from copy import copy
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from freetap._types import Floats
from freetap.numerics.lanczos import GaussRule, lanczos_rules, pooled, shortened

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# This share of the mean of y² stands in for no noise, and is the least that is learned.
LEAST_NOISE = 1e-12
# A given noise is kept down to this share, below which doubles cannot hold y.
_LEAST_GIVEN_NOISE = 1e-26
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
# Eigenvalues beneath a gap of this ratio are taken for zeros that rounding has spoilt.
_GAP = 30.0
# A cut in a gap lies at most this far below its upper end, where ridge regression is still cheap.
_DEEPEST_CUT = 1e-4
_DRAWS = 12


class Fit(NamedTuple):
    """The minimiser, its |y − Ax|², and whether the solver reached it."""

    mean: Floats
    misfit: float
    solved: bool = True


class Measurements(ABC):
    """M measurements of the N unknowns x − origin."""

    method: str
    # The law of the min(M, N) squared singular values.
    squares: GaussRule

    def __init__(self, operator: "LinearOperator", y: Floats, origin: float) -> None:
        self.operator, (self.rows, self.columns) = operator, map(int, operator.shape)
        self.y = y - operator.matvec(np.full(self.columns, origin)) if origin else y
        self.round_off = _LEAST_GIVEN_NOISE * float(np.mean(y**2))
        self.power = max(float(np.mean(self.y**2)), self.round_off)
        self.least_noise = max(LEAST_NOISE * self.power, self.round_off)
        # Eigenvectors of AAᵀ with an eigenvalue below this do not count as measurements.
        self._cut = 0.0

    def gram(self, vector: Floats) -> Floats:
        """AᵀA vector."""
        return np.asarray(self.operator.rmatvec(self.operator.matvec(vector)))

    def column_spectrum(self) -> GaussRule:
        """The law of the eigenvalues of AᵀA."""
        return self._padded(self.columns)

    def row_spectrum(self) -> tuple[GaussRule, float]:
        """The law of the eigenvalues of AAᵀ that count as measurements, and their number."""
        spectrum = self._padded(self.rows)
        if not self._cut:
            return spectrum, self.rows
        counts = spectrum.nodes > self._cut
        share = float(spectrum.weights[counts].sum())
        return GaussRule(
            spectrum.nodes[counts], spectrum.weights[counts] / share
        ), share * self.rows

    def signal_power(self) -> float:
        """The mean of x² that would account for all of y."""
        spectrum = self._padded(self.rows)
        return self.power / spectrum.mean(spectrum.nodes)

    def gap_above_zero(self) -> tuple[float, float] | None:
        """The ends of the gap that cuts off vanishing squared singular values, if there are any."""
        nodes, below = self.squares.nodes, np.cumsum(self.squares.weights)[:-1]
        # A gap above most of the spectrum cuts off large values instead. And the least values of
        # a square matrix, about 1/M² of the mean, have such gaps by chance.
        is_clear = (below <= 0.5) & (nodes[1:] > 100 * self.squares.mean(nodes) / self.rows**2)
        gaps = np.flatnonzero((nodes[1:] > _GAP * nodes[:-1]) & (is_clear | (nodes[:-1] == 0)))
        return (float(nodes[gaps[-1]]), float(nodes[gaps[-1] + 1])) if len(gaps) else None

    def without_weak_rows(self, below: float, above: float) -> tuple[Self, float]:
        """The data without the combinations of rows beneath this gap in the spectrum of AAᵀ.

        Also the sum of the squares of y in those combinations.
        """
        reduced = copy(self)
        reduced._cut = max(math.sqrt(below * above), _DEEPEST_CUT * above)
        return reduced, reduced._leave_out_weak_part()

    def ridge_residual(self, vector: Floats, ridge: float) -> Floats:
        """r(AAᵀ + r)⁻¹ vector: what the ridge regression of `vector` leaves of it."""
        return np.asarray(vector - self.operator.matvec(self._regression(vector, ridge)))

    @abstractmethod
    def fit(self, centre: Floats, ridge: float) -> Fit:
        """The ridge regression about `centre`."""

    @abstractmethod
    def shares(self, widths: Floats, noise: float) -> tuple[Floats, Floats]:
        """The share of each entry's variance that y explains, and the share that is left.

        The entries of x are taken to be Gaussians of these standard deviations.
        """

    def doubts(self, ridge: float) -> list[str]:
        """Whatever limits the accuracy of the traces at this ridge."""
        return []

    @abstractmethod
    def _regression(self, vector: Floats, ridge: float) -> Floats:
        """The ridge regression of `vector` about 0."""

    @abstractmethod
    def _leave_out_weak_part(self) -> float:
        """The sum of the squares of y below the cut, which from now on no misfit counts."""

    def _padded(self, size: int) -> GaussRule:
        """The squared singular values, with as many zeros as make `size` of them."""
        share = min(self.rows, self.columns) / size
        if share == 1:
            return self.squares
        weights = np.append(1 - share, share * self.squares.weights)
        return GaussRule(np.append(0.0, self.squares.nodes), weights)


def unresolved(spectrum: GaussRule, ridge: float) -> float:
    """⟨r/(λ + r)⟩: the share of the directions in which the fit ignores y."""
    return spectrum.mean(ridge / (spectrum.nodes + ridge))


class Decomposed(Measurements):
    """A dense matrix with its singular value decomposition."""

    method = "svd"

    def __init__(
        self, operator: "LinearOperator", y: Floats, origin: float, matrix: Floats
    ) -> None:
        super().__init__(operator, y, origin)
        left, singular, self._right = np.linalg.svd(matrix, full_matrices=False)
        singular[singular < singular[0] * max(matrix.shape) * np.finfo(float).eps] = 0
        self._matrix, self._singular, self._rotated = matrix, singular, self.y @ left
        self._outside = 0.0
        if self.rows > self.columns:
            self._outside = float(np.sum((self.y - left @ self._rotated) ** 2))
        self.squares = GaussRule(singular[::-1] ** 2, np.full(len(singular), 1 / len(singular)))

    def fit(self, centre: Floats, ridge: float) -> Fit:
        gaps = self._rotated - self._singular * (self._right @ centre)
        pulls = gaps / (self._singular**2 + ridge)
        misfit = self._outside + float(np.sum((ridge * pulls[self._singular**2 >= self._cut]) ** 2))
        return Fit(centre + (self._singular * pulls) @ self._right, misfit)

    def shares(self, widths: Floats, noise: float) -> tuple[Floats, Floats]:
        from scipy.linalg import solve_triangular

        # By Woodbury's identity, the smaller of the two Gram matrices will do.
        scaled = self._matrix * widths
        is_wide = self.rows < self.columns
        gram = scaled @ scaled.T if is_wide else scaled.T @ scaled
        noise = max(noise, _ROUND_OFF / 10 * np.trace(gram))
        gram[np.diag_indices_from(gram)] += noise
        if is_wide:
            whitened = solve_triangular(np.linalg.cholesky(gram), scaled, lower=True)
            explained = np.einsum("ij,ij->j", whitened, whitened)
            return explained, np.maximum(1 - explained, 0)
        left = noise * np.linalg.inv(gram).diagonal()
        return 1 - left, left

    def _regression(self, vector: Floats, ridge: float) -> Floats:
        overlaps = self._right @ self.operator.rmatvec(vector) * (self._singular > 0)
        return np.asarray(overlaps / (self._singular**2 + ridge) @ self._right)

    def _leave_out_weak_part(self) -> float:
        weak = self._rotated[self._singular**2 < self._cut]
        power, self._outside = self._outside + float(weak @ weak), 0.0
        return power


class Multiplied(Measurements):
    """An operator: conjugate gradients for the fit, and Lanczos quadrature for the traces."""

    method = "products"

    def __init__(self, operator: "LinearOperator", y: Floats, origin: float) -> None:
        super().__init__(operator, y, origin)
        self._shift, self._weak_part = np.zeros(self.columns), np.zeros(self.rows)
        self._mean = np.zeros(self.columns)
        self._probe(_FIRST_STEPS)

    def fit(self, centre: Floats, ridge: float) -> Fit:
        from scipy.sparse.linalg import LinearOperator, cg

        while self._trace_error(ridge) > _TRACE_TOLERANCE and self._steps < _MOST_STEPS:
            self._probe(2 * self._steps)
        shape = (self.columns, self.columns)
        curvature = LinearOperator(shape, lambda v: self.gram(v) + ridge * v, dtype=float)
        # The last fit is the better start where A sees every direction, and else the last shift.
        if self.rows > self.columns and ridge < _ROUND_OFF**0.5 * self.squares.nodes[0]:
            self._shift = self._mean - centre
        residual = self.y - self.operator.matvec(centre + self._shift)
        gradient = self.operator.rmatvec(residual) - ridge * self._shift
        # Below this lies round-off, which the small ridge would magnify where A is blind.
        floor = _ROUND_OFF * np.sqrt(self.squares.nodes[-1] * self.rows * self.power)
        step, failed = cg(curvature, gradient, rtol=_REDUCTION, atol=floor, maxiter=_MOST_GRADIENTS)
        self._shift += step
        self._mean = centre + self._shift
        misfit = float(np.sum((residual - self.operator.matvec(step) - self._weak_part) ** 2))
        return Fit(centre + self._shift, misfit, solved=not failed)

    def shares(self, widths: Floats, noise: float) -> tuple[Floats, Floats]:
        """The mean squares of the fit and of its error, for a few signals of that law."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import aslinearoperator

        scaled = self.operator @ aslinearoperator(diags_array(widths))
        generator = np.random.default_rng(PROBE_SEED)
        explained, left = np.zeros((2, self.columns))
        for _ in range(_DRAWS):
            x = generator.normal(size=self.columns)
            y = scaled.matvec(x) + math.sqrt(noise) * generator.normal(size=self.rows)
            fitted = _least_squares(scaled, y, noise)
            explained += fitted**2 / _DRAWS
            left += (fitted - x) ** 2 / _DRAWS
        return explained, left

    def doubts(self, ridge: float) -> list[str]:
        if self._trace_error(ridge) <= _TRACE_TOLERANCE:
            return []
        return [
            f"A is too ill-conditioned for {_MOST_STEPS} Lanczos steps to resolve its spectrum, so "
            "the variances and the mse are rough. Give A as a dense array if it fits in memory."
        ]

    def _regression(self, vector: Floats, ridge: float) -> Floats:
        return _least_squares(self.operator, vector, ridge)

    def _leave_out_weak_part(self) -> float:
        # Each pass keeps what lies far below the cut, and shrinks what lies above it.
        self._shift, self._weak_part = np.zeros(self.columns), self.y
        for _ in range(3):
            self._weak_part = self.ridge_residual(self._weak_part, self._cut)
        return float(self._weak_part @ self._weak_part)

    def _probe(self, steps: int) -> None:
        """Estimate `squares` from the smaller of AAᵀ and AᵀA, so the count of zeros is exact."""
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


def _least_squares(operator: "LinearOperator", y: Floats, ridge: float) -> Floats:
    from scipy.sparse.linalg import lsqr

    # LSQR's tests of convergence assume sizes near 1.
    size = float(np.linalg.norm(y)) or 1.0
    gain = float(np.linalg.norm(operator.rmatvec(y))) / size + math.sqrt(ridge)
    damp = math.sqrt(ridge) / gain
    found = lsqr(operator / gain, y / size, damp, atol=1e-8, btol=1e-8, iter_lim=_MOST_GRADIENTS)
    return np.asarray(found[0] * (size / gain))


def _nonnegative(rule: GaussRule) -> GaussRule:
    nodes = np.where(rule.nodes > _ROUND_OFF * rule.nodes[-1], rule.nodes, 0.0)
    return GaussRule(nodes, rule.weights)
