"""How long a result in free parameters will be, foreseen from the same result at low orders."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from freetap.algebra import ring
from freetap.algebra.ring import Ring
from freetap.errors import LimitError
from freetap.numerics.generic import Calculation
from freetap.spectra.law import Law

_LOWEST_PILOT = 4
_MARGIN = 1.5  # a forecast can be this much too high


@dataclass(frozen=True)
class Length:
    """The number of terms in the longest value of a result, and in all of them."""

    longest: float
    total: float


def forecasts(law: Law, compute: Calculation, order: int) -> Iterator[Length]:
    """Ever better estimates for `compute(c₁…c_order)`; none if the order is low.

    The number of terms grows as a power of the order. The pilot runs stop at half the order, so
    together they cost a few per cent of the real one.
    """
    orders = [2 * (order // 4)]
    while orders[0] > _LOWEST_PILOT:
        orders.insert(0, 2 * max(orders[0] // 3, _LOWEST_PILOT // 2))
    if len(orders) < 2:
        return
    pilots = ((n, _measured(law, compute, n)) for n in orders)
    for (low, short), (high, long) in pairwise(pilots):
        reach = math.log(order / high) / math.log(high / low)
        yield Length(
            long.longest * (long.longest / short.longest) ** reach,
            long.total * (long.total / short.total) ** reach,
        )


def _measured(law: Law, compute: Calculation, order: int) -> Length:
    cumulants = law.exact_cumulants(order)
    if cumulants is None:
        return Length(1, 1)
    field = Ring(cumulants)
    lengths = [max(len(v.numerator), 1) for v in compute([field.lift(c) for c in cumulants])]
    return Length(max(lengths), sum(lengths))


def require_writable(law: Law, compute: Calculation, order: int) -> None:
    """Refuse at once what would pass the limit on the number of terms after minutes of work."""
    # Early forecasts reach far, and are the least sure.
    estimates = []
    for estimate in forecasts(law, compute, order):
        estimates.append(estimate.longest)
        if estimate.longest > 100 * ring.MAX_TERMS:
            break
    if estimates and estimates[-1] > _MARGIN * ring.MAX_TERMS:
        raise LimitError(
            f"With its free parameters, a value of this order would have about "
            f"{float(f'{estimates[-1]:.1g}'):,.0f} terms; the limit is {ring.MAX_TERMS:,}.",
            "Lower the order, or give some of the parameters values.",
        )
