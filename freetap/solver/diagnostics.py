"""Whether an answer can be trusted, in words."""

import math

import numpy as np

from freetap.solver.descent import descend
from freetap.solver.enumeration import MAX_SPINS as MAX_ENUMERATED
from freetap.solver.equations import Attempt, Equations, susceptibility
from freetap.solver.solution import Solution
from freetap.spectra.law import RULE_NOTES

_NEARLY_ZERO = 0.01
_FROZEN = 1.5
_SMALL = 100
# The Gaussian with the height and the area of sech⁴ has this variance.
_BELL = 8 / (9 * np.pi)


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
    return (
        f"{text}, which is returned. "
        "Its mirror image −m is a solution too, and the exact Gibbs average is zero."
    )


def cautions(equations: Equations, solution: Solution) -> list[str]:
    """What is doubtful about the numbers of a solution."""
    found = []
    # In a finite matrix the AT number is rounded off at 1 over a width of order N^(−1/3).
    if solution.converged and solution.at >= 1 - equations.size ** (-1 / 3) / 2:
        where = "past" if solution.at >= 1 else "too near to tell from"
        found.append(
            f"The AT number is {solution.at:.3g}, {where} the AT line at 1. Past that line a "
            "solution is unstable, and its q and free energy may be far from those of the Gibbs "
            "law. Lower beta or raise the field for a reliable answer."
        )
    elif solution.converged and _gaussian_at(equations, solution) > _FROZEN:
        found.append(
            "The spins are frozen: Gaussian cavity fields of this strength would be far past the "
            "AT line. In a spin glass such a solution is one metastable state of many, and not "
            "the Gibbs average. Lower beta or raise the field for a reliable answer."
        )
    elif solution.converged and _is_cold_and_unaligned(equations):
        found.append(
            "The couplings are strong and the field is too weak to align the spins, so the Gibbs "
            "law is spread over several states. This solution may be far from their average. "
            "Lower beta or raise the field for a reliable answer."
        )
    if np.isnan(solution.free_energy):
        found.append(
            "The free energy is NaN: the law's R could not be integrated up to 1 − q. "
            "Leave out the law to use the matrix's own spectrum."
        )
    return found


def _gaussian_at(equations: Equations, solution: Solution) -> float:
    """Roughly, the AT number if the cavity fields were Gaussian with variance qR′(χ).

    A metastable state has no weak fields, so its own AT number is small.
    """
    slope = equations.reaction.at(susceptibility(solution.magnetizations))[1]
    width = _BELL + solution.q * slope
    return slope * float(np.sqrt(_BELL / width) * np.exp(-(equations.field**2) / width / 2).mean())


def _is_cold_and_unaligned(equations: Equations) -> bool:
    """Whether a matrix is too small for the AT number to show that it is in a glassy phase.

    With the eigenvalues of a small matrix, R′ is too low near the edge for that number to reach 1.
    A semicircle of the same variance v is past the AT line if h² is below about (4/3)(1 − 1/√v)³v.
    """
    variance = float(np.mean(equations.eigenvalues**2))
    line = 4 / 3 * (1 - 1 / math.sqrt(max(variance, 1.0))) ** 3 * variance
    return equations.size <= _SMALL and float(np.mean(equations.field**2)) < min(line, 1.0) / 2


def remarks(equations: Equations, solution: Solution, asked: str) -> list[str]:
    """How the answer came about, where that is not what the arguments suggest."""
    found = []
    if equations.size <= MAX_ENUMERATED:
        found.append("TAP is exact only as N → ∞. At this size `exact_enumeration` is exact.")
    if solution.method == "adaptive" and asked == "auto":
        found.append("No method converged with one Onsager term; these are the adaptive equations.")
    if solution.method == "adaptive" and equations.model is not None:
        found.append("The adaptive equations do not use R: the law gave the start and AT number.")
    if rule := equations.reaction.at(susceptibility(solution.magnetizations))[2]:
        found.append(RULE_NOTES[rule])
    return found
