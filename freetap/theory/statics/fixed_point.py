"""The replica-symmetric fixed points of a model."""

import mpmath
from flint import arb

from freetap.errors import warn
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model import AnyModel, ceiling_of, physics_of, require_model
from freetap.theory.statics.point import Branch, Point, statics_of
from freetap.theory.statics.results import FixedPoint, ReplicaSolution
from freetap.theory.statics.solutions import Equation, leading
from freetap.theory.statics.wording import (
    negative_entropy_note,
    notes,
    reason,
)

_MOST_MARGIN_BITS = 1_024


def fixed_point(model: AnyModel, *, digits: int | None = None) -> FixedPoint:
    """Find every replica-symmetric solution, and say which one leads (sections 2.2 and 4.5).

    A spin has the mean η(ψ; Λ) in the field ψ = h + z√v, with z standard normal. A solution has

        χ = E η′,    q = E η²,    Λ = −R(χ),    v = qR′(χ).

    For Ising spins η = tanh ψ and χ = 1 − q. The AT number is R′(χ) E η′², and a solution is
    stable if it is below 1. In a linear model the signal x takes the place of h:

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


def _numbers(model: AnyModel, point: Point) -> dict[str, arb | None]:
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
