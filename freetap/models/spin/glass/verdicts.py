"""What is said of a solution."""

import mpmath
import sympy as sp

from freetap.errors import PrecisionError
from freetap.models.spin.glass.equations import GlassState, IsingSystem
from freetap.models.spin.model import Model
from freetap.theory.model.field import is_zero

METASTABLE_NOTE = (
    "The model is past the dynamic transition. Glassy states exist, and their complexity is given, "
    "but they do not lower the free entropy."
)
_PINNED_NOTE = (
    "The solution sits on the edge of the spectrum, where R′ jumps. R′ takes the value within the "
    "jump that solves the equation for q₀."
)
FAINT_NOTE = "So near a transition the complexity is too small to be followed, and is left out."


def not_found(why: str, spins: IsingSystem) -> PrecisionError:
    """The refusal of a model that is known to be a glass."""
    hard = "Where few spins can flip, as in a very strong field"
    if "pinned" in spins.outers:
        hard += ", or where they condense on a top edge at which the density is as thin as here"
    return PrecisionError(
        f"{why}, but no solution with one step was found.",
        f"{hard}, q₁ − q₀ can be too small to resolve. Change beta or the field.",
    )


def of_symmetric(stable: bool | None) -> str:
    """The verdict where no glass is found."""
    test = "is AT-stable" if stable else "lies on the AT line, as far as its digits can tell"
    return (
        f"The replica-symmetric solution holds: it {test}, its entropy is not negative, and no "
        "solution with one step was found below it."
    )


def of_steps(state: GlassState, stable: bool | None) -> str:
    """Whether the steps of this solution are enough, and why."""
    count = len(state.overlaps.y)
    steps = "One step is" if count == 1 else f"{count} steps are"
    if stable is None:
        return f"{steps} marginal: Gardner's number is 1, as far as the digits can tell."
    if stable:
        return f"{steps} enough: Gardner's number is below 1, and no overlap is unstable."
    *outer, gardner = state.replicons
    if state.bath.temperature == 0:
        why = "at β = ∞ Gardner's number is infinite"
    elif gardner < 1:
        why = f"Gardner's number is below 1, but a smaller overlap has {float(max(outer)):.6g}"
    else:
        why = "Gardner's number is above 1"
    return f"{steps} not enough: {why}. The true free energy is higher, and more levels near it."


def notes(state: GlassState, entropy: mpmath.mpf) -> list[str]:
    """What to keep in mind about a solution with steps."""
    found = [_PINNED_NOTE] if state.outer == "pinned" else []
    if entropy < 0:
        found.append("The entropy is negative, which the true one cannot be. More levels raise it.")
    return found


def fewer_levels(found: int, asked: int) -> str:
    """The warning that a solution is unstable, and yet has fewer steps than were asked for."""
    return (
        f"The result has {found} of the {asked} levels asked for: in doubles, no solution with a "
        "further step and a higher free energy was found."
    )


def ground_state_notes(model: Model) -> list[str]:
    """Which field the ground state is in, since h is not multiplied by β."""
    if is_zero(model.field):
        return []
    field = "h" if isinstance(model.beta, sp.Symbol) else "h/β"
    return [
        f"The ground state is that of the couplings in the field {field}. Its whole energy is the "
        "free energy, and `energy` is that of the couplings alone."
    ]
