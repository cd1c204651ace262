"""Refuse a prediction that cannot fit in memory or would take days, before it starts."""

from freetap._resources import require_memory
from freetap.errors import LimitError
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.theory.dynamics.averages import magnitudes
from freetap.theory.dynamics.track import Problem

_DAY = 86_400


def require_feasible(problem: Problem, working: int, double: bool, known: int) -> None:
    """The estimates are rough: the cost of a pair also depends on the width of its fields."""
    steps, reach, model = problem.steps, problem.reach, problem.model
    if problem.algorithm.series_order(model, steps) > MAX_ORDER:
        raise LimitError(
            f"On this spectrum {steps:,} steps need the free cumulants up to order {2 * steps:,}, "
            f"past the limit of {MAX_ORDER:,}.",
            f"Ask for at most {MAX_ORDER // 2} steps, or use the memory-free algorithm.",
        )
    remedy = "Ask for fewer steps or digits"
    if problem.algorithm.closes_on_a_band(model) and reach > 1:
        remedy += ", or for a narrow band"
    what = f"A prediction of {steps:,} steps at {12 if double else working:,} working digits"
    entries = [min(t, reach) + 1 for t in range(steps)]
    require_memory(24 * steps**2 + sum(entries) * (900 + 5 * working), what, remedy + ".")
    means = len(magnitudes(model.field))
    each = 2e-5 if double else 2e-4 * (working / 30) ** 2.5
    seconds = 2 * sum(entries[known:]) * means * each
    if seconds > _DAY:
        raise LimitError(
            f"{what} would take about {seconds / 3600:,.0f} hours.",
            remedy + (", or give the field fewer values." if means > 1 else "."),
        )
