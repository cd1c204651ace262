"""The slowest mode of the single-step algorithm, by the best route that the spectrum allows."""

import math
from dataclasses import dataclass

from flint import arb

from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.spectra.transforms.rational import RationalInverse, exact_fraction
from freetap.theory.iterations.damping import Damping
from freetap.theory.stability.filter_modes import LEAST_COUPLING, NODES, Mode, modes_of
from freetap.theory.stability.linearised import Linearised
from freetap.theory.stability.modes import covariance_circle, covariance_mode, mean_modes
from freetap.theory.stability.radius import rational_radius
from freetap.theory.stability.singularities import BITS, Singularity, singularities_of

# A rate this near to 1 takes thousands of steps to show, and a finite N can tip it either way.
BORDER = 0.01
UNDAMPED = Damping()

# The least relative error of a mode that is found in double precision.
_DOUBLE_ERROR = 1e-6
_SAME = 0.02
# Approximants cannot resolve a mode that lies this near to a branch point.
_UNRESOLVED = 0.01
# Gauss rules grow until the difference between two gives an error bar below 1 %.
_RULES = (32, NODES, 72, 108)
# The curve of the covariance modes is known at some points only.
_CURVE_ERROR = 5e-4
# Couplings that are all but zero are raised, which moves no multiplier by more than this.
_MULTIPLIER_ERROR = 100 * LEAST_COUPLING


@dataclass(frozen=True)
class Rate:
    """Δ(t + 1)/Δ(t), its relative error (0 if it has the working precision), and its mode."""

    value: arb
    error: float
    mode: Mode


@dataclass(frozen=True)
class Decay:
    """The slowest mode, and the limiting ratio of successive weights of the memory.

    Without damping, that ratio is R(χ) over the radius of the memory series. If the rate
    `is_upper_bound`, the errors of both extend only downwards.
    """

    rate: Rate
    weight_ratio: float
    weight_ratio_error: float
    is_upper_bound: bool = False

    @property
    def decays(self) -> bool | None:
        """Whether Δ(t) clearly falls, clearly grows, or neither."""
        if self.is_upper_bound and below_one(self.rate.value):
            return True
        return below_one(self.rate.value, self.rate.error)

    @property
    def is_summable(self) -> bool | None:
        """Whether the weights fall off. They may do so slowly, as they do at low noise."""
        if self.weight_ratio * (1 if self.is_upper_bound else 1 + self.weight_ratio_error) <= 1:
            return True
        return below_one(self.weight_ratio**2, 2 * self.weight_ratio_error)

    @property
    def converges(self) -> bool | None:
        """The verdict. Weights that grow leave it undecided, even if the feedback cancels them."""
        return None if self.decays and not self.is_summable else self.decays


def below_one(value: arb | float, error: float = 0.0) -> bool | None:
    """Whether a rate with this relative error is clearly below 1, clearly above it, or neither."""
    if value * (1 + error) < 1 - BORDER:
        return True
    return False if value > (1 + BORDER) * (1 + error) else None


def single_step_decay(state: Linearised, chosen: Damping) -> Decay:
    """The slowest mode of the algorithm with this filter, and how its weights fall."""
    inverse = exact_fraction(state.law)
    if inverse is not None and inverse.diagonal and not chosen.thin:
        return _free_meixner(state, inverse, constant(chosen.damping).mid())
    if chosen != UNDAMPED:
        return _from_gauss_rules(state, chosen)
    decay = _from_series(state, inverse)
    if decay.converges is None and decay.rate.error and not state.point.pinned:
        # The approximants' error bars are wide if inexact input fixes few coefficients.
        other = _from_gauss_rules(state, chosen)
        if other.converges is not None:
            return other
    return decay


def _free_meixner(state: Linearised, inverse: RationalInverse, d: arb) -> Decay:
    """The exact decay for a free Meixner law, whose covariance modes fill a circle."""
    sizes: list[tuple[arb, Mode]]
    sizes = [(d + (1 - d) * covariance_circle(state, inverse), "covariance")]
    sizes += [(abs(d + (1 - d) * mu), "mean") for mu in mean_modes(state, inverse, d)]
    poles = [abs(d + (1 - d) * state.r / w) for w in inverse.precise_poles()]
    if state.is_paramagnetic:
        sizes += [(pole, "memory") for pole in poles]
    size, mode = max(sizes, key=lambda pair: pair[0].mid())
    return Decay(Rate((size * size).mid(), 0.0, mode), max(map(float, poles), default=0.0), 0.0)


def _from_gauss_rules(state: Linearised, chosen: Damping) -> Decay:
    """The decay on ever larger Gauss rules, whose differences give the error bars."""
    damping, before = float(constant(chosen.damping).mid()), None
    # The high moments of a function that is known only by its values are costly.
    for nodes in _RULES[:2] if state.law.ceiling else _RULES:
        modes = modes_of(state, chosen, nodes)
        (rate, mode), ratio = modes.rate(damping), modes.weight_ratio(damping)
        least_error = _CURVE_ERROR + 2 * _MULTIPLIER_ERROR / math.sqrt(rate)
        if modes.fraction.is_exact:
            return Decay(Rate(arb(rate), least_error, mode), ratio, 0.0)
        if before is not None:
            # A rule has branch points of its own, which close in on a density only as 1/nodes.
            error = 4 * abs(before[0] / rate - 1) + least_error
            ratio_error = 4 * abs(before[1] / ratio - 1)
            falls = before[0] > rate and before[1] >= ratio
            decay = Decay(Rate(arb(rate), error, mode), ratio, ratio_error, is_upper_bound=falls)
            if error < BORDER:
                break
        before = rate, ratio
    return decay


def _from_series(state: Linearised, inverse: RationalInverse | None) -> Decay:
    """The decay without damping, where the approximants reach every mode that matters."""
    if inverse is None:
        estimate = singularities_of(state.law).radius
        radius, error = arb(estimate.value), estimate.error / estimate.value
        rates = _approximated(state)
    else:
        radius, error = rational_radius(inverse), 0.0
        largest = mean_modes(state, inverse, arb(0))[:1]
        rates = [Rate(abs(mu) ** 2, 0.0, "mean") for mu in largest]
        rates += _covariance(state, (inverse,), math.inf)
    ratio = state.r / radius if radius.is_finite() else arb(0)
    if state.is_paramagnetic:
        # With no feedback through q(t), a pole of R⁻¹ that belongs to an atom is a mode as it is.
        rates.append(Rate(ratio * ratio, 2 * error, "memory"))
    return Decay(_slowest(rates), float(ratio), error)


def _slowest(rates: list[Rate]) -> Rate:
    """The largest rate, with an error bar that covers any other which may be larger."""
    slowest = max(rates, key=lambda rate: rate.value.mid())
    if slowest.value.is_zero():
        return slowest
    excess = (
        float(rate.value / slowest.value) * (1 + rate.error) - 1 for rate in rates if rate.error
    )
    return Rate(slowest.value.mid(), max([slowest.error, *excess]), slowest.mode)


def _approximated(state: Linearised) -> list[Rate]:
    """The rates of R⁻¹'s nearest branch point, and of the modes of Padé approximants within it."""
    found = singularities_of(state.law)
    branch = found.branch
    at_branch = state.r / branch.value
    rates = [Rate(at_branch**2, _squared_error(branch) + _UNRESOLVED, "memory")]
    rates += _covariance(state, found.approximants, branch.value)
    if at_branch < 1:
        with working_bits(BITS):
            first, *others = (
                [abs(mu).mid() for mu in mean_modes(state, inverse, arb(0), 32)]
                for inverse in found.approximants
            )
        # Approximants have stray roots, but no two have the same.
        for size in first:
            gaps = (min((float(abs(size / v - 1)) for v in other), default=1) for other in others)
            if (spread := max(gaps)) < _SAME and size > at_branch:
                rates.append(Rate(size * size, 8 * spread + _DOUBLE_ERROR, "mean"))
                break
    return rates


def _squared_error(radius: Singularity) -> float:
    """The relative error of 1/radius²."""
    return 1 / max(1 - radius.error / radius.value, 0.1) ** 2 - 1


def _covariance(
    state: Linearised, inverses: tuple[RationalInverse, ...], limit: float
) -> list[Rate]:
    """The rate of the covariance mode within `limit`, if there is one, by the first approximant."""
    places = [covariance_mode(state, inverse, limit) for inverse in inverses]
    best = places[0]
    if best is None:
        return []
    spread = max(float(abs((limit if w is None else w) / best - 1)) for w in places)
    return [Rate((state.r / best) ** 2, 8 * spread + _DOUBLE_ERROR, "covariance")]
