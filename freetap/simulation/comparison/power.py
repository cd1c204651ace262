"""What a comparison could have told: agreement means nothing where nothing could disagree."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.simulation.comparison.entries import GROSS, MOSTLY, Entries

# Differences relative to an entry's scale. Rejection uses neither.
CLOSE = 0.1  # a test that would not reject this is called weak
TESTED = 0.5  # an entry is tested if this, a factor of 2, would be rejected
_MORE = "Use more samples or a larger size."


@dataclass(frozen=True)
class Power:
    """`obstacles` are the reasons why agreement cannot be claimed, and `caveats` limit a claim."""

    resolution: float
    obstacles: list[str]
    caveats: list[str]


def power(entries: Entries, tolerance: Floats, samples: int) -> Power:
    """What passing the test would show.

    It shows agreement if all values are finite, the couplings and most of the entries that vary
    between samples were tested, and no gross gap hides in a wide error.
    """
    finite = np.isfinite(entries.difference)
    random = finite & ~entries.exact
    relative = tolerance / entries.scale + entries.rare
    tested = finite & (relative < TESTED)
    blind, rare = random & ~tested, entries.rare > MOSTLY
    measured = relative[random & tested]
    resolution = float(np.median(measured)) if len(measured) else math.inf

    obstacles: list[str] = []
    caveats: list[str] = []
    if not finite.all():
        first = entries.time[~finite].min()  # at 0, a sample had no signal to measure a gain along
        obstacles.append(
            f"{np.sum(~finite):,} entries are not finite, from t = {first} on, so agreement cannot "
            f"be established. Use {'fewer steps' if first else 'a larger size'}."
        )
    if samples == 1:
        obstacles.append("One sample has no standard errors, so nothing can be told. " + _MORE)
        return Power(resolution, obstacles, caveats)

    # The couplings show in the part of the local fields that is not along h.
    of_couplings = finite & (entries.quantity == "field_covariance")
    of_couplings &= entries.rounding < TESTED * entries.scale
    if not of_couplings.any():
        obstacles.append(
            "The couplings were not tested: they left no trace in the local fields, as with a "
            "zero field or a single step. Use a field that is not zero, and two steps or more."
        )
    elif 2 * blind.sum() >= max(1, random.sum()) or not tested[of_couplings].any():
        obstacles.append(
            f"The errors are too large to tell: {_untested(entries, blind, random)} "
            "Use more samples, a larger size or fewer steps."
        )
    else:
        obstacles += _gross_gaps(entries, finite)
        if CLOSE < resolution < math.inf:
            caveats.append(
                f"The test is weak: a typical entry could be {resolution:.0%} off. {_MORE}"
            )
        if blind.any():
            caveats.append(f"Samples scatter too widely: {_untested(entries, blind, random)}")
    if rare.any():
        caveats.append(
            "What comes mostly from sites too rare to be met in these samples went untested "
            f"({_first_times(entries, rare)}). {_MORE}"
        )
    return Power(resolution, obstacles, caveats)


def _first_times(entries: Entries, chosen: NDArray[np.bool_]) -> str:
    """The quantities of the chosen entries, each with its first time."""
    return ", ".join(
        f"{quantity} from t = {entries.time[chosen & (entries.quantity == quantity)].min()}"
        for quantity in dict.fromkeys(entries.quantity[chosen])
    )


def _untested(entries: Entries, blind: NDArray[np.bool_], random: NDArray[np.bool_]) -> str:
    where = _first_times(entries, blind)
    count = f"{blind.sum():,} of the {random.sum():,} entries that vary went untested"
    return f"{count} ({where})." if where else f"{count}."


def _gross_gaps(entries: Entries, finite: NDArray[np.bool_]) -> list[str]:
    gaps = np.where(finite, (entries.difference - entries.rounding) / entries.scale, 0)
    widest = int(np.argmax(gaps))
    if gaps[widest] <= GROSS:
        return []
    return [
        f"Simulation and theory are {gaps[widest]:.0%} apart in {entries.label(widest)}, but the "
        f"samples scatter too widely there to tell whether that is chance. {_MORE}"
    ]
