"""Whether an answer can be trusted, in words."""

import numpy as np

from freetap.solver.enumeration import can_enumerate
from freetap.solver.equations import Attempt, Equations, TapState
from freetap.solver.matrix import Probed
from freetap.solver.solution import Solution
from freetap.solver.states import Search
from freetap.solver.uncertainty import Uncertainty
from freetap.spectra.law import RULE_NOTES

_NEARLY_ZERO = 0.01
_NEARLY_ALL = 0.99
_FROZEN = 1.5
_CONDENSED = 0.18
_ROUND_OFF = 1e-12
_LOWEST = "The stable one of lowest free energy is returned."
_WARMER = "Lower beta or raise the field for a reliable answer."


def failure(attempt: Attempt, asked: str, tolerance: float) -> str:
    """Why there is no solution, and the setting to change."""
    falls_back = asked in ("auto", "products")
    if attempt.residual < 1e-12 or (attempt.gave_up and falls_back):
        remedy = "Raise tolerance, or lower beta."
    elif attempt.gave_up and asked.startswith("single-step") and "auto" not in asked:
        remedy = 'Damp its memory with method "single-step(auto)", or use method "auto".'
    elif attempt.gave_up:
        remedy = 'Use method "auto".'
    elif falls_back:
        remedy = "Raise max_iterations."
    else:
        remedy = 'Raise max_iterations, or use method "auto".'
    steps = "1 iteration" if attempt.iterations == 1 else f"{attempt.iterations:,} iterations"
    return (
        f"The {attempt.method} method did not converge: {attempt.gave_up or 'it was stopped'} "
        f"after {steps}, with residual {attempt.residual:.2g} against a tolerance of "
        f"{tolerance:.2g}. The numbers returned are not a solution. {remedy}"
    )


def rivals(equations: Equations, first: Attempt, search: Search, *, taken: bool) -> list[str]:
    """What other solutions mean for the one returned, which is the lowest if that was `taken`."""
    displaced, lowest_q = search.lowest is not first, search.lowest.state.spins.q
    near_zero = first.state.spins.q < _NEARLY_ZERO * equations.spread**2
    ordered = displaced and near_zero and equations.prior.is_even
    found = []
    if ordered:
        found.append(_symmetry_breaking(equations, lowest_q, taken=taken))
    if displaced and search.gain < 0:
        found.append(
            f"The first solution found has the AT number {first.state.at:.3g}, so it is not stable "
            "and its lower free energy means nothing. There is a stable one, but the model may be "
            f"past the AT line, where q can be wrong by a large factor. {_WARMER}"
        )
    # m ≈ 0 and one mirror pair have been accounted for.
    if search.count == 1 or (ordered and search.count <= 3):
        return found
    if displaced and not taken:
        found.append(
            f"{_counts(search)} This is not the stable one of lowest free energy, which has "
            f'q = {lowest_q:.3g}. Use method "auto" for that one.'
        )
    elif search.cut_short and (displaced or search.weight < _NEARLY_ALL):
        found.append(
            f"{_counts(search)} {_LOWEST} New ones were still turning up, so it may be only one "
            f"metastable state of many. {_WARMER}"
        )
    elif search.weight < _NEARLY_ALL:
        found.append(
            f"{_counts(search)} {_LOWEST} It has about {search.weight:.2g} of their Gibbs weight, "
            "so it is one state among others, and not the Gibbs average."
        )
    return found


def _counts(search: Search) -> str:
    return f"{search.count} solutions were found, from {search.starts} starts."


def _symmetry_breaking(equations: Equations, q: float, *, taken: bool) -> str:
    zero = "m ≈ 0" if equations.field.any() else "m = 0"
    text = (
        f"{zero} solves the equations but is unstable: the spins order spontaneously, in a "
        f"solution with q = {q:.3g}"
    )
    if not taken:
        return f'{text}. {zero} is returned; use method "auto" for the ordered solution.'
    if equations.field.any():
        return f"{text}, which is returned. There may be others."
    return (
        f"{text}, which is returned. "
        "Its mirror image −m is a solution too, and the exact Gibbs average is zero."
    )


def cautions(equations: Equations, state: TapState, solution: Solution) -> list[str]:
    """What is doubtful about the numbers of a solution."""
    found = []
    if solution.converged and (glassy := _instability(equations, state)):
        found.append(f"{glassy} {_WARMER}")
    if solution.converged and solution.entropy is not None and solution.entropy < -_ROUND_OFF:
        found.append(
            f"The entropy is {solution.entropy:.3g} per spin. It is negative, so this solution "
            f"cannot be the Gibbs state, stable or not. {_WARMER}"
        )
    if np.isnan(solution.free_energy):
        found.append(
            "The free energy is NaN: the law's R could not be integrated up to χ. "
            "Leave out the law to use the matrix's own spectrum."
        )
    return found


def _instability(equations: Equations, state: TapState) -> str | None:
    if state.at >= equations.at_limit:
        where = "past" if state.at >= 1 else "too near to tell from"
        return (
            f"The AT number is {state.at:.3g}, {where} the AT line at 1. Past that line a "
            "solution is unstable: its q can be wrong by a large factor, and its free energy far "
            "from that of the Gibbs law."
        )
    if _gaussian_at(equations, state) > _FROZEN:
        return (
            "The spins are frozen: Gaussian cavity fields of this strength would be far past the "
            "AT line. In a spin glass such a solution is one metastable state of many, and not "
            "the Gibbs average."
        )
    if (share := _condensed_share(equations, state)) > _CONDENSED:
        return (
            f"One collective mode carries {share:.0%} of the fluctuations of the spins, so the "
            "Gibbs law is spread over several states. This solution may be far from their average."
        )
    return None


def _gaussian_at(equations: Equations, state: TapState) -> float:
    """Roughly, the AT number if the cavity fields were Gaussian with variance qR′(χ).

    A metastable state has no weak fields, so its own AT number is small.
    """
    from scipy.special import ndtr

    width = np.sqrt(state.spins.q * state.onsager.slope)
    if width * equations.spread < 1e-3:
        return state.at
    centres = np.quantile(equations.field, (np.arange(16) + 0.5) / 16)
    # Cells that are finest about ψ = 0, where a spin turns.
    reach = np.arcsinh((np.abs(centres).max() + 6 * width) * equations.spread)
    edges = np.sinh(np.linspace(-reach, reach, 801)) / equations.spread
    masses = np.diff(ndtr((edges[:, None] - centres) / width).mean(axis=1))
    variances = np.diff(equations.spins(edges, -state.onsager.value).m) / np.diff(edges)
    return state.onsager.slope * float(masses @ variances**2)


def _condensed_share(equations: Equations, state: TapState) -> float:
    """The share of Nχ that lies in the top mode of J, beyond the 1/N that every mode has."""
    chi = state.spins.chi
    gap = 1 + chi * (equations.own_r_transform.at(chi).value - equations.couplings.top)
    return (1 / max(gap, 1 / equations.size) - 1) / equations.size


def remarks(equations: Equations, state: TapState, solution: Solution, asked: str) -> list[str]:
    """How the answer came about, where that is not what the arguments suggest."""
    found = []
    if can_enumerate(equations.size, equations.prior):
        found.append("TAP is exact only as N → ∞. At this size `exact_enumeration` is exact.")
    if solution.method == "adaptive" and asked == "auto":
        found.append("No method converged with one Onsager term; these are the adaptive equations.")
    if solution.method == "adaptive" and equations.model is not None:
        found.append("The adaptive equations do not use R: the law gave the start and AT number.")
    if state.onsager.rule:
        found.append(RULE_NOTES[state.onsager.rule])
    return found


def solution_count(search: Search) -> str:
    """How many solutions there were, where that calls for no warning of its own."""
    return f"{_counts(search)} The lowest has {search.weight:.2g} of their Gibbs weight."


def estimation(equations: Equations, couplings: Probed, error: Uncertainty | None) -> list[str]:
    """What follows from working with products alone."""
    found = ["The matrix was not diagonalised, so its eigenvectors were not checked."]
    if couplings.shift:
        found.append(
            f"The mean eigenvalue of beta times the operator, {couplings.shift:.3g}, was "
            "subtracted, in place of setting the diagonal to zero."
        )
    if error and error.magnetizations + error.free_energy:
        what = "spectrum" if equations.model is None else "mean eigenvalue"
        found.append(
            f"The {what} was estimated by Lanczos quadrature. That leaves standard errors of "
            f"{error.magnetizations:.1e} in a magnetisation, {error.q:.1e} in q and "
            f"{error.free_energy:.1e} in the free energy."
        )
    return found
