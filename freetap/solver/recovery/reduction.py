"""A and y without the rows and columns that VAMP must not see, and the way back to all of x.

VAMP takes each row for a measurement with noise of its own, and each entry of x for a draw from
the prior. A copied row is no such measurement, and an intercept is no such entry.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.lanczos import Operator
from freetap.solver.recovery.measurements import PROBE_SEED
from freetap.solver.recovery.result import Recovery

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_ROUND_OFF = 1e-12
# A and y count as centred if their constant direction has this share of the power of the others.
_CENTRED = 1e-3
_MOST_NAMED = 4


class Reduction:
    """The reduced `matrix` and `y`. `notes` say what was left out of them.

    `with_intercept` fits a constant in y. `free_constant` lets a constant column of A do so.
    """

    def __init__(
        self,
        matrix: Operator,
        y: Floats,
        *,
        with_intercept: bool,
        free_constant: bool,
        keep_copies: bool,
    ) -> None:
        self.notes: list[str] = []
        self._generator = np.random.default_rng(PROBE_SEED + 2)
        self._with_intercept, self._size = with_intercept, int(matrix.shape[1])
        if not keep_copies:
            matrix, y = self._without_copies(matrix, y)
        self._uncentred, self._uncentred_y = linear(matrix), y

        self._means, is_flat = self._column_means()
        self._zero = np.flatnonzero(is_flat & (self._means == 0))
        self._constant = np.flatnonzero(is_flat & (self._means != 0))
        if not with_intercept and (not free_constant or is_flat.all() or np.ptp(y) == 0):
            self._constant = self._constant[:0]
        self.columns = np.delete(np.arange(self._size), np.append(self._zero, self._constant))
        self.has_intercept = with_intercept or len(self._constant) > 0
        self._describe_columns()
        if self.has_intercept:
            _require_variation(len(self.columns), y)
        if len(self.columns) < self._size:
            matrix = _rows_of(matrix.T, self.columns).T

        self.is_centred = self.has_intercept or self._was_centred()
        if self.is_centred:
            matrix, y = _centred_matrix(matrix), _centred(y)
        self.matrix, self.y = matrix, y

    def restored(
        self, estimate: Floats, variances: Floats, prior_mean: float, prior_variance: float
    ) -> tuple[Floats, Floats, float | None]:
        """The estimate and the variance of every entry of x, and the intercept if one was asked."""
        x, spread = np.zeros(self._size), np.zeros(self._size)
        x[self.columns], spread[self.columns] = estimate, variances
        x[self._zero], spread[self._zero] = prior_mean, prior_variance
        if not self.has_intercept:
            return x, spread, None
        residual = self._uncentred_y - self._uncentred.matvec(x)
        intercept = float(residual.mean())
        if self._with_intercept:
            return x, spread, intercept
        first = self._constant[0]
        variance = residual.var() / len(residual) + self._means**2 @ spread
        x[first], spread[first] = intercept / self._means[first], variance / self._means[first] ** 2
        return x, spread, None

    def _without_copies(self, matrix: Operator, y: Floats) -> tuple[Operator, Floats]:
        """A and y without rows that are 0 in both, or repeat another in both, up to a factor."""
        operator = linear(matrix)
        first, second = (operator.matvec(v) for v in self._generator.normal(size=(2, self._size)))
        rows = np.flatnonzero(first)
        # Rows are multiples of each other if their products with two random vectors are.
        direction, value = second[rows] / first[rows], y[rows] / first[rows]
        order = np.argsort(direction)
        group = np.cumsum(~_as_before(direction[order]), dtype=float)
        is_repeat = _as_before(group)
        if is_repeat.any():
            order = order[np.lexsort((value[order], group))]
        is_copy = is_repeat & _as_before(value[order])
        is_kept = (first != 0) | (second != 0) | (y != 0)
        # Where most repeats have a y of their own, the others agree by chance or by rounding.
        if 2 * is_copy.sum() > is_repeat.sum():
            is_kept[rows] = False
            is_kept[np.minimum.reduceat(rows[order], np.flatnonzero(~is_copy))] = True
        kept = np.flatnonzero(is_kept)
        if len(kept) == len(y):
            return matrix, y
        self.notes.append(
            f"Of {len(y):,} rows, {len(kept):,} were used. The others repeat a row of A together "
            "with its y, or are 0 in both, so they are no new measurements."
        )
        return _rows_of(matrix, kept), y[kept]

    def _column_means(self) -> tuple[Floats, NDArray[np.bool_]]:
        """The mean of each column, and whether it is constant: orthogonal to all of mean 0."""
        rows = len(self._uncentred_y)
        means = self._uncentred.rmatvec(np.full(rows, 1 / rows))
        probes = self._generator.normal(size=(2, rows))
        overlaps = np.array([self._uncentred.rmatvec(u - u.mean()) for u in probes])
        return means, abs(overlaps).max(axis=0) <= _ROUND_OFF * math.sqrt(rows) * abs(means)

    def _describe_columns(self) -> None:
        if len(self._zero):
            self.notes.append(
                f"A is 0 in {columns_named(self._zero)}, so x has the prior's mean and variance "
                "there, which the mse counts."
            )
        if not len(self._constant):
            return
        role = "The intercept accounts for that, and x is set to 0 there."
        if not self._with_intercept:
            role = f"Entry {self._constant[0]} of x was fitted as an intercept, with no prior."
            if len(self._constant) > 1:
                role += " The others are set to 0."
        self.notes.append(f"A is constant in {columns_named(self._constant)}. {role}")

    def _was_centred(self) -> bool:
        """Whether A and y both have the mean 0, far more nearly than by chance."""
        y = self._uncentred_y
        if len(y) * y.mean() ** 2 > _CENTRED * np.mean(y**2):
            return False
        image = self._uncentred.matvec(self._generator.normal(size=self._size))
        if len(y) * (self._means @ self._means) > _CENTRED * np.mean(image**2):
            return False
        self.notes.append("A and y are centred, which leaves one measurement fewer than rows.")
        return True

    def offset_error(self, found: Recovery) -> float:
        """The standard error of an intercept: that of the mean of the noise and of Ax."""
        means = self._means[self.columns]
        return math.sqrt(found.noise / len(self._uncentred_y) + means @ means * found.mse)

    def constant_part(self, estimate: Floats) -> float:
        """What the constant columns of A add to each entry of Ax."""
        return float(self._means[self._constant] @ estimate[self._constant])

    def whole_mse(self, mse: float, variances: Floats) -> float:
        """The mse of all entries, from that of the reduced ones and the restored `variances`."""
        if len(self.columns) == self._size:
            return mse
        others = np.delete(variances, self.columns).sum()
        return float(mse * len(self.columns) + others) / self._size


def linear(matrix: Operator) -> "LinearOperator":
    """A matrix as an operator. Unlike `aslinearoperator`, it never copies the transpose."""
    from scipy.sparse.linalg import LinearOperator

    if isinstance(matrix, LinearOperator):
        return matrix
    transposed = matrix.T.dot
    return LinearOperator(matrix.shape, matrix.dot, transposed, rmatmat=transposed, dtype=float)


def columns_named(columns: NDArray[np.intp]) -> str:
    """Text such as "columns 0, 5, 6, 8 and 3 more", with the numbers of the entries of x."""
    names = [str(column) for column in columns[:_MOST_NAMED]]
    if len(columns) > _MOST_NAMED:
        names.append(f"{len(columns) - _MOST_NAMED:,} more")
    if len(names) == 1:
        return f"column {names[0]}"
    return f"columns {', '.join(names[:-1])} and {names[-1]}"


def _require_variation(columns: int, y: Floats) -> None:
    if not columns or np.ptp(y) == 0:
        raise InputError(
            f"{'y' if columns else 'Each column of A'} is constant, so only an intercept is left.",
            "Give measurements that vary.",
        )


def _as_before(values: Floats) -> NDArray[np.bool_]:
    """Whether each value equals the one before it, to round-off."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = abs(np.diff(values)) <= 100 * _ROUND_OFF * abs(values[1:])
    return same


def _rows_of(matrix: Operator, rows: NDArray[np.intp]) -> Operator:
    from scipy.sparse import eye_array

    if isinstance(matrix, np.ndarray):
        return matrix[rows]
    return linear(eye_array(matrix.shape[0], format="csr")[rows]) @ linear(matrix)


def _centred(values: Floats) -> Floats:
    """The M − 1 coordinates of each column in an orthonormal basis of the vectors of mean 0.

    Householder's reflection supplies the basis. Independent noise stays independent in it.
    """
    values = values - values.mean(axis=0)
    return np.asarray(values[1:] - values[0] / (math.sqrt(len(values)) + 1))


def _centred_matrix(matrix: Operator) -> Operator:
    from scipy.sparse.linalg import LinearOperator

    if isinstance(matrix, np.ndarray):
        return _centred(matrix)
    rows = matrix.shape[0]

    def transposed(coordinates: Floats) -> Floats:
        values = np.append(-coordinates.sum() / (math.sqrt(rows) + 1), coordinates)
        return np.asarray(values - values.mean())

    return LinearOperator((rows - 1, rows), _centred, transposed, dtype=float) @ linear(matrix)
