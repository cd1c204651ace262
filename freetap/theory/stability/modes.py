"""The modes of the single-step algorithm, where R⁻¹ is rational or an approximant stands in for it.

With r = R(χ), each mode is a point w, and its multiplier without damping is μ = r/w. A damping d
turns that into d + (1 − d)μ. Δ(t) falls by the square of the multiplier's size a step.
"""

import math

import numpy as np
from flint import acb, arb, arb_poly, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.convert import log2_size
from freetap.numerics.roots.polynomials import roots_of, stretched
from freetap.spectra.transforms.rational import RationalInverse
from freetap.theory.stability.feedback import (
    Response,
    cancelled_pole,
    feels_gain,
    feels_precision,
    loop,
)
from freetap.theory.stability.linearised import Linearised

_FARTHEST = 1e3
_ROUNDS = 8


def mean_modes(
    state: Linearised, inverse: RationalInverse, damping: arb, bits: int | None = None
) -> list[acb]:
    """μ for each mode of χ(t), the error and the law of the field, largest first."""
    equation = loop(state, _response(state, inverse, damping), lambda c: arb_poly([c.mid()]))
    multipliers = [1 / x for x in roots_of([c.mid() for c in equation.coeffs()], bits)]
    if (index := cancelled_pole(state, [complex(mu) for mu in multipliers])) is not None:
        del multipliers[index]
    return multipliers


def _response(state: Linearised, inverse: RationalInverse, damping: arb) -> Response[arb_poly]:
    """The memory's response, as polynomials in x = w/r.

    F = R⁻¹(rx)/χ = x·top/bottom is 1 at x = 1, so each division by 1 − x is exact. The divisions
    stand in for differences that would cancel at small r.
    """
    x, one = arb_poly([0, 1]), arb_poly([1])
    top, bottom = (arb_poly(stretched(p, state.r)) for p in (inverse.top, inverse.bottom))
    top *= (bottom(1) / top(1)).mid()
    nonlinear = (bottom - top) // (1 - x)  # zero if F = x, as it is for SK
    chord = top + nonlinear  # bottom·(1 − F)/(1 − x)
    # The elasticity χR′/R, and what it lacks of 1.
    elasticity, shortfall = (top(1) / chord(1)).mid(), (nonlinear(1) / chord(1)).mid()
    lag = (elasticity * nonlinear - shortfall * top) // (1 - x)  # bottom·k/(x(1 − x))
    kernel = x * top * (1 / elasticity)
    # The delay is z = x/(1 − d + dx).
    below_delay = 1 - damping + damping * x if feels_precision(state) else one
    poles = bottom if feels_gain(state) else one
    return Response(
        weight_sum=x * (1 - x) * lag * below_delay,
        onsager=kernel * (1 - shortfall * x) * below_delay,
        delay=x * poles,
        first=poles * below_delay,
        kernel=kernel,
        variance=x * lag - shortfall * kernel,
        second=chord,
    )


def diagonal_covariance_mode(state: Linearised, inverse: RationalInverse) -> arb:
    """|μ| on the circle of covariance modes, where 1/A(w, w̄) = 1/|w|² − g₂.

    For two atoms, g₂ = −1.
    """
    weight = 1 + (inverse.bottom[2] if len(inverse.bottom) == 3 else arb(0))
    if log2_size(weight) < 8 - ctx.prec:
        weight = arb(0)
    return state.r * (state.spread / state.point.chi**2 + weight).mid().sqrt()


def covariance_mode(state: Linearised, inverse: RationalInverse, limit: float) -> arb | None:
    """The least |w| below `limit` at which αA(w, w̄) = χ², in double precision."""
    unit = (1 / state.threshold).sqrt().min(arb(limit)).mid()
    level, scale = float(state.threshold * unit**2), float(unit)
    end = _FARTHEST if math.isinf(limit) else float((limit / unit).min(arb(_FARTHEST)))
    angles, radii = np.linspace(0, math.pi, 91), np.geomspace(1 / 30, end, 80)
    nearest = None
    # Each round keeps the cell about the nearest crossing, and looks at it more closely.
    for _ in range(_ROUNDS):
        excess = _inverse_kernel(inverse, scale, radii, angles[:, None]) - level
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


def fluctuation_spectrum(
    state: Linearised, inverse: RationalInverse, frequencies: Floats
) -> Floats:
    """ĉ(ω) = α/(1 − αA(re^{−iω}, re^{iω})/χ²)."""
    kernel = _inverse_kernel(inverse, float(state.r), 1.0, frequencies)
    with np.errstate(divide="ignore"):
        return float(state.point.alpha) * kernel / (kernel - float(state.threshold * state.r**2))


def _inverse_kernel(
    inverse: RationalInverse, unit: float, radius: ArrayLike, angle: ArrayLike
) -> Floats:
    """unit²/A(w, w̄) at |w| = unit·radius, where 1/A = −Im(1/f(w))/Im w.

    On the real axis this is a complex-step derivative.
    """
    y = np.asarray(radius) * (np.cos(angle) + 1j * np.maximum(np.sin(angle), 1e-20))
    return -(inverse.reciprocal(unit * y) / y).imag / y.imag
