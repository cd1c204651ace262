"""A fixed point, with the slopes of its site averages. Every mode of every iteration needs them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits
from freetap.spectra.law import Law
from freetap.theory.model.physics import AnyModel, coupling_law, physics_of, site_of
from freetap.theory.model.site import Site
from freetap.theory.model.values import bias_strength, deviation, noise_ratio
from freetap.theory.statics.averages import SourceAverages, mean_estimate, source_averages
from freetap.theory.statics.equations import RSPoint
from freetap.theory.statics.solutions import RSSolutions

_MOST_LOST_BITS = 4_000
# Fields reach 2²⁰, and χ varies as exp(−gain²h²/2v), so a step must be this much smaller.
_STEEPNESS_BITS = 48
# A discrete signal at low noise is recovered with less than this mse.
_ALL_BUT_EXACT = 1e-250


@dataclass(frozen=True)
class SiteSlopes:
    """The derivatives of χ and of the error E (q in a spin model) by one argument of the site."""

    chi: arb
    error: arb

    @property
    def is_zero(self) -> bool:
        """Whether the argument has no effect: the gain without a field, or Λ on spins of ±1."""
        return self.chi.is_zero() and self.error.is_zero()


_FLAT = SiteSlopes(arb(0), arb(0))


@dataclass(frozen=True)
class Feedback:
    """The loop through M that a bias of this `strength` βθ closes.

    `by_shift` are the slopes by a shift H of every field, and the others are the slopes of M.
    That by H is χ.
    """

    strength: arb
    by_shift: SiteSlopes
    by_gain: arb
    by_variance: arb
    by_precision: arb


@dataclass(frozen=True)
class Linearised:
    """A fixed point, with its site's derivatives by the gain g, the variance v and Λ.

    α − χ² and ∂E/∂v − χ² are kept, since both cancel in a weak field or at small β.
    """

    model: AnyModel
    point: RSPoint
    sigma: arb
    by_gain: SiteSlopes
    by_variance: SiteSlopes
    by_precision: SiteSlopes
    alpha_minus_chi2: arb
    error_slope_minus_chi2: arb
    feedback: Feedback | None = None

    @property
    def law(self) -> Law:
        """The law of J̃."""
        return coupling_law(self.model)

    @property
    def gain_is_precision(self) -> bool:
        """Whether g = Λ, as it is where h holds −Jx. Then `by_gain` moves both."""
        return physics_of(self.model).noise_follows_error

    @property
    def r(self) -> arb:
        """The Onsager term in units of σ."""
        return self.point.onsager / self.sigma

    @property
    def alpha_over_chi2(self) -> arb:
        """α/χ², which is at least 1."""
        return self.point.alpha / self.point.chi**2

    @property
    def kappa(self) -> arb:
        """The true noise over the assumed noise, which is 0 in a spin model."""
        return noise_ratio(self.model)

    @property
    def gap(self) -> arb:
        """1 − χ²R′. It cancels near the edge, which the caller's rising precision covers."""
        return (1 - self.point.chi**2 * self.point.slope).mid()

    @property
    def resolvent_covariance_rate(self) -> arb:
        """K(α/χ² − 1), with K = χ²R′/(1 − χ²R′). It is below 1 exactly if the AT number is."""
        if self.alpha_minus_chi2.is_zero():
            return arb(0)
        return (self.point.slope * self.alpha_minus_chi2 / self.gap).mid()

    @property
    def is_paramagnetic(self) -> bool:
        """Whether this is m = 0 without a field, where the variance is of second order."""
        return self.point.variance.is_zero()


@lru_cache(maxsize=16)
def equation_of(model: AnyModel) -> RSSolutions:
    """The model's fixed points, cached: a search can take seconds, and `predict` asks twice."""
    physics_of(model).require_single_step_statics("The analysis of stability")
    return RSSolutions(model)


def linearised(model: AnyModel, point: RSPoint) -> Linearised:
    """The fixed point with its derivatives, by central differences with bits to spare."""
    site = site_of(model).shifted(point.shift)
    gain, variance, precision = point.gain.mid(), point.variance.mid(), point.precision.mid()
    sigma = deviation(model)
    if site.has_signal and point.error < _ALL_BUT_EXACT:
        # The slopes are of the order of χ, and enter a rate squared. α, which is too, does not.
        chi2 = point.chi**2
        return Linearised(
            model, point, sigma, _FLAT, _FLAT, _FLAT, (point.alpha - chi2).mid(), (-chi2).mid()
        )
    lost = 0 if variance.is_zero() else max(0, -2 * log2_size(variance))
    if lost > _MOST_LOST_BITS:
        raise LimitError(
            "The variance of the cavity field is below the limit of 1e-600, and not zero.",
            "Give a field of 0, or a stronger one.",
        )
    half = ctx.prec // 2 + _STEEPNESS_BITS
    with extra_bits(half + lost):
        step = arb((1, -half))
        centre = source_averages(site, gain, variance, precision)

        def slope(unit: arb, moved: Callable[[arb], tuple[arb, arb, arb]]) -> SiteSlopes:
            shift = (unit * step).mid()
            above, below = (source_averages(site, *moved(by)) for by in (shift, -shift))
            return _difference(site, above, below, 2 * shift)

        by_gain = by_precision = _FLAT
        if physics_of(model).noise_follows_error:
            by_gain = slope(gain, lambda by: (gain + by, variance, precision + by))
        else:
            if not site.is_trivial:
                by_gain = slope(gain, lambda by: (gain + by, variance, precision))
            if site.prior.square is None:
                unit = 1 / (point.chi + point.q)
                by_precision = slope(unit, lambda by: (gain, variance, precision + by))
        if variance.is_zero():
            by_variance = SiteSlopes(arb(0), centre.alpha)
        else:
            by_variance = slope(variance, lambda by: (gain, variance + by, precision))
        chi2 = centre.chi**2
        excess = arb(0) if variance.is_zero() else (centre.alpha - chi2).mid()
        # With a Gaussian prior η′ is constant, and all that is left of α − χ² is round-off.
        if excess < centre.alpha * arb((1, 16 - ctx.prec)):
            excess = arb(0)
        slopes = by_gain, by_variance, by_precision
        return Linearised(
            model,
            point,
            sigma,
            *slopes,
            excess,
            (by_variance.error - chi2).mid(),
            _feedback(model, point, step),
        )


def _feedback(model: AnyModel, point: RSPoint, step: arb) -> Feedback | None:
    """The loop through M, if there is a bias, by differences of this relative step."""
    if (strength := bias_strength(model)).is_zero():
        return None
    unshifted = site_of(model)
    if point.variance.is_zero() or (unshifted.is_symmetric and point.shift.is_zero()):
        return Feedback(strength, _FLAT, arb(0), arb(0), arb(0))
    site, field = unshifted.shifted(point.shift), [point.gain, point.variance, point.precision]

    def mean_slope(index: int, unit: arb) -> arb:
        distance = (unit * step).mid()
        above, below = (
            mean_estimate(site, *(x + by if k == index else x for k, x in enumerate(field)))
            for by in (distance, -distance)
        )
        return ((above - below) / (2 * distance)).mid()

    distance = (step * (point.q.sqrt() / (point.chi + point.q))).mid()
    above, below = (
        source_averages(unshifted.shifted((point.shift + by).mid()), *field)
        for by in (distance, -distance)
    )
    return Feedback(
        strength,
        _difference(site, above, below, 2 * distance),
        mean_slope(0, point.gain),
        mean_slope(1, point.variance),
        mean_slope(2, 1 / (point.chi + point.q)) if site.prior.square is None else arb(0),
    )


def _difference(
    site: Site, above: SourceAverages[arb], below: SourceAverages[arb], distance: arb
) -> SiteSlopes:
    chi = ((above.chi - below.chi) / distance).mid()
    error = ((above.error - below.error) / distance).mid()
    if site.prior.square is None or site.has_signal:
        return SiteSlopes(chi, error)
    # χ + q is constant, and only the smaller of the two shows a small change.
    return SiteSlopes(chi, -chi) if above.chi < above.q else SiteSlopes(-error, error)
