"""How much of a solution is left open by estimating the spectrum, in place of diagonalising."""

from dataclasses import dataclass

import numpy as np

from freetap._progress import advance
from freetap.solver.descent import descend
from freetap.solver.equations import Equations, Spins, TapState
from freetap.solver.matrix import Probed

_REDUCTION = 0.03
_STEPS = 60
_FURTHEST = 10


@dataclass(frozen=True)
class Uncertainty:
    """Standard errors."""

    magnetizations: float  # in root mean square over the spins
    q: float
    free_energy: float


def uncertainty(equations: Equations, couplings: Probed, state: TapState) -> Uncertainty:
    """The errors, by solving without each probe in turn (the jackknife) and with fewer steps."""
    variants = [*couplings.with_a_probe_left_out(), couplings.with_fewer_steps()]
    probes, free_energy = len(variants) - 1, equations.free_energy(state)
    squares: list[list[float]] = []
    largest_push, largest_move = 0.0, state.spins
    for done, variant in enumerate(variants):
        advance("Estimating the uncertainty", done, len(variants))
        other = Equations(variant, equations.field, equations.prior, equations.model)
        coupled = state.coupled + (couplings.shift - variant.shift) * state.spins.m
        moved = other.evaluate(state.spins, coupled)
        # The equations were not exact before either, and that error is not the spectrum's.
        if moved.residual > 2 * state.residual:
            # Every variant pushes the fields along m, so one response is a good start for the next.
            push = state.onsager.value + couplings.shift - moved.onsager.value - variant.shift
            share = push / largest_push if largest_push else 0.0
            start = _extrapolated(other, state.spins, largest_move, share)
            goal = max(_REDUCTION * min(moved.residual, 1.0), state.residual)
            moved = descend(other, start, goal, _STEPS).state
            if abs(push) > abs(largest_push):
                largest_push, largest_move = push, moved.spins
        change_in_m = float(np.mean((moved.spins.m - state.spins.m) ** 2))
        change_in_q = moved.spins.q - state.spins.q
        squares.append([change_in_m, change_in_q**2, (other.free_energy(moved) - free_energy) ** 2])
    sampling, truncation = (probes - 1) * np.mean(squares[:-1], axis=0), squares[-1]
    return Uncertainty(*np.sqrt(sampling + truncation).tolist())


def _extrapolated(equations: Equations, origin: Spins, moved: Spins, share: float) -> Spins:
    """The spins at this share of the way from `origin` to `moved`, if that is not far beyond."""
    precision = origin.precision + share * (moved.precision - origin.precision)
    if abs(share) > _FURTHEST or not equations.is_normalisable(precision):
        return origin
    return equations.spins(origin.psi + share * (moved.psi - origin.psi), precision)
