"""`recover`: the signal behind the user's own measurements."""

from freetap.errors import InputError, warn, whole_number
from freetap.files import Options
from freetap.solver.inputs import positive_number
from freetap.solver.recovery.inputs import numeric_prior, stated_noise, to_measurements
from freetap.solver.recovery.invariance import departures
from freetap.solver.recovery.iterate import converge
from freetap.solver.recovery.result import Recovery
from freetap.solver.recovery.verdict import assess

MAX_ITERATIONS = 10**6
_TOLERANCES = (1e-13, 0.1)


def recover(
    A: object,
    y: object,
    prior: object = None,
    noise: object = None,
    *,
    snr: object = None,
    method: str = "auto",
    tolerance: float = 1e-6,
    max_iterations: int = 1000,
    kind: str | None = None,
    column: int | str | None = None,
    variable: str | None = None,
    y_variable: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
) -> Recovery:
    """Estimate a signal x from measurements y = Ax + noise, in double precision.

    The method is VAMP, damped as needed. It finds the posterior mean of x if AᵀA is large and
    rotation-invariant, with any spectrum. What is left out is learned by expectation maximisation.

    Parameters
    ----------
    A : array, sparse matrix, LinearOperator or path
        The real M × N matrix, taken as it is scaled. An operator needs `matvec` and `rmatvec`.
    y : sequence or path
        The M measurements.
    prior : Prior or str, optional
        The law of an entry of x; see `ft.prior`. With ``lasso(LAMBDA)`` the estimate minimises
        |y − Ax|²/(2 noise) + LAMBDA·Σ|xᵢ|. By default an entry is 0 or else Gaussian, and the
        probability, the mean and the width are learned.
    noise : number or str, optional
        The variance of the noise on each measurement; learned by default. 1e-12 of the mean of y²
        stands in for anything less, 0 included.
    snr : number or str, optional
        In place of `noise`: |Ax|²/|noise|², in dB.
    method : str
        "svd" decomposes A once, and "products" only multiplies by A and Aᵀ. "auto" is "svd" for a
        dense matrix with at most 5,000 rows or at most 5,000 columns.
    tolerance : float
        The relative change of the estimate in a step that counts as converged.
    max_iterations : int
        The most steps to take.
    kind, variable, decimal, delimiter, encoding, index_base, header : optional
        How to read the file of A, as in `read_spectrum`. Those for text serve y too, if need be.
    column, y_variable : optional
        The column, or the array, to take from the file of y. One table may be both A and y.

    Returns
    -------
    Recovery
        Whatever puts it in doubt (no convergence, a residual that contradicts the prior or the
        noise, a matrix far from invariant) gives a `FreetapWarning`, whose text is also in `notes`.

    Examples
    --------
    >>> import numpy as np
    >>> import freetap as ft
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(size=(200, 400))
    >>> x = rng.normal(size=400) * (rng.random(400) < 0.1)
    >>> found = ft.recover(A, A @ x + rng.normal(0, 0.1, 200))
    >>> found.converged, round(found.noise, 2), bool(abs(found.estimate - x).max() < 0.05)
    (True, 0.01, True)
    """
    tolerance = positive_number(tolerance, "tolerance")
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise InputError(f"tolerance = {tolerance:g} is out of range.", "Give 1e-13 to 0.1.")
    limit = whole_number("max_iterations", max_iterations, 1, MAX_ITERATIONS)
    law = None if prior is None else numeric_prior(prior)
    variance, noise_share = stated_noise(noise, snr)
    reading = (
        Options(kind, None, variable, decimal, delimiter, encoding, index_base, header),
        Options(column=column, variable=y_variable),
    )
    notes: list[str] = []
    data = to_measurements(A, y, method, reading, notes)
    doubts = departures(data)

    if noise_share is not None:
        variance = noise_share * data.power
        notes.append("The noise is the share of the mean of y² that the ratio in dB implies.")
    if law is None:
        notes.append("The prior was learned, among laws that are 0 or else Gaussian.")
    elif variance is None and not law.is_law:
        pilot, _ = converge(data, None, None, tolerance, limit)
        variance = pilot.noise
        notes.append("The noise was learned first, with a prior that is 0 or else Gaussian.")
        if pilot.change > tolerance:
            doubts.append("Learning the noise did not converge. Give the noise if you know it.")
    if variance is None:
        notes.append("The noise was learned.")

    assumed = None if variance is None else max(variance, data.least_noise)
    state, iterations = converge(data, law, assumed, tolerance, limit)
    verdict = assess(data, state, tolerance, learned_noise=variance is None)
    doubts += verdict.doubts
    for doubt in doubts:
        warn(doubt)
    return Recovery(
        estimate=state.estimate,
        variances=state.variances,
        mse=verdict.mse,
        prior=state.prior.name,
        noise=state.noise if variance is None else variance,
        iterations=iterations,
        converged=state.change <= tolerance,
        method=data.method,
        notes=(*notes, *verdict.notes, *doubts),
    )
