"""A fixed point, with the slopes of its site averages. Every mode of every iteration needs them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from flint import arb, ctx

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits
from freetap.theory.model import AnyModel
from freetap.theory.site import Site, site_of
from freetap.theory.statics.averages import SourceAverages, source_averages
from freetap.theory.statics.point import Point
from freetap.theory.statics.solutions import Equation
from freetap.theory.values import deviation, noise_ratio

_MOST_LOST_BITS = 4_000
# Fields reach 2²⁰, and χ varies as exp(−gain²h²/2v), so a step must be this much smaller.
_STEEPNESS_BITS = 48
# A discrete signal at low noise is recovered with less than this mse.
_ALL_BUT_EXACT = 1e-250


@dataclass(frozen=True)
class Slope:
    """How χ and the error E (which is q in a spin model) change with one argument of the site."""

    chi: arb
    error: arb


_FLAT = Slope(arb(0), arb(0))


@dataclass(frozen=True)
class Linearised:
    """A fixed point, and how its site responds to the gain, the variance v and the precision Λ.

    In a linear model Λ is the gain, so `by_gain` moves both and `by_precision` is zero.
    `spread` is α − χ², and `drift` is ∂E/∂v − χ². Both cancel in a weak field or at small β.
    """

    model: AnyModel
    point: Point
    sigma: arb
    by_gain: Slope
    by_variance: Slope
    by_precision: Slope
    spread: arb
    drift: arb

    @property
    def r(self) -> arb:
        """The Onsager term in units of σ."""
        return self.point.onsager / self.sigma

    @property
    def threshold(self) -> arb:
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
    def is_at_rest(self) -> bool:
        """Whether this is m = 0 without a field, where the variance is of second order."""
        return self.point.variance.is_zero()


@lru_cache(maxsize=16)
def equation_of(model: AnyModel) -> Equation:
    """The search for fixed points can take seconds, and one prediction asks for it twice."""
    return Equation(model)


def linearised(model: AnyModel, point: Point) -> Linearised:
    """The slopes at a fixed point, by central differences with bits to spare."""
    site, gain, variance = site_of(model), point.gain.mid(), point.variance.mid()
    precision = point.precision.mid()
    sigma = deviation(model)
    if site.is_planted and point.error < _ALL_BUT_EXACT:
        # The slopes are of the order of χ, and enter a rate squared. α, which is too, does not.
        spread, drift = (point.alpha - point.chi**2).mid(), (-(point.chi**2)).mid()
        return Linearised(model, point, sigma, _FLAT, _FLAT, _FLAT, spread, drift)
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

        def slope(unit: arb, moved: Callable[[arb], tuple[arb, arb, arb]]) -> Slope:
            shift = (unit * step).mid()
            above, below = (source_averages(site, *moved(by)) for by in (shift, -shift))
            return _difference(site, above, below, 2 * shift)

        by_gain = by_precision = _FLAT
        if site.is_planted:
            by_gain = slope(gain, lambda by: (gain + by, variance, precision + by))
        else:
            if not site.is_trivial:
                by_gain = slope(gain, lambda by: (gain + by, variance, precision))
            if site.prior.square is None:
                unit = 1 / (point.chi + point.q)
                by_precision = slope(unit, lambda by: (gain, variance, precision + by))
        if variance.is_zero():
            by_variance = Slope(arb(0), centre.alpha)
        else:
            by_variance = slope(variance, lambda by: (gain, variance + by, precision))
        spread = arb(0) if variance.is_zero() else (centre.alpha - centre.chi**2).mid()
        # With a Gaussian prior η′ is constant, and all that is left of the spread is round-off.
        if spread < centre.alpha * arb((1, 16 - ctx.prec)):
            spread = arb(0)
        drift = (by_variance.error - centre.chi**2).mid()
    return Linearised(model, point, sigma, by_gain, by_variance, by_precision, spread, drift)


def _difference(
    site: Site, above: SourceAverages[arb], below: SourceAverages[arb], distance: arb
) -> Slope:
    chi = ((above.chi - below.chi) / distance).mid()
    error = ((above.error - below.error) / distance).mid()
    if site.prior.square is None or site.is_planted:
        return Slope(chi, error)
    # χ + q is constant, and only the smaller of the two shows a small change.
    return Slope(chi, -chi) if above.chi < above.q else Slope(-error, error)
