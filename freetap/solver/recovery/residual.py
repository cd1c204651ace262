"""What the residual y − Ax says of the model, and of the error.

VAMP's centre p/g misses the signal by an error that is independent of A, of some variance E. So
along a singular vector with the squared value λ, the residual of the fit is a Gaussian of variance
(λE + σ²)·r²/(λ + r)², with the ridge r. The two sums |y − Ax|² and |Aᵀ(y − Ax)|² therefore measure
E and the true σ², whatever the prior. If the prior and the noise are right, E is 1/g.
"""

import math

import numpy as np

from freetap._types import Floats
from freetap.solver.recovery.iterate import Iterate
from freetap.solver.recovery.measurements import Measurements

# A sum contradicts the model if it is off by this many standard errors, and by this factor too.
_SIGNIFICANT = 4.0
_MATERIAL = 1.2
# The p-values of an offset that count as a hint.
_HINT, _HINT_WITH_MEANS = 0.005, 0.5
# As a share of the mean eigenvalue. A smaller ridge would leave only round-off of a vector.
_LEAST_RIDGE = 1e-4


def hints_at_offset(data: Measurements, state: Iterate) -> bool:
    """Whether a constant b in y = Ax + b + noise is likely enough to be worth a second fit.

    The covariance of y − A·centre is AAᵀ + r up to a factor, so this is Student's test of a
    generalised least-squares fit.
    """
    from scipy.special import stdtr

    ridge = max(state.g * state.noise, _LEAST_RIDGE * data.power / data.signal_power())
    gaps = data.y - data.operator.matvec(state.centre)
    weights = data.ridge_residual(np.ones(data.rows), ridge)
    constant = float(weights @ gaps / weights.sum())
    rest = gaps - constant
    freedom = data.row_spectrum()[1] - 1
    if freedom < 1:
        return False
    scatter = max(float(rest @ data.ridge_residual(rest, ridge)) / freedom, state.noise / 100)
    score = abs(constant) * math.sqrt(abs(weights.sum()) / scatter)
    # If the columns have means, x takes up most of an offset, and little of it is left to see.
    sums = data.operator.rmatvec(np.ones(data.rows))
    has_means = sums @ sums > 10 * data.rows * data.power / data.signal_power()
    return bool(2 * stdtr(freedom, -score) < (_HINT_WITH_MEANS if has_means else _HINT))


class Residual:
    """The two sums at one state of the iteration."""

    def __init__(self, data: Measurements, state: Iterate) -> None:
        self._data, self._state = data, state
        self._ridge = ridge = state.g * state.noise
        self._spectrum, self._count = data.row_spectrum()
        # In units of the ridge, Aᵀ(y − Ax) is the fit's distance from its centre.
        pull = ridge * float(np.sum((state.fit.mean - state.centre) ** 2))
        self._sums = np.array([state.fit.misfit, pull]) / self._count
        values = self._spectrum.nodes
        self._weights = np.array([np.ones_like(values), values / ridge]) / (1 + values / ridge) ** 2

    def discrepancy(self, error: float) -> float | None:
        """The ratio of a sum to what E = `error` and the assumed noise give, if it is far off."""
        terms = self._terms(error, self._state.noise)
        expected = terms @ self._spectrum.weights
        spread = np.sqrt(2 * terms**2 @ self._spectrum.weights / self._count)
        # The misfit also holds what the solver left undone.
        spread[0] += min(self._data.least_noise, self._state.noise)
        ratios = np.maximum(self._sums / expected, np.finfo(float).tiny)
        # The cube root of a sum of squares is nearly Gaussian (Wilson and Hilferty).
        scores = 3 * abs(np.cbrt(ratios) - 1) * expected / spread
        far = (scores > _SIGNIFICANT) & (abs(np.log(ratios)) > np.log(_MATERIAL))
        return float(ratios[np.argmax(scores * far)]) if far.any() else None

    def measured(self) -> tuple[float, float | None]:
        """The mse, and the noise if the residual rules out the one assumed.

        The assumed noise is kept where possible, since equal singular values cannot tell it from E.
        """
        from scipy.optimize import nnls

        noise = self._state.noise
        per_error = self._terms(1, 0) @ self._spectrum.weights
        per_noise = self._terms(0, 1) @ self._spectrum.weights
        error = max(0.0, float((self._sums[1] - noise * per_noise[1]) / per_error[1]))
        if self.discrepancy(error) is None:
            return self._mse(error, noise), None
        units = np.array([1 / self._state.g, noise])
        expected = np.column_stack([per_error, per_noise]) * units
        sizes = expected.sum(axis=1)
        error, noise = units * nnls(expected / sizes[:, None], self._sums / sizes)[0]
        return self._mse(error, noise), float(noise)

    def _terms(self, error: float, noise: float) -> Floats:
        """The mean of each sum's term at each eigenvalue."""
        return np.asarray(self._weights * (self._spectrum.nodes * error + noise))

    def _mse(self, error: float, noise: float) -> float:
        """The mse of the fit, which at a fixed point is the estimate."""
        spectrum, ridge = self._data.column_spectrum(), self._ridge
        values = spectrum.nodes
        return spectrum.mean((ridge**2 * error + values * noise) / (values + ridge) ** 2)
