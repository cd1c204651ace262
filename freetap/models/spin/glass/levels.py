"""Further steps, in doubles: split an overlap that is unstable, and lower φ from there."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from freetap._types import Floats
from freetap.errors import LimitError
from freetap.models.spin.glass.equations import Bath, GlassState, Outer, Overlaps, state_at
from freetap.models.spin.glass.one_step import double_root
from freetap.numerics.gaussian.arithmetic import Doubles

_FINER = Doubles(refinement=2)
_SHIFT, _OFFSET = 1e-5, 2e-3
_TOLERANCE = 1e-5
# A smaller relative fall of φ is round-off.
_LEAST_GAIN = 1e-14


def unstable_levels(state: GlassState) -> list[int]:
    """The j whose overlap splits, the least stable first."""
    replicons = state.replicons
    return sorted((j for j, r in enumerate(replicons) if r > 1), key=lambda j: -replicons[j])


def one_more_level(state: GlassState) -> GlassState | None:
    """A solution with a further step and a lower φ, or None if none is found."""
    bath, outer = state.bath, state.outer
    for start in _starts(state):
        with np.errstate(all="ignore"), suppress(ArithmeticError, LimitError):
            # Where round-off hides the fall of φ, the equations may still be solved from the start.
            for guess in (_minimum(bath, outer, start, state.phi), _state(bath, outer, start)):
                found = _solved(bath, outer, guess.coordinates())
                if found and found.phi < state.phi - _LEAST_GAIN * abs(state.phi):
                    return found
    return None


def second_resolution(state: GlassState) -> GlassState | None:
    """The same solution from another start and on finer grids, which shows its right digits."""
    start = np.array(state.coordinates())
    start += _OFFSET * (-1) ** np.arange(len(start))
    return _solved(replace(state.bath, arithmetic=_FINER), state.outer, start.tolist())


def _solved(bath: Bath, outer: Outer, start: list[float]) -> GlassState | None:
    root = double_root(lambda place: state_at(bath, outer, place).conditions(), start, _TOLERANCE)
    if root is None:
        return None
    state = state_at(bath, outer, root)
    y = state.overlaps.y
    is_ordered = (np.diff(y) > 0).all() and y[-1] * bath.temperature < 1
    return state if is_ordered and state.is_physical else None


def _starts(state: GlassState) -> Iterator[Floats]:
    """For each unstable overlap, the free coordinates after it has split."""
    own, temperature = state.overlaps, state.bath.temperature
    for j in unstable_levels(state):
        shares, y, x = [own.q[0], *own.gaps], list(own.y), own.x[-1]
        if j == len(y):
            # The innermost y is about 0.4/(xR′), or β/2 if that is less.
            own_scale = max(temperature, x * own.slopes[-1] / 0.4 - temperature)
            new = 1 / (temperature + min((1 / y[-1] - temperature) / 2, own_scale))
            gap = min(shares[j], x / new) / 2
            x -= new * gap / 2
        else:
            new = (y[j] + (y[j - 1] if j else 0)) / 2
            gap = min(shares[j], shares[j + 1]) / 2
            shares[j + 1] -= gap / 2
        shares[j] -= gap / 2
        shares.insert(j + 1, gap)
        y.insert(j, new)
        logs = np.log(shares[state.outer == "zero" :])
        spacings = -np.diff([*np.reciprocal(y), temperature])
        yield np.array([-math.log(1 / x - temperature), *(logs[1:] - logs[0]), *np.log(spacings)])


def _overlaps(bath: Bath, outer: Outer, free: Floats) -> Overlaps:
    """The overlaps at coordinates whose every value keeps the q and the y in order."""
    count = len(free) // 2 if outer == "zero" else (len(free) - 1) // 2
    x = 1 / (bath.temperature + math.exp(-free[0]))
    shares = scipy.special.softmax([0, *free[1:-count]]) * (1 - bath.temperature * x)
    q0, *gaps = ([0.0] if outer == "zero" else []) + shares.tolist()
    y = 1 / (bath.temperature + np.cumsum(np.exp(free[-count:])[::-1])[::-1])
    return Overlaps(bath.couplings, q0, gaps, x, y.tolist())


def _state(bath: Bath, outer: Outer, free: Floats) -> GlassState:
    own = _overlaps(bath, outer, free)
    return GlassState(bath, own, own.w, bath.averages(own.w, own.y), outer)


def _minimum(bath: Bath, outer: Outer, start: Floats, above: float) -> GlassState:
    """The state near the least φ. `above` is the φ of one level fewer."""

    def w_and_y(free: Floats) -> Floats:
        own = _overlaps(bath, outer, free)
        return np.array([*own.w, *own.y])

    def phi_and_gradient(free: Floats) -> tuple[float, Floats]:
        """φ is stationary in q at fixed w and y, so the chain rule goes through those alone."""
        state = _state(bath, outer, free)
        own, site = state.overlaps, state.site
        implied = Overlaps(bath.couplings, site.q0, site.gaps, site.x, own.y)
        by_w = np.subtract(implied.conjugates(), own.conjugates()) / 2
        by_y = -np.divide(state.complexities, np.square(own.y))
        shifts = _SHIFT * np.eye(len(free))
        jacobian = np.array([w_and_y(free + s) - w_and_y(free - s) for s in shifts]) / (2 * _SHIFT)
        return state.phi - above, jacobian @ [*by_w, *by_y]

    scale = np.linalg.norm(phi_and_gradient(start)[1]) * 10
    found = scipy.optimize.minimize(
        lambda free: tuple(value / scale for value in phi_and_gradient(free)),
        start,
        jac=True,
        method="BFGS",
        options={"gtol": 1e-7, "maxiter": 30 * len(start)},
    )
    return _state(bath, outer, found.x)
