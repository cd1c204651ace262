"""What a fixed point says in words: why a solution leads, and what to keep in mind."""

import mpmath

from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.law import RULE_NOTES
from freetap.theory.linear_model import LinearModel, is_matched
from freetap.theory.model import AnyModel, Model
from freetap.theory.statics.noiseless import is_noiseless
from freetap.theory.statics.point import Branch
from freetap.theory.statics.solutions import Equation

PINNED_NOTE = (
    "The solution sits on the edge of the spectrum, βχ = G(top), where R′ jumps. R′ takes the "
    "value within the jump that solves the equation for q, as it does for a long list of "
    "eigenvalues."
)
MARGINAL_NOTE = "The model lies on the AT line, as far as its digits can tell."
_NOISELESS_NOTE = (
    "Without noise only the rank of A matters. The Onsager term is infinite, and so is the "
    "information in measurements that do not reveal a discrete signal."
)
_SEVERAL_NOTES = {
    Model: "Several solutions attract. `transitions` gives the β at which the lead changes.",
    LinearModel: "Several solutions attract. With a symbol in the place of one parameter, "
    "`transitions` gives the thresholds at which they end and change the lead.",
}


def reason(model: AnyModel, branch: Branch, leader: Branch, branches: list[Branch]) -> str:
    """Why a solution leads, or why it does not."""
    if len(branches) == 1:
        return "It is the only solution."
    if not branch.attracts:
        if branch is leader:
            return "No solution attracts, so it leads by its free entropy alone."
        if _has_one_unknown(model) and isinstance(model, Model):
            return "It repels: the equation for q pushes a nearby q away from it."
        return "It repels: the equations push nearby values away from it."
    if sum(other.attracts for other in branches) == 1:
        return "It is the only solution that attracts."
    wins, loses = _contest(model, leader)
    return wins if branch is leader else f"It attracts, but {loses}"


def _has_one_unknown(model: AnyModel) -> bool:
    return is_matched(model) if isinstance(model, LinearModel) else model.prior.square is not None


def _contest(model: AnyModel, leader: Branch) -> tuple[str, str]:
    """What is said of the leader, and of the other solutions that attract."""
    with working_bits(SCAN_BITS):
        if leader.point().is_perfect:
            return (
                "It recovers the signal exactly, which outweighs every other solution.",
                "exact recovery outweighs it.",
            )
    if isinstance(model, LinearModel) and is_matched(model):
        return (
            "It has the least mutual information of the solutions that attract.",
            "its mutual information is larger.",
        )
    if isinstance(model, LinearModel):
        return (
            "It has the greatest free entropy of the solutions that attract.",
            "its free entropy is smaller.",
        )
    if model.prior.square is not None:
        return (
            "It has the least free entropy of the solutions that attract.",
            "its free entropy is larger; with no replicas, the least counts.",
        )
    return (
        "Of the solutions that attract, it comes first by free entropy, which is a maximum over "
        "⟨x²⟩ and a minimum over q.",
        "its free entropy is smaller, or is not the least over q at its own ⟨x²⟩.",
    )


def notes(model: AnyModel, equation: Equation, leader: Branch, stable: bool | None) -> list[str]:
    """The notes on a list of solutions. `stable` is the leader's AT verdict."""
    with working_bits(SCAN_BITS):
        points = [branch.point() for branch in equation.branches]
    rules = dict.fromkeys(point.rule for point in points if point.q.is_zero())
    found = [f"For the solution q = 0: {RULE_NOTES[rule]}" for rule in rules if rule]
    if any(point.pinned for point in points):
        found.append(PINNED_NOTE)
    if equation.unresolved and _has_one_unknown(model):
        found.append("There may be more solutions with 0 < q < 1e-19, which are not listed.")
    elif equation.unresolved:
        found.append("The search saw signs of more solutions than it could tell apart and list.")
    if is_noiseless(model):
        found.append(_NOISELESS_NOTE)
    error = "q" if isinstance(model, Model) else "mse"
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
    has_transitions = isinstance(model, Model) or is_matched(model)
    if has_transitions and sum(branch.attracts for branch in equation.branches) > 1:
        found.append(_SEVERAL_NOTES[type(model)])
    return found


def negative_entropy_note(entropy: mpmath.mpf) -> str:
    """The warning that a solution of this entropy is not the Gibbs state."""
    return (
        f"The leading solution has the entropy {mpmath.nstr(entropy, 3)} per spin, and that of "
        "discrete spins cannot be negative. So it is not the Gibbs state, which is a glass, even "
        "where it is AT-stable and iterations converge to it. `transitions` gives the β at which "
        "the entropy vanishes, and without a field the glass transitions."
    )
