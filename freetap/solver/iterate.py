"""Running an iteration on a given matrix until it converges or is seen not to."""

from collections.abc import Iterator

import numpy as np

from freetap._progress import advance
from freetap.errors import InputError
from freetap.models.spin.model import Model
from freetap.numerics.lanczos import shortened
from freetap.solver.equations import Attempt, Equations
from freetap.solver.matrix import Diagonalised
from freetap.spectra.constructors import atoms
from freetap.spectra.data import from_eigenvalues
from freetap.spectra.spectrum import Spectrum
from freetap.theory.field import MAX_FIELD
from freetap.theory.iterations.base import Algorithm, Update

_FIELD_QUANTILES = 5
_MOST_ATOMS = 30


def model_of(equations: Equations) -> Model:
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


def iterate(
    algorithm: Algorithm,
    model: Model,
    equations: Equations,
    tolerance: float,
    limit: int,
    patience: int,
) -> Attempt:
    """Give up once the step has not halved in `patience` iterations."""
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
                state = equations.judge(spins)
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
        best = min(map(equations.judge, (nearest, previous)), key=lambda state: state.residual)
    return Attempt(algorithm.name, best, step, gave_up)


def _updates(
    algorithm: Algorithm, model: Model, equations: Equations, limit: int
) -> Iterator[Update | None]:
    """The steps, and then None if one is refused, as where it leaves a spin without a law."""
    try:
        yield from algorithm.run(model, equations, limit)
    except InputError:
        yield None
