"""The modes by which the iterations approach a fixed point. docs/stability.md derives them.

A perturbation that goes as x⁻ᵗ makes Δ(t) fall by 1/|x|² a step. With r = R(χ) and w = rx, each
mode of the single-step algorithm is a point w, and its rate is (r/|w|)².
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb, arb_poly, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import extra_bits
from freetap.theory.model import Model
from freetap.theory.stability.polynomials import Fraction, roots_of, stretched
from freetap.theory.statics.averages import averages, gain_slope
from freetap.theory.statics.solutions import Point
from freetap.theory.values import cumulant_series, onsager

_FARTHEST = 1e3
_MOST_LOST_BITS = 4_000


@dataclass(frozen=True)
class Linearised:
    """A fixed point, with the slopes of q = E tanh²ψ in the variance and in the gain of ψ.

    `spread` is α − χ², and `drift` is ∂q/∂v − χ². Both cancel in a weak field or at small β.
    """

    point: Point
    sigma: arb
    by_gain: arb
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
    def by_variance(self) -> arb:
        """∂q/∂v."""
        return 3 * self.point.alpha - 2 * self.point.chi


def linearised(model: Model, point: Point) -> Linearised:
    """The slopes at a fixed point."""
    sigma, variance = cumulant_series(model, 2)[1].sqrt().mid(), point.variance.mid()
    lost = 0 if variance.is_zero() else max(0, -2 * log2_size(variance))
    if lost > _MOST_LOST_BITS:
        raise LimitError(
            "The variance of the cavity field is below the limit of 1e-600, and not zero.",
            "Give a field of 0, or a stronger one.",
        )
    with extra_bits(lost):
        site = averages(model.field, variance)
        spread = (site.alpha - site.chi**2).mid()
        drift = (3 * site.alpha - 2 * site.chi - site.chi**2).mid()
    return Linearised(point, sigma, gain_slope(model.field, variance), spread, drift)


def mean_modes(state: Linearised, fraction: Fraction, bits: int | None = None) -> list[arb]:
    """|w| for the modes of q(t), the gain and the variance of the field, nearest first."""
    p, r = state.point, state.r
    if p.q.is_zero():
        return []
    x, less = arb_poly([0, 1]), arb_poly([1, -1])
    # F = f(rx)/χ = x·top/bottom is 1 at x = 1, so each division by 1 − x is exact. They stand in
    # for differences that would cancel at small r.
    top, bottom = arb_poly(stretched(fraction.top, r)), arb_poly(stretched(fraction.bottom, r))
    top *= (bottom(1) / top(1)).mid()
    bend = (bottom - top) // less
    chord = top + bend  # bottom·(1 − F)/(1 − x)
    eta, one_less_eta = (top(1) / chord(1)).mid(), (bend(1) / chord(1)).mid()  # η = χR′/R
    gain = (eta * bend - one_less_eta * top) // less
    variance = (p.q * eta * gain - (p.q * one_less_eta + p.chi / 2) * top) * (2 * p.onsager / p.chi)
    equation = p.chi * chord + state.by_variance * x * variance
    if not state.by_gain.is_zero():
        equation = equation * bottom + state.by_gain * x * less * gain * chord
    roots = roots_of([c.mid() for c in equation.coeffs()], bits)
    return [(abs(root) * r).mid() for root in roots]


def diagonal_covariance_rate(state: Linearised, fraction: Fraction) -> arb:
    """The covariance mode where 1/A(w, w̄) = 1/|w|² − g₂. For two atoms, g₂ = −1."""
    weight = 1 + (fraction.bottom[2] if len(fraction.bottom) == 3 else arb(0))
    if log2_size(weight) < 8 - ctx.prec:
        weight = arb(0)
    return state.r**2 * (state.spread / state.point.chi**2 + weight)


def covariance_mode(
    state: Linearised, fraction: Fraction, limit: float, rounds: int = 8
) -> arb | None:
    """The least |w| below `limit` at which αA(w, w̄) = χ², in double precision."""
    unit = (1 / state.threshold).sqrt().min(arb(limit)).mid()
    level, scale = float(state.threshold * unit**2), float(unit)
    end = _FARTHEST if math.isinf(limit) else float((limit / unit).min(_FARTHEST))
    angles, radii = np.linspace(0, math.pi, 91), np.geomspace(1 / 30, end, 80)
    nearest = None
    # Each round keeps the cell about the nearest crossing, and looks at it more closely.
    for _ in range(rounds):
        excess = _inverse_kernel(fraction, scale, radii, angles[:, None]) - level
        rows = np.flatnonzero((excess <= 0).any(axis=1))
        if not rows.size:
            break
        k = np.maximum((excess[rows] <= 0).argmax(axis=1), 1)
        before, after = excess[rows, k - 1], excess[rows, k]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.clip(np.nan_to_num(before / (before - after)), 0, 1)
        places = radii[k - 1] + share * (radii[k] - radii[k - 1])
        best = np.argmin(places)
        nearest, step = float(places[best]), radii[k[best]] - radii[k[best] - 1]
        close = angles[rows[places <= nearest + step / 50]]
        turn = angles[1] - angles[0]
        angles = np.linspace(max(close[0] - turn, 0), min(close[-1] + turn, math.pi), 31)
        radii = np.linspace(nearest - 1.5 * step, min(nearest + step, end), 21)
    return None if nearest is None else unit * nearest


def fluctuation_spectrum(state: Linearised, fraction: Fraction, frequencies: Floats) -> Floats:
    """ĉ(ω) = α/(1 − αA(re^{−iω}, re^{iω})/χ²)."""
    kernel = _inverse_kernel(fraction, float(state.r), 1.0, frequencies)
    with np.errstate(divide="ignore"):
        return float(state.point.alpha) * kernel / (kernel - float(state.threshold * state.r**2))


def _inverse_kernel(fraction: Fraction, unit: float, radius: ArrayLike, angle: ArrayLike) -> Floats:
    """unit²/A(w, w̄) at |w| = unit·radius, where 1/A = −Im(1/f(w))/Im w.

    On the real axis this is a complex-step derivative.
    """
    y = np.asarray(radius) * (np.cos(angle) + 1j * np.maximum(np.sin(angle), 1e-20))
    return -(fraction.reciprocal(unit * y) / y).imag / y.imag


def memory_free_rate(model: Model, state: Linearised) -> arb:
    """The slower of the covariance mode and the variance mode of the memory-free iteration.

    The second is the squared slope of v → K(χ)(q/χ² − v), where K = χ²R′/(1 − χ²R′).
    """
    p, half = state.point, ctx.prec // 2
    if p.q.is_zero():
        return arb(0)
    with extra_bits(half):
        step = (p.chi * arb((1, -half))).mid()
        above, below = (onsager(model, (p.chi + d).mid()).slope for d in (step, -step))
        curvature = (above - below) / (2 * step)
    # This cancels near the edge, which the caller's rising precision covers.
    gap = (1 - p.chi**2 * p.slope).mid()
    variance = (p.slope * state.drift - state.by_variance * p.q * curvature) / gap
    return (p.slope * state.spread / gap).mid().max((variance * variance).mid()).mid()
