"""The averages that a mixture of Gaussians has shorter ways to."""

import math
from functools import lru_cache
from typing import cast

import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Doubles, Real
from freetap.numerics.gaussian.normal import checked_doubles
from freetap.numerics.gaussian.rules import bell_window, gaussian_rule, whole_line_rules
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.priors.general.averages import AveragedPrior, PriorAverages
from freetap.priors.general.estimator import SiteAverages
from freetap.priors.posterior import Posterior

# Between these precisions, no product of doubles in `_mmse` leaves their range.
_USUAL = 1e-40, 1e40
# An information with more zeros after its point than this needs a method of relative accuracy.
_INFORMATION_BITS = 7
# In units of the estimator's strip: past this σ × parts it pays to find the windows of a field, and
# past this mean doubles blur the turns.
_WIDEST, _FARTHEST = 12, 64


class MixtureAverages(PriorAverages):
    """Scans in one pass, and an mmse and an information in which nothing cancels."""

    def scan(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        """The averages in doubles. Fields that are narrow against the turns of η go in one pass."""
        if not abs(precision) < _USUAL[1]:
            return super().scan(means, variances, precision)
        means, variances = np.broadcast_arrays(*checked_doubles(means, variances))
        estimator, deviations = _for_a_scan(self.prior, float(precision)), np.sqrt(variances)
        strip, parts = estimator.strip, len(estimator.parts)
        narrow = (deviations < strip * _WIDEST / parts) & (abs(means) < strip * _FARTHEST)
        table = np.empty((3, *means.shape))
        if narrow.any():
            table[:, narrow] = _narrow_averages(estimator, means[narrow], deviations[narrow])
        if not narrow.all():
            rest = super().scan(means[~narrow], variances[~narrow], precision)
            table[:, ~narrow] = rest.q, rest.chi, rest.alpha
        return SiteAverages(*table)

    def mmse(self, precision: Real, arithmetic: Arithmetic[Real]) -> Real:
        precision = arithmetic.number(precision)
        low, high = _USUAL if isinstance(arithmetic, Doubles) else (0, math.inf)
        if self.prior.states is not None or not low < precision < high:
            return super().mmse(precision, arithmetic)
        with self.guarded(precision, arithmetic):
            total = _mmse(self._posterior(precision, arithmetic), self.prior.is_even)
        if total is None:
            with working_bits(arithmetic.bits):
                return arithmetic.number(self.mmse(arb(precision), Balls(arithmetic.bits)))
        return arithmetic.number(+total)

    def information(self, precision: arb) -> arb:
        total: arb | float | None = None
        if ctx.prec == SCAN_BITS and _USUAL[0] < precision < _USUAL[1]:
            posterior = self._posterior(float(precision), Doubles())
            total = _information(posterior, self.prior.is_even)
        if total is None and precision > 0:
            balls = Balls(ctx.prec + _INFORMATION_BITS)
            with extra_bits(_INFORMATION_BITS), self.guarded(precision, balls):
                total = _information(self._posterior(precision, balls), self.prior.is_even)
        if total is None or not total > 2.0**-_INFORMATION_BITS:
            return super().information(precision)
        return arb(total).mid()

    def _posterior(self, precision: Real, arithmetic: Arithmetic[Real]) -> Posterior[Real]:
        return cast(Posterior[Real], self.prior.estimator(precision, arithmetic, math.inf))


@lru_cache(maxsize=4)
def _for_a_scan(mixture: AveragedPrior, precision: float) -> Posterior[float]:
    """The estimator in doubles, cached because a search in the variance stays at one Λ."""
    return cast(Posterior[float], mixture.estimator(precision, Doubles(), 0))


def _narrow_averages(estimator: Posterior[float], means: Floats, deviations: Floats) -> Floats:
    """q, χ and α, as three rows with an entry for each field."""
    rule, counts = whole_line_rules(estimator.strip / np.maximum(deviations, 1e-100))
    eta, slope = estimator.moments(means.repeat(counts) + deviations.repeat(counts) * rule.nodes)
    terms = np.array([eta * eta, slope, slope * slope]) * rule.weights
    return np.add.reduceat(terms, counts.cumsum() - counts, axis=1)


def _mmse(posterior: Posterior[Real], is_even: bool) -> Real | None:
    """The mmse at a positive Λ, given a Gaussian part; None if doubles cannot resolve a field.

    It is the mean variance within the parts, which has a closed form, plus that between them. Each
    pair of parts is averaged over the field of its narrower part, so the widest is never needed.
    """
    arithmetic, precision, parts = posterior.arithmetic, posterior.precision, posterior.parts
    total = within = arithmetic.number(sum(w * s / (1 + s * precision) for w, _, s in parts))
    # A rare confusion of two parts can outweigh the variance within them by this much.
    span = max(mean for _, mean, _ in parts) - min(mean for _, mean, _ in parts)
    widest = parts[0][2] / (1 + parts[0][2] * precision)
    rarity = float(arithmetic.log(1 + (span * span + widest) / within))
    for k, (weight, centre, spread) in enumerate(parts[1:], 1):
        mean, deviation = _field(posterior, centre, spread)
        folded = is_even and all(part[1] == 0 for part in parts[: k + 1])
        window = bell_window(mean, deviation, arithmetic.depth, rarity)
        rule = gaussian_rule(mean, deviation, [window], posterior.poles, arithmetic, folded)
        if isinstance(total, float) and not rule.suits_doubles:
            return None
        total += weight * (rule.weights @ posterior.squared_gaps(rule.nodes, k))
    return arithmetic.number(total)


def _information(posterior: Posterior[Real], is_even: bool) -> Real | None:
    """The mutual information, with absolute accuracy; None if doubles cannot resolve a field.

    It is that within the parts, plus what ψ tells of the part: its entropy less that given ψ.
    Unlike Λ⟨x²⟩/2 − E ln Z, none of these grows faster than ln Λ, so nothing cancels at a large Λ.
    """
    arithmetic, precision = posterior.arithmetic, posterior.precision
    total = arithmetic.number(0.0)
    for weight, centre, spread in posterior.parts:
        mean, deviation = _field(posterior, centre, spread)
        window, folded = bell_window(mean, deviation, arithmetic.depth), is_even and centre == 0
        rule = gaussian_rule(mean, deviation, [window], posterior.poles, arithmetic, folded)
        if isinstance(total, float) and not rule.suits_doubles:
            return None
        within = arithmetic.log(1 + precision * spread) / 2
        unknown = arithmetic.number(rule.average(posterior.entropy(rule.nodes)))
        total += weight * (within - arithmetic.log(weight) - unknown)
    return arithmetic.number(total)


def _field(posterior: Posterior[Real], centre: Real, spread: Real) -> tuple[Real, Real]:
    """The mean and the deviation of ψ, for x from the part with this mean and variance."""
    arithmetic, precision = posterior.arithmetic, posterior.precision
    deviation = arithmetic.sqrt(precision * (1 + precision * spread))
    return arithmetic.number(precision * centre), arithmetic.number(deviation)
