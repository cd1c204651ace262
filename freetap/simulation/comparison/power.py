"""What a comparison could have told: agreement means nothing where nothing could disagree."""

import math

import numpy as np

from freetap._types import Floats
from freetap.simulation.comparison.entries import Entries, joined

# A test is called close if it would reject this relative difference. Rejection never uses it.
CLOSE = 0.1
_MORE = "Use more samples or a larger size."


def power(entries: list[Entries], tolerance: Floats, samples: int) -> tuple[float, bool, list[str]]:
    """The resolution, whether the test is conclusive, and notes on what it did not cover.

    An entry is tested if its tolerance is less than its size. A conclusive test has finite values,
    and tests most entries, or else most entries of one step closely.
    """
    time = np.concatenate([part.times[:, 0] for part in entries])
    finite = np.isfinite(joined(entries, "difference"))
    random = finite & ~joined(entries, "exact")
    relative = tolerance / joined(entries, "scale")
    tested = random & (relative < 1)
    resolution = float(np.median(relative[tested])) if tested.any() else math.inf
    in_step = np.bincount(time, random)
    enough = samples > 1 and bool(
        2 * tested.sum() >= random.sum()
        or (2 * np.bincount(time, random & (relative <= CLOSE)) > in_step).any()
    )
    notes = []
    if not finite.all():
        notes.append(
            f"{np.sum(~finite):,} entries are not finite, from t = {time[~finite].min()} on, so "
            "agreement cannot be established. Use fewer steps."
        )
    if samples == 1:
        notes.append("One sample has no standard errors, so nothing can be told. Use more samples.")
    elif not enough:
        notes.append(f"The errors are too large to tell anything. {_MORE}")
    elif not random.any():
        resolution = 0.0
        notes.append("No entry differs between samples, so the couplings were not tested.")
    elif resolution > CLOSE:
        notes.append(f"The test is weak: a typical entry could be {resolution:.0%} off. {_MORE}")
    if enough and (blind := random & ~tested).any():
        parts = np.repeat(range(len(entries)), [len(part.times) for part in entries])
        where = ", ".join(
            f"{entries[i].quantity} from t = {time[blind & (parts == i)].min()}"
            for i in np.unique(parts[blind])
        )
        notes.append(
            f"Samples scatter too widely to test {blind.sum():,} of the {len(blind):,} entries: "
            f"{where}."
        )
    return resolution, enough and bool(finite.all()), notes
