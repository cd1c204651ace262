"""Sums over the past as plain weights, which are safe in double precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import starmap, zip_longest

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import extra_bits, working_bits
from freetap.spectra.law import Law
from freetap.spectra.laws.gauss_rule import WithGaussMoments
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.theory.iterations.gaussian import Resolution
from freetap.theory.iterations.single_step.powers import tail_shows
from freetap.theory.iterations.single_step.series import (
    InverseSeries,
    MemorySeries,
    cancelling_bits,
    expanded,
)
from freetap.theory.model.physics import AnyModel, coupling_law
from freetap.theory.model.values import DOUBLE_BITS, deviation
from freetap.theory.statics.solutions import RSSolutions

_LAST_TERMS = 4  # as many as `sum_over_past` looks at in a solver
_USUAL_TERMS = 512
_GAUSS_NODES = (36, 50, 72, 104, 140, 190)
_ALIKE = 1e-14  # the longer of two such rules is some digits better than that
_DOUBLES = Resolution(DOUBLE_BITS, double=True)

# Rows of weights in powers of E, and the unit of E.
Tables = tuple[list[Floats], float]


def from_few_moments(law: Law, compute: Callable[[Law], Tables]) -> Tables:
    """`compute(law)`. Where high moments are costly, ever longer Gauss rules supply them.

    It ends when two rules give the same tables, or else with the law's own moments.
    """
    last: Tables | None = None
    for nodes in _GAUSS_NODES if law.quick_order < math.inf else ():
        now = compute(WithGaussMoments(law, nodes))
        if last and last[1] == now[1] and all(starmap(_are_alike, zip_longest(last[0], now[0]))):
            return now
        last = now
    return compute(law)


def _are_alike(first: Floats | None, second: Floats | None) -> bool:
    """Whether two rows of weights differ by no more than the round-off of their sum."""
    if first is None or second is None:
        return False
    difference = np.polynomial.polynomial.polysub(first, second)
    return bool(abs(difference).max() <= _ALIKE * abs(first).max())


def stationary_weights(model: AnyModel, d: sp.Expr) -> tuple[Floats | None, float]:
    """The W with ψ = Σ Wₙ Eⁿu, or None if they do not die out, and the unit of E (see `powers`).

    The unit is R(χ) at the fixed point that the iteration reaches, where E is a plain delay.
    """

    def table(law: Law) -> Tables:
        for terms in (64, 128, 256, 512, 720, MAX_ORDER):
            in_powers_of_e = expanded(InverseSeries(law), terms, damping, (onsager / sigma).mid())
            weights = _DOUBLES.row(in_powers_of_e[0])
            if not tail_shows(weights, 1, _DOUBLES):
                needed = np.flatnonzero(abs(weights) > 2.0**-_DOUBLES.row_bits)[-1] + 1
                return [weights[:needed] / float(sigma**2)], float(onsager)
            if abs(weights[-8:]).max() > 1e6:
                break
        return [], float(onsager)

    with working_bits(DOUBLE_BITS):
        onsager, sigma = RSSolutions(model).reached().point().onsager, deviation(model)
        damping = arb(constant(d)).mid()
        tables, unit = from_few_moments(coupling_law(model), table)
    return tables[0] if tables else None, unit


@dataclass(frozen=True)
class _KnownSeries:
    """A series whose terms are computed once, to be expanded about many units."""

    terms: tuple[list[arb], list[arb]]

    def coefficients(self, n: int) -> tuple[list[arb], list[arb]]:
        return self.terms[0][:n], self.terms[1][:n]


def weight_tables(
    series: Sequence[MemorySeries], d: arb, needed: float | None, largest: float, scale: arb
) -> Tables:
    """Each series in powers of E, and the unit of E, for amplitudes that are `scale` times ours.

    Weights that die out at one unit serve every smaller amplitude without cancelling. So the
    tables are as long as the `needed` amplitude asks, and the unit is then raised, towards the
    `largest` amplitude, for as long as they still die out. If no amplitude is known to be needed,
    or the weights grow there, the tables serve as many amplitudes as a usual length can.
    """

    def tables(unit: float) -> list[Floats]:
        return [_DOUBLES.row(expanded(s, terms, d, unit / scale)[0]) for s in known]

    def die_out(unit: float) -> bool:
        return not any(tail_shows(table, 1, _DOUBLES) for table in tables(unit))

    least = min(largest, float(scale)) / 4096
    low, high = (float(f"{1.01 * max(least, needed or 0, x):.3g}") for x in (0, largest))
    for terms in (128, 256, _USUAL_TERMS, MAX_ORDER):
        known = []
        # The thin filter's second series takes two more terms of its first, which are cached.
        for one, count in zip(series, (terms + 3, terms + 1), strict=False):
            with extra_bits(cancelling_bits(one, terms, d, high / scale)):
                known.append(_KnownSeries(one.coefficients(count)))
        if die_out(high):
            low = high
            break
        if not all(abs(table[-8:]).max() <= 1 for table in tables(low)):
            low, needed = least, None
        is_long_enough = terms >= _USUAL_TERMS if needed is None else die_out(low)
        if is_long_enough:
            break
    while high > 1.02 * low:
        middle = float(f"{math.sqrt(low * high):.4g}")
        low, high = (middle, high) if die_out(middle) else (low, middle)
    return [_trimmed(table) for table in tables(low)], low


def _trimmed(table: Floats) -> Floats:
    """The weights that matter, and then a few by which a solver sees that the sum has ended."""
    return table[: np.flatnonzero(abs(table) > 2.0**-_DOUBLES.row_bits)[-1] + 1 + _LAST_TERMS]
