"""The replica-symmetric fixed points of a model."""

from flint import arb

from freetap.numerics.convert import log2_size
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.spectra.law import RULE_NOTES
from freetap.theory.model import Model, require_numeric
from freetap.theory.statics.results import FixedPoint, ReplicaSolution
from freetap.theory.statics.scan import SCAN_BITS
from freetap.theory.statics.solutions import Branch, Equation, free_entropy, leading

PINNED_NOTE = (
    "The solution sits on the edge of the spectrum, βχ = G(top), where R′ jumps. R′ takes the "
    "value within the jump that solves the equation for q, as it does for a long list of "
    "eigenvalues."
)
_UNRESOLVED_NOTE = "There may be more solutions with 0 < q < 1e-19, which are not listed."
MARGINAL_NOTE = "The model lies on the AT line, as far as its digits can tell."
_MOST_MARGIN_BITS = 1_024


def fixed_point(model: Model, *, digits: int | None = None) -> FixedPoint:
    """Solve q = E tanh²ψ, with ψ = h + z√(qR′(1 − q)) and z standard normal (section 2.2).

    The AT number is R′(1 − q) E sech⁴ψ (section 4.5), and a solution is stable if it is below 1.
    With χ = 1 − q, the free entropy per spin is E ln 2cosh ψ + G(χ) + qR(χ)/2 − qχR′(χ)/2.
    Of several solutions, the leading one has the least free entropy among those that attract.

    >>> import freetap as ft
    >>> from freetap.theory.statics.fixed_point import fixed_point
    >>> point = fixed_point(ft.Model(ft.sk(), beta=1.5), digits=6)
    >>> [float(solution.q) for solution in point.solutions], float(point.q), point.at_stable
    ([0.0, 0.352602], 0.352602, False)
    """
    law = require_numeric(model)
    check_digits(digits)
    equation = Equation(model)
    branches, leader = equation.branches, leading(model, equation.branches)

    def compute() -> dict[str, list[arb]]:
        points = [branch.point() for branch in branches]
        return {
            str(i): [p.q, p.onsager, p.variance, p.at, free_entropy(model, p)]
            for i, p in enumerate(points)
        }

    found = establish(compute, digits, ceiling=law.ceiling)
    verdicts = [is_stable(model, branch) for branch in branches]
    solutions = []
    for branch, verdict, row in zip(branches, verdicts, found.values.values(), strict=True):
        q, onsager, variance, at, entropy = row
        reason = _reason(branch, leader, branches)
        solutions.append(
            ReplicaSolution(
                q, onsager, variance, at, bool(verdict), entropy, branch is leader, reason
            )
        )
    index = branches.index(leader)
    best = solutions[index]
    return FixedPoint(
        model,
        found.digits,
        best.q,
        best.onsager,
        best.field_variance,
        best.at,
        best.at_stable,
        best.free_entropy,
        tuple(solutions),
        _notes(equation, marginal=verdicts[index] is None),
    )


def is_stable(model: Model, branch: Branch) -> bool | None:
    """Whether the AT number is below 1, or None if no precision tells it from 1."""
    if branch.stable is not None:
        return branch.stable
    ceiling, bits = require_numeric(model).ceiling, SCAN_BITS
    while bits <= _MOST_MARGIN_BITS:
        with working_bits(bits):
            margin = (1 - branch.point().at).mid()
        if log2_size(margin) > (-3 * ceiling if ceiling else -bits / 2):
            return bool(margin > 0)
        if ceiling:
            break
        bits *= 4
    return None


def _reason(branch: Branch, leader: Branch, branches: list[Branch]) -> str:
    if len(branches) == 1:
        return "It is the only solution."
    if branch is leader:
        if sum(other.attracts for other in branches) == 1:
            return "It is the only solution that attracts."
        return "It has the least free entropy of the solutions that attract."
    if branch.attracts:
        return "It attracts, but its free entropy is larger; with no replicas, the least counts."
    return "It repels: the equation for q pushes a nearby q away from it."


def _notes(equation: Equation, *, marginal: bool) -> tuple[str, ...]:
    with working_bits(SCAN_BITS):
        points = [branch.point() for branch in equation.branches]
    notes = [f"For the solution q = 0: {RULE_NOTES[p.rule]}" for p in points if p.rule]
    notes += [PINNED_NOTE] * any(point.pinned for point in points)
    notes += [_UNRESOLVED_NOTE] * equation.unresolved
    notes += [MARGINAL_NOTE] * marginal
    return tuple(notes)
