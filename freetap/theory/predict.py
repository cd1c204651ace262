"""The trajectory of an iteration at N = ∞."""

from dataclasses import replace
from typing import Literal, overload

from freetap.errors import InputError, warn
from freetap.numerics.precision import check_digits
from freetap.theory.dynamics.assemble import assemble
from freetap.theory.dynamics.checkpoint import Checkpoint, unpack
from freetap.theory.dynamics.engine import Engine
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.dynamics.problem import Problem
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.custom import Iteration
from freetap.theory.iterations.gaussian import GaussianAlgorithm
from freetap.theory.iterations.naive import Naive
from freetap.theory.model.arguments import Seed, checked_band, checked_steps
from freetap.theory.model.physics import AnyModel, ceiling_of
from freetap.theory.registry import DEFAULT, algorithm_for
from freetap.theory.sampling.result import SampledPrediction
from freetap.theory.sampling.solver import predict_by_sampling

_INTERRUPTED = "Interrupted after"
_RECOMPUTED = (
    "The saved integrals were not used, as they could not be shown to belong to this model: the "
    "file is of an older format, or was changed. All steps were computed afresh."
)


@overload
def predict(  # type: ignore[overload-overlap]
    model: AnyModel,
    steps: int = ...,
    *,
    algorithm: Iteration | Naive | Literal["naive", "bolthausen"],
    band: int | None = ...,
    paths: int | None = ...,
    seed: Seed = ...,
) -> SampledPrediction: ...
@overload
def predict(
    model: AnyModel,
    steps: int = ...,
    *,
    digits: int | None = ...,
    algorithm: str | GaussianAlgorithm | None = ...,
    band: int | None = ...,
) -> Prediction: ...
@overload
def predict(
    model: AnyModel,
    steps: int = ...,
    *,
    digits: int | None = ...,
    algorithm: str | Algorithm | None = ...,
    band: int | None = ...,
    paths: int | None = ...,
    seed: Seed = ...,
) -> Prediction | SampledPrediction: ...
def predict(
    model: AnyModel,
    steps: int = 20,
    *,
    digits: int | None = None,
    algorithm: str | Algorithm | None = DEFAULT,
    band: int | None = None,
    paths: int | None = None,
    seed: Seed = None,
) -> Prediction | SampledPrediction:
    """The order parameters of an iteration at N = ∞ (sections 4 and 4.6).

    For single-step, memory-free and VAMP the field ψ(t) is Gaussian, so
    C(t+1, s+1) = E[η(ψ(t)) η(ψ(s))] is an integral that is computed to any number of digits. After
    Ctrl-C the finished steps are returned, marked `partial`, and `extend` carries on from them.
    Any other iteration is sampled from its single-site process, and has standard errors.

    Parameters
    ----------
    model : Model or LinearModel
        What the iteration runs on.
    steps : int
        The number of steps T, up to 5,000.
    digits : int, optional
        Significant digits, all of them right; 15 by default. Up to 12 take a faster route in
        double precision.
    algorithm : str or Iteration
        "single-step", "single-step(D)", "single-step(auto)", "memory-free", "vamp", "naive(D)",
        "bolthausen", or your own. The default is single-step, and for a linear model VAMP.
    band : int, optional
        Keep only the entries with |t − s| ≤ band. Long runs need it.
    paths : int, optional
        Sample the theory with this many paths, whatever the algorithm. The default is 100,000.
    seed : int or numpy.random.Generator, optional
        Reproduces a sampled prediction.

    Returns
    -------
    Prediction or SampledPrediction
        q, the correlation, χ, the gain and the covariance of the field, Δ, and for a linear model
        the mse.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.predict(ft.Model(ft.sk(), beta="3/2", field=1), steps=3, digits=10).q[3]
    mpf('0.5646050500')
    """
    chosen = algorithm_for(model, algorithm)
    if paths is not None or not isinstance(chosen, GaussianAlgorithm):
        if digits is not None:
            raise InputError(
                f"This prediction of the {chosen.name} iteration is sampled, so it has standard "
                "errors and no fixed number of digits.",
                "Leave out digits, and raise paths for smaller errors.",
            )
        return predict_by_sampling(model, chosen, steps, paths=paths, seed=seed, band=band)
    digits = None if digits is None else check_digits(digits)
    return _finish(Problem(model, chosen, checked_steps(steps), checked_band(band), digits))


def extend(prediction: Prediction, steps: int) -> Prediction:
    """Carry a prediction on, without repeating its integrals.

    Its model, algorithm, digits and band are kept. It starts over if the later steps need a higher
    working precision, or, with a note, if its saved integrals cannot be trusted.

    Parameters
    ----------
    prediction : Prediction
        It may be partial, or loaded from a file.
    steps : int
        The number of steps in all.

    Returns
    -------
    Prediction
        The longer one.

    Examples
    --------
    >>> import freetap as ft
    >>> short = ft.predict(ft.Model(ft.sk(), beta="3/2", field=1), steps=3, digits=10)
    >>> ft.extend(short, 5).q[5]
    mpf('0.5643914146')
    """
    refusal = InputError(
        "Only a prediction of single-step, memory-free or VAMP with digits can be extended, and "
        f"a {type(prediction).__name__} is not that.",
        "Compute it again with more steps.",
    )
    if not isinstance(prediction, Prediction):
        raise refusal
    if (steps := checked_steps(steps)) < prediction.steps:
        raise InputError(
            f"The prediction already has {prediction.steps} steps, more than {steps}.",
            "Give the number of steps in all, not the number to add.",
        )
    model, band = prediction.model, checked_band(prediction.band)
    algorithm = algorithm_for(model, prediction.algorithm)
    if not isinstance(algorithm, GaussianAlgorithm):
        raise refusal
    if trusted := unpack(prediction._checkpoint, model, algorithm.name, band):
        checkpoint, digits = trusted
        return _finish(Problem(model, algorithm, steps, band, digits), checkpoint, prediction)
    digits = None if ceiling_of(model) else check_digits(prediction.digits)
    result = _finish(Problem(model, algorithm, steps, band, digits))
    return replace(result, notes=(*result.notes, _RECOMPUTED))


def _finish(
    problem: Problem, start: Checkpoint | None = None, earlier: Prediction | None = None
) -> Prediction:
    engine = Engine(problem, start)
    try:
        engine.run()
        return assemble(problem, engine)
    except KeyboardInterrupt:
        if earlier is not None and len(engine.steps) < earlier.steps:
            result = replace(earlier, partial=True)
        elif engine.steps:
            result = assemble(problem, engine)
        else:
            raise
    if not result.partial:
        return result
    note = (
        f"{_INTERRUPTED} {result.steps} of {problem.steps} steps. Their digits are established, "
        "and `extend` carries on from them."
    )
    warn(note)
    others = [text for text in result.notes if not text.startswith(_INTERRUPTED)]
    return replace(result, notes=(*others, note))
