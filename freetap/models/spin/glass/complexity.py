"""The complexity Σ of states against their free energy, from one step with y left free."""

import math

import numpy as np

from freetap.models.spin.glass.equations import Bath, GlassState, IsingSystem
from freetap.models.spin.glass.one_step import at_fixed_y, melted

_POINTS = 41
# Steps in ln y.
_STEP, _FINEST, _MOST_STEPS = 0.2, 0.002, 100


def free_energy_of_states(state: GlassState) -> float:
    """−∂(yφ)/∂y, the free energy of the states that this y selects."""
    return float(state.complexities[0] / state.overlaps.y[0] - state.phi)


def metastable_states(spins: IsingSystem, bath: Bath) -> GlassState | None:
    """The solution at m = 1, which exists past the dynamic transition, or None."""
    outer = spins.outers[0]
    start = melted(spins, bath, outer, 1 / bath.temperature)
    state = at_fixed_y(bath, outer, start) if start else None
    return state if state and state.replicons[-1] < 1 else None


def complexity_curve(spins: IsingSystem, known: GlassState) -> list[GlassState]:
    """The solutions from Σ = 0 up to the largest Σ, found from one of them."""
    walked = [*_walk(spins, known, 1)[:0:-1], *_walk(spins, known, -1)]
    places, curve = np.array([_log_y(state) for state in walked]), walked[:1]
    for log_y in np.linspace(places[0], places[-1], _POINTS)[1:]:
        state = _moved(spins, walked[abs(places - log_y).argmin()], log_y)
        # Past the largest Σ the free energy turns back, and the solutions count no states.
        if state and state.complexities[0] > curve[-1].complexities[0]:
            curve.append(state)
    return curve if len(walked) > 1 else []


def _log_y(state: GlassState) -> float:
    return math.log(state.overlaps.y[0])


def _moved(spins: IsingSystem, state: GlassState, log_y: float) -> GlassState | None:
    """The solution at another y. On the way q₀ may reach 0 or leave it, and x₀ the edge."""
    if found := at_fixed_y(state.bath, state.outer, [*state.coordinates()[:-1], log_y]):
        return found
    for outer in spins.outers:
        start = melted(spins, state.bath, outer, math.exp(log_y))
        if start and (found := at_fixed_y(state.bath, outer, start)):
            return found
    return None


def _walk(spins: IsingSystem, known: GlassState, direction: int) -> list[GlassState]:
    """The solutions in steps of ln y: upwards while Σ > 0, or downwards while Σ rises."""
    states, step = [known], _STEP
    while step > _FINEST and len(states) < _MOST_STEPS:
        state = _moved(spins, states[-1], _log_y(states[-1]) + direction * step)
        floor = 0 if direction > 0 else states[-1].complexities[0]
        if state and state.complexities[0] > floor:
            states.append(state)
        else:
            step /= 3
    return states
