"""What a fixed point says in words: why a solution leads, and what to keep in mind."""

import mpmath

from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.law import RULE_NOTES
from freetap.theory.model import AnyModel, physics_of
from freetap.theory.statics.point import Branch, statics_of
from freetap.theory.statics.solutions import Equation

PINNED_NOTE = (
    "The solution sits on the edge of the spectrum, βχ = G(top), where R′ jumps. R′ takes the "
    "value within the jump that solves the equation for q, as it does for a long list of "
    "eigenvalues."
)
MARGINAL_NOTE = "The model lies on the AT line, as far as its digits can tell."


def reason(model: AnyModel, branch: Branch, leader: Branch, branches: list[Branch]) -> str:
    """Why a solution leads, or why it does not."""
    if len(branches) == 1:
        return "It is the only solution."
    if not branch.attracts:
        if branch is leader:
            return "No solution attracts, so it leads by its free entropy alone."
        return statics_of(model).repels
    if sum(other.attracts for other in branches) == 1:
        return "It is the only solution that attracts."
    wins, loses = _contest(model, leader)
    return wins if branch is leader else f"It attracts, but {loses}"


def _contest(model: AnyModel, leader: Branch) -> tuple[str, str]:
    """What is said of the leader, and of the other solutions that attract."""
    with working_bits(SCAN_BITS):
        if leader.point().is_perfect:
            return (
                "It recovers the signal exactly, which outweighs every other solution.",
                "exact recovery outweighs it.",
            )
    return statics_of(model).contest()


def notes(model: AnyModel, equation: Equation, leader: Branch, stable: bool | None) -> list[str]:
    """The notes on a list of solutions. `stable` is the leader's AT verdict."""
    with working_bits(SCAN_BITS):
        points = [branch.point() for branch in equation.branches]
    rules = dict.fromkeys(point.rule for point in points if point.q.is_zero())
    found = [f"For the solution q = 0: {RULE_NOTES[rule]}" for rule in rules if rule]
    if any(point.pinned for point in points):
        found.append(PINNED_NOTE)
    statics, error = statics_of(model), physics_of(model).error_name
    found += statics.notes(equation.unresolved)
    if stable is None:
        found.append(MARGINAL_NOTE)
    elif not stable:
        found.append(
            "The leading solution is past the AT line, so replica symmetry is broken. Its "
            f"{error} is not the true one, and can be wrong by a large factor."
        )
    if (reached := equation.reached()) is not leader:
        with working_bits(SCAN_BITS):
            value = float(reached.point().error)
        found.append(
            "An iteration from m(0) does not find the leading solution. It comes to the one with "
            f"{error} = {value:.3g}."
        )
    if statics.several_note and sum(branch.attracts for branch in equation.branches) > 1:
        found.append(statics.several_note)
    return found


def negative_entropy_note(entropy: mpmath.mpf) -> str:
    """The warning that a solution of this entropy is not the Gibbs state."""
    return (
        f"The leading solution has the entropy {mpmath.nstr(entropy, 3)} per spin, and that of "
        "discrete spins cannot be negative. So it is not the Gibbs state, which is a glass, even "
        "where it is AT-stable and iterations converge to it. `transitions` gives the β at which "
        "the entropy vanishes, and without a field the glass transitions."
    )
