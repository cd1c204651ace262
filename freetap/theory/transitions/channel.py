"""One entry of a signal, seen as ψ = Λx + √Λ z by the estimator that knows its law."""

from functools import lru_cache

import numpy as np
from flint import arb, ctx

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Balls
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.priors.prior import Prior
from freetap.theory.model.site import Site, field_of
from freetap.theory.statics.averages import source_averages
from freetap.theory.statics.search.window import grid

_LEAST_DOUBLE = 1e-280
_STEP = 0.6
# In units of the prior's largest and its finest detail, its mmse has no structure outside these Λ.
_BLURRED, _SHARP = 0.2, 3_000
_MOST_FINE = 30.0


def channel_averages(prior: Prior, precision: arb) -> tuple[arb, arb]:
    """The mmse χ, and α = E η′² = −dχ/dΛ. A scan needs only doubles."""
    if ctx.prec == SCAN_BITS:
        chi, alpha = _in_doubles(prior, float(precision))
        return arb(chi), arb(alpha)
    site = source_averages(Site(prior, prior), precision, precision, precision)
    return site.chi, site.alpha


def channel_mmse(prior: Prior, precision: arb) -> arb:
    """χ alone, for which a prior may have a shorter way."""
    if ctx.prec == SCAN_BITS:
        return channel_averages(prior, precision)[0]
    return prior.averages.mmse(precision, Balls(ctx.prec))


@lru_cache(maxsize=4_096)
def _in_doubles(prior: Prior, precision: float) -> tuple[float, float]:
    parts = Site(prior, prior).components()
    rows = [(part.weight, *field_of(part, arb(precision), arb(precision))) for part in parts]
    weights, means, variances = np.array(rows, dtype=float).T
    site = prior.averages.scan(means, variances, precision)
    return max(float(weights @ site.chi), _LEAST_DOUBLE), float(weights @ site.alpha)


def log_precisions(priors: list[Prior], tail: float) -> Floats:
    """Values of ln Λ that resolve the mmse of each prior.

    They go `tail` further if there is a continuous part, whose Λ·mmse nears its limit slowly.
    """
    sizes, details = [], []
    for prior in priors:
        with working_bits(SCAN_BITS):
            rows = [(part.mean, part.variance) for part in prior.components()]
        means, variances = np.array(rows, dtype=float).T
        sizes.append(np.ptp(means) ** 2 + variances.max())
        details += [*np.diff(np.unique(means)) ** 2, *variances[variances > 0]]
    low, high = np.log(_BLURRED / max(sizes)), np.log(_SHARP / min(details))
    fine = min(high, low + _MOST_FINE)
    is_discrete = all(prior.states is not None for prior in priors)
    return grid(low, fine, _STEP, above=high - fine + (0 if is_discrete else tail))
