"""Whether derivatives along the paths can give the response: not if they miss a jump."""

import numpy as np

from freetap._types import Floats

# Shifts of the noise, in standard deviations. Each finds the jumps of about ten times its size,
# so those that all of them miss carry a response of order 1/paths.
PROBES = np.array([1e-1, 1e-2, 1e-3, 1e-4])
_MOST_PROBE_SLOPE = 4.0
_MOST_SQUARED_SLOPE = 50.0


class RoughUpdateError(Exception):
    """The update has jumps, or slopes so uneven that their mean is not the response."""


def probe_shifts(paths: int, rng: np.random.Generator) -> Floats:
    """A row for each probe. They leave the numbers of `rng` to the noise."""
    return np.outer(PROBES, rng.spawn(1)[0].uniform(-1, 1, paths))


def require_no_jumps(m: Floats, probed: Floats, steepest: float) -> None:
    """Refuse a move of m far past `steepest`, the most that its slopes allow for the noise."""
    moves = probed - m
    moved = np.abs(moves, out=moves).max(axis=1)
    if np.any(moved > _MOST_PROBE_SLOPE * PROBES * steepest + 1e-9 * np.abs(m).max()):
        raise RoughUpdateError


def require_even(slopes: Floats, q: float) -> None:
    """Refuse uneven `slopes`: the moves of each path for one deviation of all the noise."""
    if slopes @ slopes > _MOST_SQUARED_SLOPE * q * len(slopes):
        raise RoughUpdateError
