"""TAP magnetisations for a matrix that the user brings."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, LimitError, warn
from freetap.execution.workers import one_blas_thread
from freetap.files.contents import Options
from freetap.models.spin.model import Model
from freetap.solver import adaptive, diagnostics, invariance
from freetap.solver.equations import Attempt, Equations
from freetap.solver.inputs import Instance, stopping_rule, to_instance
from freetap.solver.matrix import Diagonalised, GivenMatrix, Probed
from freetap.solver.methods import METHODS, Method, to_method
from freetap.solver.solution import Solution
from freetap.solver.states import search
from freetap.solver.uncertainty import uncertainty
from freetap.spectra.spectrum import Spectrum, compact_law
from freetap.theory.model.physics import least_precision

# LAPACK counts its workspace of 2N² entries in 32 bits.
MAX_SPINS = 32_000
_WORTH_DIAGONALISING = 10_000
_VECTORS_KEPT = 130
_WORTH_THREADS = 2_500
_LEAST_TOLERANCE = 1e-15


def solve(
    couplings: object,
    field: object = 0,
    *,
    beta: object = 1,
    law: Spectrum | None = None,
    method: str = "auto",
    tolerance: float = 1e-10,
    max_iterations: int = 5000,
    prior: object = "ising",
    convention: str | None = None,
    kind: str | None = None,
    column: int | str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
) -> Solution:
    """Solve the TAP equations of one matrix, in double precision (section 2.2).

    They are m = η(h + Jm − R(χ)m; −R(χ)) and χ = ⟨η′⟩, where η is the estimator of the prior. For
    Ising spins that is m = tanh(h + Jm − R(1 − q)m). They approximate the means of the Gibbs law
    P(x) ∝ Π p(xᵢ) exp(Σ_{i<j} Jᵢⱼxᵢxⱼ + Σ hᵢxᵢ), in which the diagonal plays no part.

    Parameters
    ----------
    couplings : array, sparse matrix, LinearOperator or path
        J̃, which is symmetric. J is βJ̃ with the diagonal set to zero.
    field : number, sequence or path
        h, not multiplied by β: a number, one entry per spin, or the path of a file of them.
    beta : number or str
        The inverse temperature.
    law : Spectrum, optional
        The spectrum of J̃ from which R is taken; by default that of the matrix itself.
    method : str
        "memory-free", "single-step", "single-step(D)" with a damping D or `auto`, "descent" (of
        the free energy), "adaptive" (one Onsager term per spin, appendix B), or "products", which
        never diagonalises. "auto" falls back from one on another, and is "products" for an
        operator or above 10,000 spins.
    tolerance : float
        The residual, the largest error in any equation, that counts as converged.
    max_iterations : int
        The most that any one method may take.
    prior : Prior or str
        The law p of one spin; see `ft.prior`.
    convention : str, optional
        What the numbers are: "couplings" J̃; the terms of an "energy" E, with P ∝ exp(−βE) and
        the linear terms on the diagonal; or a "qubo", E = xᵀQx with x = (1 + S)/2. Linear terms
        are multiplied by β and add to `field`. By default, what a file declares, else couplings.
        Under "qubo-symmetric", as in .qs files, an entry of one triangle of Q counts twice;
        under "qubo-terms" it counts once, whatever the file hints.
    kind, column, variable, decimal, delimiter, encoding, index_base, header : optional
        How to read the file of couplings, as in `read_spectrum`.

    Returns
    -------
    Solution
        Of several solutions, that of lowest free energy, unless an iteration was asked for by
        name. Whatever puts it in doubt (no convergence, instability, rival solutions, a matrix
        far from rotation-invariant) gives a `FreetapWarning`, whose text is also in `notes`.

    Examples
    --------
    >>> import numpy as np
    >>> import freetap as ft
    >>> noise = np.random.default_rng(0).normal(size=(200, 200))
    >>> solution = ft.solve((noise + noise.T) / 20, field="1/2", beta="1/2")
    >>> solution.converged, solution.method, round(solution.q, 2)
    (True, 'memory-free', 0.25)
    """
    chosen = to_method(method)
    tolerance, limit = stopping_rule(tolerance, max_iterations, _LEAST_TOLERANCE)
    if law is not None:
        compact_law(law)
    reading = Options(kind, column, variable, decimal, delimiter, encoding, index_base, header)
    instance = to_instance(couplings, field, beta, prior, convention, reading)
    matrix = _prepared(instance, chosen, law)
    _require_gibbs_law(instance, matrix)
    if isinstance(matrix, Probed) and chosen.name == "auto":
        chosen = METHODS["products"]
    model = None if law is None else Model(law, beta)
    equations = Equations(matrix, instance.field, instance.prior, model)
    doubts = [*instance.doubts, *invariance.departures(matrix)]
    if instance.is_operator:
        doubts += invariance.uneven_diagonal(matrix)
    if law is not None:
        doubts += invariance.mismatch(matrix, law, instance.beta)
    with _blas_threads(equations.size):
        answer = _answer(equations, chosen, tolerance, limit)
        solution = _solution(equations, answer, tolerance, instance, chosen)
    doubts += answer.doubts + diagnostics.cautions(equations, answer.attempt.state, solution)
    for doubt in doubts:
        warn(doubt)
    return replace(solution, notes=(*instance.notes, *solution.notes, *doubts))


def _prepared(instance: Instance, method: Method, law: Spectrum | None) -> GivenMatrix:
    """The couplings, diagonalised if the method needs that, or gains by it at a fair price."""
    size = len(instance.field)
    insists = method.needs_eigenvectors and method.name != "auto"
    if insists or (method.name != "products" and size <= _WORTH_DIAGONALISING):
        try:
            _require_diagonalisable(instance, method)
        except InputError:
            if insists:
                raise
        else:
            return Diagonalised(instance.dense())
    require_memory(8 * _VECTORS_KEPT * size, f"Solving for {size:,} spins", "Give fewer spins.")
    if law is None:
        return Probed(instance.couplings)
    mean = instance.beta * float(law.free_cumulants(1, digits=12)[0])
    return Probed(instance.couplings, expected_means=(mean, 0.0))


def _require_diagonalisable(instance: Instance, method: Method) -> None:
    size = len(instance.field)
    remedy = f'The {method.name} method diagonalises the matrix. Use method "products".'
    if instance.is_operator:
        raise InputError("An operator gives only products, and not its entries.", remedy)
    if size > MAX_SPINS:
        raise LimitError(f"{size:,} spins are past the limit of {MAX_SPINS:,}.", remedy)
    require_memory(6 * 8 * size**2, f"A matrix of {size:,} spins", remedy)


def _require_gibbs_law(instance: Instance, couplings: GivenMatrix) -> None:
    bound = -least_precision(instance.prior)
    if couplings.top >= bound:
        raise InputError(
            f"The Gaussian part of the prior {instance.prior.name} is too wide for these "
            "couplings: the Gibbs law cannot be normalised.",
            f"Give beta below {instance.beta * bound / couplings.top:.6g}, or a narrower prior.",
        )


def _blas_threads(size: int) -> AbstractContextManager[None]:
    """A limit of one BLAS thread for a small matrix, where NumPy's and SciPy's pools compete."""
    import scipy.linalg  # noqa: F401  (only a loaded library can be limited)

    return one_blas_thread() if size < _WORTH_THREADS else nullcontext()


@dataclass
class _Answer:
    """The state to return, how many solutions there were, and what is to be said about it."""

    attempt: Attempt
    solutions: int | None
    doubts: list[str]
    remarks: list[str]


def _answer(equations: Equations, method: Method, tolerance: float, limit: int) -> _Answer:
    # Where the first step is the answer, as without couplings, R⁻¹ may not even exist.
    first_name = "memory-free" if method.name == "auto" else method.name
    first = Attempt(first_name, equations.uncoupled(), 1)
    if first.residual > tolerance and equations.couplings.top > 0:
        first = method.run(equations, tolerance, limit)
    answer = _Answer(first, None, [], [])
    if first.residual <= tolerance or method.name == "adaptive":
        found = search(equations, first, tolerance, limit)
        answer.solutions = found.count
        answer.doubts = diagnostics.rivals(equations, first, found, taken=method.takes_the_lowest)
        if found.count > 1 and not answer.doubts:
            answer.remarks.append(diagnostics.solution_count(found))
        if method.takes_the_lowest:
            answer.attempt = found.lowest
    if method.name == "adaptive" or (method.name == "auto" and first.residual > tolerance):
        adapted = adaptive.adapt(equations, answer.attempt.state, tolerance, limit)
        # The adaptive equations are other equations, so they stand in only if they hold.
        if method.name == "adaptive" or adapted.residual <= tolerance:
            answer.attempt = adapted
    if not answer.attempt.residual <= tolerance:
        answer.doubts.append(diagnostics.failure(answer.attempt, method.name, tolerance))
    return answer


def _solution(
    equations: Equations, answer: _Answer, tolerance: float, instance: Instance, method: Method
) -> Solution:
    attempt, state, spins = answer.attempt, answer.attempt.state, answer.attempt.state.spins
    onsager: float | Floats
    if isinstance(spins.precision, np.ndarray):
        onsager, generating = -spins.precision, adaptive.generating(equations, spins)
    else:
        onsager, generating = state.onsager.value, equations.r_transform.generating(spins.chi)
    naive = float(np.mean(equations.mean_field_terms(state)))
    entropy = equations.site_entropy(spins)
    if entropy is not None:
        entropy += generating - float(np.mean(onsager * spins.variances)) / 2
    solution = Solution(
        magnetizations=spins.m,
        q=spins.q,
        residual=attempt.residual,
        iterations=attempt.iterations,
        converged=attempt.residual <= tolerance,
        at=state.at,
        free_energy=naive - generating + instance.offset,
        onsager=onsager,
        method="products" if method.name == "products" else attempt.method,
        beta=instance.beta,
        notes=(),
        prior=instance.prior.name,
        susceptibility=spins.chi,
        entropy=entropy,
        solutions=answer.solutions,
    )
    notes = diagnostics.remarks(equations, state, solution, method.name) + answer.remarks
    if not isinstance(equations.couplings, Probed):
        return replace(solution, notes=tuple(notes))
    error = uncertainty(equations, equations.couplings, state) if solution.converged else None
    notes += diagnostics.estimation(equations, equations.couplings, error)
    return replace(
        solution, notes=tuple(notes), uncertainty=error.magnetizations if error else None
    )
