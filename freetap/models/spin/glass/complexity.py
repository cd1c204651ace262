"""The complexity Σ of states against their free energy, from one step with y left free."""

import numpy as np

from freetap.models.spin.glass.equations import Bath, GlassState, IsingSystem
from freetap.models.spin.glass.one_step import at_fixed_y, melted

_POINTS = 41
_STEP, _FINEST, _MOST_STEPS = 0.2, 0.005, 100


def free_energy_of_states(state: GlassState) -> float:
    """−∂(yφ)/∂y, the free energy of the states that this y selects."""
    return float(state.complexities[0] / state.overlaps.y[0] - state.phi)


def metastable_states(spins: IsingSystem, bath: Bath) -> GlassState | None:
    """The solution at m = 1, which exists above the dynamic transition, or None."""
    outer = spins.outers[0]
    start = melted(spins, bath, outer, 1 / bath.temperature)
    state = start and at_fixed_y(bath, outer, start)
    return state if state and state.replicons[-1] < 1 else None


def complexity_curve(known: GlassState) -> list[GlassState]:
    """The solutions from Σ = 0 up to the largest Σ, found from one of them."""
    ends = [*_walk(known, 1)[:0:-1], *_walk(known, -1)]
    places = np.array([state.coordinates() for state in ends])[::-1]
    if len(ends) < 2:
        return []
    starts = [
        [np.interp(log_y, places[:, -1], column) for column in places.T]
        for log_y in np.linspace(places[-1, -1], places[0, -1], _POINTS)
    ]
    return [state for start in starts if (state := at_fixed_y(known.bath, known.outer, start))]


def _walk(known: GlassState, direction: int) -> list[GlassState]:
    """The solutions in steps of ln y: upwards while Σ > 0, or downwards while Σ rises."""
    states, step = [known], _STEP
    while step > _FINEST and len(states) < _MOST_STEPS:
        *log_w, log_y = states[-1].coordinates()
        state = at_fixed_y(known.bath, known.outer, [*log_w, log_y + direction * step])
        floor = 0 if direction > 0 else states[-1].complexities[0]
        if state and state.complexities[0] > floor:
            states.append(state)
        else:
            step /= 3
    # The last step down may have passed the largest Σ, past which the free energy turns back.
    while direction < 0 and len(states) > 1 and _is_past_peak(states[-1]):
        before, past = states[-2].coordinates(), states.pop().coordinates()
        middle = at_fixed_y(known.bath, known.outer, np.add(before, past) / 2)
        if middle and before[-1] - past[-1] > _FINEST:
            states.append(middle)
    return states


def _is_past_peak(state: GlassState) -> bool:
    *log_w, log_y = state.coordinates()
    nearby = at_fixed_y(state.bath, state.outer, [*log_w, log_y + _FINEST])
    return nearby is not None and nearby.complexities[0] > state.complexities[0]
