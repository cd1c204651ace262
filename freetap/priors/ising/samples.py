"""tanh on a lattice, by a recurrence in integers."""

import math

from flint import arb, fmpz

from freetap.numerics.convert import log2_size
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian.lattice import Grid, Samples
from freetap.numerics.gaussian.normal import Normal


def sample(field: Normal, grid: Grid) -> Samples:
    """Sample a field of positive variance, with accuracy relative to its size."""
    spacing, reach, point = field.deviation * grid.step, grid.reach, grid.point
    if max(field.mu, field.sigma) < 1 / 8:
        point -= math.ceil(max(log2_size(field.mean), log2_size(field.deviation)))
        nodes = (field.mean + j * spacing for j in range(-reach, reach + 1))
        return Samples([to_fixed(x.tanh(), point) for x in nodes], -point)
    # Walk outwards from X = 0, so that exp(−2|X|) only shrinks.
    first = math.ceil(max(-reach, min(reach + 1, float(-field.mean / spacing))))
    start = field.mean + first * spacing
    below = _tanh_run(spacing - start, spacing, reach + first, point)
    above = _tanh_run(start, spacing, reach + 1 - first, point)
    return Samples([-value for value in reversed(below)] + above, -point)


def _tanh_run(start: arb, spacing: arb, count: int, point: int) -> list[fmpz]:
    """tanh(start + j·spacing) for 0 ≤ j < count, where start ≥ 0."""
    if count <= 0:
        return []
    one = fmpz(1) << point
    top = one << (point + 1)
    power, ratio = to_fixed((-2 * start).exp(), point), to_fixed((-2 * spacing).exp(), point)
    values = []
    for _ in range(count):
        values.append(top // (one + power) - one)
        power = power * ratio >> point
    return values
