"""TAP magnetisations for a matrix that the user brings."""

import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from freetap._resources import require_memory
from freetap.errors import FreetapWarning, InputError, LimitError, suggestion, whole_number
from freetap.execution.workers import one_blas_thread
from freetap.solver import adaptive, diagnostics, invariance
from freetap.solver.equations import Attempt, Equations
from freetap.solver.inputs import positive_number, to_instance
from freetap.solver.methods import METHODS
from freetap.solver.solution import Solution
from freetap.spectra.spectrum import Spectrum, compact_law
from freetap.theory.model import Model

# LAPACK counts its workspace of 2N² entries in 32 bits.
MAX_SPINS = 32_000
MAX_ITERATIONS = 10**6
_WORTH_THREADS = 2_500
_TOLERANCES = (1e-15, 0.1)


def solve(
    couplings: Any,
    field: Any = 0,
    *,
    beta: Any = 1,
    law: Spectrum | None = None,
    method: str = "auto",
    tolerance: float = 1e-10,
    max_iterations: int = 5000,
    kind: str | None = None,
    column: int | str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
) -> Solution:
    """Solve m = tanh(h + Jm − R(1 − q)m) for one matrix, in double precision (section 2.2).

    couplings: J̃, as an array, a sparse matrix or the path of a file. J is βJ̃ with the diagonal
        set to zero, since it plays no part in the Gibbs law P(S) ∝ exp(Σ_{i<j} JᵢⱼSᵢSⱼ + Σ hᵢSᵢ).
    field: h, not multiplied by β: a number, one entry per spin, or the path of a file of them.
    law: the spectrum of J̃ from which R is taken; by default the eigenvalues of the matrix.
    method: "memory-free", "single-step" (section 4), "adaptive" (one Onsager term per spin,
        appendix B), "descent" (of the TAP free energy), or "auto", which falls back on them all.
    tolerance: the residual, the largest error in any equation, that counts as converged.
    max_iterations: the most that any one method may take.
    kind, column, …, header: how to read the file of couplings, as in `read_spectrum`.

    The free energy is −ln Z / N. Whatever puts the answer in doubt (no convergence, instability,
    a matrix far from rotation-invariant) gives a `FreetapWarning`, whose text is also in `notes`.

    >>> import numpy as np
    >>> import freetap as ft
    >>> noise = np.random.default_rng(0).normal(size=(200, 200))
    >>> solution = ft.solve((noise + noise.T) / 20, field="1/2", beta="1/2")
    >>> solution.converged, solution.method, round(solution.q, 2)
    (True, 'memory-free', 0.25)
    """
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"Unknown method {method!r}.", suggestion(str(method), METHODS))
    tolerance = positive_number(tolerance, "tolerance")
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise InputError(f"tolerance = {tolerance:g} is out of range.", "Give 1e-15 to 0.1.")
    limit = whole_number("max_iterations", max_iterations, 1, MAX_ITERATIONS)
    if law is not None:
        compact_law(law)
    instance = to_instance(
        couplings,
        field,
        beta,
        _admit,
        kind=kind,
        column=column,
        variable=variable,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        index_base=index_base,
        header=header,
    )
    equations = Equations(instance, None if law is None else Model(law, beta))
    doubts = invariance.departures(equations)
    if law is not None:
        doubts += invariance.mismatch(equations, law, instance.beta)
    with _blas_threads(equations.size):
        attempt, troubles = _answer(equations, method, tolerance, limit)
        solution = _described(equations, attempt, tolerance, instance.beta)
    doubts += troubles + diagnostics.cautions(equations, solution)
    for doubt in doubts:
        warnings.warn(doubt, FreetapWarning, stacklevel=2)
    remarks = diagnostics.remarks(equations, solution, method)
    return replace(solution, notes=(*instance.notes, *remarks, *doubts))


def _blas_threads(size: int) -> AbstractContextManager[None]:
    """NumPy and SciPy each have a pool of threads, and on small products the two only fight."""
    import scipy.linalg  # noqa: F401  (only a loaded library can be limited)

    return one_blas_thread() if size < _WORTH_THREADS else nullcontext()


def _answer(
    equations: Equations, method: str, tolerance: float, limit: int
) -> tuple[Attempt, list[str]]:
    """The point to return, and what is wrong with it."""
    # Where the first step is the answer, as without couplings, R⁻¹ may not even exist.
    attempt = equations.first_step("memory-free" if method == "auto" else method)
    if attempt.residual > tolerance or method == "adaptive":
        attempt = METHODS[method](equations, tolerance, limit)
    if not attempt.residual <= tolerance:
        return attempt, [diagnostics.failure(attempt, method, tolerance)]
    ordered = diagnostics.ordered_state(equations, attempt, tolerance, limit)
    if ordered is None:
        return attempt, []
    taken = method in ("auto", "descent")
    return ordered if taken else attempt, [diagnostics.ordering(equations, ordered, taken=taken)]


def _admit(size: int) -> None:
    remedy = "`solve` diagonalises the matrix, even a sparse one: give a smaller one."
    if size > MAX_SPINS:
        raise LimitError(f"{size:,} spins are past the limit of {MAX_SPINS:,}.", remedy)
    require_memory(6 * 8 * size**2, f"A matrix of {size:,} spins", remedy)


def _described(equations: Equations, attempt: Attempt, tolerance: float, beta: float) -> Solution:
    m, onsager = attempt.m, attempt.onsager
    return Solution(
        magnetizations=m,
        q=float(np.mean(m * m)),
        residual=attempt.residual,
        iterations=attempt.iterations,
        converged=attempt.residual <= tolerance,
        at=equations.at(m),
        free_energy=(
            adaptive.free_energy(equations, m, onsager)
            if isinstance(onsager, np.ndarray)
            else equations.free_energy(m)
        ),
        onsager=onsager,
        method=attempt.method,
        beta=beta,
        notes=(),
    )
