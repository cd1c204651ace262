"""The trajectory of an iteration at N = ∞."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from freetap.errors import FreetapWarning, InputError, whole_number
from freetap.numerics.precision import check_digits
from freetap.theory.dynamics.assemble import assemble
from freetap.theory.dynamics.checkpoint import Checkpoint, unpack
from freetap.theory.dynamics.engine import Engine
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.dynamics.track import Problem, mismatch
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.gaussian import GaussianAlgorithm
from freetap.theory.iterations.registry import to_algorithm
from freetap.theory.model import Model, require_numeric
from freetap.theory.trajectory import MAX_STEPS

if TYPE_CHECKING:
    from freetap.theory.sampling import SampledPrediction

_INTERRUPTED = "Interrupted after"


def predict(
    model: Model,
    steps: int = 20,
    *,
    digits: int | None = None,
    algorithm: str | Algorithm = "single-step",
    band: int | None = None,
    paths: int | None = None,
    seed: Any = None,
) -> "Prediction | SampledPrediction":
    """The order parameters of an iteration over `steps` steps, at N = ∞ (sections 4 and 4.6).

    For "single-step" and "memory-free" the field ψ(t) is Gaussian, and
    C(t+1, s+1) = E[tanh ψ(t) tanh ψ(s)] is computed to `digits` digits, 15 by default. Up to 12
    digits take a faster route in double precision. `band` keeps only |t − s| ≤ band. After Ctrl-C
    the finished steps are returned, marked `partial`, and `extend` carries on from them.

    Any other iteration, or any with `paths` given, is sampled from its single-site process with
    this `seed`. The result then has standard errors in place of digits.

    >>> import freetap as ft
    >>> from freetap.theory.predict import predict
    >>> theory = predict(ft.Model(ft.sk(), beta="3/2", field=1), steps=3, digits=10)
    >>> [float(q) for q in theory.q]
    [0.0, 0.5800256584, 0.5662284493, 0.56460505]
    """
    require_numeric(model)
    rule = to_algorithm(algorithm)
    if paths is not None or not isinstance(rule, GaussianAlgorithm):
        if digits is not None:
            raise InputError(
                f"This prediction of the {rule.name} iteration is sampled, so it has standard "
                "errors and no fixed number of digits.",
                "Leave out digits, and raise paths for smaller errors.",
            )
        from freetap.theory.sampling import predict_by_sampling

        return predict_by_sampling(model, rule, steps, paths=paths, seed=seed, band=band)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    digits = None if digits is None else check_digits(digits)
    return _finish(Problem(model, rule, steps, _checked_band(band), digits))


def extend(prediction: Prediction, steps: int) -> Prediction:
    """Carry a prediction on to `steps` steps in all, without repeating its integrals.

    The prediction may be partial, or loaded from a file. Its model, algorithm, digits and band
    are kept. It starts over only if the later steps need a higher working precision.

    >>> import freetap as ft
    >>> from freetap.theory.predict import extend, predict
    >>> short = predict(ft.Model(ft.sk(), beta="3/2", field=1), steps=3, digits=10)
    >>> float(extend(short, 5).q[5])
    0.5643914146
    """
    if not isinstance(prediction, Prediction):
        raise InputError(
            "Only a prediction of the single-step or memory-free iteration that was not sampled "
            f"can be extended, not a {type(prediction).__name__}.",
            "Compute it again with more steps.",
        )
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    if steps < prediction.steps:
        raise InputError(
            f"The prediction already has {prediction.steps} steps, more than {steps}.",
            "Give the number of steps in all, not the number to add.",
        )
    require_numeric(prediction.model)
    rule = to_algorithm(prediction.algorithm)
    checkpoint, digits = unpack(prediction._checkpoint)
    if not isinstance(rule, GaussianAlgorithm) or len(checkpoint.fine) > prediction.steps:
        raise mismatch()
    problem = Problem(prediction.model, rule, steps, _checked_band(prediction.band), digits)
    return _finish(problem, checkpoint, prediction)


def _checked_band(band: int | None) -> int | None:
    return None if band is None else whole_number("band", band, 0, MAX_STEPS)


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
    warnings.warn(note, FreetapWarning, stacklevel=3)
    others = [text for text in result.notes if not text.startswith(_INTERRUPTED)]
    return replace(result, notes=(*others, note))
