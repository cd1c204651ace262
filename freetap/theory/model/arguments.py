"""Checks on the settings that predictions and simulations share."""

import numpy as np

from freetap.errors import whole_number

MAX_STEPS = 5_000
MAX_SEED = 2**128

Seed = int | np.random.Generator | None


def checked_steps(steps: int) -> int:
    """The number of steps T."""
    return whole_number("steps", steps, 1, MAX_STEPS)


def checked_band(band: int | None) -> int | None:
    """The largest |t − s| that is kept, or None for all."""
    return None if band is None else whole_number("band", band, 0, MAX_STEPS)


def whole_seed(seed: Seed) -> int:
    """An integer that reproduces a random result, drawn afresh unless it was given."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return whole_number("seed", seed, 0, MAX_SEED)
