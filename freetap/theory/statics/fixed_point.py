"""The replica-symmetric fixed points of a model."""

import warnings

import mpmath
from flint import arb

from freetap.errors import FreetapWarning
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.spectra.law import RULE_NOTES
from freetap.theory.model import AnyModel, ceiling_of, require_model
from freetap.theory.statics.point import Branch, Point
from freetap.theory.statics.potentials import entropy, free_entropy
from freetap.theory.statics.results import FixedPoint, ReplicaSolution
from freetap.theory.statics.scan import SCAN_BITS
from freetap.theory.statics.solutions import Equation, leading

PINNED_NOTE = (
    "The solution sits on the edge of the spectrum, βχ = G(top), where R′ jumps. R′ takes the "
    "value within the jump that solves the equation for q, as it does for a long list of "
    "eigenvalues."
)
_UNRESOLVED_NOTE = "There may be more solutions with 0 < q < 1e-19, which are not listed."
MARGINAL_NOTE = "The model lies on the AT line, as far as its digits can tell."
_UNSTABLE_NOTE = (
    "The leading solution is past the AT line, so replica symmetry is broken. Its q is not the "
    "true one, and can be wrong by a large factor."
)
_MOST_MARGIN_BITS = 1_024


def fixed_point(model: AnyModel, *, digits: int | None = None) -> FixedPoint:
    """Find every replica-symmetric solution, and say which one leads (sections 2.2 and 4.5).

    A spin has the mean η(ψ; Λ) in the field ψ = h + z√v, with z standard normal. A solution has

        χ = E η′,    q = E η²,    Λ = −R(χ),    v = qR′(χ).

    For Ising spins η = tanh ψ and χ = 1 − q. The AT number is R′(χ) E η′², and a solution is
    stable if it is below 1.

    Parameters
    ----------
    model : Model or LinearModel
        With numbers for all its parameters.
    digits : int, optional
        The significant digits to establish. By default 15, or as many as inexact input holds.

    Returns
    -------
    FixedPoint
        The leading solution, and all of them as `solutions`.

    Warns
    -----
    FreetapWarning
        If the leading solution cannot be the Gibbs state, as when its entropy is negative.

    Examples
    --------
    >>> import freetap as ft
    >>> point = ft.fixed_point(ft.Model(ft.sk(), beta=1.5), digits=6)
    >>> [float(solution.q) for solution in point.solutions], float(point.q), point.at_stable
    ([0.0, 0.352602], 0.352602, False)
    """
    require_model(model)
    check_digits(digits)
    equation = Equation(model)
    branches, leader = equation.branches, leading(model, equation.branches)
    reached = equation.reached()
    rows, established = _established(model, branches, digits)
    verdicts = [is_stable(model, branch) for branch in branches]
    solutions = [
        ReplicaSolution(
            **row,
            at_stable=bool(verdict),
            leads=branch is leader,
            reason=_reason(branch, leader, branches),
            reached=branch is reached,
        )
        for branch, verdict, row in zip(branches, verdicts, rows, strict=True)
    ]
    index = branches.index(leader)
    doubts = _doubts(solutions[index])
    for doubt in doubts:
        warnings.warn(doubt, FreetapWarning, stacklevel=2)
    return FixedPoint(
        model=model,
        digits=established,
        **rows[index],
        at_stable=bool(verdicts[index]),
        solutions=tuple(solutions),
        notes=(*_notes(equation, verdicts[index]), *doubts),
    )


def _numbers(model: AnyModel, point: Point) -> dict[str, arb | None]:
    """What a result says of one solution."""
    numbers: dict[str, arb | None] = {
        "q": point.q,
        "susceptibility": point.chi,
        "onsager": point.onsager,
        "field_variance": point.variance,
        "at": point.at,
        "free_entropy": free_entropy(model, point),
        "entropy": entropy(model, point),
    }
    return numbers


def _established(
    model: AnyModel, branches: list[Branch], digits: int | None
) -> tuple[list[dict[str, mpmath.mpf | None]], int]:
    """The numbers of each solution, and the digits to which they are right."""
    rows: list[dict[str, arb | None]] = []

    def compute() -> dict[str, list[arb]]:
        rows[:] = [_numbers(model, branch.point()) for branch in branches]
        return {
            str(i): [value for value in row.values() if value is not None and value.is_finite()]
            for i, row in enumerate(rows)
        }

    found = establish(compute, digits, ceiling=ceiling_of(model))
    rounded = []
    for row, finite in zip(rows, map(iter, found.values.values()), strict=True):
        numbers: dict[str, mpmath.mpf | None] = dict.fromkeys(row)
        for name, value in row.items():
            if value is not None:
                numbers[name] = next(finite) if value.is_finite() else mpmath.mpf(float(value))
        rounded.append(numbers)
    return rounded, found.digits


def is_stable(model: AnyModel, branch: Branch) -> bool | None:
    """Whether the AT number is below 1, or None if no precision tells it from 1."""
    if branch.stable is not None:
        return branch.stable
    ceiling, bits = ceiling_of(model), SCAN_BITS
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


def _notes(equation: Equation, stable: bool | None) -> list[str]:
    with working_bits(SCAN_BITS):
        points = [branch.point() for branch in equation.branches]
    notes = [f"For the solution q = 0: {RULE_NOTES[p.rule]}" for p in points if p.rule]
    if any(point.pinned for point in points):
        notes.append(PINNED_NOTE)
    if equation.unresolved:
        notes.append(_UNRESOLVED_NOTE)
    if stable is None:
        notes.append(MARGINAL_NOTE)
    elif not stable:
        notes.append(_UNSTABLE_NOTE)
    return notes


def _doubts(leader: ReplicaSolution) -> list[str]:
    """The reasons why the leading solution is not the Gibbs state, other than the AT line."""
    doubts = []
    if leader.entropy is not None and leader.entropy < 0:
        doubts.append(
            f"The leading solution has the entropy {mpmath.nstr(leader.entropy, 3)} per spin, and "
            "that of discrete spins cannot be negative. So it is not the Gibbs state, which is a "
            "glass, even where it is AT-stable and iterations converge to it."
        )
    return doubts
