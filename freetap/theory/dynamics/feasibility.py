"""Refuse a prediction that cannot fit in memory or would take days, before it starts."""

from freetap._resources import require_memory
from freetap.errors import LimitError
from freetap.numerics.convert import bits_for
from freetap.numerics.precision import working_bits
from freetap.theory.dynamics.checkpoint import Checkpoint
from freetap.theory.dynamics.problem import Problem
from freetap.theory.model import site_of

_DAY = 86_400


def _entries(problem: Problem, state: Checkpoint) -> list[int]:
    """The length of each row."""
    reach = problem.reach(state.margin, fine=True)
    return [min(t, reach) + 1 for t in range(problem.steps)]


def seconds_left(problem: Problem, state: Checkpoint) -> float:
    """The time for the pair averages of one resolution, roughly: it also depends on the fields."""
    if problem.is_bayes_optimal:
        return 0.0
    with working_bits(bits_for(state.working)):
        parts = len(site_of(problem.model).components())
    each = 2e-5 if state.double else 2e-4 * (state.working / 30) ** 2.5
    return sum(_entries(problem, state)[len(state.fine) :]) * parts * each


def require_feasible(problem: Problem, state: Checkpoint) -> None:
    """Refuse what is past the limits of the series, of memory, or of a day."""
    steps, longest = problem.steps, problem.algorithm.longest_response(problem.model)
    if problem.shown > longest:
        raise LimitError(
            f"On this spectrum the response over {problem.shown:,} steps needs as many memory "
            f"coefficients, past the limit of {longest:,}.",
            "Ask for a band, such as 1, or for fewer steps.",
        )
    remedy = "Ask for fewer steps or digits"
    if problem.shown > 1:
        remedy += ", or for a narrow band"
    what = f"A prediction of {steps:,} steps at {12 if state.double else state.working:,} digits"
    shown = sum(min(t, problem.shown) + 1 for t in range(steps))
    kept = sum(_entries(problem, state)) * (200 if state.double else 500 + 3 * state.working)
    require_memory(shown * (650 + 2 * state.working) + kept, what, remedy + ".")
    if (seconds := 2 * seconds_left(problem, state)) > _DAY:
        raise LimitError(
            f"{what} would take about {seconds / 3600:,.0f} hours.",
            f"{remedy}. The time also grows with the number of values of the field or the signal.",
        )
