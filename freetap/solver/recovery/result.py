"""What `recover` returns."""

from dataclasses import dataclass

from freetap._types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Recovery:
    """A signal estimated from measurements y = Ax + noise, in double precision.

    Attributes
    ----------
    estimate : ndarray
        The posterior mean of each entry of x; for the lasso, its minimiser.
    variances : ndarray
        η′ of each entry, which is its posterior variance if the prior and the noise are right.
    mse : float
        The predicted mean of (estimate − x)². It is the mean of `variances`, unless the prior is
        the lasso or the data contradict the model. Then it is estimated from the residual.
    prior : str
        The prior that was given or learned, as `ft.prior` reads it.
    noise : float
        The variance of the noise on each measurement, given or learned.
    iterations : int
        The steps of VAMP that were taken.
    converged : bool
        Whether the last step was within the tolerance.
    method : str
        "svd" or "products", never "auto".
    notes : tuple of str
        How the input was read, what was learned, and the text of every warning.
    intercept : float or None
        The b of y = Ax + b + noise, if `intercept=True` was given.

    Examples
    --------
    >>> import freetap as ft
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A, x = rng.normal(size=(80, 100)), rng.choice([-1, 1], 100)
    >>> found = ft.recover(A, A @ x + rng.normal(size=80), prior="ising", noise=1)
    >>> found.converged, np.allclose(found.estimate, x)
    (True, True)
    """

    estimate: Floats
    variances: Floats
    mse: float
    prior: str
    noise: float
    iterations: int
    converged: bool
    method: str
    notes: tuple[str, ...]
    intercept: float | None = None

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        fitted = "" if self.intercept is None else f", intercept={self.intercept:.6g}"
        return f"Recovery({len(self.estimate):,} entries, {state}, mse={self.mse:.3g}{fitted})"
