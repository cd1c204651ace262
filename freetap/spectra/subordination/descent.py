"""G(z) anywhere: the solution is found high above the spectrum, and followed down to z.

The equations have many solutions. Only the right one has no Im ηₖ with a positive eigenvalue.
"""

import math

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from freetap._types import Complexes, Floats
from freetap.errors import PrecisionError
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits
from freetap.numerics.stacks import Stack, has_balls, log2_sizes
from freetap.spectra.subordination.equations import (
    DOUBLE_BITS,
    GUARD_BITS,
    SelfEnergies,
    Subordination,
)

# Heights are given by their log₂. Below this one, doubles cannot tell the sign of Im ηₖ.
_LOWEST_IN_DOUBLES = -36
_START = 1
_LEAST_DROP = 0.05
_MOST_STEPS = 400


def _is_physical(equations: Subordination, found: SelfEnergies, noise: float) -> NDArray[np.bool_]:
    good = found.error < math.inf
    floor = np.maximum(found.error, noise) + np.maximum(
        log2_sizes(found.state[:, :-1]).max(axis=1), 0
    )
    if has_balls(found.state):
        pairs = zip(found.state, np.where(good, floor, 0), strict=True)
        parts = np.array([_in_units([v.imag for v in row[:-1]], least) for row, least in pairs])
    else:
        parts = found.state.imag / 2 ** np.where(good, floor, 0)[:, None]
    for eta in equations.self_energies(np.where(good[:, None], parts, 0)):
        values = np.linalg.eigvalsh(eta)
        good &= values[:, -1] < 1 + 1e-7 * np.abs(values[:, 0])
    return good


def _in_units(values: list[arb], least: float) -> list[float]:
    """The values as doubles, in units of 2^least or of what keeps them in range."""
    unit = math.ceil(max(least, max(map(log2_size, values)) - 100))
    return [float(value * arb((1, -unit))) for value in values]


def _descend(
    equations: Subordination,
    found: SelfEnergies,
    heights: Floats,
    z: Stack,
    targets: Floats,
    bits: int,
) -> NDArray[np.bool_]:
    """Which solutions reached z, whose heights are `targets`. `found` and `heights` are updated."""
    balls = has_balls(z)
    drops = np.full(len(z), math.inf if balls else 2.0)
    reached, active = np.zeros(len(z), bool), np.flatnonzero(found.error < math.inf)
    for _ in range(_MOST_STEPS + 2 * bits):
        if not len(active):
            break
        drops[active] = np.minimum(drops[active], np.maximum(heights[active] - targets[active], 0))
        lower = heights[active] - drops[active]
        final = lower < targets[active] + 1e-9
        if balls:
            above = np.array(
                [
                    acb(x.real, arb(2) ** h).mid()
                    for x, h in zip(z[active], lower.tolist(), strict=True)
                ]
            )
        else:
            above = z[active].real + 1j * 2**lower
        places, old = np.where(final, z[active], above), found[active]
        guess = old.state + old.rate * (places - old.state[:, -1])[:, None]
        accuracy = bits if final.any() or not balls else DOUBLE_BITS - int(lower.min())
        new = equations.newton(guess, places, accuracy, patience=4)
        with np.errstate(all="ignore"):
            good = _is_physical(equations, new, -accuracy - 16)
        found[active[good]], heights[active[good]] = new[good], lower[good]
        reached[active[good & final]] = True
        drops[active] = np.where(good, 2 * drops[active], np.minimum(drops[active] / 3, 4))
        active = active[~reached[active] & (drops[active] > _LEAST_DROP)]
    return reached


def descended(
    equations: Subordination, z: Complexes
) -> tuple[SelfEnergies, Floats, NDArray[np.bool_]]:
    """The solutions in doubles as near above z as they go, their heights, and which got there."""
    z = z.real + 1j * np.maximum(z.imag, 2.0**_LOWEST_IN_DOUBLES)
    targets = np.log2(z.imag)
    heights = np.where(np.abs(z) > 2**_START, targets, np.maximum(targets, _START))
    found = equations.far_away(z.real + 1j * 2**heights)
    return found, heights, _descend(equations, found, heights, z, targets, DOUBLE_BITS)


def _finished(
    equations: Subordination, found: SelfEnergies, height: float, z: acb, bits: int
) -> tuple[acb, acb]:
    """G and G′ at z in balls, from one solution above it."""
    heights, found = np.array([height]), found.in_balls()
    # The sign of Im ηₖ needs a height. This one changes no digit, unless z is at an edge.
    least = min(-bits, log2_size(abs(z)) - bits) - 24 if not z.is_zero() else -2 * bits
    lifted = z if not z.imag.is_zero() else acb(z.real, arb((1, math.floor(least))))
    target = log2_size(lifted.imag)
    accuracy = max(bits, 16 - math.floor(target))
    for attempt in range(4):
        with working_bits(32 * math.ceil(accuracy * 2**attempt / 32) + GUARD_BITS):
            if _descend(
                equations, found, heights, np.array([lifted]), np.array([target]), accuracy
            )[0]:
                return found.g[0].mid(), found.g_rate[0].mid()
    raise PrecisionError(
        f"G did not settle at z = {complex(z) * equations.scale:.6g}.",
        "It may be singular there: move the point off the edge or the atom.",
    )


def complex_cauchy(equations: Subordination, z: acb, bits: int) -> tuple[acb, acb]:
    """G(z) and G′(z) to `bits`, for Im z ≥ 0."""
    scaled = z * (1 / equations.scale)
    found, heights, _ = descended(equations, np.array([complex(scaled)]))
    value, slope = _finished(equations, found, heights[0], scaled.mid(), bits)
    return value / equations.scale, slope / equations.scale**2


def double_cauchy(equations: Subordination, z: Complexes) -> tuple[Complexes, Complexes]:
    """G and G′ in doubles, for Im z ≥ 0. Balls take over where doubles cannot reach."""
    scaled = z.ravel() / equations.scale
    found, heights, reached = descended(equations, scaled)
    rest = (scaled - found.state[:, -1]) * found.g_rate
    value, slope = (found.g + rest).astype(complex), found.g_rate.astype(complex)
    for k in np.flatnonzero(~(reached & (np.abs(rest) < 1e-6 * (1 + np.abs(value))))):
        pair = _finished(equations, found[[int(k)]], heights[k], acb(complex(scaled[k])), 44)
        value[k], slope[k] = map(complex, pair)
    value /= equations.scale
    slope /= equations.scale**2
    return value.reshape(z.shape), slope.reshape(z.shape)
