"""The replica-symmetric fixed points of a model."""

import mpmath
from flint import arb

from freetap.errors import warn
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.law import RULE_NOTES
from freetap.theory.model.physics import AnyModel, ceiling_of, physics_of, require_model
from freetap.theory.statics.equations import Branch, RSPoint, statics_of
from freetap.theory.statics.results import FixedPoint, ReplicaSolution
from freetap.theory.statics.solutions import RSSolutions, leading

_MOST_MARGIN_BITS = 1_024


def fixed_point(model: AnyModel, *, digits: int | None = None) -> FixedPoint:
    """Find every replica-symmetric solution, and say which one leads (sections 2.2 and 4.5).

    A spin has the mean η(ψ; Λ) in the field ψ = h + z√v, with z standard normal. A solution has

        χ = E η′,    q = E η²,    Λ = −R(χ),    v = qR′(χ).

    For Ising spins η = tanh ψ and χ = 1 − q. The AT number is R′(χ) E η′², and a solution is
    stable if it is below 1. A bias θ adds βθM to h, where M = E η. In a linear model the signal x
    takes the place of h:

        ψ = Λx + z√v,    Λ = −c₁ − R(χ),    v = R′(χ)(mse − κχ) + κΛ,

    where c₁ is the mean eigenvalue of J = −AᵀA/σ², and κ is the true noise over the assumed one.
    The noise may be 0.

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
    >>> sensing = ft.LinearModel(ft.gaussian_matrix("1/2"), "bernoulli_gaussian(1/5)", "1/50")
    >>> float(ft.fixed_point(sensing, digits=6).mse)
    0.0245725
    """
    require_model(model)
    check_digits(digits)
    equation = RSSolutions(model)
    branches, leader = equation.branches, leading(model, equation.branches)
    reached = equation.reached()
    rows, established = _established(model, branches, digits)
    verdicts = [is_stable(model, branch) for branch in branches]
    solutions = [
        ReplicaSolution(
            **row,
            at_stable=bool(verdict),
            leads=branch is leader,
            reason=reason(model, branch, leader, branches),
            reached=branch is reached,
        )
        for branch, verdict, row in zip(branches, verdicts, rows, strict=True)
    ]
    index = branches.index(leader)
    doubts = _doubts(model, solutions[index])
    for doubt in doubts:
        warn(doubt)
    return FixedPoint(
        model=model,
        digits=established,
        **rows[index],
        at_stable=bool(verdicts[index]),
        solutions=tuple(solutions),
        notes=(*notes(model, equation, leader, verdicts[index]), *doubts),
    )


def _numbers(model: AnyModel, point: RSPoint) -> dict[str, arb | None]:
    """What a result says of one solution."""
    return {
        "q": point.q,
        "susceptibility": point.chi,
        "onsager": point.onsager,
        "field_variance": point.variance,
        "at": None if point.is_perfect else point.at,
        **statics_of(model).numbers(point),
    }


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


def _doubts(model: AnyModel, leader: ReplicaSolution) -> list[str]:
    """The reasons why the leading solution is not the Gibbs state, other than the AT line."""
    doubts = physics_of(model).gibbs_notes()
    if leader.entropy is not None and leader.entropy < 0:
        doubts.append(negative_entropy_note(leader.entropy))
    return doubts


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


def notes(model: AnyModel, equation: RSSolutions, leader: Branch, stable: bool | None) -> list[str]:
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
            f"{error} is not the true one, and can be wrong by a large factor. For a spin "
            "model of spins ±1, `glass` solves the broken phase."
        )
    if (reached := equation.reached()) is not leader:
        with working_bits(SCAN_BITS):
            point = reached.point()
        where = f"{error} = {float(point.error):.3g}"
        if physics_of(model).has_bias:
            where += f" and M = {float(point.magnetization):.3g}"
        found.append(
            "An iteration from m(0) does not find the leading solution. It comes to the one with "
            f"{where}."
        )
    if statics.several_note and sum(branch.attracts for branch in equation.branches) > 1:
        found.append(statics.several_note)
    return found


def negative_entropy_note(entropy: mpmath.mpf) -> str:
    """The warning that a solution of this entropy is not the Gibbs state."""
    return (
        f"The leading solution has the entropy {mpmath.nstr(entropy, 3)} per spin, and that of "
        "discrete spins cannot be negative. So it is not the Gibbs state, which is a glass, even "
        "where it is AT-stable and iterations converge to it. For spins of ±1, `glass` gives that "
        "state, and `transitions` the β at which it begins."
    )
