"""Whether an answer can be trusted, in words."""

import numpy as np

from freetap.simulation.solver.descent import descend
from freetap.simulation.solver.equations import Attempt, Equations
from freetap.simulation.solver.solution import Solution

_NEARLY_ZERO = 0.01
_PROBE_ITERATIONS = 500


def failure(attempt: Attempt, asked: str, tolerance: float) -> str:
    """Why there is no solution, and the setting to change."""
    if attempt.residual < 1e-12 or (attempt.gave_up and asked == "auto"):
        remedy = "Raise tolerance, or lower beta."
    elif attempt.gave_up:
        remedy = 'Use method "auto".'
    else:
        remedy = "Raise max_iterations" + ("." if asked == "auto" else ', or use method "auto".')
    return (
        f"The {attempt.method} method did not converge: {attempt.gave_up or 'it was stopped'} "
        f"after {attempt.iterations:,} iteration{'s' * (attempt.iterations != 1)}, with residual "
        f"{attempt.residual:.2g} against a tolerance of {tolerance:.2g}. "
        f"The numbers returned are not a solution. {remedy}"
    )


def ordered_state(
    equations: Equations, attempt: Attempt, tolerance: float, limit: int
) -> Attempt | None:
    """A solution that spontaneously orders and displaces one at m ≈ 0, if there is such a one.

    With little or no field every method stays at m ≈ 0, whether or not that is stable.
    """
    m = attempt.m
    # With no eigenvalue above 1, even the naive free energy is convex.
    if np.mean(m * m) > _NEARLY_ZERO or equations.eigenvalues[-1] <= 1:
        return None
    mode = equations.eigenvectors[:, -1]
    side = np.sign(mode @ equations.field) or np.sign(mode[np.abs(mode).argmax()])
    start = 0.9 * np.tanh(side * np.sqrt(equations.size) * mode)
    found = descend(equations, start, tolerance, limit)
    if found.residual > tolerance or np.abs(found.m - m).max() < max(0.01, tolerance**0.25):
        return None
    gain = equations.size * (equations.free_energy(m) - equations.free_energy(found.m))
    curvature = 1 + equations.onsager(1.0) - equations.eigenvalues[-1]
    return found if gain > 1 or curvature < 0 or equations.at(m) >= 1 else None


def ordering(equations: Equations, ordered: Attempt, *, taken: bool) -> str:
    """What it means that `ordered_state` found one."""
    zero = "m ≈ 0" if equations.field.any() else "m = 0"
    text = (
        f"{zero} solves the equations but is unstable: the spins order spontaneously, in a "
        f"solution with q = {np.mean(ordered.m**2):.3g}"
    )
    if not taken:
        return f'{text}. {zero} is returned; use method "auto" for the ordered solution.'
    if equations.field.any():
        return f"{text}, which is returned. There may be others."
    return f"{text}, which is returned. So is −m a solution, and the exact Gibbs average is zero."


def instability(equations: Equations, solution: Solution) -> list[str]:
    """A sentence if the solution is at or past the AT line."""
    if solution.at < 1 - equations.size ** (-1 / 3) / 2:
        return []
    where = "past" if solution.at >= 1 else "too near to tell from"
    return [
        f"The AT number is {solution.at:.3g}, {where} the AT line at 1. Past that line the "
        "solution is unstable or one of many, and need not be near the Gibbs average. "
        "Lower beta or raise the field for a reliable answer."
    ]
