"""`recover`: the signal behind the user's own measurements."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, warn
from freetap.files.contents import Options
from freetap.numerics.lanczos import Operator
from freetap.solver.inputs import Stopping, numeric_prior, stopping_rule
from freetap.solver.recovery.inputs import checked_data, stated_noise, to_measurements
from freetap.solver.recovery.iterate import prior_moments
from freetap.solver.recovery.priors import GivenLaw
from freetap.solver.recovery.reduction import Reduction
from freetap.solver.recovery.residual import hints_at_offset
from freetap.solver.recovery.result import Recovery
from freetap.solver.recovery.run import run_on_independent_rows
from freetap.solver.recovery.verdict import assess

_LEAST_TOLERANCE = 1e-13
# An offset is named if it is this many standard errors from 0.
_SIGNIFICANT = 4.5


def recover(
    A: object,
    y: object,
    prior: object = None,
    noise: object = None,
    *,
    snr: object = None,
    intercept: bool = False,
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
    A : array, DataFrame, sparse matrix, operator or path
        The real M × N matrix, taken as it is scaled. An operator needs `shape`, `matvec` and
        `rmatvec`.
    y : sequence or path
        The M measurements. A Series is matched to a DataFrame by its index.
    prior : Prior or str, optional
        The law of an entry of x; see `ft.prior`. With ``lasso(LAMBDA)`` the estimate minimises
        |y − Ax|²/(2 noise) + LAMBDA·Σ|xᵢ|. By default an entry is 0 or else Gaussian, and the
        probability, the mean and the width are learned.
    noise : number or str, optional
        The variance of the noise on each measurement; learned by default. 1e-12 of the mean of y²
        stands in for 0.
    snr : number or str, optional
        In place of `noise`: |Ax|²/|noise|², in dB.
    intercept : bool
        Whether to fit y = Ax + b + noise. The constant b has no prior.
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
    stopping = stopping_rule(tolerance, max_iterations, _LEAST_TOLERANCE)
    if not isinstance(intercept, bool | np.bool_):
        raise InputError(
            "intercept is neither True nor False.", "To use a known one, subtract it from y."
        )
    law = None if prior is None else GivenLaw.of(numeric_prior(prior))
    variance, noise_share = stated_noise(noise, snr)
    reading = (
        Options(kind, None, variable, decimal, delimiter, encoding, index_base, header),
        Options(column=column, variable=y_variable),
    )
    notes: list[str] = []
    matrix, values = checked_data(A, y, reading, notes)
    request = _Request(law, variance, noise_share, method, stopping)
    first = _fit(matrix, values, request, with_intercept=bool(intercept))
    doubts = first.doubts
    if first.hints_at_offset:
        doubts = _offset_warning(matrix, values, request, first.result) + doubts
    for doubt in doubts:
        warn(doubt)
    return replace(first.result, notes=(*notes, *first.result.notes, *doubts))


class _Request(NamedTuple):
    """The checked arguments. What is None is learned."""

    law: GivenLaw | None
    noise: float | None
    noise_share: float | None
    method: str
    stopping: Stopping


class _Regression(NamedTuple):
    """A result, with the `doubts` that its notes still lack."""

    result: Recovery
    doubts: list[str]
    reduction: Reduction
    hints_at_offset: bool


def _fit(matrix: Operator, y: Floats, request: _Request, with_intercept: bool) -> _Regression:
    """The result for checked data: reduce them, run VAMP, assess it, and restore all of x."""
    law, noise, share = request.law, request.noise, request.noise_share
    reduction = Reduction(
        matrix,
        y,
        with_intercept=with_intercept,
        free_constant=law is None,
        # A copied row weighs twice in the sum that the lasso is defined to minimise.
        keep_copies=law is not None and not law.prior.is_law and bool(noise or share),
    )
    notes = list(reduction.notes)
    if share is not None:
        noise = share * float(np.mean(reduction.y**2))
        notes.append("The noise is the share of the mean of y² that the ratio in dB implies.")
    origin = 0.0 if law is None else law.origin
    data = to_measurements(reduction.matrix, reduction.y, request.method, origin)
    run = run_on_independent_rows(data, law, noise, request.stopping)
    verdict, state = assess(run, reduction), run.state
    estimate, variances, intercept = reduction.restored(
        state.estimate + origin, state.variances, *prior_moments(state)
    )
    result = Recovery(
        estimate=estimate,
        variances=variances,
        mse=reduction.whole_mse(verdict.mse, variances),
        prior=state.prior.name,
        noise=run.noise,
        iterations=run.iterations,
        converged=run.converged,
        method=data.method,
        notes=(*notes, *run.notes, *verdict.notes),
        intercept=intercept,
    )
    hint = not reduction.is_centred and hints_at_offset(run.data, state)
    return _Regression(result, [*run.doubts, *verdict.doubts], reduction, hint)


def _offset_warning(matrix: Operator, y: Floats, request: _Request, found: Recovery) -> list[str]:
    """The warning, if a fit with an intercept finds one that `found` lacks."""
    try:
        second = _fit(matrix, y, request, with_intercept=True)
    except InputError:  # y or all of A is constant, so there is no second fit
        return []
    offset = (second.result.intercept or 0.0) - second.reduction.constant_part(found.estimate)
    if abs(offset) <= _SIGNIFICANT * second.reduction.offset_error(second.result):
        return []
    return [
        f"y has an offset of about {offset:.3g} that Ax does not explain, so the estimate and the "
        "mse are not to be trusted. Fit it with intercept=True (--intercept)."
    ]
