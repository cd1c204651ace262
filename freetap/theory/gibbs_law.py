"""When a prior's Gaussian part is too wide for the couplings.

A part of variance s confines a spin with the energy x²/2s. Along the top eigenvector the couplings
give back β(top − mean)x²/2, so the Gibbs law exists only while that is less.
"""

import math
from functools import lru_cache

from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.priors.prior import Prior
from freetap.theory.model import AnyModel, Model


@lru_cache(maxsize=16)
def least_precision(prior: Prior) -> float:
    """The Λ at and below which the prior has no estimator."""
    return as_float(prior.least_precision) if prior.least_precision.is_finite else -math.inf


def largest_beta(model: Model) -> float:
    """The β below which the model has a Gibbs law."""
    if least_precision(model.prior) == -math.inf:
        return math.inf
    mean = as_float(model.law.free_cumulants(1)[0])
    return -least_precision(model.prior) / (model.law.support[1] - mean)


def too_wide(model: Model) -> InputError:
    """The refusal of a model whose spins run away."""
    return InputError(
        f"The Gaussian part of the prior is too wide for these couplings: at beta = {model.beta} "
        "it does not hold the spins, and the model has no Gibbs law.",
        f"Give beta below {largest_beta(model):.6g}, or a narrower prior.",
    )


def gibbs_notes(model: AnyModel) -> list[str]:
    """A warning where spins can run away. Where nothing else can happen, a refusal."""
    if not isinstance(model, Model) or as_float(model.beta) <= largest_beta(model):
        return []
    if _is_one_gaussian(model.prior):
        raise too_wide(model)
    return [
        f"Above beta = {largest_beta(model):.6g} the Gaussian part of the prior is too wide for "
        "the couplings, and the model has no Gibbs law. This state is at best metastable."
    ]


def require_precision(model: AnyModel, precision: float, t: int) -> None:
    """Refuse a step whose Λ leaves the spin without a mean."""
    if not precision <= least_precision(model.prior) or precision == -math.inf:
        return
    if isinstance(model, Model) and as_float(model.beta) > largest_beta(model):
        raise too_wide(model)
    fewer = f"Ask for at most {t} steps, or use" if t else "Use"
    raise InputError(
        f"The iteration breaks down at step {t + 1}: its precision Λ = {precision:.4g} is not "
        f"above {least_precision(model.prior):.4g}, so the estimator does not exist.",
        f"{fewer} another algorithm, such as single-step(auto).",
    )


def _is_one_gaussian(prior: Prior) -> bool:
    with working_bits(64):
        return len(prior.components()) == 1
