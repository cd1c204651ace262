"""The numbers that a result gives of a solution, rounded to the digits that are established."""

import math

import mpmath
from flint import arb

from freetap.errors import PrecisionError
from freetap.models.spin.glass.couplings import Number
from freetap.models.spin.glass.equations import GlassState
from freetap.models.spin.model import Model
from freetap.numerics.convert import round_all
from freetap.numerics.evaluate import constant
from freetap.priors.ising.site import mean_tanh
from freetap.theory.model.field import components
from freetap.theory.statics.equations import RSPoint
from freetap.theory.statics.solutions import entropy, free_entropy

# By the name of a field. A single value is a row of one.
GlassNumbers = dict[str, list[Number]]
RoundedNumbers = dict[str, list[mpmath.mpf]]

_MOST_DOUBLE_DIGITS = 12


def of_glass(state: GlassState) -> GlassNumbers:
    """The numbers of a solution with steps. Those that are infinite at T = 0 have no entry."""
    own, temperature = state.overlaps, state.bath.temperature
    is_frozen = temperature == 0
    return {
        "overlaps": own.q,
        "breakpoints": [y * temperature for y in own.y],
        "beta_m": list(own.y),
        "free_entropy": [] if is_frozen else [state.phi / temperature],
        "free_energy": [-state.phi],
        "energy": [state.energy],
        "entropy": [state.entropy],
        "magnetization": [state.site.magnetization],
        "gardner": [] if is_frozen else state.replicons[-1:],
    }


def of_symmetric(model: Model, point: RSPoint) -> GlassNumbers:
    """The same numbers of a replica-symmetric solution."""
    beta, phi = constant(model.beta), free_entropy(model, point)
    variance = (point.variance + constant(model.field.deviation) ** 2).mid()
    means = (constant(p) * mean_tanh(constant(h), variance) for h, p in components(model.field))
    return {
        "overlaps": [point.q],
        "breakpoints": [],
        "beta_m": [],
        "free_entropy": [phi],
        "free_energy": [-phi / beta],
        "energy": [-(point.onsager + point.chi * point.variance) / (2 * beta)],
        "entropy": [entropy(model, point)],
        "magnetization": [sum(means, arb(0))],
        "gardner": [point.at],
    }


def shared_digits(first: GlassState, second: GlassState, ceiling: int | None) -> int:
    """The digits that two resolutions of one solution in doubles establish."""
    coarse, fine = of_glass(first), of_glass(second)
    pairs = (pair for name in fine for pair in zip(coarse[name], fine[name], strict=True))
    error = max(abs(a - b) / abs(b) for a, b in pairs if b)
    # Both share the polynomials for R, whose errors the solution magnifies like round-off. So two
    # digits are given up, and more where the input is inexact.
    reached = math.floor(-math.log10(max(error, 1e-16))) - 2 - (15 - min(ceiling or 15, 15))
    return max(0, min(reached, _MOST_DOUBLE_DIGITS))


def from_doubles(
    first: GlassState, second: GlassState, digits: int | None, ceiling: int | None
) -> tuple[RoundedNumbers, int]:
    """The numbers of one solution at two resolutions, and the digits to which they are right."""
    reached = shared_digits(first, second, ceiling)
    if digits and reached < digits:
        raise PrecisionError(
            f"Only {reached} of the {digits} digits asked for can be established: more than one "
            "level is solved in doubles.",
            f"Ask for at most {reached} digits, or for fewer levels.",
            reached,
        )
    digits, rows = digits or reached, of_glass(second)
    return {name: list(round_all(map(float, row), digits)) for name, row in rows.items()}, digits
