"""The methods of `solve`, the order in which the default tries them, and when each gives up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from freetap._progress import advance
from freetap.errors import FreetapError, InputError, suggestion
from freetap.models.spin.model import Model
from freetap.numerics.lanczos import shortened
from freetap.solver.descent import descend
from freetap.solver.equations import Attempt, Equations
from freetap.solver.matrix import Diagonalised
from freetap.spectra.constructors import atoms
from freetap.spectra.data import from_eigenvalues
from freetap.spectra.spectrum import Spectrum
from freetap.theory.iterations.base import Algorithm, Update
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.model.field import MAX_FIELD
from freetap.theory.registry import to_algorithm

# Each step of the single-step algorithm needs one more coefficient of R⁻¹, and one more vector.
_LONGEST_MEMORY = 256
_LONGEST_TRIAL = 64
_PATIENCE = 200
_AUTO_PATIENCE = 12
_ROUGH = 1e-6
_FIELD_QUANTILES = 5
_MOST_ATOMS = 30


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
    return _iterate(MemoryFree(), _model_of(equations), equations, tolerance, limit, patience)


def _single_step(
    algorithm: Algorithm, equations: Equations, tolerance: float, limit: int
) -> Attempt:
    model = _model_of(equations)
    algorithm = algorithm.for_model(model)
    # Where R⁻¹ is rational the memory is a short recursion, and a run keeps no history.
    if algorithm.vectors_kept(model, limit) < _LONGEST_MEMORY:
        return _iterate(algorithm, model, equations, tolerance, limit, _PATIENCE)
    steps = min(limit, _LONGEST_MEMORY)
    attempt = _iterate(algorithm, model, equations, tolerance, steps, _LONGEST_MEMORY // 5)
    if attempt.residual <= tolerance or attempt.gave_up or steps == limit:
        return attempt
    return replace(attempt, gave_up="it reached the longest memory allowed")


def _descent(equations: Equations, tolerance: float, limit: int) -> Attempt:
    return descend(equations, equations.spins(equations.field, 0.0), tolerance, limit)


def _then_descend(first: Attempt, equations: Equations, tolerance: float, limit: int) -> Attempt:
    """The `first` attempt if it converged, and else the best of it and the descents.

    An iteration goes first, since of many solutions it finds the replica-symmetric one.
    """
    if first.residual <= tolerance:
        return first
    attempts = [descend(equations, first.state.spins, tolerance, limit), first]
    if attempts[0].gave_up:
        attempts.append(_descent(equations, tolerance, limit))
    return min(attempts, key=lambda attempt: attempt.residual)


def _products(equations: Equations, tolerance: float, limit: int) -> Attempt:
    model, steps = _model_of(equations), min(limit, _LONGEST_TRIAL)
    try:
        algorithm = to_algorithm("single-step(auto)").for_model(model)
        first = _iterate(algorithm, model, equations, tolerance, steps, _AUTO_PATIENCE)
    except FreetapError:  # there is no damping, or no series R⁻¹, for this spectrum
        return _descent(equations, tolerance, limit)
    return _then_descend(first, equations, tolerance, limit)


def _before_adapting(equations: Equations, tolerance: float, limit: int) -> Attempt:
    """A rough solution to start the adaptive method from, as each of its steps is costly."""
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


def _model_of(equations: Equations) -> Model:
    """The model that the matrix is a sample of, from which an iteration takes its coefficients.

    Its field serves only to choose a damping, so a few quantiles will do.
    """
    shares = (np.arange(_FIELD_QUANTILES) + 0.5) / _FIELD_QUANTILES
    quantiles = np.clip(np.quantile(equations.field, shares), -MAX_FIELD, MAX_FIELD)
    field = [f"{value:.3g}" for value in quantiles]
    if equations.model is not None:
        return Model(equations.model.law, equations.model.beta, field, equations.prior)
    return Model(_own_law(equations), 1, field, equations.prior)


def _own_law(equations: Equations) -> Spectrum:
    if isinstance(equations.couplings, Diagonalised):
        return from_eigenvalues(equations.couplings.eigenvalues)
    rule = shortened(equations.couplings.spectrum, _MOST_ATOMS)
    # Whole counts, so that the weights sum to 1 exactly.
    counts = np.ceil(rule.weights * 1e15).astype(np.int64).tolist()
    weights = [f"{count}/{sum(counts)}" for count in counts]
    return atoms(list(zip(rule.nodes.tolist(), weights, strict=True)))


def _iterate(
    algorithm: Algorithm,
    model: Model,
    equations: Equations,
    tolerance: float,
    limit: int,
    patience: int,
) -> Attempt:
    """The best state of an iteration, stopped once its step has not halved in `patience` steps."""
    previous = nearest = equations.spins(np.zeros(equations.size), 0.0)
    smallest, mark, marked = np.inf, np.inf, 0
    step, gave_up = 0, None
    # A diverging run overflows, which is reported below.
    with np.errstate(all="ignore"):
        for step, update in enumerate(_updates(algorithm, model, equations, limit), 1):
            if update is None or not np.isfinite(update.psi).all():
                gave_up = "it diverged"
                break
            spins = equations.spins(update.psi, update.precision)
            change = float(np.sqrt(np.mean((spins.m - previous.m) ** 2))) / equations.unit(previous)
            previous = spins
            # The residual costs a product with J, so it waits until there is a chance.
            if step == 1 or change <= 100 * tolerance:
                state = equations.evaluate(spins)
                if state.residual <= tolerance:
                    return Attempt(algorithm.name, state, step)
            if change < smallest:
                smallest, nearest = change, spins
            # The first step is only as long as the field is strong, and so is no yardstick.
            if step <= 2 or change < mark / 2:
                mark, marked = change, step
            if step >= marked + patience:
                gave_up = "its steps stopped shrinking"
                break
            advance(f"Iterating ({algorithm.name})", step, limit)
        best = min(map(equations.evaluate, (nearest, previous)), key=lambda state: state.residual)
    return Attempt(algorithm.name, best, step, gave_up)


def _updates(
    algorithm: Algorithm, model: Model, equations: Equations, limit: int
) -> Iterator[Update | None]:
    """The steps, and then None if one is refused, as where it leaves a spin without a law."""
    try:
        yield from algorithm.run(model, equations, limit)
    except InputError:
        yield None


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
