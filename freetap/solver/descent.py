"""Going down the TAP free energy. It has a minimum for every matrix, and a minimum solves TAP.

The variables are the fields ψ of the spins and their common precision Λ. A spin deep in its field
hardly feels a change of ψ, so lengths are measured by how much the spins' laws change (Fisher's
metric). In that metric the way down is simply from (ψ, Λ) to the cavity fields and −R(χ).
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.solver.equations import Attempt, Equations, Spins, TapState

_HISTORY = 8
_PATIENCE = 50
_RESTARTS = 2
_TRIALS = 40
_SUFFICIENT = 1e-4
_ROUND_OFF = 1e-14
_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class _Position:
    """A state, with the free energy and its geometry there. Vectors are ψ₁…ψ_N followed by Λ."""

    state: TapState
    position: Floats
    gradient: Floats
    naive: float  # the free energy per spin, without G
    round_off: float  # of `naive`
    mixed: Floats  # the covariance of each x with −x²/2
    quartic: float  # the variance of Σx²/2

    def metric(self, vector: Floats) -> Floats:
        """The covariance matrix of x₁…x_N and −Σx²/2, over N, times the vector."""
        fields, precision = vector[:-1], vector[-1]
        along_fields = self.state.spins.variances * fields + self.mixed * precision
        along_precision = self.mixed @ fields + self.quartic * precision
        return np.append(along_fields, along_precision) / len(fields)

    def slope(self, direction: Floats) -> float:
        """The derivative of the free energy in this direction."""
        return float(self.gradient @ self.metric(direction))


def descend(
    equations: Equations,
    start: Spins,
    tolerance: float,
    limit: int,
    arrived: Callable[[TapState], bool] = lambda _: False,
) -> Attempt:
    """The minimum that L-BFGS reaches, or the first state for which `arrived` is true."""
    best = latest = _quasi_newton(equations, start, tolerance, 0, limit, arrived)
    for _ in range(_RESTARTS):
        state = latest.state
        if not latest.gave_up or not equations.is_normalisable(-state.onsager.value):
            break
        # ψ and Λ can be far off in a direction that hardly changes the spins, where the metric is
        # blind. One plain step of the equations puts that right.
        start = equations.spins(state.cavity, -state.onsager.value)
        latest = _quasi_newton(equations, start, tolerance, latest.iterations, limit, arrived)
        best = min(latest, best, key=lambda attempt: attempt.residual)
    return replace(latest, state=best.state) if latest.gave_up else latest


def _quasi_newton(
    equations: Equations,
    start: Spins,
    tolerance: float,
    used: int,
    limit: int,
    arrived: Callable[[TapState], bool],
) -> Attempt:
    here = _position(equations, start)
    best, idle = here.state, 0
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_HISTORY)
    for step in range(used, limit):
        if here.state.residual <= tolerance or arrived(here.state):
            return Attempt("descent", here.state, step)
        advance("Minimising the free energy", step, limit)
        found = _line_search(equations, here, _direction(here, history))
        if idle >= _PATIENCE or (found is None and not history):
            return Attempt("descent", best, step, "it stalled")
        if found is None:
            history.clear()
            continue
        there, fell = found
        history.append((there.position - here.position, there.gradient - here.gradient))
        here = there
        idle = 0 if fell or here.state.residual < best.residual else idle + 1
        best = min(best, here.state, key=lambda state: state.residual)
    return Attempt("descent", best, limit)


def _position(equations: Equations, spins: Spins) -> _Position:
    state = equations.evaluate(spins)
    terms = equations.mean_field_terms(state)
    fields = np.abs(spins.psi) + np.abs(state.coupled) + np.abs(equations.field)
    size = np.mean(np.abs(spins.m) * fields + np.abs(spins.precision) * (spins.q + spins.chi))
    mixed, quartic = _response_to_precision(equations, spins)
    return _Position(
        state=state,
        position=np.append(spins.psi, spins.precision),
        gradient=np.append(spins.psi - state.cavity, spins.precision + state.onsager.value),
        naive=float(np.mean(terms)),
        round_off=_ROUND_OFF * float(1 + size),
        mixed=mixed,
        quartic=quartic,
    )


def _response_to_precision(equations: Equations, spins: Spins) -> tuple[Floats, float]:
    """∂m/∂Λ and −∂(Σ⟨x²⟩/2)/∂Λ, which are covariances with x²/2."""
    if equations.prior.square is not None:
        return np.zeros(equations.size), 0.0
    if discrete := equations.site_laws(spins):
        # Where two values take nearly all the weight the metric is nearly singular, and differences
        # would be too coarse.
        values, laws = discrete
        excess = (values**2 - (laws * values**2).sum(axis=0)) / 2
        return -(laws * (values - spins.m) * excess).sum(axis=0), float((laws * excess**2).sum())
    change = _DIFFERENCE / equations.unit(spins) ** 2
    nearby = equations.spins(spins.psi, spins.precision + change)
    shrinking = (spins.m**2 - nearby.m**2) + (spins.variances - nearby.variances)
    return (nearby.m - spins.m) / change, max(0.0, float(shrinking.sum()) / (2 * change))


def _direction(here: _Position, history: deque[tuple[Floats, Floats]]) -> Floats:
    """The L-BFGS direction in the present metric, by Nocedal's two loops over the `history`."""
    direction, used, scale = -here.gradient, [], None
    for step, change in reversed(history):
        weighted_step, weighted_change = here.metric(step), here.metric(change)
        curvature, square = weighted_step @ change, weighted_change @ change
        if square <= 0 or curvature <= 1e-8 * np.sqrt(abs(weighted_step @ step) * square):
            continue
        if scale is None:
            scale = min(1.0, float(curvature / square))
        share = weighted_step @ direction / curvature
        direction = direction - share * change
        used.append((step, weighted_change / curvature, share))
    if scale is not None:
        direction = scale * direction
    for step, dual, share in reversed(used):
        direction = direction + (share - dual @ direction) * step
    return direction if here.slope(direction) < 0 else -here.gradient


def _line_search(
    equations: Equations, here: _Position, direction: Floats
) -> tuple[_Position, bool] | None:
    """The next position along a direction, and whether the free energy fell by more than round-off.

    Close to a minimum no fall can be seen. A step is then judged by the slope at its end, which
    must not rise more steeply than it fell at the start (Hager and Zhang, 2005).
    """
    slope, length = here.slope(direction), 1.0
    for _ in range(_TRIALS):
        position = here.position + length * direction
        if not equations.is_normalisable(position[-1]):
            length /= 2
            continue
        there = _position(equations, equations.spins(position[:-1], float(position[-1])))
        rise = there.naive - here.naive
        rise -= equations.r_transform.rise(here.state.onsager, there.state.onsager)
        if rise < min(-here.round_off, _SUFFICIENT * length * slope):
            return there, True
        if rise <= here.round_off and there.slope(direction) <= max(-0.9 * slope, 0):
            return there, False
        # The minimum of the parabola through what is known, kept well inside the interval.
        excess = rise - length * slope
        shrink = -length * slope / (2 * excess) if excess > here.round_off else 0.5
        length *= min(max(shrink, 0.2), 0.5)
    return None
