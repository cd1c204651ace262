"""The methods of `solve`, and the order in which the default tries them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from freetap.errors import FreetapError, InputError, suggestion
from freetap.solver.descent import descend
from freetap.solver.equations import Attempt, Equations
from freetap.solver.iterate import iterate, model_of
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.registry import to_algorithm

# Each step of the single-step algorithm needs one more coefficient of R⁻¹, and one more vector.
_LONGEST_MEMORY = 256
_LONGEST_TRIAL = 64
_PATIENCE = 200
_AUTO_PATIENCE = 12
_ROUGH = 1e-6


@dataclass(frozen=True)
class Method:
    """A way to a solution with one Onsager term: `run(equations, tolerance, limit)`."""

    name: str
    run: Callable[[Equations, float, int], Attempt]
    needs_eigenvectors: bool = False
    # An iteration that was asked for by name returns its own fixed point.
    takes_the_lowest: bool = True


def to_method(value: object) -> Method:
    """The method that a name such as `descent` or `single-step(1/2)` means."""
    if isinstance(value, str) and value in METHODS:
        return METHODS[value]
    if isinstance(value, str) and value.partition("(")[0].strip() == "single-step":
        return Method(value, partial(_single_step, to_algorithm(value)), takes_the_lowest=False)
    known = [*METHODS, "single-step"]
    raise InputError(f"Unknown method {str(value)[:60]!r}.", suggestion(str(value)[:60], known))


def _memory_free(
    equations: Equations, tolerance: float, limit: int, patience: int = _PATIENCE
) -> Attempt:
    return iterate(MemoryFree(), model_of(equations), equations, tolerance, limit, patience)


def _single_step(
    algorithm: Algorithm, equations: Equations, tolerance: float, limit: int
) -> Attempt:
    model = model_of(equations)
    algorithm = algorithm.for_model(model)
    # Where R⁻¹ is rational the memory is a short recursion, and a run keeps no history.
    if algorithm.vectors_kept(model, limit) < _LONGEST_MEMORY:
        return iterate(algorithm, model, equations, tolerance, limit, _PATIENCE)
    steps = min(limit, _LONGEST_MEMORY)
    attempt = iterate(algorithm, model, equations, tolerance, steps, _LONGEST_MEMORY // 5)
    if attempt.residual <= tolerance or attempt.gave_up or steps == limit:
        return attempt
    return replace(attempt, gave_up="it reached the longest memory allowed")


def _descent(equations: Equations, tolerance: float, limit: int) -> Attempt:
    return descend(equations, equations.spins(equations.field, 0.0), tolerance, limit)


def _then_descend(first: Attempt, equations: Equations, tolerance: float, limit: int) -> Attempt:
    """An iteration goes first: of many solutions, it finds the replica-symmetric one."""
    if first.residual <= tolerance:
        return first
    attempts = [descend(equations, first.state.spins, tolerance, limit), first]
    if attempts[0].gave_up:
        attempts.append(_descent(equations, tolerance, limit))
    return min(attempts, key=lambda attempt: attempt.residual)


def _products(equations: Equations, tolerance: float, limit: int) -> Attempt:
    model, steps = model_of(equations), min(limit, _LONGEST_TRIAL)
    try:
        algorithm = to_algorithm("single-step(auto)").for_model(model)
        first = iterate(algorithm, model, equations, tolerance, steps, _AUTO_PATIENCE)
    except FreetapError:  # there is no damping, or no series R⁻¹, for this spectrum
        return _descent(equations, tolerance, limit)
    return _then_descend(first, equations, tolerance, limit)


def _before_adapting(equations: Equations, tolerance: float, limit: int) -> Attempt:
    """A sweep of the adaptive method inverts a matrix, so it starts from a rough solution."""
    first = _memory_free(equations, _ROUGH, limit, _AUTO_PATIENCE)
    return _then_descend(first, equations, _ROUGH, limit)


def _auto(equations: Equations, tolerance: float, limit: int) -> Attempt:
    first = _memory_free(equations, tolerance, limit, _AUTO_PATIENCE)
    best = _then_descend(first, equations, tolerance, limit)
    for method in (_memory_free, partial(_single_step, to_algorithm("single-step"))):
        if best.residual <= tolerance:
            break
        best = min(best, method(equations, tolerance, limit), key=lambda attempt: attempt.residual)
    return best


METHODS = {
    method.name: method
    for method in (
        Method("auto", _auto, needs_eigenvectors=True),
        Method("memory-free", _memory_free, needs_eigenvectors=True, takes_the_lowest=False),
        Method("adaptive", _before_adapting, needs_eigenvectors=True),
        Method("descent", _descent),
        Method("products", _products),
    )
}
