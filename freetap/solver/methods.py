"""The methods of `solve`, and the order in which the default tries them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from freetap.solver.adaptive import adapt
from freetap.solver.descent import descend
from freetap.solver.equations import Attempt, Equations
from freetap.solver.iterate import iterate
from freetap.spectra.data import from_eigenvalues
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.model import Model

# Each step of the single-step algorithm needs one more coefficient of R⁻¹.
_LONGEST_MEMORY = 256
_PATIENCE = 200
_AUTO_PATIENCE = 12
_ROUGH = 1e-6


def _model(equations: Equations) -> Model:
    return equations.model or Model(from_eigenvalues(equations.eigenvalues), beta=1)


def _memory_free(
    equations: Equations, tolerance: float, limit: int, patience: int = _PATIENCE
) -> Attempt:
    return iterate(MemoryFree(), _model(equations), equations, tolerance, limit, patience)


def _single_step(equations: Equations, tolerance: float, limit: int) -> Attempt:
    model, algorithm = _model(equations), SingleStep()
    # Where R⁻¹ is rational the memory is a short recursion, and a run keeps no history.
    if algorithm.vectors_kept(model, limit) < _LONGEST_MEMORY:
        return iterate(algorithm, model, equations, tolerance, limit, _PATIENCE)
    steps = min(limit, _LONGEST_MEMORY)
    attempt = iterate(algorithm, model, equations, tolerance, steps, _LONGEST_MEMORY // 5)
    if attempt.residual <= tolerance or attempt.gave_up or steps == limit:
        return attempt
    return replace(attempt, gave_up="it reached the longest memory allowed")


def _descent(equations: Equations, tolerance: float, limit: int) -> Attempt:
    return descend(equations, np.tanh(equations.field), tolerance, limit)


def _adaptive(equations: Equations, tolerance: float, limit: int) -> Attempt:
    """A sweep inverts a matrix, so it starts from the solution with one Onsager term."""
    start = equations.first_step("adaptive")
    if start.residual > _ROUGH:
        start = _iterate_then_descend(equations, _ROUGH, limit)
    return adapt(equations, start.m, tolerance, limit)


def _iterate_then_descend(equations: Equations, tolerance: float, limit: int) -> Attempt:
    """The iteration goes first: of many solutions, it finds the replica-symmetric one."""
    first = _memory_free(equations, tolerance, limit, _AUTO_PATIENCE)
    if first.residual <= tolerance:
        return first
    second = descend(equations, np.clip(first.m, -0.999, 0.999), tolerance, limit)
    return min(second, first, key=lambda attempt: attempt.residual)


def _auto(equations: Equations, tolerance: float, limit: int) -> Attempt:
    best = _iterate_then_descend(equations, tolerance, limit)
    for method in (_descent, _memory_free, _single_step, _adaptive):
        if best.residual <= tolerance:
            break
        attempt = method(equations, tolerance, limit)
        # The adaptive equations are other equations, so their residual counts only if they hold.
        if attempt.residual <= (tolerance if method is _adaptive else best.residual):
            best = attempt
    return best


METHODS: dict[str, Callable[[Equations, float, int], Attempt]] = {
    "auto": _auto,
    "memory-free": _memory_free,
    "single-step": _single_step,
    "adaptive": _adaptive,
    "descent": _descent,
}
